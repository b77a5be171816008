"""Figures of a whole run: its front, its progress, and the evidence for its recommendation."""

import math
import textwrap
from collections.abc import Sequence

from graphaug.search.candidate import Candidate
from graphaug.search.evidence.comparison import is_baseline
from graphaug.search.ranking import standard_error
from graphaug.search.result import Result
from graphaug.viz import style
from graphaug.viz.drawing.edges import BLOWN_UP, LEARNED_MARK, describe_edges
from graphaug.viz.style import Spec, axis, log_axis, number, plain, significant

MOST_IMPORTANCES = 14
_TINY = 1e-30  # a loss of exactly zero has no place on a logarithmic axis
_MARKERS: dict[str, Spec] = {
    "pruned": {"symbol": "circle-open", "size": 6, "color": style.GREY},
    "trained": {"symbol": "circle", "size": 6, "color": style.GREY},
    "off the scale": {"symbol": "triangle-up", "size": 7, "color": style.GREY},
    "front": {"symbol": "diamond", "size": 9, "color": style.BLUE},
    "baseline": {"symbol": "square", "size": 10, "color": style.INK},
    "recommended": {"symbol": "star", "size": 17, "color": style.VERMILION, "line": {"color": "white", "width": 1}},
}


def baseline_candidate(result: Result) -> Candidate | None:
    """The candidate that is the physics alone, if the run trained one."""
    return min((c for c in result.candidates if c.score and is_baseline(c.structure)), key=loss_of, default=None)


def loss_of(candidate: Candidate) -> float:
    """The validation loss, which is infinite for a candidate without one."""
    score = candidate.score
    return max(score.loss, _TINY) if score and math.isfinite(score.loss) else math.inf


def pareto_spec(result: Result) -> Spec:
    """Validation loss against size. Each point's `customdata` is its candidate's id."""
    sizes = {candidate.id: float(candidate.parameters) for candidate in result.candidates if candidate.score}
    if not sizes:
        return style.message("No candidate could be trained.")
    front = result.front
    steps = style.line([c.parameters for c in front], [significant(loss_of(c)) for c in front], "", style.BLUE, 1.2)
    steps["line"]["shape"] = "hv"
    errors = [significant(standard_error(c.score)) for c in front if c.score]
    steps["error_y"] = {"array": errors, "color": style.SKY, "thickness": 1, "width": 0}
    smallest, largest = min(sizes.values()), max(sizes.values())
    across = log_axis("parameters") if largest > 12 * smallest > 0 else axis("parameters", zeroline=False)
    if largest - smallest < 8:
        across |= {"dtick": 1, "range": [smallest - 1, largest + 1]}
    layout = {"xaxis": across, "yaxis": log_axis("validation loss"), "height": 380}
    return {"data": [steps | {"hoverinfo": "skip", "showlegend": False}, *_points(result, sizes)], "layout": layout}


def progress_spec(result: Result) -> Spec:
    """Each candidate's loss at the time it finished, and the best so far."""
    times = {c.id: round(result.finished_at[c.id], 2) for c in result.candidates if c.id in result.finished_at}
    trained = sorted((times[c.id], loss_of(c)) for c in result.candidates if c.id in times and loss_of(c) < math.inf)
    if not trained:
        return style.message("No candidate could be trained.")
    records = trained[:1]
    for time, loss in trained:
        if loss < records[-1][1]:
            records.append((time, loss))
    records.append((trained[-1][0], records[-1][1]))
    best = style.line([t for t, _ in records], [significant(v) for _, v in records], "best so far", style.INK, 1.2)
    best["line"]["shape"] = "hv"
    layout = {
        "xaxis": axis("time searched (s)", rangemode="tozero"),
        "yaxis": log_axis("validation loss"),
        "height": 320,
    }
    return {"data": [best | {"hoverinfo": "skip"}, *_points(result, times)], "layout": layout}


def training_spec(curve: Sequence[tuple[float, float]]) -> Spec:
    if not curve:
        return style.message("No training curve was recorded.")
    seconds, losses = [round(time, 3) for time, _ in curve], [significant(loss) for _, loss in curve]
    trace = style.line(seconds, losses, "training loss", style.BLUE, mode="lines+markers", marker={"size": 4})
    layout = {"xaxis": axis("time trained (s)"), "yaxis": log_axis("training loss"), "height": 280}
    return {"data": [trace], "layout": layout}


def importance_spec(result: Result) -> Spec:
    """How many times the recommended model's loss rises without each of its parts."""
    importances = result.evidence.importances[:MOST_IMPORTANCES] if result.evidence else ()
    if not importances or result.recommended is None:
        return style.message("No part of the recommended model was tested.")
    drawn = {described.edge: described.name for described in describe_edges(result.recommended.structure).edges}
    names = [
        drawn.get(part.edges[0], part.label).removesuffix(LEARNED_MARK) if len(part.edges) == 1 else part.label
        for part in importances
    ]
    finite = [part.ratio for part in importances if part.ratio < BLOWN_UP]
    longest, shortest = (
        max([2.0, *finite]) * (1 if len(finite) == len(importances) else 3),
        max(min([1.0, *finite]), 0.1),
    )
    data = []
    for clear, name, colour in ((True, "clearly needed", style.BLUE), (False, "within the uncertainty", style.GREY)):
        rows = [(row, part) for row, part in enumerate(importances) if part.clear == clear]
        bars = {
            "y": [row for row, _ in rows],
            "x": [significant(min(max(part.ratio, shortest), longest) - 1) for _, part in rows],
            "text": [number(part.ratio) if part.ratio < BLOWN_UP else "blows up" for _, part in rows],
            "hovertext": [plain(names[row]) for row, _ in rows],
        }
        look = {
            "textposition": "auto",
            "textangle": 0,
            "constraintext": "none",
            "cliponaxis": False,
            "hoverinfo": "text",
            "marker": {"color": colour},
        }
        data += [{"type": "bar", "orientation": "h", "base": 1, "name": name, **bars, **look}] if rows else []
    span = math.log10(longest / shortest)
    limits = [math.log10(shortest), math.log10(longest) + 0.04 * span]
    layout = {
        "xaxis": log_axis("loss without it / loss with it", range=limits),
        "yaxis": style.listing(names),
        "barmode": "overlay",
        "showlegend": True,
        "height": 100 + 24 * len(importances),
    }
    return {"data": data, "layout": layout}


def _points(result: Result, across: dict[int, float]) -> list[Spec]:
    """The candidates in `across`, by their standing. Those far worse than the whole front are held at the top."""
    front = {candidate.id for candidate in result.front}
    baseline = baseline_candidate(result)
    shown = [candidate for candidate in result.candidates if candidate.score and candidate.id in across]
    anchors = [*result.front, *filter(None, (baseline, result.recommended))] or shown
    ceiling = 2.5 * max([loss for loss in map(loss_of, anchors) if loss < math.inf], default=1.0)

    def standing(candidate: Candidate) -> str:
        if result.recommended and candidate.id == result.recommended.id:
            return "recommended"
        if baseline and candidate.id == baseline.id:
            return "baseline"
        if candidate.id in front:
            return "front"
        return (
            "off the scale" if loss_of(candidate) > ceiling else "pruned" if candidate.status == "pruned" else "trained"
        )

    groups: dict[str, list[Candidate]] = {name: [] for name in _MARKERS}
    for candidate in shown:
        groups[standing(candidate)].append(candidate)
    return [
        style.markers(
            [across[c.id] for c in members],
            [significant(min(loss_of(c), ceiling)) for c in members],
            name,
            _MARKERS[name],
            [_hover(result, c) for c in members],
            customdata=[c.id for c in members],
            legendrank=-list(_MARKERS).index(name),
        )
        for name, members in groups.items()
        if members
    ]


def _hover(result: Result, candidate: Candidate) -> str:
    name = "<br>".join(map(plain, textwrap.wrap(result.name_of(candidate.id), 44)))
    figures = f"loss {number(loss_of(candidate))}, {candidate.parameters} parameters"
    return f"<b>Candidate {candidate.id}</b><br>{name}<br>{figures}"
