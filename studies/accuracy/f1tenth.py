"""The paper's F1Tenth table, on simulated data: the measurements behind the paper's figures are not public."""

from itertools import islice
from pathlib import Path

import numpy as np

from graphaug import Model
from graphaug.data.record import Dataset
from graphaug.studies.running import fitted, inside, searched, side_by_side, simulate
from graphaug.studies.systems import car, sources
from graphaug.studies.systems.plant import rms
from graphaug.studies.table import Table, over_seeds, select
from graphaug.training.preparation.prepare import nominal_model

# Test NRMS in %, on the measured car.
PUBLISHED = {
    "baseline": 49.12,
    "LFR-S": 10.71,
    "LFR-S-ab": 9.27,
    "LFR-S-ba": 10.44,
    "LFR-S-fixed": 9.42,
    "LFR-S-ab-fixed": 9.90,
    "LFR-D": 8.79,
    "LFR-D-ab": 8.52,
    "LFR-D-ba": 8.99,
    "LFR-D-fixed": 8.25,
    "LFR-D-ab-fixed": 8.41,
    "ANN-SS": 8.53,
}


def assess(model: Model | None, dataset: Dataset) -> list[float]:
    """NRMS in % over all test records, the RMS errors of the integrated position and heading, and the model's size."""
    simulated = [simulate(model, record, car.WARMUP) for record in dataset.test]
    measured = [record.y[car.WARMUP :] for record in dataset.test]
    if model is None or not np.isfinite(np.vstack(simulated)).all():
        return [np.inf, np.inf, np.inf, model.parameter_count if model else np.nan]
    nrms = np.mean(rms(np.vstack(simulated) - np.vstack(measured)) / np.vstack(measured).std(axis=0))
    east, north, heading = rms(np.vstack([car.pose(a) - car.pose(b) for a, b in zip(simulated, measured, strict=True)]))
    return [100 * nrms, np.hypot(east, north), heading, model.parameter_count]


def measure_structure(name: str, seed: int, dataset: Dataset, hidden: tuple[int, ...], out: Path | None) -> list[float]:
    """The paper's settings, but for the size of the network and the optimiser."""
    if name == "baseline":
        return assess(nominal_model(car.baseline(), dataset)[0], dataset)
    model = fitted(
        car.baseline(),
        dataset,
        structure=name,
        hidden=hidden,
        extra_states=2,
        block_inputs=4,
        block_outputs=5 if name.startswith("LFR-D") else 3,
        encoder_lag=12,
        regularisation=0.01,
        folds=1,
        seed=seed,
        out=inside(out, name, seed),
    )
    return assess(model, dataset)


def run(
    data: Path | None = None,
    only: list[str] | None = None,
    hidden: tuple[int, ...] = (8,),
    seeds: int = 1,
    budget: float = 180.0,
    jobs: int | None = None,
    out: Path | None = None,
) -> None:
    """Fit the baseline, the ten LFR variants (LFR-S, LFR-D-ab, ...) and ANN-SS to a simulated car, then `search`."""
    names = select([*PUBLISHED, "search"], only)
    dataset = car.simulated() if data is None else car.load(data)
    table = Table(
        f"F1Tenth on SIMULATED data. {sources.F1TENTH.origin(data)}\n"
        "The paper's figures are for measured data that is not public, so the two cannot be compared.\n"
        f"Hidden units: {', '.join(map(str, hidden))} (the paper has 128, 128). Warm-up {car.WARMUP}, "
        f"{over_seeds(seeds)}. Position and heading are integrated.",
        ["model", "NRMS, %", "position, m", "heading, rad", "parameters", "paper's NRMS, measured"],
        first=16,
    )
    structures = [name for name in names if name in PUBLISHED]
    tasks = [(name, seed, dataset, hidden, out) for name in structures for seed in range(seeds)]
    outcomes = side_by_side(measure_structure, tasks, jobs)
    for name in structures:
        table.row(name, *np.median(list(islice(outcomes, seeds)), axis=0), PUBLISHED[name])
    for seed in range(seeds if "search" in names else 0):
        result = searched(car.baseline(), dataset, budget, seed=seed, jobs=jobs, out=inside(out, "search", seed))
        table.row(f"search, {budget:g} s", *assess(result.model, dataset), None)
        print(f"  {result.finding}")
