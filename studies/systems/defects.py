"""Systems with a planted defect, each with the description that counts as naming it.

The baselines are a mass on a spring, a DC motor with two sensors, and two tanks. Their nominal parameters are 10 to
20 % off, and every output has a signal-to-noise ratio of 35 dB.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from types import SimpleNamespace
from typing import Any

import numpy as np

from graphaug import Baseline
from graphaug.arrays import Array
from graphaug.data.record import Dataset
from graphaug.studies.accuracy import tanks
from graphaug.studies.systems.plant import Plant, Vector, measure, multisine

WARMUP = 50
_NOISE_SHARE = 10 ** (-35 / 20)
_SETTLING = 500


@dataclass(frozen=True)
class Rig:
    """A physical system, and how it is excited. `same` maps each output to the state that it equals."""

    flow: Callable[..., list[Any]]
    output: Callable[..., list[Any]]
    names: Mapping[str, Any]
    true: Mapping[str, float]
    nominal: Mapping[str, float]
    same: Mapping[str, str]
    sample_time: float
    excite: Callable[[int, np.random.Generator], Array]

    @property
    def plant(self) -> Plant:
        p = SimpleNamespace(**self.true)
        return Plant(lambda x, u: self.flow(x, u, p), lambda x, u: self.output(x, u, p), [0.0, 0.0])


def _levels(samples: int, low: float, high: float, hold: int, rng: np.random.Generator) -> Array:
    """Steps between random levels, each held for up to `hold` samples."""
    return np.repeat(rng.uniform(low, high, samples), rng.integers(2, hold, samples))[:samples, None]


SPRING = Rig(
    flow=lambda x, u, p: [x[1], (u[0] - p.k * x[0] - p.c * x[1]) / p.m],
    output=lambda x, u, p: [x[0]],
    names={"states": ["p", "v"], "inputs": ["force"], "outputs": ["position"]},
    true={"m": 1.0, "c": 1.6, "k": 40.0},
    nominal={"m": 1.15, "c": 1.3, "k": 35.0},
    same={"position": "p"},
    sample_time=0.04,
    excite=lambda samples, rng: multisine(samples, np.arange(1, samples // 8), 10.0, rng),
)
MOTOR = Rig(
    flow=lambda x, u, p: [(u[0] - p.R * x[0] - p.K * x[1]) / p.L, (p.K * x[0] - p.b * x[1]) / p.J],
    output=lambda x, u, p: [x[0], x[1]],
    names={"states": ["i", "w"], "inputs": ["voltage"], "outputs": ["current", "speed"]},
    true={"R": 2.0, "L": 0.02, "K": 0.05, "J": 1e-4, "b": 2e-4},
    nominal={"R": 2.3, "L": 0.017, "K": 0.056, "J": 0.85e-4, "b": 2.4e-4},
    same={"current": "i", "speed": "w"},
    sample_time=0.004,
    excite=lambda samples, rng: _levels(samples, -12.0, 12.0, 40, rng),
)
TANKS = Rig(
    flow=tanks.flow,
    output=tanks.level,
    names=tanks.NAMES,
    true={"k1": 0.06, "k2": 0.06, "k3": 0.05, "k4": 0.04},
    nominal={"k1": 0.068, "k2": 0.052, "k3": 0.056, "k4": 0.046},
    same={"level": "lower"},
    sample_time=10.0,
    excite=lambda samples, rng: _levels(samples, 0.8, 4.5, 30, rng),
)


@dataclass(frozen=True)
class Case:
    """A true `plant`, of which the baseline knows only `rig`.

    `nonlinear` has one entry for each missing nonlinearity: its equivalent places, each as (reads, writes). A
    nonlinearity of the input may be written on the input, or on the one state that the input drives.
    """

    rig: Rig
    plant: Plant
    nonlinear: tuple[tuple[tuple[str, str], ...], ...] = ()
    extra_states: int = 0

    @property
    def defective(self) -> bool:
        return bool(self.nonlinear or self.extra_states)

    def problem(self, seed: int = 0, samples: int = 4000) -> tuple[Baseline, Dataset]:
        """`samples` to train on, and half as many each to validate and to test."""
        rig, rng = self.rig, np.random.default_rng(seed)
        inputs = [rig.excite(count + _SETTLING, rng) for count in (samples, samples // 2, samples // 2)]
        outputs = [self.plant.simulate(u, rig.sample_time, substeps=2)[_SETTLING:] for u in inputs]
        noise = _NOISE_SHARE * outputs[0].std(axis=0)
        train, validation, test = (measure(u[_SETTLING:], y, noise, rng) for u, y in zip(inputs, outputs, strict=True))
        baseline = Baseline.continuous(rig.flow, rig.output, **rig.names, parameters=dict(rig.nominal))
        return baseline, Dataset((train,), rig.sample_time, (validation,), (test,), WARMUP)

    def named_by(self, nonlinear: Iterable[Mapping[str, Iterable[str]]], extra_states: int, learned: int) -> bool:
        """Whether a model, described as in results.json and with `learned` parameters beyond the physical ones, has
        this defect and no other."""
        if not self.defective:
            return learned == 0 and extra_states == 0
        found = {
            (frozenset(self.rig.same.get(name, name) for name in block["reads"]), frozenset(block["writes"]))
            for block in nonlinear
        }
        return extra_states == self.extra_states and any(
            found == {(frozenset([reads]), frozenset([writes])) for reads, writes in places}
            for places in product(*self.nonlinear)
        )


def _with_absorber(x: Vector, u: Vector) -> Vector:
    """The mass on its spring carries a second, lighter one."""
    coupling = 25.0 * (x[2] - x[0]) + 0.4 * (x[3] - x[1])
    return [*SPRING.plant.flow(x[:2], [u[0] + coupling]), x[3], -coupling / 0.25]


def _dead_zone(voltage: float) -> float:
    return math.copysign(max(abs(voltage) - 2.5, 0.0), voltage)


_HARDENING = SPRING.plant.with_term(0, 1, lambda p: -40.0 * p**3)
_FAN = MOTOR.plant.with_term(1, 1, lambda w: -0.15 * w * abs(w))
_STIFFNESS = (("p", "v"),)
_DRAG = (("w", "w"),)
_VOLTAGE = (("voltage", "voltage"), ("voltage", "i"))

CASES = {
    "spring-none": Case(SPRING, SPRING.plant),
    "spring-hardening": Case(SPRING, _HARDENING, (_STIFFNESS,)),
    "spring-coulomb": Case(SPRING, SPRING.plant.with_term(1, 1, lambda v: -3.0 * math.tanh(v / 0.2)), ((("v", "v"),),)),
    "spring-input-saturation": Case(
        SPRING, SPRING.plant.with_actuator(lambda u: 12 * math.tanh(u / 12)), ((("force", "force"), ("force", "v")),)
    ),
    "spring-hidden-mode": Case(SPRING, Plant(_with_absorber, SPRING.plant.output, [0.0] * 4), extra_states=2),
    "spring-hardening-and-lag": Case(SPRING, _HARDENING.with_sensor_lag(0.08), (_STIFFNESS,), extra_states=1),
    "motor-none": Case(MOTOR, MOTOR.plant),
    "motor-drag": Case(MOTOR, _FAN, (_DRAG,)),
    "motor-dead-zone": Case(MOTOR, MOTOR.plant.with_actuator(_dead_zone), (_VOLTAGE,)),
    "motor-sensor-lag": Case(MOTOR, MOTOR.plant.with_sensor_lag(0.015), extra_states=1),
    "motor-dead-zone-and-drag": Case(MOTOR, _FAN.with_actuator(_dead_zone), (_VOLTAGE, _DRAG)),
    "tanks-none": Case(TANKS, TANKS.plant),
    "tanks-input-saturation": Case(
        TANKS, TANKS.plant.with_actuator(lambda u: min(u, 3.3)), ((("pump", "pump"), ("pump", "upper")),)
    ),
    "tanks-output-saturation": Case(TANKS, TANKS.plant.with_sensor(lambda y: min(y, 6.0)), ((("lower", "level"),),)),
    "tanks-leak": Case(
        TANKS, TANKS.plant.with_term(1, 1, lambda level: -0.03 * max(level - 4.5, 0.0)), ((("lower", "lower"),),)
    ),
}
