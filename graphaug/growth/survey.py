"""A trained model linearised along its training windows, from which edits are scored."""

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.responses import WIDTH
from graphaug.expression.node import evaluate
from graphaug.growth.regression import Regression, Sketch
from graphaug.lfr.parameters import circumstances
from graphaug.model.executors import executor_for
from graphaug.model.model import Model
from graphaug.structure.ports import H_BASE, ONE, Port
from graphaug.training.information import settled_windows
from graphaug.training.prior import likely_size, make_prior
from graphaug.training.problem import Problem
from graphaug.training.windows import correlation_length

VALUES = 3200
# A score is discounted unless it is well above this many times what as many useless features would explain.
CAUTION = 2.0
# These only scale a margin for rounding, for which the order of magnitude is enough.
WHITE_PROBES = 2


class Survey:
    def __init__(self, problem: Problem, model: Model, states: tuple[Array, ...] = ()) -> None:
        self.model, self.structure = model, model.dynamics.structure
        horizon, outputs = problem.horizons[min(1, len(problem.horizons) - 1)], len(self.structure.signals.outputs)
        samples = max(VALUES, 10 * len(model.parameters)) // outputs
        self.fit = fit = settled_windows(problem, model, horizon, samples, states)
        self.correlation = correlation_length(fit.residuals)
        self.prior = make_prior(model.dynamics, model.parameters, problem.settings)
        weights, state_weight = self.prior.weights(model.parameters, fit.squares, fit.count, self.correlation)
        nx, count = self.structure.state_count, len(fit.windows)
        jacobian = executor_for(model.dynamics).jacobian(model.parameters, fit.states, fit.windows.u)
        jacobian = fit.windows.whitened(jacobian).reshape(count, -1, jacobian.shape[-1])
        to_states, to_parameters = jacobian[..., :nx], jacobian[..., nx : nx + len(model.parameters)]
        state_whitening = _whitening(to_states.transpose(0, 2, 1) @ to_states + state_weight * np.eye(nx))
        state_basis = to_states @ state_whitening
        overlap = state_basis.transpose(0, 2, 1) @ to_parameters
        self.state_gain = state_whitening @ overlap  # How far the best initial states go back as a parameter goes up.
        projected = (to_parameters - state_basis @ overlap).reshape(fit.residuals.size, -1)
        hessian = to_parameters.reshape(projected.shape).T @ projected
        # The slight damping keeps a score from counting on steps far beyond where the linearisation holds.
        at_bound = (model.parameters <= self.prior.low) | (model.parameters >= self.prior.high)
        damping = np.where(at_bound, 1e20, 1e-4) * fit.squares / self.prior.scale**2
        whitening = _whitening((hessian + hessian.T) / 2 + np.diag(weights + damping))
        self.covariance = whitening @ whitening.T
        self._state_basis = state_basis.astype(np.float32)
        self._basis = (projected @ whitening).astype(np.float32)
        # The two bases are orthonormal once the priors count as data. These are their rows for that data, transposed.
        self._prior_rows = (
            state_weight**0.5 * state_whitening.transpose(0, 2, 1),
            whitening.T * np.sqrt(weights + damping),
            state_weight**0.5 * (self.state_gain.reshape(count * nx, -1) @ whitening).T,
        )
        downhill = -fit.residuals.reshape(count, -1, 1)
        self._unexplained = self._less_absorbed(downhill.astype(np.float32))
        self._open = float(np.vdot(downhill, self._unexplained) / np.float64(fit.squares))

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
        scalings = dynamics.normalisation
        values = {
            "x": np.moveaxis(scalings.x.restore(states[..., :count]), 2, 0),
            "u": np.moveaxis(scalings.u.restore(u[..., : len(scalings.u.scale)]), 2, 0),
            **circumstances(dynamics, self.model.parameters, u),
        }
        output = evaluate([dynamics.baseline.h[port.number]], values)[0] + np.zeros(u.shape[:2])
        return np.nan_to_num((output - scalings.y.offset[port.number]) / scalings.y.scale[port.number])

    def discounted(self, share: float, features: int) -> float:
        share = min(max(float(share), 0.0), 1.0)
        return share * share / (share + CAUTION * features * self.chance)

    def curve_share(self, gain: float, straight: float) -> float:
        """What a curve is worth: little, if a straight line does nearly as well."""
        return self.discounted(gain, 6) / (4 if gain - straight < 0.05 * straight + 2 * CAUTION * self.chance else 1)

    def surface_share(self, gain: float, single: float) -> float:
        """What a surface of 19 features is worth: less, if one of its two sources explains most of it."""
        return self.discounted(gain, 19) / (2 if gain < 1.2 * single else 1)

    def regression(self, responses: Array, targets: list[Port], columns: Array) -> Regression:
        """`responses` (windows, rows, features) are those of the features `columns`, at one target or at one each."""
        flat, squares = responses.reshape(-1, responses.shape[2]), self.fit.squares
        absorbed = np.vstack([*(self._state_basis.transpose(0, 2, 1) @ responses), self._basis.T @ flat]).astype(float)
        total = _finite((flat.T @ flat).astype(float))
        gram = _finite(total - absorbed.T @ absorbed) / squares
        moment = _finite((self._unexplained.ravel() @ flat).astype(float)) / squares
        return Regression(gram + np.diag(self._ridge(targets, total.diagonal() / squares)), moment, columns)

    def directions(self, rng: np.random.Generator) -> Array:
        """(windows, rows, WIDTH): the residuals, then random probes, whose products with responses make a `sketch`.

        The probes are white noise on the data and on the priors, less what the model's parameters would take up and
        less its part along the residuals. The last few stay white, to tell the size of the whole response.
        """
        (windows, rows, nx), count = self._state_basis.shape, WIDTH - 1 - WHITE_PROBES
        out = rng.integers(2, size=(windows, rows, WIDTH), dtype=np.int8).astype(np.float32) * 2 - 1
        on_states = rng.normal(size=(windows, nx, count))
        on_parameters = rng.normal(size=(len(self.covariance), count))
        state_priors, priors, coupled = self._prior_rows
        pulls = state_priors @ on_states, priors @ on_parameters - coupled @ on_states.reshape(-1, count)
        probes = self._less_absorbed(out[..., 1 : 1 + count], *pulls)
        along = -self.fit.residuals.ravel().astype(np.float32) @ probes.reshape(-1, count)
        out[..., 1 : 1 + count] = probes - self._unexplained * (along / np.float32(self._open * self.fit.squares))
        out[..., :1] = self._unexplained
        return out

    def sketch(self, products: Array, target: Port) -> Sketch:
        """From the `products` (features, WIDTH) of features' responses with the `directions`."""
        scaled = _finite(products.astype(float)) / self.fit.squares**0.5
        probes, sizes = scaled[:, 1:-WHITE_PROBES], np.mean(scaled[:, -WHITE_PROBES:] ** 2, axis=1)
        ridge = self._ridge([target], sizes + np.mean(probes**2, axis=1))
        return Sketch(scaled[:, 0] / self.fit.squares**0.5, probes / probes.shape[1] ** 0.5, ridge, self._open)

    def _less_absorbed(self, columns: Array, state_pull: Array | float = 0.0, pull: Array | float = 0.0) -> Array:
        """What the initial states and the parameters leave of `columns` (windows, rows, some)."""
        states = (self._state_basis.transpose(0, 2, 1) @ columns + state_pull).astype(np.float32)
        parameters = (self._basis.T @ columns.reshape(-1, columns.shape[2]) + pull).astype(np.float32)
        return columns - self._state_basis @ states - (self._basis @ parameters).reshape(columns.shape)

    def _ridge(self, targets: list[Port], sizes: Array) -> Array:
        """The prior on a new weight, and a cover for the rounding of responses with these squared sizes."""
        likely = np.array([likely_size(self.model.dynamics, target) for target in targets])
        return min(self.chance, 0.01) / likely**2 + 2e-6 * sizes


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _whitening(matrix: Array) -> Array:
    """W with W' matrix W = I, for one positive definite matrix or a stack of them."""
    steadied = matrix * (1 + 1e-10 * np.eye(matrix.shape[-1])) + 1e-300 * np.eye(matrix.shape[-1])
    return np.swapaxes(np.linalg.inv(np.linalg.cholesky(steadied)), -1, -2)
