"""A trained model linearised along its training windows, from which edits are scored."""

from dataclasses import dataclass, replace

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.responses import WIDTH, respond
from graphaug.expression.node import evaluate
from graphaug.model.executors import executor_for
from graphaug.model.model import Model
from graphaug.structure.ports import H_BASE, ONE, Edge, Port
from graphaug.training.information import settled_windows
from graphaug.training.prior import likely_size, make_prior
from graphaug.training.problem import Problem
from graphaug.training.windows import correlation_length

VALUES = 3200


@dataclass(frozen=True, eq=False)
class Regression:
    """What new features at one target could explain, once the present parameters have adapted: X'X and X'r.

    Both are scaled so that `moment' gram^-1 moment` is the share of the squared error that would go.
    """

    gram: Array
    moment: Array

    def gain(self, columns: Array) -> Array:
        """The share explained by each row of `columns` (groups, size)."""
        moment = self.moment[columns]
        gram = self.gram[columns[:, :, None], columns[:, None, :]]
        return np.sum(moment * np.linalg.solve(gram, moment[..., None])[..., 0], axis=1)

    def select(self, columns: Array, most: int, given: Array | None = None) -> tuple[list[int], list[float]]:
        """Forward selection among `columns`, after the `given` ones: positions in order, and the share after each."""
        forced = 0 if given is None else len(given)
        both = columns if given is None else np.concatenate([given, columns])
        gram, moment = self.gram[np.ix_(both, both)], self.moment[both]
        chosen, shares, share, left = [], [], 0.0, np.ones(len(both), bool)
        for step in range(min(forced + most, len(both))):
            gains = np.where(left & (np.diag(gram) > 0), moment**2 / np.maximum(np.diag(gram), 1e-300), 0.0)
            best = step if step < forced else int(np.argmax(np.where(left, gains, -1.0)))
            share, left[best] = share + float(gains[best]), False
            if gram[best, best] > 0:
                along = gram[best] / gram[best, best]
                gram, moment = gram - np.outer(gram[best], along), moment - moment[best] * along
            if step >= forced:
                chosen.append(best - forced)
                shares.append(share)
        return chosen, shares


class Survey:
    def __init__(self, problem: Problem, model: Model) -> None:
        self.model, self.structure = model, model.dynamics.structure
        horizon, outputs = problem.horizons[min(1, len(problem.horizons) - 1)], len(self.structure.signals.outputs)
        self.fit = fit = settled_windows(problem, model, horizon, max(VALUES, 10 * len(model.parameters)) // outputs)
        self.correlation = correlation_length(fit.residuals)
        self.prior = make_prior(model.dynamics, model.parameters, problem.settings)
        weights, state_weight = self.prior.weights(model.parameters, fit.squares, fit.count, self.correlation)
        nx, count = self.structure.state_count, len(fit.windows)
        jacobian = executor_for(model.dynamics).jacobian(model.parameters, fit.states, fit.windows.u)
        jacobian = fit.windows.whitened(jacobian).reshape(count, -1, jacobian.shape[-1])
        to_states, to_parameters = jacobian[..., :nx], jacobian[..., nx : nx + len(model.parameters)]
        whitening = _whitening(to_states.transpose(0, 2, 1) @ to_states + state_weight * np.eye(nx))
        state_basis = to_states @ whitening
        overlap = state_basis.transpose(0, 2, 1) @ to_parameters
        self.state_gain = whitening @ overlap  # How far the best initial states go back when a parameter goes up.
        projected = (to_parameters - state_basis @ overlap).reshape(fit.residuals.size, -1)
        hessian = to_parameters.reshape(projected.shape).T @ projected
        # The slight damping keeps a score from counting on steps far beyond where the linearisation holds.
        at_bound = (model.parameters <= self.prior.low) | (model.parameters >= self.prior.high)
        damping = np.where(at_bound, 1e20, 1e-4) * fit.squares / self.prior.scale**2
        whitening = _whitening((hessian + hessian.T) / 2 + np.diag(weights + damping))
        self.covariance = whitening @ whitening.T
        self._state_basis = state_basis.astype(np.float32)
        self._basis = (projected @ whitening).astype(np.float32)

    @property
    def chance(self) -> float:
        """The share of the error that one useless feature is expected to explain."""
        return self.correlation / self.fit.count

    def signal(self, port: Port) -> Array:
        """The values of a state, an input or an output of the baseline: (windows, steps)."""
        states, u = self.fit.states[:, :-1], self.fit.windows.u
        if port.block != H_BASE:
            return np.ones(u.shape[:2]) if port == ONE else (states if port.kind == "x" else u)[..., port.number]
        dynamics, count = self.model.dynamics, len(self.structure.signals.states)
        scalings, estimated = dynamics.normalisation, iter(self.model.parameters)
        values = {
            "x": np.moveaxis(scalings.x.restore(states[..., :count]), 2, 0),
            "u": np.moveaxis(scalings.u.restore(u[..., : len(scalings.u.scale)]), 2, 0),
            "p": [q.nominal if q.fixed else next(estimated) for q in dynamics.baseline.parameters],
        }
        output = evaluate([dynamics.baseline.h[port.number]], values)[0] + np.zeros(u.shape[:2])
        return np.nan_to_num((output - scalings.y.offset[port.number]) / scalings.y.scale[port.number])

    def entries(self, targets: list[Port]) -> tuple[Array, Array]:
        """[A; C] (windows, steps, nx + ny, nx), and d[x+; y] / d(a signal added at each target) (targets, ...)."""
        dynamics, fit, nx = self.model.dynamics, self.fit, self.structure.state_count
        probes = [Edge(ONE, target) for target in targets]
        kept = [edge for edge in self.structure.edges if Edge(*edge[:2]) not in probes]
        probed = replace(dynamics, structure=replace(self.structure, edges=(*kept, *probes)))
        old, new = dynamics.layout, probed.layout
        parameters = np.zeros(new.size)
        parameters[: old.physical] = fit.parameters[: old.physical]
        parameters[new.physical + len(new.edges) :] = fit.parameters[old.physical + len(old.edges) :]
        for edge in self.structure.edges:
            if Edge(*edge[:2]) in new.edges:
                parameters[new.edges[Edge(*edge[:2])]] = edge.weight or fit.parameters[old.edges[edge]]
        columns = [*range(nx), *(nx + fit.windows.u.shape[2] + new.edges[probe] for probe in probes)]
        executor = executor_for(probed)
        points = zip(fit.states[:, :-1], fit.windows.u, strict=True)
        slopes = np.array([executor.linearise(parameters, x, u)[..., columns] for x, u in points], np.float32)
        return np.ascontiguousarray(slopes[..., :nx]), np.ascontiguousarray(np.moveaxis(slopes[..., nx:], 3, 0))

    def responses(self, slopes: Array, entry: Array, features: Array) -> Array:
        """dy / d(weight of each feature): (windows, rows, features), for features padded by `stacked`."""
        out = np.empty((*self.fit.residuals.shape, features.shape[2]), np.float32)
        respond(slopes, entry, features, out)
        return self.fit.windows.whitened(out).astype(np.float32, copy=False).reshape(len(out), -1, features.shape[2])

    def regression(self, responses: Array, targets: list[Port]) -> Regression:
        """`targets` are those of the columns of `responses`, or one for all."""
        fit = self.fit
        both = np.concatenate([responses, -fit.residuals.reshape(len(responses), -1, 1)], axis=2, dtype=np.float32)
        flat = both.reshape(-1, both.shape[2])
        absorbed = np.vstack([*(self._state_basis.transpose(0, 2, 1) @ both), self._basis.T @ flat]).astype(float)
        total = (flat.T @ flat).astype(float)
        gram = np.nan_to_num(total - absorbed.T @ absorbed, posinf=0.0, neginf=0.0) / fit.squares
        sizes = np.array([likely_size(self.model.dynamics, target) for target in targets])
        # The first term is the prior on a new weight, and the second covers the rounding of single precision.
        ridge = min(self.chance, 0.01) / sizes**2 + 2e-6 * np.nan_to_num(np.diag(total)[:-1], posinf=0.0) / fit.squares
        return Regression(gram[:-1, :-1] + np.diag(ridge), gram[:-1, -1])


def stacked(features: list[Array]) -> Array:
    """Features (windows, steps, some) side by side in single precision, padded with zeros for the kernel."""
    width = sum(part.shape[2] for part in features)
    padding = np.zeros((*features[0].shape[:2], -width % WIDTH))
    return np.concatenate([*features, padding], axis=2, dtype=np.float32)


def _whitening(matrix: Array) -> Array:
    """W with W' matrix W = I, for one positive definite matrix or a stack of them."""
    steadied = matrix * (1 + 1e-10 * np.eye(matrix.shape[-1])) + 1e-300 * np.eye(matrix.shape[-1])
    return np.swapaxes(np.linalg.inv(np.linalg.cholesky(steadied)), -1, -2)
