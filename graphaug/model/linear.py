"""A linear discrete-time system, and the linearisation of a whole model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from graphaug.arrays import Array
from graphaug.lfr.drive import steady
from graphaug.lfr.dynamics import Dynamics
from graphaug.model.executors import executor_for
from graphaug.model.wires import one_step, public_units


@dataclass(frozen=True, eq=False)
class Linearisation:
    """dx[k+1] = A dx[k] + B du[k] and dy[k] = C dx[k] + D du[k], for deviations from a point, in the user's units."""

    A: Array
    B: Array
    C: Array
    D: Array
    sample_time: float
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]

    @classmethod
    def of(cls, matrix: Array, sample_time: float, *names: tuple[str, ...]) -> "Linearisation":
        """From [A B; C D] and the names of the states, the inputs and the outputs."""
        n = len(names[0])
        return cls(matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:], sample_time, *names)

    @property
    def poles(self) -> Array:
        """The eigenvalues of A. A stable system has them inside the unit circle."""
        return np.linalg.eigvals(self.A)

    def frequencies(self, count: int = 200) -> Array:
        """A logarithmic grid in hertz, from well below the slowest pole to the Nyquist frequency."""
        nyquist = 0.5 / self.sample_time
        poles = self.poles.astype(complex)
        corners = np.abs(np.log(poles[poles != 0])) / np.pi
        slowest = np.min(corners[corners > 1e-6], initial=0.1)
        return nyquist * np.geomspace(slowest / 10, 1.0, count)

    def frequency_response(self, hertz: ArrayLike) -> Array:
        """C (zI - A)^-1 B + D at z = exp(2 pi i hertz sample_time): complex (frequencies, outputs, inputs).

        It is infinite at a frequency that hits a pole, as zero does for an integrator.
        """
        z = np.exp(2j * np.pi * self.sample_time * np.ravel(hertz))
        pencils = z[:, None, None] * np.eye(len(self.A)) - self.A
        regular = np.linalg.slogdet(pencils).sign != 0
        response = np.full((len(z), *self.D.shape), np.inf, complex)
        response[regular] = self.C @ np.linalg.solve(pencils[regular], self.B[None]) + self.D
        return response


def linearise(dynamics: Dynamics, parameters: Array, x: Array, u: Array) -> Linearisation:
    """The whole model around the normalised public state `x` and input `u`, in the middle of a run."""
    memory, count, states = dynamics.memory, dynamics.structure.state_count, public_units(dynamics).scale
    memory.check_causal()
    window, identity = memory.window(x[None], u[None]), np.eye(len(x) + len(u))
    # The slopes of the window and of the structure's states, by [x; u].
    of_window, of_states = (
        np.vstack([identity[len(x) :], identity[count : count + len(memory.slots)]]),
        identity[:count],
    )

    def slopes(at: Array, of_at: Array, age: int) -> Array:
        channels = memory.channels(age)
        local = executor_for(dynamics).linearise(parameters, at, steady(dynamics, window[:, channels]))[0]
        return _chained(local[:, : count + len(channels)], np.vstack([of_at, of_window[channels]]))

    at = x[None, :count]
    if memory.lag:
        of_states = slopes(at, of_states, 1)[:count]
        if x[-2:].sum() <= 0.5:
            at = one_step(dynamics, parameters, at, window[:, memory.channels(1)])[0]
    present = slopes(at, of_states, 0)
    following = of_states if memory.lag else present[:count]
    matrix = np.vstack([following, of_window[memory.shifted], np.zeros((memory.flags, len(identity))), present[count:]])
    rows = np.concatenate([states, dynamics.normalisation.y.scale])
    columns = np.concatenate([states, dynamics.normalisation.u.scale])
    names = memory.names, dynamics.structure.signals.inputs, dynamics.structure.signals.outputs
    return Linearisation.of(rows[:, None] * matrix / columns, dynamics.sample_time, *names)


def _chained(outer: Array, inner: Array) -> Array:
    """outer @ inner, where a slope that is not finite spoils only the entries that depend on it."""
    if np.isfinite(outer).all():
        return outer @ inner
    return (np.where(inner != 0, outer[:, :, None], 0.0) * inner).sum(axis=1)
