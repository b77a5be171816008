"""Whether an input went on changing between its samples, where the model holds it."""

import math
from dataclasses import replace

import numpy as np

from graphaug.model.executors import executor_for
from graphaug.model.model import Model
from graphaug.structure.timing import Timing
from graphaug.training.levenberg.descent import Effort, descend, simulate_windows
from graphaug.training.levenberg.stage import settled
from graphaug.training.prior import make_prior
from graphaug.training.problem import Problem
from graphaug.training.windows import correlation_length

# An input that repeats its last value this often is visibly held.
HELD_SHARE = 0.3
SAMPLES = 1000
# The test takes two steps towards the refit, and asks them to gain this many independent residuals, which chance does
# once in a thousand times.
SIGNIFICANT = 11.0
# A learned part gains a little from almost any change, so beside one the error must fall to this share.
BESIDE_LEARNING = 0.75
EFFORT = Effort(2, 1e-2)


def smooth_timing(problem: Problem, model: Model) -> tuple[Timing, ...]:
    """A smooth course for the inputs that are not visibly held, if a refit with it is worth trying.

    To first order a smooth input is one held at the mean of two samples, which the model can simulate as it is.
    """
    dynamics = model.dynamics
    if problem.hold != "auto" or not dynamics.traced or not dynamics.baseline.signals.continuous:
        return ()
    repeats = np.vstack([np.diff(record.u, axis=0) == 0 for record in problem.train]).mean(axis=0)
    own = {timing.input: timing for timing in model.structure.timing}
    inputs = [i for i in np.flatnonzero(repeats < HELD_SHARE).tolist() if i not in own or own[i] in problem.timing]
    if not inputs:
        return ()
    executor, prior = executor_for(dynamics), make_prior(dynamics, model.parameters, problem.settings)
    with np.errstate(all="ignore"):
        held = settled(model, problem.train, problem.horizons[0], SAMPLES, problem.loss, iterations=1)
        u = held.windows.u.copy()
        u[:, :-1, inputs] = (u[:, :-1, inputs] + u[:, 1:, inputs]) / 2
        moved = simulate_windows(executor, model.parameters, held.states[:, 0], replace(held.windows, u=u))
        moved = descend(executor, moved, prior, EFFORT, lambda _: None)
        least = math.exp(-SIGNIFICANT * correlation_length(moved.residuals) / held.count)
        if len(model.parameters) > dynamics.layout.physical:
            least = min(least, BESIDE_LEARNING)
        # The second descent is needed only if the first got that far.
        if not (moved.squares < least * held.squares):
            return ()
        if not moved.squares < least * descend(executor, held, prior, EFFORT, lambda _: None).squares:
            return ()
    return tuple(own.get(number, Timing(number))._replace(hold="smooth") for number in inputs)


def retimed(model: Model, timing: tuple[Timing, ...]) -> Model:
    """The model with `timing` in place of what it had for those inputs."""
    kept = [own for own in model.structure.timing if all(own.input != new.input for new in timing)]
    structure = replace(model.structure, timing=(*kept, *timing))
    return replace(model, dynamics=replace(model.dynamics, structure=structure))
