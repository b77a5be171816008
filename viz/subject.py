"""One candidate of a run, with the records on which its figures show it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.model.diagnostics import edge_weights
from graphaug.model.model import Model
from graphaug.model.observation import Observation, observe
from graphaug.model.trajectory import DivergenceWarning
from graphaug.search.candidate import Candidate
from graphaug.search.evidence.gathering import Evidence
from graphaug.search.result import Result
from graphaug.viz.drawing.edges import Wiring, describe_edges

MOST_SAMPLES = 50_000
PARTS = {"train": "training", "validation": "validation", "test": "test"}


@dataclass(frozen=True, eq=False)
class Subject:
    """A model, and the leading samples of one `part` of the data. Only the recommended model has `evidence`."""

    model: Model
    baseline: Model | None
    evidence: Evidence | None
    part: str
    records: tuple[Record, ...]
    whole: bool

    @cached_property
    def observation(self) -> Observation:
        return observe(self.model, self.records)

    def simulate(self, model: Model) -> list[Array]:
        """A free run on each record, NaN during the warm-up and after a blow-up."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DivergenceWarning)
            runs = [model.simulate(record.u, record.y[: model.warmup]) for record in self.records]
        return [np.where(np.arange(len(run))[:, None] < model.warmup, np.nan, run) for run in runs]


def subject_of(
    result: Result, candidate: Candidate, model: Model, part: str | None = None, samples: int = MOST_SAMPLES
) -> Subject:
    """By default the validation data, or the training data where the run was cross-validated."""
    part = part or ("validation" if result.dataset.validation else "train")
    given: Sequence[Record] = getattr(result.dataset, part)
    records = []
    for record in given:
        if samples > 0 and len(record) > model.warmup:
            records.append(record.part(0, model.warmup + samples))
            samples -= len(record) - model.warmup
    whole = sum(map(len, records)) == sum(len(record) for record in given if len(record) > model.warmup)
    return Subject(model, result.baseline, evidence_of(result, candidate), part, tuple(records), whole)


def evidence_of(result: Result, candidate: Candidate) -> Evidence | None:
    return result.evidence if result.recommended and candidate.id == result.recommended.id else None


def wiring_of(result: Result, candidate: Candidate) -> Wiring:
    """A candidate's edges, with their weights if it carries its model, and their importance if it was measured."""
    evidence = evidence_of(result, candidate)
    tested = {edge: evidence.importance_of(edge) for edge in candidate.structure.edges} if evidence else {}
    ratios = {edge: importance.ratio for edge, importance in tested.items() if importance}
    return describe_edges(candidate.structure, edge_weights(candidate.model) if candidate.model else None, ratios)
