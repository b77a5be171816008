"""Whether training corrects wrong physical parameters, or a learned block covers for them."""

from itertools import islice
from pathlib import Path

import numpy as np

from graphaug import Baseline, Model, Structure
from graphaug.studies.running import fitted, inside, rmse, side_by_side
from graphaug.studies.systems import chain, sources
from graphaug.studies.table import Table, select

# The structure, and the paper's lambda; None is the default prior.
VARIANTS = {"S-DP-lambda-1": ("S-DP", 1.0), "S-DP": ("S-DP", None), "sparse": ("sparse", None)}


def sparse_structure(baseline: Baseline) -> Structure:
    """A force on m1 that depends on p1, and a linear mass that hangs on m2, all under the integrator."""
    edges = ["p1 -> spring -> v1'", "v2, xa1, xa2 -> v2', xa1', xa2'"]
    return Structure.from_edges(baseline, edges, blocks={"spring": {"kind": "mlp", "hidden": [4]}}, extra_states=2)


def small_signal_stiffness(model: Model) -> float:
    """Force over displacement for a small steady force. The true system's is k1, wherever a model keeps it."""
    rest = model.trajectory(np.zeros((5000, 1))).states[-1]
    if not np.isfinite(rest).all():
        return np.nan
    return 1 / model.linearize(rest, np.zeros(1)).frequency_response(np.zeros(1)).real.item()


def measure_variant(variant: str, seed: int, data: Path | None, samples: int, out: Path | None) -> list[float]:
    """The physical parameters, the small-signal stiffness and the test RMSE in 1e-3."""
    baseline, dataset = chain.baseline(approximate=True), chain.load(data, seed, samples)
    name, strength = VARIANTS[variant]
    structure = sparse_structure(baseline) if name == "sparse" else name
    folder = inside(out, variant, seed)
    model = fitted(
        baseline, dataset, structure=structure, hidden=(8, 8), regularisation=strength, seed=seed, out=folder
    )
    if model is None:
        return [np.nan] * (len(chain.TRUE) + 2)
    error = 1e3 * rmse(model, dataset)
    return [*(model.physical_parameters[name] for name in chain.TRUE), small_signal_stiffness(model), error]


def run(
    data: Path | None = None,
    only: list[str] | None = None,
    seeds: int = 3,
    samples: int = 2 * chain.PERIOD,
    jobs: int | None = None,
    out: Path | None = None,
) -> None:
    """Fit the mass-spring-damper (a) from the approximate parameters: S-DP-lambda-1, S-DP and sparse."""
    variants = select(VARIANTS, only)
    table = Table(
        f"Physical parameters of the mass-spring-damper (a). {sources.MSD.origin(data)}\n"
        "The paper reports that they stay very close to their starting values.\n"
        "A block that reads p1 can hold part of k1; the effective k1 is the whole model's small-signal stiffness.",
        ["model", *chain.TRUE, "effective k1", "RMSE in 1e-3"],
    )
    table.row("true", *chain.TRUE.values(), chain.TRUE["k1"], 1e3 * chain.NOISE)
    table.row("start", *chain.APPROXIMATE.values(), chain.APPROXIMATE["k1"])
    tasks = [(variant, seed, data, samples, out) for variant in variants for seed in range(seeds)]
    outcomes = side_by_side(measure_variant, tasks, jobs)
    for variant in variants:
        for seed, figures in enumerate(islice(outcomes, seeds)):
            table.row(f"{variant}, seed {seed}", *figures)
