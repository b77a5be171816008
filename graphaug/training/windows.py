"""Records cut into the truncated windows of the SUBNET loss."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.filtering import innovations
from graphaug.data.record import Record
from graphaug.lfr.drive import known_states
from graphaug.lfr.dynamics import Dynamics
from graphaug.model.simulation import wrapped
from graphaug.training.noise.filters import POLES, nearest_measured

FEWEST_WINDOWS = 4
BATCH = 16


@dataclass(frozen=True, eq=False)
class Windows:
    """u and y are (windows, steps, signals). `observed` is False for missing outputs, and past a short window's end.

    Window i is the `length[i]` samples from `start[i]` on of the record numbered `record[i]`. A noise model
    (`noise/likelihood.py`) may give each output a predictor `colour` of its errors, and each innovation its `weights`.
    `free` (windows, states) is False for an initial state that is known, and `periods` are those of `Dynamics`.
    """

    u: Array
    y: Array
    observed: Array
    record: Array
    start: Array
    length: Array
    weights: Array | None = None
    colour: Array | None = None
    free: Array | None = None
    periods: Array | None = None

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, chosen: Array | slice) -> "Windows":
        shared = (None, self.colour, self.periods)
        own = {f.name: getattr(self, f.name) for f in fields(self)}
        return replace(self, **{name: part[chosen] for name, part in own.items() if not any(part is s for s in shared)})

    def under(self, dynamics: Dynamics) -> "Windows":
        """With what this model, whose channels they have, knows of their initial states and of their outputs."""
        free = ~known_states(dynamics, self.u[:, 0])[0] if dynamics.columns.start else None
        return replace(self, free=free, periods=dynamics.periods)

    def errors(self, outputs: Array) -> Array:
        errors = np.where(self.observed, outputs - self.y, 0.0)
        if self.periods is None:
            return errors
        # An angle's error changes by less than half a turn between two samples, but may add up to many turns.
        changes = np.diff(np.take_along_axis(errors, nearest_measured(self.observed), axis=1), axis=1, prepend=0.0)
        return np.where(self.observed, errors - np.cumsum(changes - wrapped(self.periods, changes), axis=1), 0.0)

    def residuals(self, outputs: Array) -> Array:
        """What least squares makes small: the errors, whitened if there is a noise model."""
        return self.whitened(self.errors(outputs)[..., None])[..., 0]

    def whitened(self, columns: Array) -> Array:
        """Errors or their derivatives (windows, steps, outputs, columns) as weighted innovations. May work in place."""
        if self.weights is None:
            if not self.observed.all():
                columns[~self.observed] = 0.0
            return columns
        if self.colour is not None:
            return innovations(columns, self.observed, self.weights, self.colour, POLES)
        if not self.observed.all():
            columns[~self.observed] = 0.0
        columns *= self.weights[..., None].astype(columns.dtype, copy=False)
        return columns

    def whitened_transposed(self, columns: Array) -> Array:
        """The transpose of `whitened`, which carries a gradient from the residuals back to the outputs."""
        if self.colour is None or self.weights is None:
            return columns * (self.observed if self.weights is None else self.weights)[..., None].astype(columns.dtype)
        return innovations(columns.copy(), self.observed, self.weights, self.colour, POLES, transposed=True)


def cut(records: Sequence[Record], horizon: int, samples: int | None = None) -> Windows:
    """Tile the records with windows of at most `horizon` steps, or keep about `samples` samples spread over them."""
    places = []
    for number, record in enumerate(records):
        edges = np.linspace(0, len(record), -(-len(record) // horizon) + 1).astype(int)
        places.append(np.column_stack([np.full(len(edges) - 1, number), edges[:-1], np.diff(edges)]))
    table = np.vstack(places)
    if samples is not None:
        table = table[_spread(len(table), _whole_batches(samples / table[:, 2].mean()))]
    owner, start, length = table.T
    steps = np.arange(length.max())
    rows = start[:, None] + np.minimum(steps, length[:, None] - 1)
    u = np.concatenate([record.u[rows[owner == number]] for number, record in enumerate(records)])
    y = np.concatenate([record.y[rows[owner == number]] for number, record in enumerate(records)])
    return Windows(u, y, ~np.isnan(y) & (steps < length[:, None])[..., None], owner, start, length)


def _whole_batches(windows: float) -> int:
    """A rollout takes as long for one window over a whole batch as for another batch."""
    return max(FEWEST_WINDOWS, round(windows)) if windows < 0.7 * BATCH else BATCH * max(1, round(windows / BATCH))


def _spread(count: int, wanted: int) -> Array:
    """`wanted` of range(count), by golden-ratio steps: an even stride would pick the same part of each period."""
    return np.sort(np.argsort(np.arange(count) * 0.6180339887498949 % 1.0)[:wanted])


def correlation_length(residuals: Array) -> float:
    """How many residuals (windows, steps, outputs) are worth one independent one: Bartlett's 1 + 2 sum rho(k)^2."""
    residuals = residuals[:, :8192]
    residuals = residuals[:: max(1, residuals[..., 0].size // 8192)]
    steps = residuals.shape[1]
    spectrum = np.abs(np.fft.rfft(residuals, 1 << (2 * steps - 1).bit_length(), axis=1)) ** 2
    covariance = np.fft.irfft(spectrum.sum(axis=(0, 2)))[: min(steps // 2, 500) + 1]
    if not 0 < covariance[0] < np.inf:
        return 1.0
    # By chance alone, each estimated rho^2 is too large by about the result over the number of residuals.
    estimate = 2 * float(np.sum((covariance / covariance[0]) ** 2)) - 1
    return max(1.0, estimate / (1 + 2 * (len(covariance) - 1) / residuals.size))
