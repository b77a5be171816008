"""The figures of an explanation: each step against the data, and the graph in which a step lights up."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from graphaug.explain.explanation import Step
from graphaug.model.model import Model
from graphaug.model.wires import formula_name
from graphaug.search.result import Result
from graphaug.structure.ports import Edge, Port
from graphaug.structure.structure import Structure
from graphaug.viz import style
from graphaug.viz.drawing.diagram import Diagram, Wire, block_diagram, signal_diagram
from graphaug.viz.drawing.edges import describe_edges
from graphaug.viz.drawing.graph import DIFFERS, graph_spec
from graphaug.viz.partials import LONGEST_WINDOW, Curve, Partials, Stretch, partials
from graphaug.viz.style import Spec, axis, label, rounded

HEIGHT, BARS = 230, 40
_MARGIN = {"l": 52, "r": 8, "t": 24, "b": 38}
_CURVE = (
    "Dots are where the training data puts the term when it is free to bend there and all else is held, with two "
    "standard errors. Grey shows where the data lies."
)
_STRETCH = (
    "Dots are the measurements less the simulation without this step, with nothing refitted, on the stretch of "
    "training data where it matters most. They follow the line if the step is right."
)


def explanation_figures(result: Result) -> dict[str, Any] | None:
    """For the page's script: each step's figure with its caption, and the graph at both levels."""
    explanation = result.explanation
    if explanation is None or explanation.model is None or not explanation.steps:
        return None
    model, steps = explanation.model, explanation.steps
    horizon = result.problem.horizons[-1] if result.problem else LONGEST_WINDOW
    with np.errstate(all="ignore"):
        data = partials(model, result.dataset.train, horizon)
        plots = [_plot(data, step, result.dataset.time_unit) for step in steps]
    wiring = describe_edges(_in_told_order(model.structure, steps))
    signals = signal_diagram(replace(wiring, labels={**wiring.labels, **_told_places(model.structure, steps)}))
    graphs = {"signal": _graph(signals, steps), "block": _graph(block_diagram(signals), steps)}
    return {"steps": [{"figure": figure, "caption": caption} for figure, caption in plots], "graphs": graphs}


def _plot(data: Partials | None, step: Step, unit: str) -> tuple[Spec, str]:
    if data is None:
        return style.message("No stretch of the data can be simulated."), ""
    try:
        if step.block and (curve := data.curve(step.block)):
            return _curve_spec(curve, *_sides(data.model, step)), _CURVE
        stretch = data.without_block(step.block) if step.block else data.without_delay(step.reads[0])
    except (ArithmeticError, ValueError) as error:
        return style.message(f"This cannot be drawn: {error}"), ""
    return _stretch_spec(data.model, stretch, unit), _STRETCH


def _sides(model: Model, step: Step) -> tuple[str, str]:
    """What a step reads, such as "p2 - p1", and what it adds to. Its own equation has the best name for that."""
    structure, block = model.structure, step.block

    def name(port: Port) -> str:
        return formula_name(structure, port) if port.kind in ("rate", "next") else structure.signal_name(port)

    def signed(edges: list[Edge], end: int) -> list[tuple[bool, str]]:
        return sorted(((edge.weight or 0) < 0, name(edge.target if end else edge.source)) for edge in edges)

    reads = signed([edge for edge in structure.edges if edge.target.belongs_to(block)], 0)
    minus, written = signed([edge for edge in structure.edges if edge.source.belongs_to(block)], 1)[0]
    minus, written = (False, side) if (side := _left_side(step)) else (minus, written)
    read = "".join(f" {'-' if minus else '+'} {text}" for minus, text in reads).removeprefix(" + ").strip()
    return label(read), f"{'taken from' if minus else 'added to'}<br>{label(written)}"


def _left_side(step: Step) -> str:
    side, adds, _ = "".join(step.equations[:1]).partition(" += ")
    return side if adds else ""


def _told_places(structure: Structure, steps: tuple[Step, ...]) -> dict[Port, str]:
    """A step says "m*dv/dt" where the structure has the whole sum of forces."""
    told = {}
    for step in steps:
        places = [edge.target for edge in structure.edges if edge.source.belongs_to(step.block)]
        if len(places) == 1 and places[0].is_place and _left_side(step):
            told[places[0]] = _left_side(step)
    return told


def _curve_spec(curve: Curve, read: str, written: str) -> Spec:
    counts, edges = np.histogram(curve.samples, BARS)
    bars = {"type": "bar", "x": rounded((edges[1:] + edges[:-1]) / 2), "y": counts.tolist(), "yaxis": "y"}
    bars |= {"marker": {"color": style.FAINT}, "hoverinfo": "skip", "showlegend": False}
    # A point whose error is as large as the whole term says nothing, and would squash the others.
    known = curve.errors < max(np.ptp(curve.term), np.ptp(curve.estimates[curve.errors <= np.median(curve.errors)]))
    dots = _dots(rounded(curve.knots[known]), rounded(curve.estimates[known]), "the data", 7)
    margins = [style.significant(2 * error) for error in curve.errors[known]]
    dots["error_y"] = {"array": margins, "color": style.INK, "thickness": 1.2, "width": 3}
    line = style.line(rounded(curve.along), rounded(curve.term), "the term", style.ORANGE, 3)
    layout = {
        "xaxis": axis(read, showgrid=False),
        "yaxis": {"visible": False, "range": [0, 2.5 * int(counts.max())], "fixedrange": True},
        "yaxis2": axis(written, overlaying="y", tickmode="auto", nticks=6),
    }
    data = [bars, line | {"yaxis": "y2"}, dots | {"yaxis": "y2"}]
    return {"data": data, "layout": layout | {"bargap": 0, "height": HEIGHT, "margin": _MARGIN}}


def _stretch_spec(model: Model, stretch: Stretch, unit: str) -> Spec:
    times = rounded(stretch.times)
    data = [
        style.line(times, rounded(stretch.adds), "what the step adds", style.ORANGE, 3),
        _dots(times, rounded(stretch.missing), "missing without it", 4),
    ]
    across = axis(f"time ({style.plain(unit)}) in training record {stretch.record + 1}")
    layout = {"xaxis": across, "yaxis": axis(label(model.output_names[stretch.output]))}
    return {"data": data, "layout": layout | {"height": HEIGHT, "margin": _MARGIN}}


def _dots(x: list[Any], y: list[Any], name: str, size: int) -> Spec:
    marker = {"size": size, "color": style.INK}
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, "name": name, "marker": marker}


def _title(number: int) -> str:
    return f"step{number}"


def _in_told_order(structure: Structure, steps: tuple[Step, ...]) -> Structure:
    """With each block numbered as its step is on the page."""
    names = {step.block: _title(number) for number, step in enumerate(steps, 1) if step.block}

    def renamed(port: Port) -> Port:
        return port._replace(block=names.get(port.block, port.block)) if port.learned else port

    edges = tuple(Edge(renamed(source), renamed(target), weight) for source, target, weight in structure.edges)
    blocks = tuple(replace(block, name=names.get(block.name, block.name)) for block in structure.blocks)
    return replace(structure, edges=edges, blocks=blocks)


def _graph(diagram: Diagram, steps: tuple[Step, ...]) -> dict[str, Any]:
    """The figure, and for each step the path of what lights up."""
    return {"figure": graph_spec(diagram), "halos": [_halo(diagram, *each) for each in enumerate(steps, 1)]}


def _halo(diagram: Diagram, number: int, step: Step) -> str:
    """A block's box and wires, or the wires of a delayed input."""
    learned = [box.title for box in diagram.boxes if box.role == "learned"]

    def lit(wire: Wire) -> bool:
        source, target = diagram.boxes[wire.link.source], diagram.boxes[wire.link.target]
        if step.block:
            return _title(number) in (source.title, target.title)
        return source.title == "inputs" and source.outputs[wire.link.output].text in ("", style.shorten(step.reads[0]))

    shapes = graph_spec(diagram, {wire.key for wire in diagram.wires if not lit(wire)})["layout"]["shapes"]
    paths = {shape["name"]: shape["path"] for shape in shapes}
    outlines = dict(zip(learned, re.findall("M[^M]*", paths.get("learned boxes", "")), strict=True))
    return paths[DIFFERS] + outlines.get(_title(number), "")
