"""What the candidates, taken together, allow one to say about the recommended one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from graphaug.model.ablation import learned_edges
from graphaug.search.candidate import Candidate
from graphaug.search.evidence.phrases import counted, listed
from graphaug.search.evidence.wording import additions, attachment, is_dense, summarise
from graphaug.search.ranking import DRIFT_ALLOWED, clearly_worse, drifts
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import baseline_edges
from graphaug.training.trained import Score

_MOST_RIVALS = 5
_NEARLY = 1.1**2
# A validation loss is a share of the outputs' variance; above this one, no model deserves to be called enough.
_POOR = 0.25


@dataclass(frozen=True)
class Rival:
    """A candidate that the data cannot tell from the recommended one, and whose `summary` tells another story."""

    id: int
    parameters: int
    loss: float
    summary: str


def is_baseline(structure: Structure) -> bool:
    """Timing is a correction too, unless it is what the user knew: then the structure still has the baseline's name."""
    if structure.timing and (structure.name != "baseline" or any(timing.free for timing in structure.timing)):
        return False
    return not learned_edges(structure) and len(structure.edges) == len(baseline_edges(structure.signals))


class Comparison:
    """`own` is the recommended candidate's score. `pair` is that and the refitted baseline's, on the same samples."""

    def __init__(
        self, candidates: Sequence[Candidate], structure: Structure, own: Score, pair: tuple[Score, Score]
    ) -> None:
        self._structure, self._own, self._pair = structure, own, pair
        self._known = {timing for c in candidates if is_baseline(c.structure) for timing in c.structure.timing}
        others = [c for c in candidates if c.structure != structure]
        self._tried = len({c.structure for c in others if c.score and not is_baseline(c.structure)})
        self._complete = [(c, c.score) for c in others if c.score and c.status == "complete"]
        self._better = sorted(
            (pair for pair in self._complete if clearly_worse(own, pair[1])), key=lambda pair: pair[1].loss
        )

    def finding(self) -> str:
        if is_baseline(self._structure):
            return self._on_the_baseline()
        if not self._structure.uses_physics:
            return "This model is a black box: it does not use your equations, so it cannot say what they lack."
        if not additions(self._structure, self._known):
            return self._on_no_addition()
        summary = summarise(self._structure, self._known)
        corrected, alone = self._pair
        if math.isfinite(alone.loss) and not clearly_worse(alone, corrected):
            return f"This correction is not clearly better than your model alone. It adds {summary}."
        if is_dense(self._structure):
            return f"Your model is clearly better with {summary}. That is too dense to say where physics is missing."
        # A structure that had no competitor was chosen, and not found.
        opening = "Your model lacks" if self._tried else "Your model is clearly better with"
        return f"{opening} {summary}. {attachment(self._structure)}".rstrip()

    def _on_no_addition(self) -> str:
        """The structure only leaves wires of the baseline out, or what it adds has no effect."""
        kept = {edge[:2] for edge in self._structure.edges}
        cut = [edge for edge in baseline_edges(self._structure.signals) if edge[:2] not in kept]
        if not cut:
            return self._on_the_baseline()
        return (
            f"This is your model without {listed(map(self._structure.edge_label, cut))}, and with nothing added. "
            "It does not say what your equations lack."
        )

    def _on_the_baseline(self) -> str:
        if not self._tried:
            return "This is your model with its parameters refitted. No correction was trained to compare it with."
        if self._better:
            return "Your model is recommended as it is, though a correction that was passed over does clearly better."
        outcome = f"of {counted(self._tried, 'correction')} tried, none is clearly better"
        if not self._own.loss <= _POOR:
            return f"Your model fits poorly, and no cure was found: {outcome}."
        return f"Your model is enough: {outcome}."

    def gain(self) -> list[str]:
        """The validation error beside the baseline's, for each output."""
        if is_baseline(self._structure):
            return []
        rows = zip(self._structure.signals.outputs, *(score.rmse for score in self._pair), strict=True)
        return [
            f"The validation RMSE of {name} is {own:.3g}; your model alone, with its parameters refitted, "
            + (f"has {alone:.3g}." if math.isfinite(alone) else "blows up.")
            for name, own, alone in rows
        ]

    def runner_up(self, parameters: int) -> list[str]:
        """The smallest candidate that is only slightly worse than a model of twice its size, or more."""
        near = [
            (candidate, score)
            for candidate, score in self._complete
            if 2 * candidate.parameters <= parameters and clearly_worse(score, self._own) and not drifts(score)
            if self._ratio(score) ** 2 <= _NEARLY
        ]
        return [
            f"Candidate {candidate.id} comes within {math.ceil(100 * self._ratio(score) - 100)}% "
            f"in RMSE with only {candidate.parameters} parameters. "
            f"It has {summarise(candidate.structure, self._known)}."
            for candidate, score in sorted(near, key=lambda pair: (pair[0].parameters, pair[1].loss))[:1]
        ]

    def _ratio(self, score: Score) -> float:
        """Of the RMSE to the recommended model's, with each output weighted by its noise."""
        return math.sqrt(score.judged / max(self._own.judged, 1e-300))

    def rivals(self) -> tuple[Rival, ...]:
        """The smallest of each different story. One that is dense, or only adds to the recommended one, is none."""
        told, rivals = {summarise(self._structure, self._known)}, []
        own_parts, formulas = _parts(self._structure), _formulas(self._structure)
        for candidate, score in sorted(self._complete, key=lambda pair: (pair[0].parameters, pair[1].loss)):
            if drifts(score) or clearly_worse(score, self._own) or clearly_worse(self._own, score):
                continue
            if len(formulas) == len(self._structure.blocks) > 0 and formulas <= _formulas(candidate.structure):
                continue
            if own_parts <= _parts(candidate.structure) or is_dense(candidate.structure):
                continue
            if (summary := summarise(candidate.structure, self._known)) not in told:
                told.add(summary)
                rivals.append(Rival(candidate.id, candidate.parameters, score.loss, summary))
            if len(rivals) == _MOST_RIVALS:
                break
        return tuple(rivals)

    def warnings(self) -> list[str]:
        warnings = []
        if drifts(self._own):
            warnings.append(f"The recommended model {_drift(self._own)}. Trust it over short horizons only.")
        drifting = [(c, score) for c, score in self._complete if drifts(score) and score.loss < self._own.loss]
        if drifting and not drifts(self._own):
            candidate, score = min(drifting, key=lambda pair: pair[1].loss)
            warnings.append(
                f"Candidate {candidate.id} has a lower validation loss, {score.loss:.3g}, and was passed over because "
                f"it {_drift(score)}."
            )
        if steady := [(candidate, score) for candidate, score in self._better if not drifts(score)]:
            candidate, score = steady[0]
            warnings.append(
                f"Candidate {candidate.id} is clearly better, with a validation loss of {score.loss:.3g} and "
                f"{candidate.parameters} parameters. The rule or the limits of the search passed it over."
            )
        if _POOR < self._own.loss < math.inf:
            warnings.append(
                f"The recommended model's squared error is {self._own.loss:.0%} of the outputs' variance. Unless the "
                "noise is that large, something is still missing: an unmeasured input, a delay, or time to search."
            )
        return warnings


def _formulas(structure: Structure) -> set[tuple[str, ...]]:
    return {block.formula.texts for block in structure.blocks if block.formula}


def _parts(structure: Structure) -> set[object]:
    """Two formulas on the same edges are different stories, and so are two timings."""
    formulas = [block.formula.texts for block in structure.blocks if block.formula]
    timing = [(each.input, each.lateness, each.hold) for each in structure.timing]
    return {*(edge[:2] for edge in structure.edges), *formulas, *timing}


def _drift(score: Score) -> str:
    if not math.isfinite(score.drift):
        return "blows up in a long simulation"
    if score.drift <= DRIFT_ALLOWED:
        return f"can drift: {score.memory:.0%} of a change in its extra states outlasts the longest training record"
    return f"drifts: in a long simulation of the training data its loss is {score.drift:.3g} times that in validation"
