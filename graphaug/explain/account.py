"""An account: a set of terms, with the states and the constants that it has on the bench."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from graphaug.arrays import Array
from graphaug.explain.library.terms import Term, indices_of
from graphaug.explain.precision import errors_of, information_of
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.executor import Executor
from graphaug.training.levenberg.descent import Fit
from graphaug.training.noise.likelihood import Noise


@dataclass(frozen=True, eq=False)
class Start:
    """Where a fit begins. `path` holds the normalised states over the stretches: the baseline's, then each term's."""

    terms: tuple[Term, ...]
    physical: Array
    path: Array
    substeps: int

    def own_states(self, number: int) -> range:
        first = self.path.shape[2] - sum(term.family.states for term in self.terms[number:])
        return range(first, first + self.terms[number].family.states)

    def without(self, term: Term) -> "Start":
        number = self.terms.index(term)
        path = np.delete(self.path, self.own_states(number), axis=2)
        return Start(self.terms[:number] + self.terms[number + 1 :], self.physical, path, self.substeps)

    def replacing(self, term: Term, other: Term) -> "Start":
        """`other` has as many states, and takes them over."""
        terms = tuple(other if each == term else each for each in self.terms)
        return Start(terms, self.physical, self.path, self.substeps)

    def in_order(self, terms: Sequence[Term]) -> "Start":
        """With these of its terms first."""
        numbers = list(dict.fromkeys([*map(self.terms.index, terms), *range(len(self.terms))]))
        own = [state for number in numbers for state in self.own_states(number)]
        path = self.path[..., [*range(self.path.shape[2] - len(own)), *own]]
        return Start(tuple(self.terms[number] for number in numbers), self.physical, path, self.substeps)

    def finer(self, substeps: int) -> "Start":
        terms = self.terms
        for _ in range((substeps // self.substeps).bit_length() - 1):
            terms = tuple(term.twice_as_fast() for term in terms)
        return Start(terms, self.physical, self.path, substeps)

    def adding(self, term: Term, path: Array | None = None) -> "Start":
        joined = self.path if path is None else np.concatenate([self.path, path], axis=2)
        return Start((*self.terms, term), self.physical, joined, self.substeps)


@dataclass(frozen=True, eq=False)
class Account(Start):
    """Terms with their fitted constants. `fit` is on the windows of `level`, weighted by `noise`."""

    dynamics: Dynamics
    executor: Executor
    level: int
    fit: Fit
    noise: Noise

    @property
    def key(self) -> frozenset[Term]:
        return frozenset(self.terms)

    @property
    def start(self) -> Start:
        return Start(self.terms, self.physical, self.path, self.substeps)

    @property
    def is_structured(self) -> bool:
        """Whether a tenth or more of an output's squared error can be told from its past, and is no white noise."""
        return bool(np.any(self.noise.scale**2 < 0.9 * self.noise.spread**2))

    @property
    def has_last_resort(self) -> bool:
        return any(term.is_last_resort for term in self.terms)

    @cached_property
    def certainties(self) -> dict[Term, float]:
        """For each term, the square of its gain over its standard error, with the shapes of all terms as they are."""
        count, own = len(self.physical), zip(self.terms, indices_of(self.dynamics, self.terms), strict=True)
        gains = {term: indices["c"] for term, indices in own if "c" in indices}
        kept = [*range(count), *gains.values()]
        information = information_of(self.executor, self.fit, self.fit.windows)[np.ix_(kept, kept)]
        ratios = (self.fit.parameters[kept] / errors_of(information, count))[count:]
        return dict.fromkeys(self.terms, math.inf) | dict(zip(gains, (ratios**2).tolist(), strict=True))

    @property
    def errors(self) -> Array:
        return self.fit.windows.errors(self.fit.outputs)

    @property
    def mean_squares(self) -> Array:
        return np.sum(self.errors**2, axis=(0, 1)) / np.maximum(self.fit.windows.observed.sum(axis=(0, 1)), 1)

    @property
    def independent_errors(self) -> Array:
        """How many independent values each output's errors are worth, by Bartlett's 1 + 2 sum rho(k)^2.

        The windows are joined end to end, since a drift lasts longer than any of them.
        """
        counts = []
        for errors, observed in zip(
            *(np.moveaxis(a, 2, 0) for a in (self.errors, self.fit.windows.observed)), strict=True
        ):
            own = np.append(errors[observed], 1e-100)
            covariance = np.fft.irfft(np.abs(np.fft.rfft(own, 2 * len(own))) ** 2)[: len(own) // 3 + 1]
            counts.append(len(own) / (2 * np.sum((covariance / covariance[0]) ** 2) - 1))
        return np.array(counts)

    def is_one_fit(self, other: "Account") -> bool:
        """Two spellings of one model leave the same errors, to within one deviation in all."""
        return bool(np.sum((self.fit.residuals - other.fit.residuals) ** 2) < 1)

    def unwhitened(self) -> "Account":
        """With each output weighted by its size alone."""
        windows = self.fit.windows
        plain = replace(windows, weights=windows.observed / self.noise.spread, colour=None)
        return replace(self, fit=replace(self.fit, windows=plain, residuals=plain.residuals(self.fit.outputs)))
