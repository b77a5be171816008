"""How signals that are added at some targets would pass through a model, along a survey's windows."""

from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.executor import CompiledExecutor
from graphaug.compiled.responses import WIDTH, propagate
from graphaug.lfr.dynamics import Dynamics
from graphaug.structure.ports import ONE, Edge, Port
from graphaug.training.levenberg.descent import Fit


class Linearisation:
    """The entries of d[x+; y] / d[x; a signal at each target] that are not always zero, at every sample."""

    def __init__(self, dynamics: Dynamics, fit: Fit, targets: list[Port]) -> None:
        self.targets, self._windows = targets, fit.windows
        self._nx = nx = dynamics.structure.state_count
        probes = [Edge(ONE, target) for target in targets]
        probed, parameters = _with_free_edges(dynamics, fit.parameters, probes)
        wanted = np.array([*range(nx), *(nx + dynamics.channels + probed.layout.edges[probe] for probe in probes)])
        shape, u = fit.residuals.shape[:2], fit.windows.u
        points = fit.states[:, :-1].reshape(-1, nx), u.reshape(shape[0] * shape[1], -1)
        rows, columns, values = CompiledExecutor(probed).linearise_sparsely(parameters, *points, wanted)
        self._entries = np.column_stack([rows, columns, np.arange(len(rows))])
        self._values = values.astype(np.float32).reshape(*shape, -1)

    def responses(self, target: Port, features: Array) -> Array:
        """d residuals / d(the weight of each of `features` (features, windows, steps)): (windows, rows, features)."""
        nx, (count, windows, steps) = self._nx, features.shape
        columns = self._entries[:, 1]
        entries = self._entries[(columns < nx) | (columns == nx + self.targets.index(target))]
        entries[:, 1] = np.minimum(entries[:, 1], nx)
        inputs = np.zeros((windows, steps, 1, count + -count % WIDTH), np.float32)
        inputs[:, :, 0, :count] = features.transpose(1, 2, 0)
        out = propagate(self._values, entries, nx, self._windows.y.shape[2], inputs)[..., :count]
        return self._windows.whitened(out).astype(np.float32, copy=False).reshape(windows, -1, count)

    def gradients(self, directions: Array) -> Array:
        """The transpose of `responses`, for all targets in one backward pass: (samples, targets, WIDTH).

        `directions` is (windows, rows, WIDTH). A feature's product with the result is its response's with those.
        """
        seeds = self._windows.whitened_transposed(directions.reshape(*self._windows.y.shape, WIDTH))
        out = propagate(self._values, self._entries[:, [1, 0, 2]], self._nx, len(self.targets), seeds, backward=True)
        return out.reshape(-1, len(self.targets), WIDTH)

    def closeness(self) -> Array:
        """(targets, states): how much of a random walk along the couplings of the states is spent at each."""
        nx, (rows, columns, _) = self._nx, self._entries.T
        sizes = np.zeros((nx + self._windows.y.shape[2], nx + len(self.targets)))
        sizes[rows, columns] = np.nan_to_num(np.abs(self._values).mean(axis=(0, 1)), posinf=0.0)
        couplings = (sizes[:nx, :nx] + sizes[:nx, :nx].T) * (1 - np.eye(nx))
        steps = couplings / np.maximum(couplings.sum(axis=1, keepdims=True), 1e-300)
        # A walk starts at the states that the target moves, or at those that its output reads. Half end at each step.
        starts = sizes[:nx, nx:].T + sizes[nx:, nx:].T @ sizes[nx:, :nx]
        return starts @ np.linalg.inv(np.eye(nx) - steps / 2)


def _with_free_edges(dynamics: Dynamics, values: Array, edges: list[Edge]) -> tuple[Dynamics, Array]:
    """The same model and its parameters, with these edges there and free."""
    structure, wanted = dynamics.structure, set(edges)
    kept = [edge for edge in structure.edges if Edge(*edge[:2]) not in wanted]
    opened = replace(dynamics, structure=replace(structure, edges=(*kept, *edges)))
    old, new = dynamics.layout, opened.layout
    parameters = np.zeros(new.size)
    parameters[: old.physical] = values[: old.physical]
    parameters[new.physical + len(new.edges) :] = values[old.physical + len(old.edges) :]
    for edge in structure.edges:
        if (index := new.edges.get(Edge(*edge[:2]))) is not None:
            parameters[index] = values[old.edges[edge]] if edge.weight is None else edge.weight
    return opened, parameters
