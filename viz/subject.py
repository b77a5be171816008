"""One candidate of a run, with the records on which its figures show it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.lfr.drive import stepped
from graphaug.model.diagnostics import edge_weights
from graphaug.model.model import Model
from graphaug.model.observation import Observation, observe
from graphaug.model.simulation import warmup_rows
from graphaug.model.trajectory import DivergenceWarning
from graphaug.model.uncertain.extent import RangeWarning
from graphaug.search.candidate import Candidate
from graphaug.search.evidence.gathering import Evidence
from graphaug.search.result import Result
from graphaug.viz.drawing.edges import Wiring, describe_edges

MOST_SAMPLES = 50_000
# Each sample of a prediction is a run of its own.
MOST_PREDICTED = 2000
LEVEL = 0.95
PARTS = {"train": "training", "validation": "validation", "test": "test"}


@dataclass(frozen=True, eq=False)
class Subject:
    """A model, and the leading samples of one `part` of the data. Only the recommended model has `evidence`.

    `steps_ahead` is the length of the predictions by which the run judged, or None for a free run.
    """

    model: Model
    baseline: Model | None
    evidence: Evidence | None
    part: str
    records: tuple[Record, ...]
    whole: bool
    steps_ahead: int | None = None

    @cached_property
    def observation(self) -> Observation:
        return observe(self.model, self.records)

    def simulate(self, model: Model) -> list[Array]:
        """A free run or the predictions on each record, NaN during the warm-up and after a blow-up."""
        return [_after_warmup(model, record, self._run(model, record)) for record in self.records]

    def bands(self) -> list[Array] | None:
        """For each record, the model's outputs and its band's two edges: (3, samples, outputs). None if it has none."""
        model = self.model
        if model.uncertainty is None or (self.steps_ahead and not model.dynamics.traced):  # Torch filters too slowly.
            return None
        found = [self._run(model, record, bands=LEVEL) for record in self.records]
        return [
            _after_warmup(model, record, np.array([each.outputs, each.low, each.high]))
            for record, each in zip(self.records, found, strict=True)
        ]

    def _run(self, model: Model, record: Record, **more: Any) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DivergenceWarning)
            warnings.simplefilter("ignore", RangeWarning)
            if self.steps_ahead:
                return model.predict(record, record.y, self.steps_ahead, **more)
            return model.simulate(record, **more)


def _after_warmup(model: Model, record: Record, values: Array) -> Array:
    return np.where(np.arange(values.shape[-2])[:, None] < warmup_rows(model, record), np.nan, values)


def subject_of(
    result: Result, candidate: Candidate, model: Model, part: str | None = None, samples: int = MOST_SAMPLES
) -> Subject:
    """By default the validation data, or the training data where the run was cross-validated."""
    part = part or ("validation" if result.dataset.validation else "train")
    given: Sequence[Record] = getattr(result.dataset, part)
    if result.problem and result.problem.outliers and part != "test":  # They would set the scale, and spoil a warm-up.
        both = given, getattr(result.problem, part)
        pairs = zip(*([stepped(model.dynamics, record) for record in each] for each in both), strict=True)
        given = [replace(raw, y=np.where(np.isnan(kept.y), np.nan, raw.y)) for raw, kept in pairs]
    records, steps = [], result.problem.steps_ahead if result.problem else None
    samples = min(samples, MOST_PREDICTED) if steps else samples
    for record in given:
        if samples > 0 and len(record) > model.warmup:
            records.append(stepped(model.dynamics, record).part(0, model.warmup + samples))
            samples -= len(record) - model.warmup
    whole = sum(map(len, records)) == sum(len(record) for record in given if len(record) > model.warmup)
    return Subject(model, result.baseline, evidence_of(result, candidate), part, tuple(records), whole, steps)


def evidence_of(result: Result, candidate: Candidate) -> Evidence | None:
    return result.evidence if result.recommended and candidate.id == result.recommended.id else None


def wiring_of(result: Result, candidate: Candidate) -> Wiring:
    """A candidate's edges, with their weights if it carries its model, and their importance if it was measured."""
    evidence = evidence_of(result, candidate)
    tested = {edge: evidence.importance_of(edge) for edge in candidate.structure.edges} if evidence else {}
    ratios = {edge: importance.ratio for edge, importance in tested.items() if importance}
    return describe_edges(candidate.structure, edge_weights(candidate.model) if candidate.model else None, ratios)
