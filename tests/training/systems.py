"""Small systems with known answers, simulated without graphaug's executors."""

import numpy as np
from scipy.signal import lfilter

from graphaug import Baseline
from graphaug.data.record import Dataset, Record

STEP = 0.05
NOISE = 2e-3


def oscillator(k=4.0, c=0.8, **options):
    return Baseline.continuous(
        lambda x, u, p: [x[1], u[0] - p.k * x[0] - p.c * x[1]],
        lambda x, u, p: [x[0]],
        states=["p", "v"],
        inputs=["force"],
        outputs=["position"],
        parameters={"k": k, "c": c},
        **options,
    )


def excitation(samples, seed):
    return 3 * lfilter([0.4], [1, -0.9], np.random.default_rng(seed).normal(size=samples))


def integrate(flow, start, inputs, step=STEP):
    x, states = np.array(start, float), []
    for u in inputs:
        states.append(x)
        a = flow(x, u)
        b = flow(x + step / 2 * a, u)
        c = flow(x + step / 2 * b, u)
        x = x + step / 6 * (a + 2 * b + 2 * c + flow(x + step * c, u))
    return np.array(states)


def record(u, y, noise=NOISE, seed=0):
    y = np.reshape(y, (len(y), -1))
    return Record(np.reshape(u, (len(y), -1)), y + noise * np.random.default_rng(seed + 99).normal(size=y.shape))


def spring_record(samples, seed, cubic=0.0, lag=None, noise=NOISE):
    u = excitation(samples, seed)

    def flow(x, u):
        return np.array([x[1], u - 4 * x[0] - cubic * x[0] ** 3 - 0.8 * x[1], (x[0] - x[2]) / (lag or 1)])

    return record(u, integrate(flow, [0.3, -0.5, 0.3], u)[:, 2 if lag else 0], noise, seed)


def spring_data(samples=1200, warmup=30, **defect):
    return Dataset((spring_record(samples, 0, **defect),), STEP, (spring_record(600, 1, **defect),), warmup=warmup)
