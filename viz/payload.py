"""The figures and facts of every candidate, for the report's script to show on a click."""

from collections.abc import Callable
from typing import Any

import numpy as np

from graphaug.search.candidate import Candidate
from graphaug.search.evidence.wording import summarise
from graphaug.search.result import Result
from graphaug.structure.structure import Structure
from graphaug.viz import diagnostics, overview, style
from graphaug.viz.drawing.diagram import block_diagram, signal_diagram
from graphaug.viz.drawing.graph import graph_spec
from graphaug.viz.drawing.mask import mask_spec
from graphaug.viz.functions import function_spec
from graphaug.viz.simulation import POINTS, simulation_spec
from graphaug.viz.steps import explanation_figures
from graphaug.viz.style import Spec
from graphaug.viz.subject import MOST_SAMPLES, PARTS, Subject, evidence_of, subject_of, wiring_of
from graphaug.viz.tables import facts, parameter_table

# What a page may spend in all, which bounds its size and the time to write it. The best candidates are served first.
EDGE_BUDGET = 40_000  # edges drawn one by one
MODEL_COST = 400  # edges that take as much room as the diagnostics of one model
SAMPLE_BUDGET = 150_000  # samples simulated for the front
POINT_BUDGET = 30_000  # instants plotted for the front, summed over its outputs
UNCOMPILED_SAMPLES = 1_000  # simulated of a model that has to run in torch


def payload(result: Result) -> list[str]:
    """Lines of JSON: the run, and then the drawings, to which its candidates refer by their index.

    A drawing becomes text at once, which spares the garbage collector here, and the page reads only those it shows.
    """
    detailed = _detailed(result)
    ranked = sorted(result.candidates, key=lambda c: (c.id not in detailed, c.model is None, overview.loss_of(c)))
    drawings: list[str] = []
    drawn: dict[Structure | int, int] = {}
    candidates, edges = {}, MODEL_COST * len(detailed)
    for candidate in ranked:
        # Without a model there are no weights to show, so the seeds of one structure share a drawing.
        key = candidate.id if candidate.model else candidate.structure
        index = drawn.setdefault(key, len(drawings))
        if index == len(drawings):
            edges += len(candidate.structure.edges)
            in_full = candidate.model is not None or edges <= EDGE_BUDGET
            drawings.append(style.to_json(_drawing(result, candidate, in_full)))
        candidates[candidate.id] = {
            "drawing": index,
            "summary": _summary(result, candidate),
            "facts": facts(result, candidate),
            "training": overview.training_spec(candidate.curve),
            "model": _model_figures(result, candidate, len(detailed)) if candidate.id in detailed else None,
        }
    first = result.recommended or next(iter(ranked), None)
    figures = {
        "pareto": overview.pareto_spec,
        "progress": overview.progress_spec,
        "importance": overview.importance_spec,
    }
    run = {
        "template": style.TEMPLATE,
        "figures": {name: draw(result) for name, draw in figures.items()},
        "explanation": explanation_figures(result),
        "candidates": candidates,
        "first": first.id if first else None,
    }
    return [style.to_json(run), *drawings]


def _detailed(result: Result) -> set[int]:
    """The candidates whose models are simulated: the front, unless that would take torch's time."""
    front = [candidate for candidate in result.front if candidate.model and candidate.model.dynamics.traced]
    return {candidate.id for candidate in (result.recommended, *front) if candidate and candidate.model}


def _summary(result: Result, candidate: Candidate) -> str:
    """In words, for the candidates that matter. The finding says it of the recommended one."""
    if candidate.model is None or evidence_of(result, candidate):
        return ""
    summary = summarise(candidate.structure)
    return f"{summary[:1].upper()}{summary[1:]}."


def _drawing(result: Result, candidate: Candidate, in_full: bool) -> dict[str, Any]:
    wiring = wiring_of(result, candidate)
    signals = signal_diagram(wiring)
    drawing = {"block": graph_spec(block_diagram(signals, listed=in_full))}
    return drawing | {"signal": graph_spec(signals), "mask": mask_spec(wiring)} if in_full else drawing


def _model_figures(result: Result, candidate: Candidate, count: int) -> dict[str, Any]:
    """The recommended model gets as much as one figure can use, and the other `count` share the budgets."""
    model = candidate.model
    assert model is not None
    recommended = result.recommended is not None and candidate.id == result.recommended.id
    samples = MOST_SAMPLES if recommended else min(SAMPLE_BUDGET // count, MOST_SAMPLES)
    samples = samples if model.dynamics.traced else UNCOMPILED_SAMPLES
    points = min(POINT_BUDGET // ((1 if recommended else count) * len(model.output_names)), POINTS)
    subject = subject_of(result, candidate, model, samples=samples)
    # Only the recommended model meets the test records: seeing the others there would invite choosing by them.
    tested = subject_of(result, candidate, model, "test", samples) if recommended else None
    figures = {
        "functions": _attempt(function_spec, subject),
        "simulation": _attempt(lambda shown: simulation_spec(shown, points), subject),
        "correlations": _attempt(diagnostics.correlation_spec, subject),
        "shares": _attempt(diagnostics.share_spec, subject),
        "bode": _attempt(diagnostics.bode_spec, subject),
        "parameters": _attempt(diagnostics.parameter_spec, subject),
    }
    texts = {"simulation": _data_caption(subject)}
    if tested and tested.records:
        figures["test"] = _attempt(lambda shown: simulation_spec(shown, points), tested)
        texts["test"] = _data_caption(tested)
    return {"figures": figures, "texts": texts, "parameters": parameter_table(subject)}


def _attempt(draw: Callable[[Subject], Spec], subject: Subject) -> Spec:
    """A model whose numbers overflow costs its own figure, and not the report of a whole search."""
    try:
        with np.errstate(all="ignore"):
            return draw(subject)
    except (ArithmeticError, ValueError) as error:
        return style.message(f"This cannot be drawn: {error}")


def _data_caption(subject: Subject) -> str:
    samples = sum(map(len, subject.records))
    run = f"Predictions {subject.steps_ahead} samples ahead" if subject.steps_ahead else "Free run"
    return f"{run} on {'all' if subject.whole else 'the first'} {samples:,} samples of the {PARTS[subject.part]} data."
