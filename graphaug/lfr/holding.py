"""Initial states that are not free: known at a record's first row, or bound to be non-negative."""

import numpy as np

from graphaug.arrays import Array
from graphaug.lfr.drive import known_states
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.executor import Executor


class Holding:
    """An `Executor` whose windows start from what their first step knows, whatever initial state they are given."""

    def __init__(self, dynamics: Dynamics, executor: Executor) -> None:
        self._dynamics, self._executor = dynamics, executor
        self._floors = np.array([dynamics.floors.get(i, -np.inf) for i in range(dynamics.structure.state_count)])

    def rollout(self, parameters: Array, initial: Array, u: Array) -> tuple[Array, Array]:
        if u.shape[1]:
            initial = np.where(*known_states(self._dynamics, u[:, 0]), initial)
        return self._executor.rollout(parameters, np.maximum(initial, self._floors), u)

    def linearise(self, parameters: Array, x: Array, u: Array) -> Array:
        return self._executor.linearise(parameters, x, u)

    def jacobian(
        self, parameters: Array, states: Array, u: Array, *, states_only: bool = False, single: bool = False
    ) -> Array:
        jacobian = self._executor.jacobian(parameters, states, u, states_only=states_only, single=single)
        if u.shape[1]:
            window, state = np.nonzero(known_states(self._dynamics, u[:, 0])[0])
            jacobian[window, ..., state] = 0.0
        return jacobian
