"""True systems, simulated in plain Python so that their data owes nothing to the executors that are judged on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record

Vector = Sequence[float]
Equation = Callable[[Vector, Vector], Vector]
Curve = Callable[[float], float]


@dataclass(frozen=True)
class Plant:
    """dx/dt = flow(x, u) and y = output(x, u), from the state `start`. Each `with_` method adds one effect."""

    flow: Equation
    output: Equation
    start: Vector

    def step(self, x: Vector, u: Vector, dt: float) -> Vector:
        """One classical Runge-Kutta step with the input held."""
        k1 = self.flow(x, u)
        k2 = self.flow([s + dt / 2 * k for s, k in zip(x, k1, strict=True)], u)
        k3 = self.flow([s + dt / 2 * k for s, k in zip(x, k2, strict=True)], u)
        k4 = self.flow([s + dt * k for s, k in zip(x, k3, strict=True)], u)
        return [s + dt / 6 * (a + 2 * b + 2 * c + d) for s, a, b, c, d in zip(x, k1, k2, k3, k4, strict=True)]

    def simulate(self, u: Array, sample_time: float, substeps: int = 1) -> Array:
        """The outputs (samples, outputs) for the inputs (samples, inputs)."""
        x, outputs = self.start, []
        for row in u.tolist():
            outputs.append(self.output(x, row))
            for _ in range(substeps):
                x = self.step(x, row, sample_time / substeps)
        return np.array(outputs)

    def with_actuator(self, curve: Curve) -> "Plant":
        """The first input passes through `curve`."""
        return replace(self, flow=lambda x, u: self.flow(x, _changed(u, 0, curve)))

    def with_sensor(self, curve: Curve) -> "Plant":
        """The last output passes through `curve`."""
        return replace(self, output=lambda x, u: _changed(self.output(x, u), -1, curve))

    def with_term(self, reads: int, writes: int, curve: Curve) -> "Plant":
        """`curve` of the state `reads` is added to the derivative of the state `writes`."""
        return replace(self, flow=lambda x, u: _changed(self.flow(x, u), writes, lambda rate: rate + curve(x[reads])))

    def with_sensor_lag(self, time_constant: float) -> "Plant":
        """The last output is seen through a first-order lag, which is one more state."""
        return Plant(
            lambda x, u: [*self.flow(x[:-1], u), (self.output(x[:-1], u)[-1] - x[-1]) / time_constant],
            lambda x, u: [*self.output(x[:-1], u)[:-1], x[-1]],
            [*self.start, 0.0],
        )


def _changed(values: Vector, index: int, curve: Curve) -> Vector:
    changed = list(values)
    changed[index] = curve(changed[index])
    return changed


@dataclass(frozen=True, eq=False)
class NoisyRecord(Record):
    """A simulated record that keeps its noise-free outputs."""

    clean: Array = field(kw_only=True)


def measure(u: Array, clean: Array, noise: float | Array, rng: np.random.Generator) -> NoisyRecord:
    """Add white noise whose RMS is exactly `noise`, so that luck in the draw does not move the floor of the error."""
    draw = rng.standard_normal(clean.size).reshape(clean.shape)
    return NoisyRecord(u, clean + noise * draw / rms(draw), clean=clean)


def multisine(period: int, lines: Array, amplitude: float, rng: np.random.Generator) -> Array:
    """One period (period, 1) with equal power and random phase on the frequency bins `lines`, of RMS `amplitude`."""
    spectrum = np.zeros(period // 2 + 1, complex)
    spectrum[lines] = np.exp(2j * np.pi * rng.random(len(lines)))
    signal = np.fft.irfft(spectrum, period)[:, None]
    return amplitude * signal / rms(signal)


def rms(values: Array) -> Array:
    """The root mean square of each column."""
    return np.sqrt(np.mean(np.square(values), axis=0))
