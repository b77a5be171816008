"""A search on the paper's mass-spring-damper (a)."""

from pathlib import Path

from graphaug.studies.searches import print_searches
from graphaug.studies.systems import chain, sources


def run(
    data: Path | None = None, seeds: int = 1, budget: float = 300.0, jobs: int | None = None, out: Path | None = None
) -> None:
    """Search the mass-spring-damper (a). It lacks a cubic force on v1 that depends on p1, and two linear states."""
    title = f"Mass-spring-damper (a), in m, with noise of {chain.NOISE}. {sources.MSD.origin(data)}"
    baseline, dataset = chain.baseline(), chain.load(data)
    print_searches(title, baseline, dataset, published=5.33e-3, seeds=seeds, budget=budget, jobs=jobs, out=out)
