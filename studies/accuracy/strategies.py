"""The search strategies at equal budgets, judged by the hypervolume of their fronts."""

from math import log10
from pathlib import Path

from graphaug import Baseline
from graphaug.data.record import Dataset
from graphaug.search.ranking import hypervolume
from graphaug.settings import TrainingSettings
from graphaug.studies.running import inside, searched
from graphaug.studies.systems import chain
from graphaug.studies.systems.defects import CASES
from graphaug.studies.table import Table, select
from graphaug.training.preparation.prepare import prepare
from graphaug.training.validation import score

STRATEGIES = ("auto", "random", "tpe", "catalogue")
PROBLEMS = ("msd", "motor-dead-zone-and-drag")
# The reference point is this size, which admits every named structure, and the refitted baseline's loss.
MOST_PARAMETERS = 300


def _problem(name: str, seed: int) -> tuple[Baseline, Dataset]:
    return CASES[name].problem(seed) if name in CASES else (chain.baseline(), chain.dataset("a", seed))


def compare(name: str, seed: int, budget: float, jobs: int | None, out: Path | None) -> str:
    """Print each strategy's front on one problem, and return the strategy with the largest hypervolume."""
    baseline, dataset = _problem(name, seed)
    problem = prepare(baseline, dataset, TrainingSettings())
    loss = score(problem, problem.refitted).loss
    table = Table(
        f"{name}, seed {seed}, {budget:g} s each. Reference point: {MOST_PARAMETERS} parameters, loss {loss:.4g}.\n"
        "The hypervolume is in parameters times decades of validation loss.",
        ["strategy", "hypervolume", "with linear loss", "lowest loss", "its parameters", "candidates", "seconds"],
        first=10,
    )
    volumes = {}
    for strategy in STRATEGIES:
        folder = inside(out, name, strategy, seed)
        result = searched(baseline, dataset, budget, strategy=strategy, seed=seed, jobs=jobs, out=folder)
        points = [(candidate.parameters, candidate.score.loss) for candidate in result.front if candidate.score]
        volumes[strategy] = hypervolume([(n, log10(value)) for n, value in points], (MOST_PARAMETERS, log10(loss)))
        linear, (size, lowest) = hypervolume(points, (MOST_PARAMETERS, loss)), points[-1] if points else (None, None)
        table.row(strategy, volumes[strategy], linear, lowest, size, len(result.candidates), round(result.seconds))
    return max(reversed(STRATEGIES), key=volumes.__getitem__)  # auto does not win a tie


def run(
    only: list[str] | None = None,
    seeds: int = 1,
    budget: float = 30.0,
    jobs: int | None = None,
    out: Path | None = None,
) -> None:
    """Compare auto, random, tpe and catalogue on two problems: msd and motor-dead-zone-and-drag."""
    winners = [compare(name, seed, budget, jobs, out) for name in select(PROBLEMS, only) for seed in range(seeds)]
    print(f"\nauto has the largest hypervolume in {winners.count('auto')} of {len(winners)} comparisons.")
