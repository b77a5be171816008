"""Levenberg-Marquardt on a fixed set of windows."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.vector import LANES
from graphaug.lfr.executor import Executor
from graphaug.training.levenberg.haste import is_late
from graphaug.training.levenberg.normal_equations import NormalEquations, accumulate, reduce
from graphaug.training.prior import Prior
from graphaug.training.windows import Windows, correlation_length

# Below this many parameters J'J is cheap, and double precision costs nothing worth saving.
SINGLE_FROM = 58
# But a fit that stops at this tolerance needs no last digits, and takes it as soon as its columns overflow a vector.
ROUGH_TOLERANCE = 2e-3
PATIENCE = 3
INSIGNIFICANT = 0.15
MOST_REJECTIONS = 8


@dataclass(frozen=True)
class Effort:
    """Stop after `iterations`, at `deadline` (time.monotonic), or when iterations gain less than `tolerance` each."""

    iterations: int
    tolerance: float
    deadline: float | None = None

    @property
    def expired(self) -> bool:
        return is_late() or (self.deadline is not None and time.monotonic() >= self.deadline)


@dataclass(frozen=True, eq=False)
class Fit:
    """Parameters with the windows' simulated `states` (windows, steps + 1, nx) and `residuals` (windows, steps, ny)."""

    parameters: Array
    windows: Windows
    states: Array
    residuals: Array
    squares: float
    outputs: Array
    damping: float = 1e-2

    @property
    def count(self) -> int:
        return max(1, int(np.count_nonzero(self.windows.observed)))

    @property
    def loss(self) -> float:
        return self.squares / self.count

    @property
    def free_states(self) -> Array:
        """The initial states, with 0 for those that are known."""
        return self.states[:, 0] if self.windows.free is None else self.states[:, 0] * self.windows.free

    @property
    def freed(self) -> int:
        """How many initial states are fitted."""
        return self.states[:, 0].size if self.windows.free is None else int(self.windows.free.sum())


def simulate_windows(executor: Executor, parameters: Array, initial: Array, windows: Windows) -> Fit:
    states, outputs = executor.rollout(parameters, initial, windows.u)
    residuals = windows.residuals(outputs)
    return Fit(parameters, windows, states, residuals, float(np.vdot(residuals, residuals)), outputs)


def descend(executor: Executor, fit: Fit, prior: Prior, effort: Effort, report: Callable[[float], None]) -> Fit:
    """Improve the parameters and the initial states of `fit`. A step that diverges or does not help is rejected."""
    wide = len(fit.parameters) + fit.states.shape[2] > LANES
    single, gains = len(fit.parameters) >= SINGLE_FROM or (wide and effort.tolerance >= ROUGH_TOLERANCE), []
    for iteration in range(effort.iterations):
        if effort.expired or fit.squares == 0:
            break
        if iteration % 4 == 0:
            correlation = correlation_length(fit.residuals)
        weights = prior.weights(fit.parameters, fit.squares, fit.count, correlation)
        equations = accumulate(executor, fit.parameters, fit.states, fit.windows, fit.residuals, single)
        step = _Step(executor, fit, prior, *weights, equations, rounding=2e-7 if single else 1e-13)
        better = step.search()
        if better is None:
            if not single:
                break
            single = False  # The failure may be one of precision alone.
            continue
        gains.append(1 - step.cost(better) / step.before)
        fit = better
        report(fit.loss)
        # A gain far below one independent residual's share of the error is no gain in any statistical sense.
        least, recent = max(effort.tolerance, INSIGNIFICANT * correlation / fit.count), gains[-PATIENCE:]
        if recent[-1] < least / 30 or sum(recent) < least * (len(recent) - 1):
            break
    return fit


@dataclass(frozen=True, eq=False)
class _Step:
    """One iteration: the search for a damping at which the Gauss-Newton step from `fit` lowers the cost."""

    executor: Executor
    fit: Fit
    prior: Prior
    weights: Array
    state_weight: float
    equations: NormalEquations
    rounding: float

    def cost(self, fit: Fit) -> float:
        initial, penalty = fit.free_states, self.weights @ (fit.parameters - self.prior.centre) ** 2
        total = float(fit.squares + penalty + self.state_weight * np.vdot(initial, initial))
        return total if math.isfinite(total) else math.inf

    @cached_property
    def before(self) -> float:
        return self.cost(self.fit)

    def search(self) -> Fit | None:
        damping, growth, before = self.fit.damping, 3.0, self.before
        if not np.isfinite(self.equations.hessian).all() or not np.isfinite(self.equations.state_hessian).all():
            return None
        for _ in range(MOST_REJECTIONS):
            try:
                trial, predicted = self._attempt(damping)
            except np.linalg.LinAlgError:
                trial, predicted = self.fit, 0.0
            gained = before - self.cost(trial)
            if gained > 0:
                agreement = min(gained / predicted, 1.0) if predicted > 0 else 1.0
                return replace(trial, damping=max(damping * max(0.2, 1 - (2 * agreement - 1) ** 3), 1e-9))
            if 0 < predicted < 1e-9 * before:
                break
            damping, growth = damping * growth, growth * 2
        return None

    def _attempt(self, damping: float) -> tuple[Fit, float]:
        """The fit after the step at this damping, and the fall in cost that the quadratic model predicts."""
        fit, prior, equations = self.fit, self.prior, self.equations
        gradient = equations.gradient + self.weights * (fit.parameters - prior.centre)
        state_gradient = equations.state_gradient + self.state_weight * fit.free_states
        # Damping is relative to the error, so that it means the same for any amount of data and any level of noise.
        brake, state_brake = damping * fit.squares / prior.scale**2, damping * fit.squares / len(fit.windows)
        reduced = reduce(equations, self.state_weight + state_brake, self.rounding)
        downhill = -reduced.gradient(gradient, state_gradient)
        free = ~(((fit.parameters <= prior.low) & (downhill < 0)) | ((fit.parameters >= prior.high) & (downhill > 0)))
        matrix = (reduced.hessian + np.diag(self.weights + brake))[np.ix_(free, free)]

        def solve(gradient: Array, state_gradient: Array) -> tuple[Array, Array]:
            step = np.zeros(len(free))
            step[free] = np.linalg.solve(matrix, -reduced.gradient(gradient, state_gradient)[free])
            step = np.clip(step, prior.low - fit.parameters, prior.high - fit.parameters)
            return step, reduced.state_step(step, state_gradient)

        step, state_step = solve(gradient, state_gradient)
        trial = self._moved(step, state_step)
        curved = equations.hessian @ step + np.einsum("wx,wxp->p", state_step, equations.coupling)
        state_curved = equations.coupling @ step + (equations.state_hessian @ state_step[..., None])[..., 0]
        predicted = -step @ (2 * gradient + curved + self.weights * step)
        predicted -= np.sum(state_step * (2 * state_gradient + state_curved + self.state_weight * state_step))
        if equations.batches and 0.75 * predicted > self.before - self.cost(trial) > -np.inf:
            # The residuals left the straight line that J predicts. Bending the step back costs no new Jacobian,
            # and lets it follow the curved valleys that networks have.
            pull, state_pull = equations.project(trial.residuals - fit.residuals)
            bent = self._moved(*solve(gradient + pull - curved, state_gradient + state_pull - state_curved))
            trial = min(trial, bent, key=self.cost)
        return trial, float(predicted)

    def _moved(self, step: Array, state_step: Array) -> Fit:
        parameters = np.clip(self.fit.parameters + step, self.prior.low, self.prior.high)
        return simulate_windows(self.executor, parameters, self.fit.states[:, 0] + state_step, self.fit.windows)
