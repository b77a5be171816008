"""A hardening spring whose baseline is linear or soft, for the tests that train."""

import numpy as np

from graphaug import Baseline

SAMPLE_TIME = 0.1
NOISE = 0.003
NAMES = {"states": ["p", "v"], "inputs": ["force"], "outputs": ["position"]}


def linear_step(x, u, p):
    return [x[0] + 0.4 * x[1], x[1] + 0.4 * (u[0] - p.k * x[0] - p.c * x[1])]


def position(x, u, p):
    return [x[0]]


def baseline(step=linear_step, **options):
    return Baseline.discrete(step, position, **NAMES, **{"parameters": {"k": 1.0, "c": 1.5}} | options)


def record(samples, seed, hardening=0.5):
    """(u, y) of the true system, which has k = 1.2 and c = 1.5."""
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1.5, 1.5, samples), 6)[:samples]
    y, p, v = np.empty(samples), 0.0, 0.0
    for k, force in enumerate(u):
        y[k] = p
        p, v = p + 0.4 * v, v + 0.4 * (force - 1.2 * p - hardening * p**3 - 1.5 * v)
    return u[:, None], (y + NOISE * rng.standard_normal(samples))[:, None]
