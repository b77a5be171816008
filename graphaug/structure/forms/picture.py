"""A structure as a small SVG picture that needs no script, for notebooks. The report has a fuller drawing."""

from collections import defaultdict
from html import escape
from textwrap import wrap
from typing import NamedTuple

from graphaug.structure.forms.formula_text import spelt
from graphaug.structure.ports import PHYSICS, Edge, Port
from graphaug.structure.wiring import Wiring, baseline_edges

# Pixels: of a letter and a line at the font's size, between two boxes, and between two columns.
LETTER, LINE, SPACE, GAP = 7.3, 16, 10, 90
LONGEST_LINE = 32
_BASELINE, _FIXED, _LEARNED = "#a3acb7", "#D55E00", "#0072B2"
_KEY = ((_BASELINE, "baseline edge"), (_FIXED, "fixed edge"), (_LEARNED, "learned edge"))

# A signal is its port, and a block is its name.
_Node = Port | str


class _Box(NamedTuple):
    left: float
    top: float
    width: float
    lines: list[str]

    @property
    def height(self) -> int:
        return LINE * len(self.lines) + 6


def picture(structure: Wiring) -> str:
    """Sources, blocks and targets from left to right. A wire stands for all the edges of a kind between its ends."""
    own = set(baseline_edges(structure.signals))
    wires: dict[tuple[_Node, _Node, str], list[Edge]] = defaultdict(list)
    for edge in sorted(structure.edges, key=lambda edge: edge not in own):
        colour = _BASELINE if edge in own else _LEARNED if edge.weight is None else _FIXED
        wires[_node(edge.source), _node(edge.target), colour].append(edge)
    boxes = _boxes(structure, {wire[:2] for wire in wires})
    width = max([400.0, *(box.left + box.width + 2 for box in boxes.values())])
    bottom = max((box.top + box.height for box in boxes.values()), default=0) + 24
    parts = [
        _wire(boxes[source], boxes[target], colour, "\n".join(map(structure.edge_label, edges)))
        for (source, target, colour), edges in wires.items()
    ]
    parts += [_box(node, box) for node, box in boxes.items()]
    parts += [f'<text x="{2 + 130 * i}" y="{bottom}" fill="{c}">— {text}</text>' for i, (c, text) in enumerate(_KEY)]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{bottom + 8:.0f}" font-size="12" '
        f'viewBox="0 0 {width:.0f} {bottom + 8:.0f}" font-family="monospace" style="background:white">'
        f"{''.join(parts)}</svg>"
    )


def _node(port: Port) -> _Node:
    return port.block if port.kind in ("z", "w") else port


def _boxes(structure: Wiring, links: set[tuple[_Node, _Node]]) -> dict[_Node, _Box]:
    """Each block has a band of its own, so that few wires pass behind one."""
    nodes = {node for link in links for node in link}
    blocks = [name for name in (*PHYSICS, *(block.name for block in structure.blocks)) if name in nodes]
    sources, targets = ([port for port in side if port in nodes] for side in (structure.sources, structure.targets))
    targets.sort(key=lambda port: port.kind in ("rate", "into"))
    depths = _depths(blocks, links)
    columns = dict.fromkeys(sources, 0) | depths | dict.fromkeys(targets, max(depths.values(), default=0) + 1)
    lines = {node: _lines(structure, node) for node in columns}
    widths: dict[int, float] = defaultdict(float)
    for node, column in columns.items():
        widths[column] = max(widths[column], LETTER * max(map(len, lines[node])) + 14)
    stacks = [[*stack] for stack in (sources, blocks, targets)]
    heights = [sum(LINE * len(lines[node]) + 6 + SPACE for node in stack) for stack in stacks]
    boxes = {}
    for stack, height in zip(stacks, heights, strict=True):
        spare = (max(heights) - height) / max(len(stack), 1)
        top = 2 + spare / 2
        for node in stack:
            left = 2 + sum(widths[column] + GAP for column in range(columns[node]))
            boxes[node] = _Box(left, round(top), widths[columns[node]], lines[node])
            top += boxes[node].height + SPACE + spare
    return boxes


def _depths(blocks: list[str], links: set[tuple[_Node, _Node]]) -> dict[_Node, int]:
    """Whole blocks may form a loop through the physics. One of its wires then runs backwards."""
    depths: dict[_Node, int] = {}
    while waiting := [name for name in blocks if name not in depths]:
        ready = [name for name in waiting if not any((other, name) in links for other in waiting)] or waiting[:1]
        depths |= dict.fromkeys(ready, max(depths.values(), default=0) + 1)
    return depths


def _lines(structure: Wiring, node: _Node) -> list[str]:
    if isinstance(node, Port):
        name = f"d{structure.signal_name(node)}/dt" if node.kind == "rate" else structure.label(node)
        timing = [each.words for each in structure.timing if node == Port("u", each.input)]
        texts = ["+ " * (node.kind in ("rate", "into")) + name, *timing]
    elif node in PHYSICS:
        texts = [node, "your physics"]
    else:
        texts = [node, *(spelt(structure, structure.block(node)) or [structure.block(node).kind])]
    return [line for text in texts for line in wrap(text, LONGEST_LINE, max_lines=2, placeholder="…")]


def _wire(source: _Box, target: _Box, colour: str, title: str) -> str:
    x0, y0 = round(source.left + source.width), source.top + source.height / 2
    x1, y1 = round(target.left), target.top + target.height / 2
    bend = max(abs(x1 - x0) // 2, GAP // 2)
    curve = f"M{x0},{y0}C{x0 + bend},{y0} {x1 - bend},{y1} {x1 - 6},{y1}"
    look = f'stroke-width="{1 if colour == _BASELINE else 2}"' + ' stroke-dasharray="6 3"' * (colour == _LEARNED)
    return (
        f'<path d="{curve}" fill="none" stroke="{colour}" {look}><title>{escape(title)}</title></path>'
        f'<path d="M{x1},{y1}l-7,-3.5v7z" fill="{colour}"/>'
    )


def _box(node: _Node, box: _Box) -> str:
    fill, stroke, radius = ("white", _BASELINE, 3)
    if isinstance(node, str):
        fill, stroke, radius = ("#e8ebef", "#56616e", 0) if node in PHYSICS else ("#fde9cf", _FIXED, 10)
    size = f'x="{box.left:.0f}" y="{box.top}" width="{box.width:.0f}" height="{box.height}" rx="{radius}"'
    middle = f'x="{box.left + box.width / 2:.0f}" text-anchor="middle" fill="#1c2530"'
    texts = (f'<text {middle} y="{box.top + LINE * i - 1}">{escape(t)}</text>' for i, t in enumerate(box.lines, 1))
    return f'<rect {size} fill="{fill}" stroke="{stroke}"/>{"".join(texts)}'
