"""The true system, simulated on plain floats so that its data owes nothing to the executors that are judged on it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from graphaug.arrays import Array
from graphaug.studies.equations.system import ON_FLOATS, Defect, Drive, Equation, Equations, System
from graphaug.studies.systems.plant import multisine

# From the sample's number, the planned inputs and the noise-free outputs, to the inputs that are applied.
Controller = Callable[[int, list[float], list[float]], list[float]]
# Across the jump of a sign, Runge-Kutta is of first order only, and takes this many times the steps.
AT_A_JUMP = 8


class Run(NamedTuple):
    """One record: the logged inputs, all states, the noise-free outputs, and what disturbed the first input."""

    u: Array
    x: Array
    y: Array
    disturbance: Array


@dataclass(frozen=True)
class Truth:
    """`values` holds the physical parameters and the defect's constants. `delay` is in samples."""

    system: System
    defect: Defect
    values: Mapping[str, float]
    delay: float = 0.0

    def run(
        self, start: Sequence[float], u: Array, disturbance: Array | None = None, controller: Controller | None = None
    ) -> Run:
        """Inputs are held between samples, and at their first value before the record. `start` may leave out the
        hidden states."""
        system, equations = self.system, Equations(self.system, self.defect, ON_FLOATS)
        p, x, rows = [self.values[name] for name in equations.constants], [float(s) for s in start], u.tolist()
        if missing := len(equations.states) - len(x):
            x += equations.hidden_start(x + [0.0] * missing, rows[0], p)
        disturbance = np.zeros(len(u)) if disturbance is None else disturbance
        late = list(system.inputs).index(self.defect.delay[0]) if self.defect.delay else None
        whole, fraction = divmod(self.delay, 1)
        parts = [(int(whole) + 1, fraction), (int(whole), 1 - fraction)] if fraction else [(int(whole), 1.0)]
        substeps = system.substeps * (AT_A_JUMP if "sign(" in self.defect.change else 1)
        states, outputs = [], []
        for k, push in enumerate(disturbance.tolist()):
            states.append(x)
            outputs.append(equations.outputs(x, rows[k], p))
            if controller:
                rows[k] = controller(k, rows[k], outputs[-1])
            for back, share in parts:
                acting = list(rows[k])
                if late is not None:
                    acting[late] = rows[max(k - back, 0)][late]
                if push:
                    acting[0] += push
                x = advance(equations.rates, x, acting, p, share * system.sample_time, ceil(share * substeps))
        return Run(np.array(rows).reshape(u.shape), np.array(states), np.array(outputs), disturbance)


def advance(rates: Equation, x: list[float], u: object, p: object, time: float, steps: int) -> list[float]:
    """The state after `time`, by `steps` classical Runge-Kutta steps. With no steps, `rates` gives the next state."""
    if not steps:
        return rates(x, u, p)
    dt, each = time / steps, range(len(x))
    half, sixth = dt / 2, dt / 6
    for _ in range(steps):
        a = rates(x, u, p)
        b = rates([x[i] + half * a[i] for i in each], u, p)
        c = rates([x[i] + half * b[i] for i in each], u, p)
        d = rates([x[i] + dt * c[i] for i in each], u, p)
        x = [x[i] + sixth * (a[i] + 2 * (b[i] + c[i]) + d[i]) for i in each]
    return x


def experiments(system: System, level: float, starts: Generator, rng: Generator) -> list[tuple[list[float], Array]]:
    """Each record's start and inputs (samples, inputs). `level` widens both about their middles."""
    planned = []
    for _ in range(system.records):
        start = [_within(*at, level, starts) if isinstance(at, tuple) else at for at in system.states.values()]
        columns = [d.mean + level * d.size * _signal(d, system.samples, rng) for d in system.inputs.values()]
        planned.append((start, np.array(columns).reshape(len(columns), system.samples).T))
    return planned


def _within(low: float, high: float, level: float, rng: Generator) -> float:
    """A positive range widens by its ratio, so that it stays positive."""
    place = 0.5 + level * rng.uniform(-0.5, 0.5)
    return low * (high / low) ** place if low > 0 else low + (high - low) * place


def _signal(drive: Drive, samples: int, rng: Generator) -> Array:
    if drive.shape == "waves":
        return multisine(samples, np.arange(1, samples // drive.samples + 1), 1.0, rng)[:, 0]
    lengths = rng.integers(max(drive.samples // 3, 1), 5 * drive.samples // 3 + 1, samples)
    count = int(np.searchsorted(np.cumsum(lengths), samples)) + 1
    # One level from each stratum, as a planned experiment covers its range.
    levels = 2 * (rng.permutation(count) + rng.random(count)) / count - 1
    return np.repeat(levels, lengths[:count])[:samples]
