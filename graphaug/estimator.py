"""The search as a scikit-learn regressor."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from graphaug import api
from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.model.arguments import samples
from graphaug.physics.baseline import Baseline
from graphaug.structure.structure import Structure

NAMED = ("sample_time", "warmup", "time_budget", "trials", "jobs", "seed")


class AugmentedRegressor(RegressorMixin, BaseEstimator):
    """Corrects `baseline` to fit one record: X holds its inputs and y its outputs, a row for each sample, in order.

    `fit` searches as `graphaug.discover` does or, given a `structure`, trains that one as `graphaug.fit` does.
    `settings` holds any further keywords of those two. It leaves `model_`, and the whole `result_`.

    The rows are a time series, so split them with `TimeSeriesSplit`, and never shuffle them.
    """

    def __init__(
        self,
        baseline: Baseline,
        *,
        sample_time: float,
        structure: str | Structure | None = None,
        warmup: int | None = None,
        time_budget: float | None = None,
        trials: int | None = None,
        jobs: int | None = None,
        seed: int = 0,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self.baseline = baseline
        self.sample_time = sample_time
        self.structure = structure
        self.warmup = warmup
        self.time_budget = time_budget
        self.trials = trials
        self.jobs = jobs
        self.seed = seed
        self.settings = settings

    def fit(self, X: Any, y: Any) -> Self:
        """X is (samples, inputs) and y is (samples, outputs), where NaN is a missing output."""
        keywords = self._keywords()
        u, outputs = self._signals(X, "input"), self._signals(y, "output")
        if self.structure is None:
            self.result_ = api.discover(self.baseline, (u, outputs), **keywords)
        else:
            self.result_ = api.fit(self.baseline, (u, outputs), structure=self.structure, **keywords)
        self.model_, self.n_features_in_ = self.result_.model, u.shape[1]
        self._inputs, self._flat = u, np.ndim(y) == 1
        self._first_outputs = outputs[: self.model_.warmup]
        self._last_state = self.model_.estimate_state(u, outputs)
        return self

    def predict(self, X: Any, *, warmup_outputs: Any = None) -> Array:
        """The free-run simulation of the inputs X, which reads no measured output.

        X is taken to follow the training data, as a fold of `TimeSeriesSplit` does, so the run starts from the state
        in which that data ended. If X begins with the whole of the training inputs, it starts as that data did. For
        a separate record, give the first rows of its outputs as `warmup_outputs`.
        """
        check_is_fitted(self, "model_")
        u = self._signals(X, "input")
        if warmup_outputs is None and u.size and np.array_equal(u[: len(self._inputs)], self._inputs):
            warmup_outputs = self._first_outputs
        if warmup_outputs is None:
            simulated = self.model_.simulate(u, initial_state=self._last_state)
        else:
            simulated = self.model_.simulate(u, warmup_outputs)
        return simulated[:, 0] if self._flat else simulated

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R^2 of `predict(X)` on the outputs that were measured, averaged over them; -inf if the run blows up."""
        simulated, measured = self.predict(X), self._signals(y, "output")
        if len(simulated) != len(measured):
            raise InputError(f"X has {len(simulated)} samples and y has {len(measured)}. Give both the same rows.")
        if np.isnan(simulated).any():
            return -np.inf
        weights = np.ones(len(measured)) if sample_weight is None else np.asarray(sample_weight)
        columns = zip(measured.T, simulated.reshape(measured.shape).T, ~np.isnan(measured.T), strict=True)
        return float(np.mean([r2_score(a[k], b[k], sample_weight=weights[k]) for a, b, k in columns if k.any()]))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _keywords(self) -> dict[str, Any]:
        if not isinstance(self.baseline, Baseline):
            raise InputError(f"baseline is {self.baseline!r:.60}. Give a graphaug.Baseline.")
        settings = dict(self.settings or {})
        for name in settings:
            if name in (*NAMED, "structure"):
                raise InputError(f'"{name}" is in `settings`. Give it directly:  AugmentedRegressor(..., {name}=...)')
            if name in ("decimate", "resample"):
                raise InputError(f'`settings` has "{name}", but the model must keep the rows of X. Resample X and y.')
        return {"progress": False, **settings, **{name: getattr(self, name) for name in NAMED}}

    def _signals(self, given: Any, kind: str) -> Array:
        return samples(given, kind, self.baseline.signals, (self.settings or {}).get("columns") or {})
