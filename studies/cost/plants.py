"""Simulated plants of ordinary size, on which searches are timed.

This file uses nothing but `Baseline`, so that an older checkout can run it too.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphaug import Baseline

Array = NDArray[np.float64]
SENSOR_SPACING = 5
# Sensor noise as a share of each output's deviation.
NOISE = 0.01


class Plant(NamedTuple):
    """`records` are (u, y) for training, validation and testing. The equation of the state `defect` lacks a term."""

    baseline: Baseline
    records: list[tuple[Array, Array]]
    sample_time: float
    defect: str


def ship(samples: int = 3000) -> Plant:
    """Surge, sway and yaw rate under four thrusters. The model lacks the quadratic drags and the thrusters' lag."""

    def hull(x: Any, u: Any, p: Any) -> list[Any]:
        surge, sway, yaw = x
        return [
            1.3 * sway * yaw - p.surge_drag * surge + p.thrust * (u[0] + u[1]),
            -0.75 * surge * yaw - p.sway_drag * sway + p.side_thrust * (u[2] + u[3]),
            -0.2 * surge * sway - p.yaw_drag * yaw + p.lever * (0.4 * (u[0] - u[1]) + u[2] - u[3]),
        ]

    values = {"surge_drag": 0.2, "sway_drag": 0.4, "yaw_drag": 0.6, "thrust": 0.3, "side_thrust": 0.15, "lever": 0.2}
    true = type("True", (), values)

    def truth(x: Array, u: Array) -> Array:
        drag = np.array([0.25, 0.5, 0.6]) * x[:3] * np.abs(x[:3])
        return np.concatenate([np.array(hull(x[:3], x[3:], true)) - drag, (u - x[3:]) / 0.4])

    names = ["surge", "sway", "yaw"]
    inputs = ["port", "starboard", "bow", "stern"]
    baseline = Baseline.continuous(
        hull, lambda x, u, p: list(x), states=names, inputs=inputs, outputs=names, parameters=values
    )
    return Plant(baseline, _records(truth, 7, 4, [0, 1, 2], samples, 0.2, 25), 0.2, "surge")


def chain(states: int, samples: int = 2000) -> Plant:
    """Cells that pass heat to their neighbours, with a sensor on every fifth. One between two sensors has a cubic loss.

    Two heaters take turns along the chain, so that every part of it is stirred.
    """
    sensed = list(range(0, states, SENSOR_SPACING))
    heated = {cell: number % 2 for number, cell in enumerate(range(3, states, SENSOR_SPACING))}
    faulty = sensed[len(sensed) // 2] - 1

    def flow(x: Any, u: Any, p: Any) -> list[Any]:
        return [
            p.conduction * sum(x[j] - x[i] for j in (i - 1, i + 1) if 0 <= j < states)
            - p.loss * x[i]
            + (p.heating * u[heated[i]] if i in heated else 0.0)
            for i in range(states)
        ]

    values = {"conduction": 1.0, "loss": 0.1, "heating": 1.0}
    true = type("True", (), values)

    def truth(x: Array, u: Array) -> Array:
        rates = np.array(flow(x, u, true))
        rates[faulty] -= 0.3 * x[faulty] ** 3
        return rates

    names = [f"T{i}" for i in range(states)]
    baseline = Baseline.continuous(
        flow,
        lambda x, u, p: [x[i] for i in sensed],
        states=names,
        inputs=["heater1", "heater2"],
        outputs=[f"y{i}" for i in sensed],
        parameters=values,
    )
    return Plant(baseline, _records(truth, states, 2, sensed, samples, 0.2, 15), 0.2, names[faulty])


def pendulum(samples: int = 4000) -> Plant:
    """A driven pendulum that swings far, with its angle measured. The model lacks its dry friction and air drag."""

    def swing(x: Any, u: Any, p: Any) -> list[Any]:
        return [x[1], -p.gravity * np.sin(x[0]) - p.damping * x[1] + p.gain * u[0]]

    values = {"gravity": 9.0, "damping": 0.8, "gain": 3.0}
    true = type("True", (), values)

    def truth(x: Array, u: Array) -> Array:
        return np.array(swing(x, u, true)) - [0.0, 0.6 * np.tanh(3 * x[1]) + 0.15 * x[1] * abs(x[1])]

    baseline = Baseline.continuous(
        swing, lambda x, u, p: [x[0]], states=["angle", "speed"], inputs=["torque"], outputs=["y"], parameters=values
    )
    return Plant(baseline, _records(truth, 2, 1, [0], samples, 0.05, 12), 0.05, "speed")


def _records(
    truth: Callable[[Array, Array], Array],
    states: int,
    inputs: int,
    sensed: list[int],
    samples: int,
    step: float,
    hold: int,
) -> list[tuple[Array, Array]]:
    """Runs from rest by RK4, under inputs that jump to a random level about every `hold` samples."""
    rng, records = np.random.default_rng(0), []
    for length in (samples, samples // 2, samples // 2):
        jumps = np.cumsum(rng.random((length, inputs)) < 1 / hold, axis=0, dtype=np.intp)
        u = np.take_along_axis(rng.uniform(-2, 2, (length + 1, inputs)), jumps, axis=0)
        x = np.zeros((length, states))
        for k in range(length - 1):
            k1 = truth(x[k], u[k])
            k2 = truth(x[k] + step / 2 * k1, u[k])
            k3 = truth(x[k] + step / 2 * k2, u[k])
            x[k + 1] = x[k] + step / 6 * (k1 + 2 * k2 + 2 * k3 + truth(x[k] + step * k3, u[k]))
        y = x[:, sensed]
        records.append((u, y + NOISE * y.std(axis=0) * rng.normal(size=y.shape)))
    return records
