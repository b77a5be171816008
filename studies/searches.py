"""Searches with default settings on one problem, and their table."""

from pathlib import Path
from statistics import median

from graphaug import Baseline
from graphaug.data.record import Dataset
from graphaug.structure.structure import Structure
from graphaug.structure.summary import nonlinear
from graphaug.studies.running import inside, rmse, searched
from graphaug.studies.table import Table


def learned_parts(structure: Structure) -> str:
    """What each nonlinear block reads and writes, and the extra states: "p1 -> v1; 2 extra states"."""
    parts = [f"{', '.join(reach.reads)} -> {', '.join(reach.writes)}" for reach in nonlinear(structure)]
    if structure.extra_states:
        parts.append(f"{structure.extra_states} extra state{'s' * (structure.extra_states > 1)}")
    return "; ".join(parts) or ("linear terms" if structure.parameter_count else "nothing")


def print_searches(
    title: str,
    baseline: Baseline,
    dataset: Dataset,
    *,
    published: float,
    seeds: int,
    budget: float,
    jobs: int | None,
    out: Path | None,
) -> None:
    """One row for each seed's recommended model of a one-output system, then their median and the published RMSE."""
    table = Table(
        f"{title}\nSearches of {budget:g} s. The test RMSE follows a warm-up of {dataset.warmup} samples.",
        ["search", "test RMSE", "refitted baseline", "parameters", "candidates", "learned"],
        first=16,
    )
    figures = []
    for seed in range(seeds):
        result = searched(baseline, dataset, budget, seed=seed, jobs=jobs, out=inside(out, "seed", seed))
        model = result.model
        figures.append(rmse(model, dataset))
        sizes = model.parameter_count, len(result.candidates)
        table.row(f"seed {seed}", figures[-1], rmse(result.baseline, dataset), *sizes, learned_parts(model.structure))
    if seeds > 1:
        table.row("median", median(figures))
    table.row("best published", published)
