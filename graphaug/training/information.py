"""How much the training data says about each parameter."""

from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.model.executors import executor_for
from graphaug.model.model import Model
from graphaug.training.levenberg.descent import Fit
from graphaug.training.levenberg.normal_equations import accumulate, reduce
from graphaug.training.levenberg.stage import settled
from graphaug.training.noise.filters import LAGS, POLES
from graphaug.training.noise.likelihood import Noise, estimate_noise
from graphaug.training.prior import STATE_SCALE
from graphaug.training.problem import Problem

MOST_SAMPLES = 20_000
# Smaller eigenvalues of J'J, scaled to a unit diagonal, are round-off.
_UNSEEN = 1e-13


def information(problem: Problem, model: Model) -> Array:
    """The inverse covariance of the trained parameters, with the initial states eliminated and no prior: (P, P).

    That is J'J over the variance if the loss leaves white residuals of one size. If not, it is the sandwich
    J'J (J'SJ)^-1 J'J, with the covariance S of their noise model. On long data it is measured on a part, and scaled up.
    """
    with np.errstate(all="ignore"):
        fit = settled(model, problem.train, problem.horizons[-1], MOST_SAMPLES, problem.loss_of(model.structure))
        executor = executor_for(model.dynamics)
        equations = accumulate(executor, fit.parameters, fit.states, fit.windows, fit.residuals, single=False)
        reduced = reduce(equations, fit.loss / STATE_SCALE**2, rounding=0.0)
        share = fit.windows.length.sum() / sum(map(len, problem.train))
        freed = fit.freed + min(len(fit.parameters), fit.count / 2)
        noise = estimate_noise(replace(fit.windows, weights=None, colour=None), fit.residuals, freed=freed)
        if not np.isfinite(reduced.hessian).all() or (
            not noise.coloured and np.ptp(noise.scale) < 0.05 * noise.scale.max()
        ):
            return reduced.hessian / (np.mean(noise.scale**2) * share)
        return _sandwich(reduced.hessian, *_scatter(model, fit, reduced.gain, noise)) / share


def settled_windows(problem: Problem, model: Model, horizon: int, samples: int, states: tuple[Array, ...] = ()) -> Fit:
    """The model on training windows whose initial states are fitted to it, under the loss of learned parts."""
    return settled(model, problem.train, horizon, samples, problem.learned_loss, states=states)


def _scatter(model: Model, fit: Fit, gain: Array, noise: Noise) -> tuple[Array, float]:
    """J'SJ, summed over frequencies, and the lowest power that the noise has at any of them."""
    steps, (count, size) = fit.residuals.shape[1], gain.shape[1:]
    length = 1 << (steps + steps // 4).bit_length()
    power = np.tile(noise.scale**2, (length // 2 + 1, 1))
    if noise.windows.colour is not None:
        # A window cannot resolve a frequency below its own, where a disturbance's power may have no bound.
        angles = np.maximum(2 * np.pi * np.fft.rfftfreq(length), 1 / steps)
        back = np.exp(-1j * angles)[:, None]
        read = np.hstack([back ** np.arange(1, LAGS + 1), (1 - POLES) * back / (1 - POLES * back)])
        power /= np.abs(1 - read @ noise.windows.colour.T) ** 2
    root = np.sqrt(power * np.r_[1.0, np.full(len(power) - 2, 2.0), 1.0][:, None] / length)[..., None]
    executor, total = executor_for(model.dynamics), np.zeros((size, size))
    for first in range(0, len(fit.windows), batch := max(1, (1 << 18) // (fit.residuals[0].size * (count + size)))):
        own = slice(first, first + batch)
        jacobian = fit.windows[own].whitened(executor.jacobian(fit.parameters, fit.states[own], fit.windows.u[own]))
        projected = jacobian[..., count : count + size] - jacobian[..., :count] @ gain[own, None]
        spectrum = (np.fft.rfft(projected, length, axis=1) * root).reshape(-1, size)
        rows = np.vstack([spectrum.real, spectrum.imag])
        total += rows.T @ rows
    return total, float(power.min())


def _sandwich(hessian: Array, scatter: Array, least: float) -> Array:
    """H B^-1 H, by way of the directions in which H is 1, so that it stays singular where H is."""
    scale = np.sqrt(np.maximum(np.diag(hessian), 1e-300))
    values, vectors = np.linalg.eigh(hessian / scale / scale[:, None])
    seen = values > _UNSEEN
    root, inverse = (vectors[:, seen] * values[seen] ** power for power in (0.5, -0.5))
    variances, turn = np.linalg.eigh(inverse.T @ (scatter / scale / scale[:, None]) @ inverse)
    factor = scale[:, None] * root @ turn / np.sqrt(np.maximum(variances, least))
    return factor @ factor.T
