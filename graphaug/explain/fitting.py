"""An account, which is a set of terms, fitted by maximum likelihood with the trainer's Levenberg-Marquardt."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.explain.account import Account, Start
from graphaug.explain.bench import Bench
from graphaug.explain.library.families import DELAY, NETWORK
from graphaug.explain.library.terms import Term, indices_of, parameters_of, structure_of, whole_delay, with_parameters
from graphaug.explain.prices import Prices
from graphaug.lfr.dynamics import Dynamics
from graphaug.model.executors import executor_for
from graphaug.model.model import Model
from graphaug.training.encoder_fit import fit_encoder
from graphaug.training.levenberg.descent import Effort, Fit, descend, simulate_windows
from graphaug.training.noise.likelihood import Noise, estimate_noise
from graphaug.training.prior import Prior, make_prior
from graphaug.training.problem import Problem
from graphaug.training.windows import Windows, correlation_length

# A first look at an account, and the fit of one that is in the running.
ROUGH, FINE = Effort(8, 4e-3), Effort(25, 1e-4)
# Scores hold while the simulation stays near the data: its error may grow by this share of an output's variance.
ASTRAY = 0.08
# A delay may move on by this many whole samples in one fit.
_MOST_SHIFTS = 12


class Fitter:
    """`coloured` says whether errors may get a noise model beyond each output's own size. Fits aim at the misfit by
    `prices`, which the search keeps current. Errors whose variance is below the `floor` do not count. `meanwhile` is
    called before each fit.
    """

    def __init__(self, problem: Problem, bench: Bench, coloured: bool, deadline: float | None) -> None:
        self.problem, self.bench, self.coloured, self.deadline = problem, bench, coloured, deadline
        self.astray, self.floor = ASTRAY, np.zeros(len(problem.refitted.output_names))
        self.prices = Prices(bench.count, len(bench.stretches))
        self.base = problem.refitted.dynamics
        self.meanwhile: Callable[[], None] = lambda: None
        scaling = self.base.normalisation.y
        self._zero = -scaling.offset / scaling.scale

    def but(self, **changes: Any) -> "Fitter":
        other = copy(self)
        vars(other).update(changes)
        return other

    def plain(self) -> "Fitter":
        return self.but(coloured=False)

    def dynamics_of(self, start: Start) -> Dynamics:
        base = self.base
        structure = structure_of(base.baseline.signals, start.terms, self.problem.timing, base.sample_time)
        return replace(base, structure=structure, substeps=start.substeps)

    def fit(self, start: Start, level: int, like: Noise | None, effort: Effort = ROUGH) -> Account | None:
        """Fit under the noise model `like`, then estimate the account's own. None if it diverges."""
        account = self._fit(start, level, like, effort)
        for _ in range(_MOST_SHIFTS):
            moved = _shifted(account) if account else None
            better = self._fit(moved, level, like, effort) if moved else None
            if not (account and better and self.prices.misfit(better) < self.prices.misfit(account) - 0.1):
                break
            account = better
        return account

    def polish(self, account: Account) -> Account:
        """Fit and estimate the noise in turn, until that gains no more."""
        for _ in range(6):
            better = self.fit(account, account.level, account.noise, FINE)
            gain = self.prices.misfit(account) - self.prices.misfit(better) if better else 0.0
            account = better if better and gain > 0 else account
            if gain < 2:
                break
        return account

    def lengthened(self, account: Account, least: Array) -> Account:
        """On the longest windows that it follows. `least` is each output's squared error on the shortest."""
        while account.level < self.bench.top:
            longer = self.fit(account, account.level + 1, account.noise, FINE)
            if longer is None or not self.follows(longer, least):
                break
            account = longer
        return account

    def follows(self, account: Account, least: Array) -> bool:
        return bool(np.max(account.noise.spread**2 - least) <= self.astray)

    def distance(self, account: Account, start: Start) -> float:
        """The sum of squared differences between the residuals of an account and of a variant with its parameters."""
        fit = account.fit
        other = simulate_windows(executor_for(self.dynamics_of(start)), fit.parameters, fit.states[:, 0], fit.windows)
        return float(np.sum((other.residuals - fit.residuals) ** 2))

    def _fit(self, start: Start, level: int, like: Noise | None, effort: Effort) -> Account | None:
        self.meanwhile()
        if isinstance(start, Account):
            dynamics, executor = start.dynamics, start.executor
        else:
            dynamics = self.dynamics_of(start)
            executor = executor_for(dynamics)
        plain, effort = self.bench.windows(dynamics, level), replace(effort, deadline=self.deadline)
        parameters = parameters_of(dynamics, start.terms, start.physical)
        fit = simulate_windows(
            executor, parameters, self.bench.split(start.path, level)[:, 0], self._under(plain, like)
        )
        if not fit.loss < 1e20:
            return None
        fit = descend(
            executor, replace(fit, damping=1e-3), self.prior(dynamics, start, parameters), effort, lambda _: None
        )
        noise, path = self.noise_of(fit, self.coloured), self.bench.joined(fit.states, level)
        if not (math.isfinite(noise.deviance) and np.isfinite(path).all()):
            return None
        residuals = noise.windows.residuals(fit.outputs)
        fit = replace(fit, windows=noise.windows, residuals=residuals, squares=float(np.vdot(residuals, residuals)))
        terms, physical = with_parameters(dynamics, start.terms, fit.parameters), fit.parameters[: len(start.physical)]
        return Account(terms, physical, path, start.substeps, dynamics, executor, level, fit, noise)

    def _under(self, windows: Windows, noise: Noise | None) -> Windows:
        """With a noise model from other windows, only each output's size carries over."""
        if noise is None:
            return windows
        if noise.windows.observed.shape != windows.observed.shape:
            return replace(windows, weights=windows.observed / noise.spread)
        tempered = self.prices.tempered(noise)
        return replace(windows, weights=tempered.weights, colour=tempered.colour)

    def noise_of(self, fit: Fit, coloured: bool) -> Noise:
        errors, freed = fit.windows.errors(fit.outputs), len(fit.parameters) + fit.freed
        return estimate_noise(
            fit.windows, errors, coloured=coloured, zero=self._zero if coloured else None, freed=freed, floor=self.floor
        )

    def prior(self, dynamics: Dynamics, start: Start, parameters: Array) -> Prior:
        """The trainer's on the physical parameters. A constant has only its bounds; its size just scales the steps."""
        physical = make_prior(self.base, start.physical, self.problem.settings)
        count, size = len(start.physical), len(parameters)
        prior = Prior(parameters.copy(), np.ones(size), np.zeros(size), np.ones(size), np.zeros(size))
        for name in ("centre", "scale", "low", "high", "stated"):
            getattr(prior, name)[:count] = getattr(physical, name)[:count]
        for term, indices in zip(start.terms, indices_of(dynamics, start.terms), strict=True):
            for name, value, low, high in term.constants if term.family != DELAY else ():
                width = high - low if math.isfinite(high - low) and low < 0 else 0.0
                prior.scale[indices[name]] = max(3 * abs(value), 0.05 * width, term.family == NETWORK) or 1.0
                prior.low[indices[name]], prior.high[indices[name]] = low, high
        return prior

    def model(self, account: Account) -> Model:
        refitted, states = self.problem.refitted, self.bench.on_records(account.path)
        # As in the trainer, correlated errors count for less in a warm-up.
        noise = account.noise.spread**2 * min(correlation_length(account.errors), max(1.0, refitted.warmup / 4))
        encoder = fit_encoder(account.dynamics, self.bench.records, states, noise, refitted.encoder.lag)
        return replace(refitted, dynamics=account.dynamics, parameters=account.fit.parameters, encoder=encoder)


def _shifted(account: Account) -> Start | None:
    """The account with each delay that ended at the edge of its sample moved over into the next."""
    terms: Sequence[Term] = account.terms
    moved = []
    for term in terms:
        if term.family == DELAY and term.constants[0].low < term.constants[0].high:
            delay, whole = term.constants[0].start, whole_delay(account.dynamics, term)
            if delay >= whole + 1 or 0 < delay <= whole:
                term = term.at(delay=delay + (0.3 if delay > whole else -0.3))
        moved.append(term)
    changed = any(new is not old for new, old in zip(moved, terms, strict=True))
    return replace(account.start, terms=tuple(moved)) if changed else None
