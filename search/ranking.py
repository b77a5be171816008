"""Comparing candidates: the Pareto front, the uncertainty of a loss, and the recommendation."""

import math
import statistics
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from graphaug.search.candidate import Candidate
from graphaug.settings import SearchSettings
from graphaug.structure.canonical import identity
from graphaug.structure.structure import Structure
from graphaug.training.trained import Score
from graphaug.training.validation import FORGOTTEN

# A long simulation may be this many times worse than validation by chance, or because an integrator gathers noise.
DRIFT_ALLOWED = 4.0
# A difference in loss below this share, half as much in RMSE, is of no use to anyone however certain it is.
NEGLIGIBLE = 0.01
# Of hundreds of equally good models, the luckiest beats the rest by about this many independent squared errors.
LUCK = 12.0
# Errors below a millionth of the signal are round-off.
EXACT = 1e-12
# A connection is a thing to explain, and is charged as much as the smallest unit of a network: two weights and a bias.
CONNECTION_CHARGE = 3
# One wild segment can make a standard error as large as the loss itself. This share more loss is worse in any case.
EVIDENT = 0.25
# No luck makes a loss this many times lower, however short the data.
BEYOND_LUCK = 2.0


class Complete(NamedTuple):
    """An explanation that leaves only noise, which no further term can lower.

    What beats it in validation is almost always lucky, and extrapolates worse. On a chaotic plant, or on a
    few values, validation is `all_luck`. So it is under feedback, where a model can read disturbances off the inputs.
    """

    structure: Structure
    all_luck: bool


def drifts(score: Score) -> bool:
    return not score.drift <= DRIFT_ALLOWED or score.memory > FORGOTTEN


def blows_up(score: Score) -> bool:
    return not math.isfinite(score.drift + score.loss)


def _handicap(score: Score) -> float:
    """Extra states that do not settle within the record are not pinned down by it, and wander on a longer input.

    A model whose states never settle must be better by `DRIFT_ALLOWED`, which a true hidden integrator easily is.
    """
    unsettled = max(0.0, score.memory - FORGOTTEN) / (1 - FORGOTTEN)
    strayed = 1.0 if score.drift <= DRIFT_ALLOWED else min(1e30, score.drift / DRIFT_ALLOWED)
    return strayed * DRIFT_ALLOWED ** math.sqrt(unsettled)


def ranking_loss(score: Score) -> float:
    """The validation loss under the noise model, raised for a model that drifts or blows up in a long simulation."""
    return max(score.judged, EXACT) * _handicap(score)


def standard_error(score: Score) -> float:
    """Of the loss, by batch means: the segments are long, so they are nearly independent even if residuals are not."""
    return _error_of_mean(score.segments)


def clearly_worse(score: Score, than: Score) -> bool:
    """Whether the loss is higher by more than one standard error of the difference, and by more than luck.

    The difference is taken segment by segment, which cancels the noise that both models face alike.
    """
    if not math.isfinite(score.loss + than.loss):
        return math.isfinite(than.loss)
    ours, theirs = _handicap(score), _handicap(than)
    pairs = zip(score.weighted or score.segments, than.weighted or than.segments, strict=True)
    differences = [a * ours - b * theirs for a, b in pairs]
    gap, loss = ranking_loss(score) - ranking_loss(than), ranking_loss(than)
    doubt = min(max(_error_of_mean(differences), LUCK * than.correlation / than.samples * loss), EVIDENT * loss)
    return gap > max(doubt, NEGLIGIBLE * loss, LUCK / than.samples * loss)


def _error_of_mean(values: Sequence[float]) -> float:
    if len(values) < 2:
        return 0.0
    mean = statistics.fmean(values)
    return math.hypot(*(value - mean for value in values)) / math.sqrt(len(values) * (len(values) - 1))


def _scored(candidates: Iterable[Candidate]) -> list[tuple[Candidate, Score]]:
    return [(c, c.score) for c in candidates if c.status == "complete" and c.score is not None]


def pareto_front(
    candidates: Iterable[Candidate], loss: Callable[[Score], float] = lambda score: score.loss
) -> list[Candidate]:
    """The complete candidates that no other beats in both loss and parameter count, smallest first."""
    front, lowest = [], math.inf
    for candidate, score in sorted(_scored(candidates), key=lambda p: (p[0].parameters, loss(p[1]), p[0].id)):
        if loss(score) < lowest:
            front.append(candidate)
            lowest = loss(score)
    return front


def recommend(
    candidates: Iterable[Candidate], settings: SearchSettings, complete: Complete | None = None
) -> Candidate | None:
    scored, cap = _scored(candidates), settings.max_parameters
    scored = [pair for pair in scored if cap is None or pair[0].parameters <= cap] or scored
    scored = [pair for pair in scored if not blows_up(pair[1])] or scored
    if not scored:
        return None
    best, lowest = min(scored, key=lambda pair: (ranking_loss(pair[1]), pair[0].parameters, pair[0].id))
    if settings.rule == "best":
        return best
    if settings.rule == "bic":
        count = max(lowest.samples / lowest.correlation, 2.0)
        return min(scored, key=lambda p: count * math.log(ranking_loss(p[1])) + p[0].parameters * math.log(count))[0]
    if whole := [pair for pair in scored if complete and identity(pair[0].structure) == identity(complete.structure)]:
        candidate, score = min(whole, key=lambda pair: ranking_loss(pair[1]))
        if (complete and complete.all_luck) or score.judged < BEYOND_LUCK * max(lowest.judged, EXACT):
            return candidate
    front = _scored(pareto_front((candidate for candidate, _ in scored), ranking_loss))
    contenders = [candidate for candidate, score in front if not clearly_worse(score, lowest)]
    return min(contenders, key=complexity, default=best)


def complexity(candidate: Candidate) -> int:
    """Parameters, with a charge for each learned connection: one more unit is simpler than a new thing to explain.

    A formula reads as one thing, however it is wired.
    """
    structure = candidate.structure
    formulas = {block.name for block in structure.blocks if block.formula}
    edges = [edge for edge in structure.edges if not formulas & {edge.source.block, edge.target.block}]
    connections = sum(edge.weight is None or edge.source.learned or edge.target.learned for edge in edges)
    return candidate.parameters + CONNECTION_CHARGE * (connections + len(formulas))


def hypervolume(points: Iterable[tuple[float, float]], reference: tuple[float, float]) -> float:
    """The area that `points` dominate, up to `reference`; both coordinates are minimised."""
    area, ceiling = 0.0, reference[1]
    for first, second in sorted(points):
        if first < reference[0] and second < ceiling:
            area += (reference[0] - first) * (ceiling - second)
            ceiling = second
    return area
