"""The paper's table of structures on the mass-spring-damper."""

from itertools import islice
from pathlib import Path

import numpy as np

from graphaug.studies.running import errors, fitted, inside, side_by_side
from graphaug.studies.systems import chain, sources
from graphaug.studies.table import Table, over_seeds, select
from graphaug.training.preparation.prepare import nominal_model

LAG = 7

# Test RMSE in 1e-3 from the ideal and the approximate baseline. The black box has no baseline.
PUBLISHED: dict[str, dict[str, tuple[float, ...]]] = {
    "a": {
        "baseline": (197, 177),
        "S-SP": (6.73, 6.61),
        "S-DP": (5.54, 5.77),
        "S-SSO": (7.07, 6.80),
        "S-DSO": (5.33, 5.57),
        "ANN-SS": (5.72,),
    },
    "b": {
        "baseline": (196, 186),
        "S-SP": (5.53, 6.03),
        "S-DP": (5.79, 5.80),
        "S-SP-I": (5.40, 5.78),
        "S-DP-I": (5.44, 5.41),
        "ANN-SS": (6.37,),
    },
    "c": {
        "baseline": (222, 213),
        "S-SP": (5.86, 5.53),
        "S-DP": (5.46, 5.39),
        "S-SP+O-DSO": (5.45, 5.42),
        "S-DP+O-DSO": (5.39, 5.38),
        "ANN-SS": (5.55,),
    },
}
CELLS = {
    f"{configuration}/{structure}/{start}": figure
    for configuration, column in PUBLISHED.items()
    for structure, figures in column.items()
    for start, figure in zip(("ideal", "approximate"), figures, strict=False)
}


def measure_cell(cell: str, seed: int, data: Path | None, samples: int, out: Path | None) -> tuple[float, ...]:
    """Test RMSE, the same against the noise-free output, and the first again from the encoder's samples alone."""
    configuration, structure, start = cell.split("/")
    baseline = chain.baseline(approximate=start == "approximate")
    dataset = chain.load(data, seed, samples) if configuration == "a" else chain.dataset(configuration, seed, samples)
    # The paper's row for the baseline is at its nominal parameters.
    model = (
        nominal_model(baseline, dataset)[0]
        if structure == "baseline"
        else fitted(
            baseline,
            dataset,
            structure=structure,
            hidden=(8, 8),
            extra_states=2,
            output_block="linear",
            output_extra_states=1,
            encoder_lag=LAG,
            seed=seed,
            out=inside(out, configuration, structure, start, seed),
        )
    )
    return *errors(model, dataset.test[0], chain.WARMUP), errors(model, dataset.test[0], LAG)[0]


def run(
    data: Path | None = None,
    only: list[str] | None = None,
    seeds: int = 3,
    samples: int = 2 * chain.PERIOD,
    jobs: int | None = None,
    out: Path | None = None,
) -> None:
    """Fit every filled cell of the paper's mass-spring-damper table. Cells are named like a/S-DP/ideal."""
    cells = select(CELLS, only)
    table = Table(
        f"Mass-spring-damper. Test RMSE in 1e-3, {over_seeds(seeds)}; the noise is {1e3 * chain.NOISE:g}.\n"
        f"Configuration (a): {sources.MSD.origin(data)}\n"
        f"2x8 tanh ResNets, 2 extra states. The state comes from the {LAG}-sample encoder, refined on a warm-up of "
        f"{chain.WARMUP}.\nA cell is met at or below the paper's RMSE, or for the baseline, within 10 % of it.",
        ["cell", "RMSE", "paper", "met", "noise-free", f"{LAG} samples alone"],
        first=26,
    )
    tasks = [(cell, seed, data, samples, out) for cell in cells for seed in range(seeds)]
    outcomes, met = side_by_side(measure_cell, tasks, jobs), []
    for cell in cells:
        noisy, clean, short = (1e3 * np.median(list(islice(outcomes, seeds)), axis=0)).tolist()
        met.append(abs(noisy / CELLS[cell] - 1) <= 0.1 if "baseline" in cell else noisy <= CELLS[cell])
        table.row(cell, noisy, CELLS[cell], met[-1], clean, short)
    print(f"\n{sum(met)} of {len(met)} cells are met.")
