"""The compiled executor of one model."""

from functools import cached_property

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled import kernels
from graphaug.compiled.kernels import Pattern, Tape
from graphaug.compiled.program import Program
from graphaug.compiled.vector import BYTES
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.lowering import step_graph


class CompiledExecutor:
    """An `Executor` on the numba kernels. Making one compiles nothing: it only writes tapes, each when first needed."""

    def __init__(self, dynamics: Dynamics) -> None:
        signals = dynamics.structure.signals
        self._nx, self._nu, self._ny = dynamics.structure.state_count, dynamics.channels, len(signals.outputs)
        self._size = dynamics.layout.size
        graph = step_graph(dynamics)
        self._roots = graph.next + graph.y
        self._program = Program(self._nx, self._nu, self._size)
        self._step = self._program.tape(self._program.add(self._roots))

    def rollout(self, parameters: Array, initial: Array, u: Array) -> tuple[Array, Array]:
        windows, steps, _ = u.shape
        states, y = np.empty((windows, steps + 1, self._nx)), np.empty((windows, steps, self._ny))
        states[:, 0] = initial
        kernels.rollout(self._step, _plain(parameters), _plain(u), states, y)
        return states, y

    def linearise(self, parameters: Array, x: Array, u: Array) -> Array:
        tape, rows, columns = self._all_derivatives
        entries = np.empty((len(x), len(rows)))
        kernels.evaluate(tape, _plain(parameters), _plain(x), _plain(u), entries)
        dense = np.zeros((len(x), self._nx + self._ny, self._nx + self._nu + self._size))
        dense[:, rows, columns] = entries
        return dense

    def jacobian(
        self, parameters: Array, states: Array, u: Array, *, states_only: bool = False, single: bool = False
    ) -> Array:
        tape, pattern = self._state_derivatives if states_only else self._derivatives
        dtype = np.dtype(np.float32 if single else np.float64)
        chunk = BYTES // dtype.itemsize
        width = -(-(self._nx + (0 if states_only else self._size)) // chunk) * chunk
        out = np.empty((*u.shape[:2], self._ny, width), dtype)
        kernels.jacobian(tape, pattern, _plain(parameters), _plain(states), _plain(u), out)
        return out

    @property
    def flops_per_sample(self) -> int:
        """Floating-point operations in a sample of `jacobian`, without padding. An elementary function counts once."""
        tape, pattern = self._derivatives
        linear = int(pattern.starts[-1])
        local = len(tape.body) + int(np.sum(tape.body[:, 0] == kernels.FMA))
        return local + 2 * linear * (self._nx + self._size) + len(tape.results) - linear

    @cached_property
    def _entries(self) -> Array:
        """(row, variable, value) for each entry of d[x+; y] / d[x; u; p] that is not always zero, by row."""
        gradients = self._program.differentiate(self._roots)
        entries = [(row, *entry) for row, gradient in enumerate(gradients) for entry in sorted(gradient.items())]
        return np.array(entries, np.int64).reshape(-1, 3)

    @cached_property
    def _all_derivatives(self) -> tuple[Tape, Array, Array]:
        rows, columns, values = self._entries.T
        return self._program.tape(values.tolist()), rows, columns

    @cached_property
    def _state_derivatives(self) -> tuple[Tape, Pattern]:
        return self._sensitivity_tape(self._entries[:0])

    @cached_property
    def _derivatives(self) -> tuple[Tape, Pattern]:
        to_parameters = self._entries[self._entries[:, 1] >= self._nx + self._nu]
        return self._sensitivity_tape(to_parameters - [0, self._nu, 0])

    def _sensitivity_tape(self, to_parameters: Array) -> tuple[Tape, Pattern]:
        to_states = self._entries[self._entries[:, 1] < self._nx]
        starts = np.searchsorted(to_states[:, 0], np.arange(self._nx + self._ny + 1))
        rows, columns, values = (column.copy() for column in np.vstack([to_states, to_parameters]).T)
        return self._program.tape(values.tolist()), Pattern(starts, rows, columns)


def _plain(array: Array) -> Array:
    """Contiguous, writable doubles: numba would compile a kernel again for any other kind of array."""
    plain = np.ascontiguousarray(array, float)
    return plain if plain.flags.writeable else plain.copy()
