"""What makes a real log worse than white noise on a plant in open loop."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from graphaug.arrays import Array
from graphaug.studies.equations.system import System
from graphaug.studies.equations.truth import Run, Truth

TROUBLES = ("disturbance", "drift", "feedback", "spikes", "noisy-sensor")
# A tenth of the signal is five to twenty times the noise, and about as large as a defect.
SLOW_SHARE = 0.1
# Slow, yet with enough independent stretches in a record to be a process and not an offset.
SLOW_STRETCHES = 20
SPIKE_SHARE = 0.01
NOISIER = 100


def applies(trouble: str | None, system: System) -> bool:
    needs = {"disturbance": system.inputs, "feedback": system.feedback, "noisy-sensor": len(system.outputs) > 1}
    return bool(needs.get(trouble or "", True)) and not (trouble and system.sampled)


def sensor_noise(trouble: str | None, noise: Array) -> Array:
    """Each output's white noise under the trouble."""
    return np.append(noise[:-1], NOISIER * noise[-1]) if trouble == "noisy-sensor" else noise


def troubled(
    trouble: str | None, truth: Truth, calm: Run, noise: Array, deviation: Array, rng: np.random.Generator
) -> tuple[Run, Array]:
    """The experiment `calm` under the trouble, and its measured outputs. `deviation` is that of each output."""
    run, samples = calm, len(calm.y)
    error = noise * rng.standard_normal(calm.y.shape)
    if trouble in ("disturbance", "feedback"):
        pole = 1 - SLOW_STRETCHES / samples
        slow = lfilter([1.0], [1.0, -pole], rng.standard_normal(samples))
        push = SLOW_SHARE * calm.u[:, 0].std() * slow / slow.std()
        controller = _Proportional(truth.system, calm, error) if trouble == "feedback" else None
        run = truth.run(calm.x[0].tolist(), calm.u, push, controller)
    elif trouble == "drift":
        walk = np.cumsum(rng.standard_normal(samples))
        error[:, 0] += SLOW_SHARE * deviation[0] * walk / np.sqrt(np.mean(walk**2))
    elif trouble == "spikes":
        for column, size in enumerate(deviation):
            rows = rng.choice(samples, max(round(SPIKE_SHARE * samples), 1), replace=False)
            error[rows, column] += size * rng.uniform(1, 5, len(rows)) * rng.choice([-1, 1], len(rows))
    return run, run.y + error


class _Proportional:
    """Pulls one measured output to its mean. The planned input is the reference, and its range is the actuator's."""

    def __init__(self, system: System, calm: Run, error: Array) -> None:
        assert system.feedback
        output, self.gain = system.feedback
        self.column = list(system.outputs).index(output)
        self.bias = (error[:, self.column] - calm.y[:, self.column].mean()).tolist()
        self.low, self.high = float(calm.u[:, 0].min()), float(calm.u[:, 0].max())

    def __call__(self, k: int, planned: Sequence[float], outputs: Sequence[float]) -> list[float]:
        wanted = planned[0] - self.gain * (outputs[self.column] + self.bias[k])
        return [min(max(wanted, self.low), self.high), *planned[1:]]
