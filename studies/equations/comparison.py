"""Compares an explanation's equations with the truth as functions, so that their spelling does not matter.

The true equations, with their parameters and constants set free, are fitted to the explanation's at many points. If
the form is right, nothing is left over, and the fitted constants are the explanation's in the truth's own terms. Extra
states may have any scale and origin: their affine map from the true states is fitted too.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy
from scipy.optimize import least_squares

from graphaug.arrays import Array
from graphaug.studies.equations.problems import Problem
from graphaug.studies.equations.system import IN_SYMBOLS, ON_ARRAYS, Defect, Equations, symbols
from graphaug.studies.equations.truth import advance

# Of each kind of point. Many times the unknowns, and enough to meet a kink that a twentieth of the data passes.
POINTS = 400
# Points this near the jump of a sign, as a share of its argument's deviation, do not count: a sharp tanh is a sign.
JUMP = 0.05


class Match(NamedTuple):
    """`misfit` is what the true form cannot express, over the part of the defect that the baseline cannot absorb.
    `errors` are the relative errors of the defect's constants."""

    misfit: float
    errors: dict[str, float]


def read(text: str, names: Sequence[str]) -> sympy.Expr:
    """An equation in `names`, which may be words that SymPy otherwise keeps for itself."""
    return sympy.sympify(text, locals={**IN_SYMBOLS, **dict(zip(names, symbols(names), strict=True))})


def _sign_off_the_jump(a: Array) -> Array:
    return np.where(np.abs(a) < JUMP * np.std(a), np.nan, np.sign(a))


def _stacked(rows: Sequence[Any], count: int) -> Array:
    return np.array([np.broadcast_to(row, count) for row in rows], float).reshape(len(rows), count)


class Comparison:
    """The truth at points along the training runs, along harder runs, and off both, where each signal comes from
    another moment. `rows` names the equations: the baseline's states, then its outputs."""

    def __init__(self, problem: Problem) -> None:
        self.problem, system = problem, problem.system
        self.rows, self.count = [*system.states, *system.outputs], len(system.states)
        self.true = Equations(system, problem.truth.defect, ON_ARRAYS)
        self.plain = Equations(system, Defect(), ON_ARRAYS)
        rng = np.random.default_rng(0)
        seen, harder = (np.vstack([np.c_[r.x, r.u] for r in runs]) for runs in (problem.runs, problem.harder_runs))
        along = [rng.choice(points, POINTS) for points in (seen, harder, rng.permuted(harder, axis=0))]
        self.x, self.u = np.split(np.vstack(along).T, [len(self.true.states)])
        blurred = Equations(system, problem.truth.defect, {**ON_ARRAYS, "sign": _sign_off_the_jump})
        kept = np.isfinite(np.vstack(self._values(blurred, {}))).all(axis=0)
        self.x, self.u = self.x[:, kept], self.u[:, kept]
        self.target, _ = self._values(self.true, {})
        change = self.target.copy()
        if not system.substeps:
            change[: self.count] -= self.x[: self.count]
        self.scale = change.std(axis=1, keepdims=True)

    def _values(self, equations: Equations, factors: Mapping[str, float]) -> tuple[Array, Array]:
        """The `rows` and the hidden states' rates at all points, with some constants multiplied by `factors`."""
        p = [self.problem.truth.values[name] * factors.get(name, 1.0) for name in equations.constants]
        x, points = self.x[: len(equations.states)], self.x.shape[1]
        rates, outputs = equations.rates(x, self.u, p), equations.outputs(x, self.u, p)
        return _stacked([*rates[: self.count], *outputs], points), _stacked(rates[self.count :], points)

    def changed(self) -> list[str]:
        """The rows that the defect changes."""
        gap = np.abs(self.target - self._values(self.plain, {})[0]) / self.scale
        return [name for name, row in zip(self.rows, gap, strict=True) if row.max() > 1e-9]

    def match(
        self, equations: Mapping[str, sympy.Expr], extra: Sequence[str], excused: Mapping[str, Sequence[sympy.Expr]]
    ) -> Match:
        """Compares those `rows` that are in `equations`, and the rates of the `extra` states.

        Any multiple of an `excused` term may be left over in its row.
        """
        system, truth = self.problem.system, self.problem.truth
        rows = [name for name in self.rows if name in equations]
        chosen, points = [self.rows.index(name) for name in rows], self.x.shape[1]
        signals = symbols([*system.states, *extra, *system.inputs])
        claimed = sympy.lambdify(signals, [equations[name] for name in (*rows, *extra)], "numpy")
        centre, spread = self.x.mean(axis=1, keepdims=True), self.x.std(axis=1, keepdims=True)
        basis = np.vstack([(self.x - centre) / spread, np.ones(points)])
        first_map = self._first_map(sympy.lambdify(signals, [equations[n] for n in extra], "numpy"), centre, spread)
        sizes = (first_map @ basis).std(axis=1, keepdims=True)
        at_first = [*self.x[: self.count], *first_map @ basis, *self.u]
        spans = [_stacked(sympy.lambdify(signals, list(excused.get(n, ())), "numpy")(*at_first), points) for n in rows]
        inverses = [np.linalg.pinv(np.nan_to_num(span)) for span in spans]

        def left_over(gap: Array) -> Array:
            parts = zip(gap / self.scale[chosen], inverses, spans, strict=True)
            return np.concatenate([row - row @ inverse @ span for row, inverse, span in parts])

        names = [*system.free, *truth.defect.constants]

        def mismatch(unknowns: Array) -> Array:
            values, hidden = self._values(self.true, dict(zip(names, unknowns, strict=False)))
            mapping = first_map + sizes * unknowns[len(names) :].reshape(first_map.shape)
            said = _stacked(claimed(*self.x[: self.count], *mapping @ basis, *self.u), points)
            motion = np.vstack([values[: self.count], hidden])
            if system.substeps:
                wanted = mapping[:, :-1] @ (motion / spread)
            else:
                wanted = mapping[:, :-1] @ ((motion - centre) / spread) + mapping[:, -1:]
            inner = (said[len(rows) :] - wanted) / wanted.std(axis=1, keepdims=True)
            return np.concatenate([left_over(said[: len(rows)] - values[chosen]), inner.ravel()])

        def unabsorbed(measure: Callable[[Array], Array]) -> float:
            def gap(factors: Array) -> Array:
                plain, _ = self._values(self.plain, dict(zip(system.free, factors, strict=True)))
                return measure((self.target - plain)[chosen])

            return _fit(gap, np.ones(len(system.free)))[0]

        misfit, fitted = _fit(mismatch, np.r_[np.ones(len(names)), np.zeros(first_map.size)])
        errors = {name: float(fitted[names.index(name)] - 1) for name in truth.defect.constants}
        if not errors:  # With no change to the equations, the yardstick is one whole equation.
            return Match(misfit / np.sqrt(points), errors)
        own, whole = unabsorbed(left_over), unabsorbed(lambda gap: (gap / self.scale[chosen]).ravel())
        # Where the excused terms hold nine tenths of the defect, it is they that tell it.
        return Match(misfit / own if own > whole / 10 else np.inf, errors)

    def _first_map(self, rates: Callable[..., list[float]], centre: Array, spread: Array) -> Array:
        """The extra states as an affine function of the true ones, from letting a true run drive them."""
        system, run = self.problem.system, self.problem.runs[0]
        state, course = [0.0] * (len(self.x) - self.count), []
        if not state:
            return np.zeros((0, len(self.x) + 1))
        known = run.x[:, : self.count]
        driving = (known[:-1] + known[1:]) / 2 if system.substeps else known[:-1]
        for x, u in zip(driving, run.u, strict=False):
            state = advance(lambda z, u, x: rates(*x, *z, *u), state, u, x, system.sample_time, system.substeps)
            course.append(state)
        settled = len(course) // 3
        basis = np.c_[(run.x[1:] - centre.T) / spread.T, np.ones(len(course))]
        return (np.linalg.pinv(basis[settled:], rcond=1e-3) @ np.array(course[settled:], float)).T


def _fit(residual: Callable[[Array], Array], start: Array) -> tuple[float, Array]:
    """The least norm of `residual`, and where it is. It is infinite if the residual is not a number at the start."""
    if not np.isfinite(residual(start)).all():
        return np.inf, start
    solution = least_squares(residual, start, max_nfev=40)
    return float(np.linalg.norm(solution.fun)), solution.x
