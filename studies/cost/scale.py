"""How cost grows with workers, samples and parameters, on the mass-spring-damper (a), and with a model's states."""

import sys
import time
from statistics import median

import numpy as np

from graphaug.errors import TrainingError
from graphaug.settings import TrainingSettings
from graphaug.studies.cost import searches
from graphaug.studies.cost.speed import command_seconds, s_dp
from graphaug.studies.running import in_new_processes, searched, side_by_side
from graphaug.studies.systems import chain
from graphaug.studies.table import Table, select
from graphaug.training.preparation.prepare import prepare
from graphaug.training.trainer import train

WIDTHS = (8, 16, 32, 48, 64)


def measure_iteration(samples: int, hidden: tuple[int, ...], extra_states: int) -> tuple[int, int, float, float]:
    """States, parameters, seconds of the last iteration of a short fit, which is on all the data, and peak MB."""
    import resource

    problem = prepare(chain.baseline(), chain.dataset("a", samples=samples), TrainingSettings(iterations=3))
    trained = train(problem, s_dp(hidden, extra_states), 0)
    (before, _), (after, _) = trained.curve[-2:]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return trained.model.structure.state_count, trained.model.parameter_count, after - before, peak


def print_iterations(samples: int) -> None:
    table = Table(
        "One Levenberg-Marquardt iteration of S-DP on one core, and the peak memory of the whole process.",
        ["samples", "states", "parameters", "seconds", "microseconds a sample", "peak, MB"],
        first=10,
    )
    for task in [*((samples * factor, (8, 8), 2) for factor in (1, 10, 100)), (samples, (13,), 16)]:
        [(states, parameters, seconds, peak)] = in_new_processes(measure_iteration, [task], jobs=1)
        table.row(task[0], states, parameters, seconds, 1e6 * seconds / task[0], round(peak))


def measure_optimiser(optimiser: str, width: int, samples: int, seconds: float) -> tuple[float, float]:
    """The validation RMSE in 1e-3 with a deadline `seconds` away, and the seconds that it took."""
    if optimiser == "adam":
        import torch

        torch.set_num_threads(1)
    problem = prepare(chain.baseline(), chain.dataset("a", samples=samples), TrainingSettings(optimiser=optimiser))
    train(problem, s_dp(), 0, deadline=time.monotonic() + 0.5)  # so that imports and kernels load off the clock
    started = time.monotonic()
    try:
        rmse = train(problem, s_dp((width, width)), 0, deadline=started + seconds).score.rmse[0]
    except TrainingError:
        rmse = np.inf
    return 1e3 * rmse, time.monotonic() - started


def print_crossover(samples: int, seconds: float, jobs: int | None) -> None:
    table = Table(
        f"Levenberg-Marquardt and Adam on S-DP with {seconds:.3g} s on one core each. Validation RMSE in 1e-3.",
        ["network", "parameters", "LM", "seconds", "Adam", "seconds"],
        first=10,
    )
    tasks = [(optimiser, width, samples, seconds) for width in WIDTHS for optimiser in ("lm", "adam")]
    outcomes, won = side_by_side(measure_optimiser, tasks, jobs), []
    for width in WIDTHS:
        size, lm, adam = s_dp((width, width)).parameter_count + len(chain.TRUE), next(outcomes), next(outcomes)
        table.row(f"2x{width}", size, *lm, *adam)
        won += [size] if adam[0] < lm[0] else []
    print(f"\nAdam first wins at {won[0]} parameters." if won else "\nAdam wins at none of these sizes.")


def print_workers(samples: int, trials: int) -> None:
    """Equal counts and not equal times, because a search's later candidates are larger and slower than its first."""
    table = Table(
        f"The default search for {trials} candidates, from the call to the end of its evidence.",
        ["workers", "seconds", "fully trained", "a minute", "x one worker"],
        first=10,
    )
    baseline, dataset, rates = chain.baseline(), chain.dataset("a", samples=samples), []
    for jobs in (1, 2):
        result = searched(baseline, dataset, 1e6, jobs=jobs, trials=trials)
        complete = sum(candidate.status == "complete" for candidate in result.candidates)
        rates.append(60 * len(result.candidates) / result.seconds)
        table.row(jobs, result.seconds, complete, rates[-1], rates[-1] / rates[0])


def run(
    only: list[str] | None = None, samples: int = 2 * chain.PERIOD, budget: float = 60.0, jobs: int | None = None
) -> None:
    """Measure iterations (1, 10 and 100 times --samples), workers (4 x --budget trials), crossover, help,
    and chain10, chain30 and chain100.
    """
    parts = select(["iterations", "workers", "crossover", "help", *(f"chain{size}" for size in searches.CHAINS)], only)
    # First, while this process is small: a child's peak memory starts from its parent's.
    if "iterations" in parts:
        print_iterations(samples)
    if "workers" in parts:
        print_workers(samples, max(1, round(4 * budget)))
    if "crossover" in parts:
        print_crossover(samples, budget / 3, jobs)
    if "help" in parts:
        print(f"\n`graphaug --help` answers in {median(command_seconds('--help') for _ in range(5)):.3f} s.")
    if sizes := [size for size in searches.CHAINS if f"chain{size}" in parts]:
        searches.warm_up({"now": None})
        searches.print_chains(sizes, jobs)
