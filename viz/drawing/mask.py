"""The mask on W as a heat map, in the paper's blocks: a column for each source and a row for each target."""

from itertools import groupby

from graphaug.structure.forms.formula_text import spelt
from graphaug.structure.ports import F_BASE, H_BASE, Port
from graphaug.structure.structure import Structure
from graphaug.viz import style
from graphaug.viz.drawing.edges import BASELINE, FIXED, KINDS, LEARNED, Wiring
from graphaug.viz.drawing.graph import EDGE_NAMES, STROKES
from graphaug.viz.style import Spec

CELL = 18  # pixels
_SOURCES = ("x<sub>b</sub>", "x<sub>a</sub>", "u", "1", "w<sub>f</sub>", "w<sub>h</sub>", "w<sub>a</sub>", "[ ]")
_TARGETS = ("x<sub>b</sub>⁺", "x<sub>a</sub>⁺", "dx/dt", "y", "z<sub>f</sub>", "z<sub>h</sub>", "z<sub>a</sub>", "[ ]")
_GROUP = {"x": 0, "next": 0, "u": 2, "rate": 2, "one": 3, "y": 3, F_BASE: 4, H_BASE: 5}
_SYMBOLS = {BASELINE: "line-ns-open", FIXED: "line-ns-open", LEARNED: "circle"}
_COLOURS = [[(level + end) / 3, STROKES[kind]["color"]] for level, kind in enumerate(KINDS) for end in (0, 1)]


def mask_spec(wiring: Wiring) -> Spec:
    """Rows and columns that are all zero are left out."""
    structure = wiring.structure
    columns = _ordered(structure, {edge.source for edge in structure.edges})
    rows = _ordered(structure, {edge.target for edge in structure.edges})
    cells: list[list[int | None]] = [[None] * len(columns) for _ in rows]
    entries: dict[str, list[tuple[int, int, str]]] = {kind: [] for kind in KINDS}
    for edge, kind, _, hover in wiring.edges:
        column, row = columns[edge.source], rows[edge.target]
        cells[row][column] = KINDS.index(kind)
        entries[kind].append((column, row, hover))
    heat = {"type": "heatmap", "z": cells, "zmin": 0, "zmax": 2, "colorscale": _COLOURS, "xgap": 1, "ygap": 1}
    data = [heat | {"showscale": False, "hoverinfo": "skip"}]
    for kind, points in entries.items():
        data += _entries(kind, points) if points else []
    across, down = ([style.shorten(_label(wiring, port), 32) for port in ports] for ports in (columns, rows))
    left, top = (max(map(style.text_width, names)) + 32 for names in (down, across))
    width = max(left + CELL * len(columns) + 48, 350)
    column_groups, row_groups = (_groups(structure, ports) for ports in (columns, rows))
    rules = [f"M{stop - 0.5},-0.5V{len(rows) - 0.5}" for _, _, stop in column_groups[:-1]]
    rules += [f"M-0.5,{stop - 0.5}H{len(columns) - 0.5}" for _, _, stop in row_groups[:-1]]
    layout = {
        "width": width,
        "height": top + CELL * len(rows) + 56,
        "margin": {"l": left, "r": width - left - CELL * len(columns), "t": top, "b": 56, "autoexpand": False},
        "plot_bgcolor": "#f6f7f9",
        "xaxis": _signal_axis("from", across) | {"range": [-0.5, len(columns) - 0.5], "side": "top", "tickangle": -90},
        "yaxis": _signal_axis("to", down) | {"range": [len(rows) - 0.5, -0.5]},
        "shapes": [{"type": "path", "path": "".join(rules) or "M0,0", "line": {"color": style.GREY, "width": 1}}],
        "annotations": [
            *[_caption(_SOURCES[g], (a + b - 1) / 2, len(rows) - 0.5, yanchor="top") for g, a, b in column_groups],
            *[_caption(_TARGETS[g], len(columns) - 0.4, (a + b - 1) / 2, xanchor="left") for g, a, b in row_groups],
        ],
        "legend": {"xref": "container", "yref": "container", "y": 0, "itemclick": False},
        "showlegend": True,
    }
    return {"data": data, "layout": layout}


def _label(wiring: Wiring, port: Port) -> str:
    """A formula's output says what it is, and a timed input when it acts."""
    structure, label = wiring.structure, wiring.labels[port]
    if port.kind == "w" and structure.is_formula(port):
        return f"{port.block}: {spelt(structure, structure.block(port.block))[port.number]}"
    return ": ".join([label, *(timing.words for timing in structure.timing if port == Port("u", timing.input))])


def _group(structure: Structure, port: Port) -> int:
    if port.is_place:
        return 7
    if port.kind in ("x", "next") and port.number >= len(structure.signals.states):
        return 1
    return _GROUP.get(port.block, 6) if port.block else _GROUP[port.kind]


def _ordered(structure: Structure, ports: set[Port]) -> dict[Port, int]:
    blocks = {block.name: index for index, block in enumerate(structure.blocks)}
    order = sorted(ports, key=lambda port: (_group(structure, port), blocks.get(port.block, 0), port.number, port))
    return {port: index for index, port in enumerate(order)}


def _groups(structure: Structure, ports: dict[Port, int]) -> list[tuple[int, int, int]]:
    """(group, start, stop) of each block of rows or columns."""
    spans = [(group, [ports[p] for p in members]) for group, members in groupby(ports, lambda p: _group(structure, p))]
    return [(group, indices[0], indices[-1] + 1) for group, indices in spans]


def _entries(kind: str, points: list[tuple[int, int, str]]) -> list[Spec]:
    """A stroke in each fixed cell and a dot in each learned one, and the entry in the legend."""
    x, y, hover = map(list, zip(*points, strict=True))
    sign = {"symbol": _SYMBOLS[kind], "size": 6, "color": "white", "line": {"width": 1.5 * (kind != LEARNED)}}
    key = {"symbol": "square", "size": 12, "color": STROKES[kind]["color"]}
    return [
        style.markers(x, y, kind, sign, hover, showlegend=False),
        style.markers([None], [None], EDGE_NAMES[kind].removesuffix(" edge"), key, []),
    ]


def _signal_axis(title: str, names: list[str]) -> Spec:
    ticks = {"tickvals": list(range(len(names))), "ticktext": list(map(style.plain, names)), "tickfont": {"size": 11}}
    return style.axis(title, showgrid=False, zeroline=False, fixedrange=True, **ticks)


def _caption(text: str, x: float, y: float, **anchor: str) -> Spec:
    return {"text": text, "x": x, "y": y, "showarrow": False, **anchor}
