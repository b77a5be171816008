"""Consistency: with more data, the model comes closer to the true system."""

from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from graphaug.studies.running import errors, fitted, inside, side_by_side
from graphaug.studies.systems import chain
from graphaug.studies.table import Table, over_seeds


def measure_size(samples: int, seed: int, out: Path | None) -> tuple[float, float]:
    """Train on new multisines, one record a period. Every size of one seed has the same validation and test records."""
    rng = np.random.default_rng([seed, samples])
    lengths = [min(chain.PERIOD, samples - start) for start in range(0, samples, chain.PERIOD)]
    dataset = replace(chain.dataset("a", seed), train=tuple(chain.record("a", rng, length) for length in lengths))
    folder = inside(out, samples, seed)
    model = fitted(chain.baseline(), dataset, structure="S-DP", hidden=(8, 8), seed=seed, out=folder)
    return errors(model, dataset.test[0], chain.WARMUP)


def run(samples: int = 2000, seeds: int = 3, jobs: int | None = None, out: Path | None = None) -> None:
    """Fit S-DP to 1, 3, 10, 30 and 100 times --samples of the mass-spring-damper (a)."""
    sizes = [samples * factor for factor in (1, 3, 10, 30, 100)]
    table = Table(
        f"S-DP (2x8 tanh, 2 extra states) on the mass-spring-damper (a). Test RMSE in 1e-3, {over_seeds(seeds)}.",
        ["samples", "noise-free", "lowest", "highest", "with noise"],
        first=10,
    )
    outcomes = side_by_side(measure_size, [(size, seed, out) for size in sizes for seed in range(seeds)], jobs)
    for size in sizes:
        noisy, clean = 1e3 * np.transpose(list(islice(outcomes, seeds)))
        table.row(size, np.median(clean), clean.min(), clean.max(), np.median(noisy))
