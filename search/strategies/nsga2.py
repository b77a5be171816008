"""Optuna's NSGA-II."""

import optuna

from graphaug.search.strategies.sampled import SampledStrategy

# Optuna's default of 50 would leave a search of a hundred trials with two generations.
_POPULATION = 12


class Nsga2Strategy(SampledStrategy):
    origin = "nsga2"

    def sampler(self) -> optuna.samplers.BaseSampler:
        return optuna.samplers.NSGAIISampler(population_size=_POPULATION, seed=self.sampler_seed())
