"""Why the recommended model is recommended, and what it says about the physics."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from graphaug.errors import InputError, TrainingError
from graphaug.expression.serial import number_from_json, number_to_json
from graphaug.model.ablation import opened
from graphaug.model.diagnostics import edge_weights
from graphaug.model.estimates import LEARNED_PART, Estimate, physical_estimates
from graphaug.model.model import Model
from graphaug.model.observation import Observation, observe
from graphaug.model.shapes import block_samples, block_signals
from graphaug.search.candidate import Candidate
from graphaug.search.evidence.block_formula import Formula, formulas_for
from graphaug.search.evidence.block_terms import SHAPES, Term
from graphaug.search.evidence.comparison import Comparison, Rival, is_baseline
from graphaug.search.evidence.importance import Importance, importances
from graphaug.search.evidence.phrases import listed
from graphaug.structure.ports import H_BASE, ONE, Edge, Port
from graphaug.structure.structure import Structure
from graphaug.training.information import information
from graphaug.training.levenberg.stage import settled
from graphaug.training.noise.sources import ErrorSources, error_sources
from graphaug.training.problem import Problem
from graphaug.training.trained import Score
from graphaug.training.validation import score

FORMAT = 1

_OBSERVED_SAMPLES = 100_000
# The information matrix costs the square of this for every sample.
_MOST_PARAMETERS = 1000
_CLOSE_FIT = 0.9
_LARGE_GAIN = 0.2
_NOISE_SAMPLES = 3000
# A smaller share of the error is within the scatter of its estimate.
_WORTH_TELLING = 0.15


@dataclass(frozen=True)
class Evidence:
    """`finding`, `details` and `warnings` are plain sentences. `method` says how `importances` were measured."""

    finding: str
    details: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    importances: tuple[Importance, ...] = ()
    method: str = ""
    rivals: tuple[Rival, ...] = ()
    estimates: tuple[Estimate, ...] = ()
    formulas: tuple[Formula, ...] = ()
    noise: tuple[ErrorSources, ...] = ()

    def importance_of(self, edge: Edge) -> Importance | None:
        """That of the edge, or of the group in which it was removed."""
        return next((importance for importance in self.importances if edge in importance.edges), None)

    def to_json(self) -> dict[str, Any]:
        stored = _plain(asdict(self))
        for row, formula in zip(stored["formulas"], self.formulas, strict=True):
            row["text"] = formula.text
        return {"format": FORMAT, **stored}

    @staticmethod
    def from_json(stored: Any) -> "Evidence":
        try:
            if stored["format"] != FORMAT:
                raise ValueError(f"its format is {stored['format']!r}, and this graphaug reads format {FORMAT}")
            return Evidence(
                str(stored["finding"]),
                tuple(map(str, stored["details"])),
                tuple(map(str, stored["warnings"])),
                tuple(map(_stored_importance, stored["importances"])),
                str(stored["method"]),
                tuple(Rival(**row | {"loss": number_from_json(row["loss"])}) for row in stored["rivals"]),
                tuple(
                    Estimate(**row | {"confounded_with": tuple(row["confounded_with"])}) for row in stored["estimates"]
                ),
                tuple(map(_stored_formula, stored["formulas"])),
                tuple(ErrorSources(**row) for row in stored.get("noise", ())),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"The stored evidence is damaged, or from a newer graphaug: {error}") from None


def gather(
    problem: Problem, candidates: Sequence[Candidate], recommended: Candidate, deadline: float | None
) -> Evidence:
    """The evidence for a trained candidate. Past the `deadline` of `time.monotonic`, only what needs no simulation."""
    model, own = recommended.model, recommended.score
    if model is None or own is None:
        raise ValueError(f"Candidate {recommended.id} has no trained model.")
    deadline = math.inf if deadline is None else deadline
    comparison = Comparison(candidates, recommended.structure, own, _beside_baseline(problem, candidates, model, own))
    evidence = Evidence(
        comparison.finding(), rivals=comparison.rivals(), method="Time ran out before any edge was removed."
    )
    with np.errstate(all="ignore"):
        if time.monotonic() < deadline:
            observation = _observed(problem, model)
            formulas = [formula for samples in block_samples(observation) for formula in formulas_for(samples)]
            evidence = replace(evidence, formulas=tuple(formulas), estimates=_estimates(problem, model, deadline))
            measured, method = importances(problem, observation, deadline)
            evidence = replace(evidence, importances=measured, method=method, noise=_noise(problem, model))
    return replace(
        evidence,
        details=(
            *comparison.gain(),
            *comparison.runner_up(recommended.parameters),
            *_details(evidence),
            *_on_noise(problem, evidence.noise),
        ),
        warnings=(*comparison.warnings(), *_rescalings(model), *_doubts(evidence.estimates, model)),
    )


def _beside_baseline(
    problem: Problem, candidates: Sequence[Candidate], model: Model, own: Score
) -> tuple[Score, Score]:
    """Without a baseline among the candidates there is no cross-validated score of it, so both are scored afresh."""
    if alone := [c.score for c in candidates if c.score and is_baseline(c.structure)]:
        return own, min(alone, key=lambda one: one.loss)
    return own if problem.validation else score(problem, model), score(problem, problem.refitted)


def _observed(problem: Problem, model: Model) -> Observation:
    each = model.warmup + _OBSERVED_SAMPLES // len(problem.train)
    return observe(model, [record.part(0, each) for record in problem.train], normalised=True)


def _noise(problem: Problem, model: Model) -> tuple[ErrorSources, ...]:
    try:
        fit = settled(model, problem.train, problem.horizons[-1], _NOISE_SAMPLES, problem.loss, iterations=1)
        return error_sources(fit.windows, fit.outputs, model.output_names, model.dynamics.normalisation.y.scale)
    except (TrainingError, np.linalg.LinAlgError):
        return ()


def _on_noise(problem: Problem, noise: tuple[ErrorSources, ...]) -> Iterator[str]:
    for own in noise:
        text = f"The sensor of {own.output} has noise of about {own.noise:.2g}"
        text += f", which is {own.noise_share:.0%} of its squared error in training."
        if own.disturbance_share > _WORTH_TELLING:
            text += (
                f" Up to {own.disturbance_share:.0%} is disturbance, which no physics can remove: it is correlated in "
                "time, and was not found to follow the inputs or the simulation."
            )
        if own.systematic_share > _WORTH_TELLING:
            text += f" At least {own.systematic_share:.0%} follows the signals, so a better model could remove it."
        yield text
    if problem.feedback:
        yield "Past errors predict the inputs, which is the sign of a controller in the loop."


def _estimates(problem: Problem, model: Model, deadline: float) -> tuple[Estimate, ...]:
    """Empty where the standard errors cannot be had."""
    if not model.baseline.estimated:
        return physical_estimates(model, np.zeros((0, 0)))
    model = opened(model, _lines_beside_blocks(model.structure))
    if model.parameter_count > _MOST_PARAMETERS or time.monotonic() > deadline:
        return ()
    try:
        matrix = information(problem, model)
    except (TrainingError, np.linalg.LinAlgError):
        return ()
    return physical_estimates(model, matrix) if np.isfinite(matrix).all() else ()


def _lines_beside_blocks(structure: Structure) -> Iterator[tuple[Port, Port]]:
    """A network with no bypass still has a slope, which only the shape of its few units tells from a parameter's.

    Errors that trusted that shape would be far too small, so they are computed as if the slope were free.
    """
    for block in structure.blocks:
        if not block.has_bypass and not block.formula:
            yield from product(*block_signals(structure, block.name))


def _rescalings(model: Model) -> Iterator[str]:
    """Gains on an output that nothing else feeds. Beside an extra state, the weight is only a filter's direct term."""
    weights = edge_weights(model)
    for output, name in enumerate(model.output_names):
        edges = model.structure.incoming.get(Port("y", output), ())
        alone = {edge.source: weights[edge] for edge in edges if edge.source != ONE}
        weight = alone.get(Port("w", output, H_BASE), 1.0)
        if len(alone) == 1 and abs(weight - 1) > _LARGE_GAIN:
            yield (
                f"The model multiplies the predicted {name} by {weight:.3g}. "
                "Unless the sensor has that gain, its states, parameters and formulas are not to scale."
            )


def _details(evidence: Evidence) -> Iterator[str]:
    for formula in evidence.formulas:
        if formula.fit >= _CLOSE_FIT:
            yield f"The block {formula.block} is close to  {formula.text}  (fit {formula.fit:.1%})."
        else:
            yield f"No short formula describes what {formula.block} gives {formula.writes} (fit {formula.fit:.0%})."
    if idle := [importance.label for importance in evidence.importances if not importance.clear]:
        yield f"The loss is not clearly higher without {'any one of ' if len(idle) > 1 else ''}{listed(idle)}."
    for rival in evidence.rivals:
        yield f"The data cannot rule out candidate {rival.id} ({rival.parameters} parameters), with {rival.summary}."


def _doubts(estimates: tuple[Estimate, ...], model: Model) -> Iterator[str]:
    if model.baseline.estimated and not estimates:
        yield "The physical parameters have no standard errors: the model is too large or unstable, or time ran out."
    if vague := [estimate for estimate in estimates if not estimate.identifiable]:
        names = [estimate.name for estimate in vague]
        partners = {name for estimate in vague for name in estimate.confounded_with}
        causes = ["each other"] * bool(partners - {LEARNED_PART}) + [LEARNED_PART] * (LEARNED_PART in partners)
        confusion = f"cannot tell {listed(names)} from {' or from '.join(causes)}"
        reason = confusion if causes else f"does not determine {listed(names)}"
        yield f"The data {reason}, so do not take {'these values' if len(names) > 1 else 'its value'} as measured."
    if bounded := [estimate.name for estimate in estimates if estimate.at_bound]:
        yield f"The estimate of {listed(bounded)} ended on a bound. Check the bound, and the equation that it is in."


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return number_to_json(value) if isinstance(value, float) else value


def _stored_importance(row: dict[str, Any]) -> Importance:
    edges = tuple(Edge(Port(*source), Port(*target), weight) for source, target, weight in row["edges"])
    loss, ratio = number_from_json(row["loss"]), number_from_json(row["ratio"])
    return Importance(str(row["label"]), edges, loss, ratio, bool(row["clear"]))


def _stored_formula(row: dict[str, Any]) -> Formula:
    terms, reads = tuple(Term(**term) for term in row["terms"]), tuple(map(str, row["reads"]))
    if not all(term.shape in SHAPES and term.first in range(len(reads)) for term in terms):
        raise ValueError("a formula has an unknown term")
    return Formula(
        str(row["block"]), reads, str(row["writes"]), bool(row["whole"]), terms, number_from_json(row["fit"])
    )
