"""An account linearised along its windows: what a small new term would do to its residuals.

One backward pass gives the gradient of the likelihood to a signal added anywhere. The same pass carries random
probes, whose gradients estimate how large that signal's effect is once the present parameters have adapted. So any
number of trial terms are scored by products of matrices, and only the best need an exact forward pass.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.responses import WIDTH, propagate
from graphaug.explain.account import Account
from graphaug.explain.library.physics import Direction, Evaluated
from graphaug.explain.library.terms import Term, indices_of
from graphaug.explain.variants import values_of
from graphaug.expression.node import constant, evaluate, variables
from graphaug.lfr.drive import course, dosed, tap_columns
from graphaug.lfr.parameters import circumstances
from graphaug.lfr.units import unit
from graphaug.model.executors import executor_for
from graphaug.structure.ports import ONE, Edge, Port
from graphaug.training.prior import Prior

# An effect's squared size is then known to a quarter, which is enough to choose some hundreds for an exact score.
PROBES = 31


class Linearised:
    """With a `swapped` term, which has no states, the residuals are as if it were gone, but along the same states."""

    def __init__(self, account: Account, prior: Prior, swapped: Term | None = None) -> None:
        self.terms = [term for term in account.terms if term != swapped]
        self.account, self._windows = account, account.fit.windows
        self._count, self._nx = len(account.dynamics.baseline.f), account.dynamics.structure.state_count
        self._entries, self._slopes = self._local_slopes()
        self._reach = np.zeros(self._entries[:, 1].max() + 1)  # The largest slope by each state and each row of [f; h].
        np.maximum.at(self._reach, self._entries[:, 1], np.abs(self._slopes).max(axis=(0, 1)))
        scale = prior.scale.copy()
        if swapped:
            scale[list(indices_of(account.dynamics, account.terms)[account.terms.index(swapped)].values())] = 0.0
        self._find_bases(scale)
        self.residuals = self.projected(-account.fit.residuals[..., None])[:, 0]
        if swapped:
            at = self.at_samples if swapped.site.kind == "output" else self.midway
            values = values_of(swapped, at)
            size = float(np.abs(values).max()) or 1.0
            self.residuals += size * self.effects([(at.direction(swapped.site), values / size)])[:, 0]

    @cached_property
    def at_samples(self) -> Evaluated:
        return self._evaluated(self.account.fit.states[:, :-1], None)

    @cached_property
    def midway(self) -> Evaluated:
        """A term under the integrator acts all through a step, so it is taken at the step's middle."""
        if not self.account.dynamics.baseline.signals.continuous:
            return self.at_samples
        states = self.account.fit.states
        return self._evaluated((dosed(self.account.dynamics, states[:, :-1], self._windows.u) + states[:, 1:]) / 2, 0.5)

    def _evaluated(self, states: Array, moment: float | None) -> Evaluated:
        dynamics, channels = self.account.dynamics, self._windows.u.reshape(states[..., 0].size, -1)
        u = channels[:, : len(dynamics.structure.signals.inputs)].copy()
        for number, timing in enumerate(dynamics.structure.timing):
            fraction = (
                self.account.fit.parameters[dynamics.layout.delays[timing.input]] if timing.free else timing.fraction
            )
            graph = course(timing.hold, variables("u", 4), constant(fraction), moment)
            u[:, timing.input] = evaluate([graph], {"u": channels[:, tap_columns(dynamics, number)].T})[0]
        x = np.nan_to_num(states[..., : self._count].reshape(len(u), -1), posinf=0.0, neginf=0.0)
        # Past a window's end nothing is measured, and the states there may have run off.
        last = np.minimum(np.arange(states.shape[1]), self._windows.length[:, None] - 1)
        rows = (last + states.shape[1] * np.arange(len(states))[:, None]).ravel()
        scalings = dynamics.normalisation
        rest = circumstances(dynamics, self.account.physical, channels[rows], moment or 0.0)
        return Evaluated(dynamics.baseline, scalings.x.restore(x[rows]), scalings.u.restore(u[rows]), rest)

    def _local_slopes(self) -> tuple[Array, Array]:
        """d[x+; y] / d[x; a term in each row of [f; h]]: the entries and the values that `propagate` takes."""
        account, nx = self.account, self._nx
        dynamics, fit = account.dynamics, account.fit
        targets = [Port("rate" if dynamics.baseline.signals.continuous else "next", i) for i in range(self._count)]
        probes = [Edge(ONE, target) for target in targets]
        probed = replace(dynamics, structure=replace(dynamics.structure, edges=(*dynamics.structure.edges, *probes)))
        parameters = np.insert(fit.parameters, dynamics.layout.physical, np.zeros(len(probes)))
        columns = [*range(nx), *(nx + dynamics.channels + probed.layout.edges[probe] for probe in probes)]
        x, u = fit.states[:, :-1].reshape(-1, nx), fit.windows.u.reshape(fit.residuals[..., 0].size, -1)
        executor, batch = executor_for(probed), max(16, 500_000 // (nx * (nx + len(parameters))))
        parts = [
            executor.linearise(parameters, x[i : i + batch], u[i : i + batch])[..., columns].astype(np.float32)
            for i in range(0, len(x), batch)
        ]
        used = np.any([np.any(part != 0, axis=0) for part in parts], axis=0)
        used[nx:, nx:] = False
        (rows, reads), outputs = used.nonzero(), np.arange(fit.residuals.shape[2])
        scales = np.array([*np.ones(nx), *(unit(dynamics, target)[1] for target in targets)])
        slopes = np.nan_to_num(np.concatenate([part[:, rows, reads] for part in parts]), posinf=0.0, neginf=0.0)
        direct = np.tile(1 / dynamics.normalisation.y.scale, (len(slopes), 1))
        values = np.concatenate([slopes / scales[reads], direct], axis=1, dtype=np.float32)
        rows, reads = np.append(rows, nx + outputs), np.append(reads, nx + self._count + outputs)
        return np.column_stack([rows, reads, np.arange(len(rows))]), np.ascontiguousarray(values).reshape(
            *fit.residuals.shape[:2], -1
        )

    def _find_bases(self, scale: Array) -> None:
        """Orthonormal bases of what the initial states, and then the parameters, can do to the residuals."""
        fit, nx = self.account.fit, self._nx
        jacobian = self._windows.whitened(self.account.executor.jacobian(fit.parameters, fit.states, fit.windows.u))
        jacobian = np.nan_to_num(jacobian.reshape(len(jacobian), -1, jacobian.shape[-1]), posinf=0.0, neginf=0.0)
        to_states = jacobian[..., :nx]
        self._states = to_states @ _whitening(to_states.transpose(0, 2, 1) @ to_states + 0.1 * np.eye(nx))
        to_parameters = jacobian[..., nx : nx + len(fit.parameters)] * scale
        to_parameters = to_parameters - self._states @ (self._states.transpose(0, 2, 1) @ to_parameters)
        flat = to_parameters.reshape(fit.residuals.size, -1)
        self._parameters = flat @ _whitening(flat.T @ flat + 0.1 * np.eye(flat.shape[1]))

    def projected(self, columns: Array) -> Array:
        """Whitened columns (windows, steps, outputs, some) less what the account can do already: (rows, some)."""
        columns = columns.reshape(*self._states.shape[:2], -1)
        columns = columns - self._states @ (self._states.transpose(0, 2, 1) @ columns)
        flat = columns.reshape(len(self._parameters), -1)
        return flat - self._parameters @ (self._parameters.T @ flat)

    @cached_property
    def _adjoints(self) -> Array:
        """(rows of [f; h], points, 1 + PROBES): the gradients of the residuals' and of each probe's inner product."""
        shape = self.account.fit.residuals.shape
        probes = np.random.default_rng(0).integers(0, 2, (*shape, PROBES)) * 2.0 - 1
        both = np.column_stack([self.residuals, self.projected(probes * self._windows.observed[..., None])])
        pulls = self._windows.whitened_transposed(both.reshape(*shape, -1)).astype(np.float32)
        padded, back = np.pad(pulls, [(0, 0)] * 3 + [(0, -(1 + PROBES) % WIDTH)]), self._entries[:, [1, 0, 2]]
        rows = propagate(self._slopes, back, self._nx, self._count + shape[2], padded, backward=True)[..., : 1 + PROBES]
        return np.nan_to_num(np.moveaxis(rows, 2, 0).reshape(rows.shape[2], -1, 1 + PROBES), posinf=0.0, neginf=0.0)

    def sketch(self, direction: Direction, features: Array) -> Array:
        """(features, 1 + PROBES) for features (some, points): each one's gradient, and a sketch of its effect."""
        pull = sum(slope[:, None].astype(np.float32) * self._adjoints[row] for row, slope in direction.items())
        return (features @ pull).astype(float)

    def effects(self, trials: Sequence[tuple[Direction, Array]]) -> Array:
        """(rows, trials): exactly how the residuals move with each feature, once the rest has adapted."""
        effects = np.empty((len(self._parameters), len(trials)))
        for first in range(0, len(trials), WIDTH):
            effects[:, first : first + WIDTH] = self._effects(trials[first : first + WIDTH])
        return effects

    def _effects(self, trials: Sequence[tuple[Direction, Array]]) -> Array:
        """Of at most WIDTH trials. Only the rows of [f; h] that they move are carried."""
        (windows, steps, outputs), nx = self.account.fit.residuals.shape, self._nx
        rows = sorted({row for direction, _ in trials for row in direction})
        forcing = np.zeros((windows * steps, len(rows), WIDTH), np.float32)
        # The kernel drops what is tiny, so each trial passes at a size of 1, whatever the user's units are.
        sizes = [max(np.abs(slope).max() * self._reach[nx + row] for row, slope in each.items()) for each, _ in trials]
        for column, (direction, feature) in enumerate(trials):
            for row, slope in direction.items():
                forcing[:, rows.index(row), column] = slope * feature / (sizes[column] or 1.0)
        kept = np.array([*range(nx), *(nx + row for row in rows)])
        entries = self._entries[np.isin(self._entries[:, 1], kept)]
        entries[:, 1] = kept.searchsorted(entries[:, 1])
        moved = propagate(self._slopes, entries, nx, outputs, forcing.reshape(windows, steps, len(rows), WIDTH))
        moved = np.where(np.isfinite(moved), moved, 0.0)[..., : len(trials)] * np.array(sizes, float)
        whitened = self._windows.whitened(moved)
        effects = self.projected(whitened)
        # What is left of an effect that the account can imitate is only the rounding and the midpoint rule.
        left = np.sum(effects**2, axis=0) / np.maximum(np.sum(whitened**2, axis=(0, 1, 2)), 1e-300)
        return effects * (left > 1e-7)


def _whitening(matrix: Array) -> Array:
    """W with W' matrix W = I, for one positive definite matrix or a stack of them."""
    return np.swapaxes(np.linalg.inv(np.linalg.cholesky(matrix * (1 + 1e-10 * np.eye(matrix.shape[-1])))), -1, -2)
