"""A linear discrete-time system, and the linearisation of a whole model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from graphaug.arrays import Array
from graphaug.lfr.dynamics import Dynamics
from graphaug.model.executors import executor_for
from graphaug.model.wires import state_units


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
    """The whole model around the normalised point (x, u)."""
    structure, states = dynamics.structure, state_units(dynamics).scale
    rows = np.concatenate([states, dynamics.normalisation.y.scale])
    columns = np.concatenate([states, dynamics.normalisation.u.scale])
    slopes = executor_for(dynamics).linearise(parameters, x[None], u[None])[0, :, : len(columns)]
    names = structure.state_names, structure.signals.inputs, structure.signals.outputs
    return Linearisation.of(rows[:, None] * slopes / columns, dynamics.sample_time, *names)
