"""The paper's mass-spring-damper: a chain wall - m1 - m2 - m3 with a hardening wall spring, of which p2 is measured.

Configuration "b" adds an input saturation and "c" an output filter. The baseline is the linear chain of two masses.
"""

import math
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from graphaug import Baseline
from graphaug.arrays import Array
from graphaug.data.record import Dataset
from graphaug.data.records.dataset import make_dataset
from graphaug.studies.systems import sources
from graphaug.studies.systems.plant import NoisyRecord, Plant, Vector, measure, multisine

SAMPLE_TIME = 0.02
NOISE = 5.2e-3
PERIOD = 10_000
WARMUP = 50
TRUE = {"m1": 0.5, "m2": 0.4, "k1": 100.0, "k2": 100.0, "c1": 0.5, "c2": 0.5}
APPROXIMATE = TRUE | {"k1": 95.0, "k2": 95.0, "c1": 0.45, "c2": 0.45}
LINES = np.array([line for line in range(3, 4998, 2) if line % 6 != 1])
_SETTLING = 4000  # samples in which the slowest mode decays to round-off


def _three_masses(x: Vector, u: Vector) -> Vector:
    p1, v1, p2, v2, p3, v3 = x
    wall = 100 * p1 + 100 * p1**3 + 0.5 * v1
    middle = 100 * (p2 - p1) + 0.5 * (v2 - v1)
    end = 100 * (p3 - p2) + 0.5 * (v3 - v2)
    return [v1, (u[0] - wall + middle) / 0.5, v2, (end - middle) / 0.4, v3, -end / 0.1]


PLANT = Plant(_three_masses, lambda x, u: [x[2]], [0.0] * 6)


def _two_masses(x: Any, u: Any, p: Any) -> list[Any]:
    p1, v1, p2, v2 = x
    middle = p.k2 * (p2 - p1) + p.c2 * (v2 - v1)
    return [v1, (u[0] - p.k1 * p1 - p.c1 * v1 + middle) / p.m1, v2, -middle / p.m2]


def baseline(approximate: bool = False) -> Baseline:
    return Baseline.continuous(
        _two_masses,
        lambda x, u, p: [x[2]],
        states=["p1", "v1", "p2", "v2"],
        inputs=["force"],
        outputs=["y"],
        parameters=APPROXIMATE if approximate else TRUE,
    )


def baseline_matrices() -> tuple[Array, Array]:
    """A and B of the ideal baseline over one sample."""
    linear = replace(PLANT, flow=lambda x, u: _two_masses(x, u, SimpleNamespace(**TRUE)))
    both = np.transpose([linear.step(unit[:4], unit[4:], SAMPLE_TIME) for unit in np.eye(5).tolist()])
    return both[:, :4], both[:, 4:]


def record(configuration: str, rng: np.random.Generator, samples: int = PERIOD) -> NoisyRecord:
    """The steady-state response to one new multisine, repeated or cut to `samples`."""
    force = multisine(PERIOD, LINES, 10.0, rng)
    plant = PLANT.with_actuator(lambda u: 30 * math.tanh(u / 30)) if configuration == "b" else PLANT
    position = plant.simulate(np.vstack([force[-_SETTLING:], force[:samples]]), SAMPLE_TIME)
    if configuration == "c":
        position = _filtered(position)
    return measure(np.resize(force, (samples, 1)), np.resize(position[_SETTLING:], (samples, 1)), NOISE, rng)


def _filtered(position: Array) -> Array:
    state = np.zeros_like(position)
    for k in range(len(state) - 1):
        state[k + 1] = 0.3679 * state[k] + 0.1011 * position[k]
    return 6.25 * state


def dataset(configuration: str = "a", seed: int = 0, samples: int = 2 * PERIOD) -> Dataset:
    """`samples` to train on (the paper's two periods), and up to one period each to validate and to test."""
    rng = np.random.default_rng(seed)
    test, validation = (record(configuration, rng, min(samples, PERIOD)) for _ in range(2))
    return Dataset((record(configuration, rng, samples),), SAMPLE_TIME, (validation,), (test,), WARMUP)


def load(folder: Path | str | None, seed: int = 0, samples: int = 2 * PERIOD) -> Dataset:
    """Configuration "a": the authors' noise-free records with the noise added, or with no folder, simulated ones."""
    if folder is None:
        return dataset("a", seed, samples)
    rng = np.random.default_rng(seed)
    files = sources.MSD.locate(folder)
    records = make_dataset(baseline().signals, files, sample_time=SAMPLE_TIME, columns={"force": "u"}).train
    train, validation, test = (measure(part.u[:samples], part.y[:samples], NOISE, rng) for part in records)
    return Dataset((train,), SAMPLE_TIME, (validation,), (test,), WARMUP)
