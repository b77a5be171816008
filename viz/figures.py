"""Every figure of the report as a Plotly figure, for notebooks.

`candidate` is an id from the result's table, and by default the recommended one.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

from graphaug.errors import InputError
from graphaug.model.diagnostics import edge_weights
from graphaug.model.model import Model
from graphaug.search.candidate import Candidate
from graphaug.search.result import Result
from graphaug.structure.structure import Structure
from graphaug.viz import diagnostics, overview
from graphaug.viz.drawing.diagram import Diagram, block_diagram, signal_diagram
from graphaug.viz.drawing.edges import Wiring, describe_edges
from graphaug.viz.drawing.graph import graph_spec
from graphaug.viz.drawing.mask import mask_spec
from graphaug.viz.functions import function_spec
from graphaug.viz.simulation import simulation_spec
from graphaug.viz.style import Spec, with_template
from graphaug.viz.subject import PARTS, Subject, subject_of, wiring_of

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

__all__ = [
    "bode",
    "correlations",
    "functions",
    "graph",
    "importance",
    "mask",
    "parameters",
    "pareto",
    "progress",
    "shares",
    "simulation",
    "training",
]

Drawable: TypeAlias = Result | Model | Structure


def pareto(result: Result) -> "Figure":
    """Validation loss against the number of parameters, with the front and its standard errors."""
    return _figure(overview.pareto_spec(result))


def progress(result: Result) -> "Figure":
    """Each candidate's loss at the time it finished, and the best so far."""
    return _figure(overview.progress_spec(result))


def importance(result: Result) -> "Figure":
    """How many times the recommended model's loss rises without each of its parts."""
    return _figure(overview.importance_spec(result))


def graph(
    source: Drawable, candidate: int | None = None, *, level: str = "signal", against: int | Drawable | None = None
) -> "Figure":
    """G_LFR at "signal" or "block" level. The edges that `against`, an id or another structure, lacks are marked."""
    if level not in ("signal", "block"):
        raise InputError(f'There is no level {level!r}. Give "signal" or "block".')
    diagram = _diagram(_wiring(source, candidate), level)
    if against is None:
        return _figure(graph_spec(diagram))
    other = _wiring(against, None) if isinstance(against, Drawable) else _wiring(source, against)
    return _figure(graph_spec(diagram, {wire.key for wire in _diagram(other, level).wires}))


def mask(source: Drawable, candidate: int | None = None) -> "Figure":
    """The non-zero entries of W, as a heat map in the paper's blocks."""
    return _figure(mask_spec(_wiring(source, candidate)))


def training(result: Result, candidate: int | None = None) -> "Figure":
    """The training loss over time."""
    return _figure(overview.training_spec(_candidate(result, candidate).curve))


def simulation(result: Result, candidate: int | None = None, *, data: str | None = None) -> "Figure":
    """Measured and simulated outputs with the error, on the "train", "validation" or "test" data."""
    return _of_model(simulation_spec, result, candidate, data)


def correlations(result: Result, candidate: int | None = None, *, data: str | None = None) -> "Figure":
    """The simulation error's autocorrelation, and its cross-correlation with the inputs."""
    return _of_model(diagnostics.correlation_spec, result, candidate, data)


def functions(result: Result, candidate: int | None = None, *, data: str | None = None) -> "Figure":
    """The shape of each nonlinear block over the range of the data, with its formula if one was found."""
    return _of_model(function_spec, result, candidate, data)


def shares(result: Result, candidate: int | None = None, *, data: str | None = None) -> "Figure":
    """The share of the physics and of each learned part in each state and output."""
    return _of_model(diagnostics.share_spec, result, candidate, data)


def bode(result: Result, candidate: int | None = None) -> "Figure":
    """The frequency response of the model and of the baseline, linearised at the mean of the training data."""
    return _of_model(diagnostics.bode_spec, result, candidate, None)


def parameters(result: Result, candidate: int | None = None) -> "Figure":
    """How far training moved each physical parameter from its nominal value."""
    return _of_model(diagnostics.parameter_spec, result, candidate, None)


def _figure(spec: Spec) -> "Figure":
    from plotly.graph_objects import Figure

    return Figure(with_template(spec))


def _of_model(draw: Callable[[Subject], Spec], result: Result, number: int | None, data: str | None) -> "Figure":
    candidate = _candidate(result, number)
    if candidate.model is None:
        kept = ", ".join(str(other.id) for other in result.candidates if other.model) or "none"
        raise InputError(f"The run did not keep the model of candidate {candidate.id}. It has those of: {kept}.")
    parts = [part for part in PARTS if getattr(result.dataset, part)]
    if data is not None and data not in parts:
        raise InputError(f"The run has no {data!r} data. Give one of: {', '.join(parts)}.")
    return _figure(draw(subject_of(result, candidate, candidate.model, data)))


def _candidate(result: Result, number: int | None) -> Candidate:
    if number is not None:
        return replace(result.candidate(number), model=result.model_of(number))
    if result.recommended is None:
        raise InputError("The run recommends no candidate, because none was trained. Give a candidate's id.")
    return result.recommended


def _wiring(source: Drawable, number: int | None) -> Wiring:
    if isinstance(source, Result):
        return wiring_of(source, _candidate(source, number))
    if number is not None:
        raise InputError(f"A candidate's id, {number!r}, only has a meaning in a Result. Give the result, or no id.")
    return (
        describe_edges(source.structure, edge_weights(source)) if isinstance(source, Model) else describe_edges(source)
    )


def _diagram(wiring: Wiring, level: str) -> Diagram:
    diagram = signal_diagram(wiring)
    return diagram if level == "signal" else block_diagram(diagram)
