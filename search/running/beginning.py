"""What comes before the first candidate: compiling, off the clock, and preparing the problem."""

import math
import time
from collections.abc import Callable

from numba.core import event

from graphaug.compiled.warm_up import Compiler
from graphaug.lfr.drive import driven
from graphaug.model.executors import executor_for
from graphaug.search.running.claim import Claim, Run
from graphaug.training.levenberg.haste import hurrying_from
from graphaug.training.problem import Problem
from graphaug.training.validation import LONG_RUN

# A free run of this many samples is long enough to be timed, and short enough to cost nothing.
_TIMED_SAMPLES = 256
# Preparing is cut short after this share of the budget, but not before these seconds, of which imports take some.
_PREPARING, _LEAST_PREPARING = 0.4, 4.0


def begin(claimed: Claim, seconds: float, prepared: Callable[[], Problem], compiler: Compiler) -> Run:
    """A run whose budget of `seconds` leaves out the compiling, and knows what a simulation costs."""
    waits = [compiler.begin()]
    allowed = max(_PREPARING * seconds, _LEAST_PREPARING) if claimed.preparing_may_hurry else math.inf
    with hurrying_from(claimed.started + waits[0] + allowed), event.install_timer("numba:compile", waits.append):
        problem = prepared()
    run = claimed.begin(problem, seconds)
    run.budget.postpone(sum(waits))
    run.budget.simulation = 0.0 if math.isinf(seconds) else _simulation_seconds(run.problem)
    return run


def finish_compiling(run: Run, compiler: Compiler) -> None:
    run.budget.postpone(compiler.finish())
    if waited := run.budget.uncharged:
        run.views.progress.say(f"Compiled for this machine in {waited:.1f} s, which is not taken from the time budget.")


def _simulation_seconds(problem: Problem) -> float:
    """Of a free run of the baseline through the data, as scoring a candidate makes it."""
    model = problem.refitted
    u = driven(model.dynamics, max(problem.train, key=len)).u[None, :_TIMED_SAMPLES]
    executor, times = executor_for(model.dynamics), []
    for _ in range(3):
        began = time.monotonic()
        executor.rollout(model.parameters, model.encoder.start[None], u)
        times.append(time.monotonic() - began)
    samples = max(min(sum(map(len, problem.train)), LONG_RUN), sum(map(len, problem.validation)))
    return min(times) * samples / u.shape[1]
