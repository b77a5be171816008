"""What the trainer asks of an executor."""

from typing import Protocol

from graphaug.arrays import Array


class Executor(Protocol):
    """Runs one `Dynamics` on a batch of windows, in normalised signals. `u` is (windows, steps, inputs)."""

    def rollout(self, parameters: Array, initial: Array, u: Array) -> tuple[Array, Array]:
        """States (windows, steps + 1, states) and outputs (windows, steps, outputs) from `initial` states."""

    def linearise(self, parameters: Array, x: Array, u: Array) -> Array:
        """d[x+; y] / d[x; u; parameters] at the points `x` (points, states) and `u` (points, inputs)."""

    def jacobian(
        self, parameters: Array, states: Array, u: Array, *, states_only: bool = False, single: bool = False
    ) -> Array:
        """dy / d[initial state; parameters] along a rollout: (windows, steps, outputs, columns).

        `states_only` leaves the parameters out and `single` allows single precision. Zero columns may follow the last.
        """
