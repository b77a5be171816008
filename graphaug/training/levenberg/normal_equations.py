"""The Gauss-Newton equations of the windowed loss, with each window's initial state as a further unknown."""

from dataclasses import dataclass

import numpy as np

from graphaug.arrays import Array
from graphaug.lfr.executor import Executor
from graphaug.training.windows import Windows

BATCH_BYTES = 1 << 20
# Above this many bytes the Jacobian is dropped batch by batch, so that memory does not grow with data times parameters.
KEPT_BYTES = 96 << 20


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """J'J and J'r in blocks, for J = dr / d[initial state; parameters].

    `hessian` (P, P) and `gradient` (P,) are the parameters'. Each window has `state_hessian` (nx, nx), `coupling`
    (nx, P) and `state_gradient` (nx,). `batches` is J itself, (windows, rows, nx + P) at a time, if it was kept.
    """

    hessian: Array
    gradient: Array
    state_hessian: Array
    coupling: Array
    state_gradient: Array
    batches: tuple[Array, ...]

    def project(self, residuals: Array) -> tuple[Array, Array]:
        """J' residuals, for the parameters and for the initial states."""
        rows = residuals.reshape(len(residuals), 1, -1).astype(self.batches[0].dtype)
        parts = np.split(rows, np.cumsum([len(batch) for batch in self.batches[:-1]], dtype=int))
        return _split(np.concatenate([r @ j for r, j in zip(parts, self.batches, strict=True)]), self.coupling.shape[1])


@dataclass(frozen=True, eq=False)
class Reduced:
    """The equations in the parameters alone, with the initial states eliminated by a Schur complement."""

    hessian: Array
    inverse: Array  # (windows, nx, nx), of the state blocks
    gain: Array  # (windows, nx, P): how the best initial states follow the parameters

    def gradient(self, gradient: Array, state_gradient: Array) -> Array:
        return gradient - state_gradient.ravel() @ self.gain.reshape(state_gradient.size, -1)

    def state_step(self, step: Array, state_gradient: Array) -> Array:
        return -(self.inverse @ state_gradient[..., None])[..., 0] - self.gain @ step


def accumulate(
    executor: Executor, parameters: Array, states: Array, windows: Windows, residuals: Array, single: bool
) -> NormalEquations:
    nx, count = states.shape[2], len(windows)
    columns, rows = nx + len(parameters), residuals[0].size
    window_bytes = rows * columns * (4 if single else 8)
    size, keep = max(1, BATCH_BYTES // window_bytes), count * window_bytes <= KEPT_BYTES
    total, tops, gradients = np.zeros((columns, columns)), np.empty((count, nx, columns)), np.empty((count, 1, columns))
    batches, plain = [], windows.weights is None and windows.observed.all()
    for first in range(0, count, size):
        batch = slice(first, first + size)
        jacobian = executor.jacobian(parameters, states[batch], windows.u[batch], single=single)
        if not plain:
            jacobian = (windows if size >= count else windows[batch]).whitened(jacobian)
        flat = jacobian.reshape(-1, jacobian.shape[-1])[:, :columns]
        gram = flat.T @ flat  # NumPy sees the symmetry, and calls syrk.
        total += gram
        jacobian = jacobian.reshape(len(jacobian), rows, -1)[..., :columns]
        tops[batch] = gram[:nx] if size == 1 else jacobian[..., :nx].transpose(0, 2, 1) @ jacobian
        gradients[batch] = residuals[batch].reshape(-1, 1, rows).astype(jacobian.dtype) @ jacobian
        if keep:
            batches.append(jacobian)
    gradient, state_gradient = _split(gradients, nx)
    return NormalEquations(total[nx:, nx:], gradient, tops[..., :nx], tops[..., nx:], state_gradient, tuple(batches))


def reduce(equations: NormalEquations, state_weight: float, rounding: float = 1e-13) -> Reduced:
    """Eliminate the initial states, each held by `state_weight`. `rounding` is the relative error of the matrices."""
    identity = np.eye(equations.coupling.shape[1])
    inverse = np.linalg.inv(equations.state_hessian * (1 + rounding * identity) + (state_weight + 1e-300) * identity)
    gain = inverse @ equations.coupling
    flat = (gain.shape[0] * gain.shape[1], gain.shape[2])
    hessian = equations.hessian - equations.coupling.reshape(flat).T @ gain.reshape(flat)
    return Reduced(hessian + rounding * np.diag(np.diag(equations.hessian)), inverse, gain)


def _split(gradients: Array, nx: int) -> tuple[Array, Array]:
    return gradients[:, 0, nx:].sum(axis=0, dtype=float), gradients[:, 0, :nx].astype(float)
