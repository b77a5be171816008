"""The compiled executor of one model."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled import kernels
from graphaug.compiled.allocation import NONE
from graphaug.compiled.interpreter import FMA, SCALE_ADD
from graphaug.compiled.kernels import Tape
from graphaug.compiled.program import Program
from graphaug.compiled.sensitivity import Sensitivity
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.lowering import step_graph


class CompiledExecutor:
    """An `Executor` on the numba kernels. Making one compiles nothing: it only writes tapes, each when first needed."""

    def __init__(self, dynamics: Dynamics) -> None:
        signals = dynamics.structure.signals
        self._nx, self._nu, self._ny = dynamics.structure.state_count, dynamics.channels, len(signals.outputs)
        self._size, self._physical = dynamics.layout.size, dynamics.layout.physical
        with _without_collection():
            graph = step_graph(dynamics)
            self._roots = graph.next + graph.y
            self._program = Program(self._nx, self._nu, self._size)
            self._results = self._program.add(self._roots)

    def rollout(self, parameters: Array, initial: Array, u: Array) -> tuple[Array, Array]:
        windows, steps, _ = u.shape
        states, y = np.empty((windows, steps + 1, self._nx)), np.empty((windows, steps, self._ny))
        states[:, 0] = initial
        kernels.rollout(self._step, _plain(parameters), _plain(u), states, y)
        return states, y

    def linearise(self, parameters: Array, x: Array, u: Array) -> Array:
        tape, rows, columns = self._all_derivatives
        dense = np.zeros((len(x), self._nx + self._ny, self._nx + self._nu + self._size))
        dense[:, rows, columns] = _evaluated(tape, parameters, x, u)
        return dense

    def linearise_sparsely(self, parameters: Array, x: Array, u: Array, wanted: Array) -> tuple[Array, Array, Array]:
        """What is not always zero in `linearise(...)[..., wanted]`: rows in order, columns, and (points, entries)."""
        gradients = self._gradients[:, wanted]
        rows, columns = np.nonzero(gradients != NONE)
        return rows, columns, _evaluated(self._program.tape(gradients[rows, columns]), parameters, x, u)

    def jacobian(
        self, parameters: Array, states: Array, u: Array, *, states_only: bool = False, single: bool = False
    ) -> Array:
        sensitivity = self._to_states if states_only else self._to_all
        return sensitivity(_plain(parameters), _plain(states), _plain(u), single)

    @property
    def flops_per_sample(self) -> int:
        """Floating-point operations in a sample of `jacobian`, without padding. An elementary function counts once."""
        rows, columns = np.nonzero(self._gradients != NONE)
        states, parameters = columns < self._nx, columns >= self._nx + self._nu
        body = self._program.tape(self._gradients[rows, columns][states | parameters]).body[:-1]
        local = len(body) + np.count_nonzero(np.isin(body[:, 0], (FMA, SCALE_ADD)))
        return int(local + 2 * states.sum() * (self._nx + self._size) + parameters.sum())

    @cached_property
    def _step(self) -> Tape:
        return self._program.tape(self._results)

    @cached_property
    def _gradients(self) -> Array:
        """The program's value for each entry of d[x+; y] / d[x; u; p]."""
        return self._program.differentiate(self._roots)

    @cached_property
    def _all_derivatives(self) -> tuple[Tape, Array, Array]:
        rows, columns = np.nonzero(self._gradients != NONE)
        return self._program.tape(self._gradients[rows, columns]), rows, columns

    @cached_property
    def _to_states(self) -> Sensitivity:
        return Sensitivity(self._program, self._gradients[:, : self._nx], self._gradients[:, :0], 0)

    @cached_property
    def _to_all(self) -> Sensitivity:
        to_states, to_parameters = self._gradients[:, : self._nx], self._gradients[:, self._nx + self._nu :]
        return Sensitivity(self._program, to_states, to_parameters, self._physical)


@contextmanager
def _without_collection() -> Iterator[None]:
    """A graph has many nodes and no cycles. Searching it for them as it grows would take a third of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _evaluated(tape: Tape, parameters: Array, x: Array, u: Array) -> Array:
    out = np.empty((len(x), len(tape.results)))
    kernels.evaluate(tape, _plain(parameters), _plain(x), _plain(u), out)
    return out


def _plain(array: Array) -> Array:
    """Contiguous, writable doubles: numba would compile a kernel again for any other kind of array."""
    plain = np.ascontiguousarray(array, float)
    return plain if plain.flags.writeable else plain.copy()
