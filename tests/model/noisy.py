"""Models with a given uncertainty, and a textbook Kalman filter to hold them against."""

from dataclasses import replace

import numpy as np

from graphaug.model.uncertain.uncertainty import NoiseModel, Uncertainty
from graphaug.model.wires import state_units


def noisy(model, growth=0.0):
    """The model with a noise model and a covariance in which no two numbers are alike."""
    rng, states, outputs = np.random.default_rng(3), model.structure.state_count, len(model.output_names)
    units, size, signals = model.dynamics.normalisation.y, len(model.parameters), len(model.input_names) + outputs
    noise = NoiseModel(
        rng.uniform(1e-3, 4e-3, states),
        rng.uniform(0.01, 0.02, outputs),
        rng.uniform(0.6, 0.9, outputs),
        rng.uniform(2e-3, 5e-3, outputs),
        np.full(outputs, growth),
        -units.offset / units.scale,
    )
    root, wide = np.tril(rng.normal(0, 0.01, (size, size))), np.full(signals, 1e3)
    ones = np.ones(outputs)
    return replace(
        model, uncertainty=Uncertainty(model.dynamics, model.parameters, noise, root, ones, ones[None], -wide, wide)
    )


def textbook_filter(model, step, u, y, x, covariance):
    """The extended Kalman filter in the user's units, with slopes by central differences of `step(x, u)`.

    For each row and the one after the last: the state [x; d] and its covariance, before that row's measurement.
    """
    noise, n = model.uncertainty.noise, len(x)
    sx, sy = state_units(model.dynamics).scale, model.dynamics.normalisation.y.scale

    def moved(z, now):
        return np.r_[step(z[:n], now)[0], noise.poles * z[n:]]

    def read(z, now):
        return step(z[:n], now)[1] + z[n:]

    def slope(function, z, now):
        return np.column_stack([function(z + e, now) - function(z - e, now) for e in 1e-6 * np.eye(len(z))]) / 2e-6

    z, p = np.r_[x, 0 * sy], np.diag(np.r_[0 * sx, noise.disturbance * sy**2])
    p[:n, :n] = covariance * np.outer(sx, sx)
    q = np.diag(np.r_[noise.process * sx**2, noise.disturbance * (1 - noise.poles**2) * sy**2])
    history = [(z, p)]
    for now, measured in zip(u, y, strict=True):
        seen = ~np.isnan(measured)
        h, r = slope(read, z, now)[seen], (noise.sensor * sy**2 + noise.growth * step(z[:n], now)[1] ** 2)[seen]
        gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + np.diag(r))
        z, p = z + gain @ (measured - read(z, now))[seen], p - gain @ h @ p
        f = slope(moved, z, now)
        z, p = moved(z, now), f @ p @ f.T + q
        history.append((z, p))
    return history
