"""The figure of G_LFR. Its axes count pixels, so that its boxes fit their labels."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import accumulate

from graphaug.viz import style
from graphaug.viz.drawing.diagram import Box, Diagram, Wire
from graphaug.viz.drawing.edges import BASELINE, FIXED, KINDS, LEARNED
from graphaug.viz.drawing.layering import ROW, Arrangement, Link, Shape, arrange
from graphaug.viz.style import Spec, plain, text_width

TITLE, LINE, PADDING, ARROW = 22, 15, 9, 7  # pixels
NARROWEST = 560  # leaves room for the legend in two rows
HEADROOM, LEGEND = 6, 48  # pixels above and below the drawing
DENSE = 24  # wires of one kind from which they are drawn thinner
RIBBON = 4  # wires between two boxes from which no box may come between them

STROKES: dict[str, Spec] = {
    BASELINE: {"color": style.GREY, "width": 1.2},
    FIXED: {"color": style.VERMILION, "width": 2.4},
    LEARNED: {"color": style.BLUE, "width": 2, "dash": "6px,3px"},
}
EDGE_NAMES = {BASELINE: "baseline edge", FIXED: "fixed edge", LEARNED: "learned edge"}
DIFFERS = "differs"
_HALO = {"color": style.YELLOW, "width": 9}
_BOXES: dict[str, Spec] = {
    "signals": {"fillcolor": "white", "line": {"color": style.GREY, "width": 1}},
    "physics": {"fillcolor": style.FAINT, "line": {"color": style.MUTED, "width": 1.5}},
    "learned": {"fillcolor": "#fde9cf", "line": {"color": style.VERMILION, "width": 2}},
    "extra": {"fillcolor": "#d6ecfb", "line": {"color": style.BLUE, "width": 1.5, "dash": "3px,2px"}},
}
_ROLE_KEYS = {
    "physics": ("physics", "square"),
    "learned": ("learned block", "circle"),
    "extra": ("extra state", "square"),
}


@dataclass(frozen=True)
class _Frame:
    """An arrangement, the left and right edge of each layer, and how many wires pass each (layer, height)."""

    arrangement: Arrangement
    shapes: tuple[Shape, ...]
    lefts: list[int]
    rights: list[int]
    traffic: Counter[tuple[int, int]]


def graph_spec(diagram: Diagram, shared: Collection[str] | None = None) -> Spec:
    """Draw a diagram. Given the keys that another diagram has, the wires that are not among them are marked.

    `layout.meta.wires` lists the keys in the order of the wires' subpaths, so that a page can mark them too.
    """
    wires = sorted(diagram.wires, key=lambda wire: KINDS.index(wire.kind))
    frame = _frame(diagram.boxes, wires)
    traced = [_trace(frame, wire, route) for wire, route in zip(wires, frame.arrangement.routes, strict=True)]
    marked = [] if shared is None else [t[0] for w, t in zip(wires, traced, strict=True) if w.key not in shared]
    shapes = [_path(DIFFERS, "".join(marked) or "M0,0", {"line": _HALO, "visible": bool(marked)})]
    data = []
    for kind in KINDS:
        members = [(wire, *trace) for wire, trace in zip(wires, traced, strict=True) if wire.kind == kind]
        if members:
            shapes += _wire_shapes(kind, members)
            data += _wire_traces(kind, members)
    for role, look in _BOXES.items():
        outlines = [_outline(frame, number, role) for number, box in enumerate(diagram.boxes) if box.role == role]
        if outlines:
            shapes.append(_path(f"{role} boxes", "".join(outlines), look))
            data += [_box_key(role)] if role in _ROLE_KEYS else []
    data += [*_labels(frame, diagram.boxes), *_lane_labels(frame, diagram.boxes, wires)]
    layout = _canvas(frame.rights[-1] + 2, frame.arrangement.height)
    return {"data": data, "layout": layout | {"shapes": shapes, "meta": {"wires": [plain(w.key) for w in wires]}}}


def _frame(boxes: tuple[Box, ...], wires: list[Wire]) -> _Frame:
    # The user's own signals keep the user's order.
    shapes = tuple([Shape(len(b.inputs), len(b.outputs), _head(b), b.place, b.role != "signals") for b in boxes])
    arrangement = arrange(shapes, _links(wires))
    widths = [0] * (max(arrangement.layers) + 1)
    for box, layer in zip(boxes, arrangement.layers, strict=True):
        widths[layer] = max(widths[layer], _width(box))
    # Steep wires need a wider gap to stay apart.
    climbs, passed = [0] * (len(widths) - 1), []
    for wire, route in zip(wires, arrangement.routes, strict=True):
        first = arrangement.layers[wire.link.source]
        for step in range(len(route) - 1):
            climbs[first + step] += abs(route[step + 1] - route[step])
            passed.append((first + step, route[step]))
    gaps = [min(44 + int(1.5 * climb**0.5), 220) for climb in climbs]
    spare = max(NARROWEST - sum(widths) - sum(gaps), 0) // len(gaps)
    lefts = list(accumulate([width + gap + spare for width, gap in zip(widths, gaps, strict=False)], initial=2))
    rights = [left + width for left, width in zip(lefts, widths, strict=True)]
    return _Frame(arrangement, shapes, lefts, rights, Counter(passed))


def _links(wires: list[Wire]) -> tuple[Link, ...]:
    """Few wires go their own ways, and many share lanes. A correction's wires between two boxes keep together."""
    kinds = Counter([wire.kind for wire in wires])
    pairs = Counter([(wire.kind, wire.link.source, wire.link.target) for wire in wires])
    numbers = {pair: number for number, pair in enumerate(pairs, start=1)}
    links = []
    for (source, output, target, entry, *_), kind, *_ in wires:
        pair = (kind, source, target)
        if kind == LEARNED and kinds[kind] > DENSE:
            links.append(Link(source, output, target, entry, 0, -1 - source))
        else:
            ribbon = numbers[pair] if kind != BASELINE and pairs[pair] >= RIBBON else 0
            links.append(Link(source, output, target, entry, numbers[pair], ribbon))
    return tuple(links)


def _head(box: Box) -> int:
    """The height above a box's pins. Pins without labels may sit beside the last line of text."""
    bare = not any(pin.text for pin in box.inputs[:1] + box.outputs[:1]) and not any(p.stress for p in box.inputs)
    return TITLE + LINE * len(box.lines) - (ROW - 2) * bare


def _width(box: Box) -> int:
    sides = [max([text_width(pin.text) for pin in pins]) for pins in (box.inputs, box.outputs) if pins]
    pins = sum(sides) + 12 * (len(sides) - 1)
    return 2 * PADDING + max(pins, text_width(box.title), *[int(0.85 * text_width(line)) for line in box.lines])


def _trace(frame: _Frame, wire: Wire, route: tuple[int, ...]) -> tuple[str, tuple[int, int], tuple[int, int]]:
    """A wire's SVG path, the point on it that answers to hovering, and the tip of its arrow."""
    layer = frame.arrangement.layers[wire.link.source]
    path = f"M{frame.rights[layer]},{route[0]}"
    for step in range(1, len(route)):
        start, before, after = frame.rights[layer + step - 1], route[step - 1], route[step]
        end = frame.lefts[layer + step] - ARROW
        if before != after:
            middle = (start + end) // 2
            path += f"C{middle},{before} {middle},{after} {end},{after}"
        path += f"L{frame.rights[layer + step] if step < len(route) - 1 else end},{after}"
    lane = layer + len(route) - 2
    if lane > layer and frame.traffic[lane, before] == 1:
        handle = (frame.lefts[lane] + start) // 2, before
    else:
        # Off the middle of the last curve, where wires that swap places all meet: the Bezier curve at t = 0.42.
        handle = round(start + 0.44 * (end - start)), round(before + 0.381 * (after - before))
    return path, handle, (end + ARROW, after)


_Traced = list[tuple[Wire, str, tuple[int, int], tuple[int, int]]]


def _wire_shapes(kind: str, members: _Traced) -> list[Spec]:
    stroke = STROKES[kind]
    if kind != BASELINE and len(members) > DENSE:
        stroke = stroke | {"width": 1.3 if len(members) < 3 * DENSE else 0.8}
    half = 3 if kind == BASELINE else 4
    tips = dict.fromkeys([tip for *_, tip in members])
    arrows = "".join([f"M{x},{y}L{x - ARROW - 1},{y - half}L{x - ARROW - 1},{y + half}Z" for x, y in tips])
    return [
        _path("wires", "".join([path for _, path, _, _ in members]), {"line": stroke}),
        _path("arrows", arrows, {"fillcolor": stroke["color"], "line": {"width": 0}}),
    ]


def _wire_traces(kind: str, members: _Traced) -> list[Spec]:
    """The points to hover over, and the entry in the legend."""
    x, y = ([handle[i] for _, _, handle, _ in members] for i in (0, 1))
    dot = {"color": STROKES[kind]["color"], "size": 7, "opacity": int(kind != BASELINE and len(members) <= DENSE)}
    return [
        style.markers(x, y, kind, dot, [wire.hover for wire, *_ in members], showlegend=False),
        {"type": "scatter", "mode": "lines", "x": [None], "y": [None], "name": EDGE_NAMES[kind], "line": STROKES[kind]},
    ]


def _outline(frame: _Frame, number: int, role: str) -> str:
    """Physics has sharp corners and a learned block round ones, so that they differ in more than colour."""
    layer, top = frame.arrangement.layers[number], frame.arrangement.tops[number]
    left, right, bottom = frame.lefts[layer], frame.rights[layer], top + frame.shapes[number].height
    if role != "learned":
        return f"M{left},{top}H{right}V{bottom}H{left}Z"
    r = 14
    upper = f"M{left},{top + r}Q{left},{top} {left + r},{top}H{right - r}Q{right},{top} {right},{top + r}"
    lower = f"V{bottom - r}Q{right},{bottom} {right - r},{bottom}H{left + r}Q{left},{bottom} {left},{bottom - r}Z"
    return upper + lower


def _box_key(role: str) -> Spec:
    name, symbol = _ROLE_KEYS[role]
    look = _BOXES[role]
    edge = {"color": look["line"]["color"], "width": 1.5}
    return style.markers(
        [None], [None], name, {"symbol": symbol, "size": 13, "color": look["fillcolor"], "line": edge}, []
    )


def _labels(frame: _Frame, boxes: tuple[Box, ...]) -> list[Spec]:
    arrangement = frame.arrangement
    titles, lines, lefts, rights, rates = [], [], [], [], []
    for number, box in enumerate(boxes):
        layer, top = arrangement.layers[number], arrangement.tops[number]
        left, right = frame.lefts[layer], frame.rights[layer]
        titles.append(((left + right) // 2, top + 13, f"<b>{plain(box.title)}</b>"))
        lines += [((left + right) // 2, top + 28 + LINE * i, plain(line)) for i, line in enumerate(box.lines)]
        for pin, y in zip(box.inputs, arrangement.inputs[number], strict=True):
            if pin.stress:
                rates.append((left + 6, y, f"<b>{plain(pin.text)}</b>"))
            elif pin.text:
                lefts.append((left + 6, y, plain(pin.text)))
        pins = zip(box.outputs, arrangement.outputs[number], strict=True)
        rights += [(right - 6, y, plain(pin.text)) for pin, y in pins if pin.text]
    groups: tuple[tuple[list[tuple[int, int, str]], str, Spec], ...] = (
        (titles, "center", {}),
        (lines, "center", {"size": 11, "color": style.MUTED}),
        (lefts, "right", {}),
        (rights, "left", {}),
        (rates, "right", {"color": "#a84400"}),
    )
    traces = [_text(points, side, font) for points, side, font in groups if points]
    traces[0] |= {"hoverinfo": "text", "hovertext": [plain(box.hover or box.title) for box in boxes]}
    return traces


def _lane_labels(frame: _Frame, boxes: tuple[Box, ...], wires: list[Wire]) -> list[Spec]:
    """A correction's long wire says what it carries, so that the eye need not follow it back through the crossings."""
    points = set()
    for wire, route in zip(wires, frame.arrangement.routes, strict=True):
        source = boxes[wire.link.source]
        text = source.outputs[wire.link.output].text
        if text and wire.kind != BASELINE and len(route) > 2 and source.place == "source":
            points.add((frame.lefts[len(route) - 2], route[-2] - 8, plain(text)))
    return [_text(sorted(points), "right", {"size": 10, "color": style.MUTED})] if points else []


def _text(points: list[tuple[int, int, str]], side: str, font: Spec) -> Spec:
    x, y, text = map(list, zip(*points, strict=True))
    trace = {"type": "scatter", "mode": "text", "x": x, "y": y, "text": text, "textposition": f"middle {side}"}
    return trace | {"textfont": font, "hoverinfo": "skip", "showlegend": False, "cliponaxis": False}


def _path(name: str, path: str, look: Spec) -> Spec:
    return {"type": "path", "name": name, "path": path, "layer": "below", **look}


def _canvas(width: int, height: int) -> Spec:
    legend = {"y": 0, "yanchor": "top", "itemclick": False, "itemdoubleclick": False}
    return {
        "width": width,
        "height": HEADROOM + height + LEGEND,
        "margin": {"l": 0, "r": 0, "t": 0, "b": LEGEND, "autoexpand": False},
        "xaxis": {"range": [0, width], "visible": False, "fixedrange": True},
        "yaxis": {"range": [height, -HEADROOM], "visible": False, "fixedrange": True},
        "legend": legend,
        "showlegend": True,
        "hoverdistance": 30,
    }
