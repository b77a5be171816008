"""Optuna's multi-objective tree-structured Parzen estimator."""

import optuna

from graphaug.search.strategies.sampled import SampledStrategy


class TpeStrategy(SampledStrategy):
    origin = "tpe"

    def sampler(self) -> optuna.samplers.BaseSampler:
        # Many choices exist only in some trials, so each is modelled on its own, from all the trials that made it.
        return optuna.samplers.TPESampler(seed=self.sampler_seed(), multivariate=False)
