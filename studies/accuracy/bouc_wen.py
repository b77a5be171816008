"""The Bouc-Wen benchmark, from a linear baseline that lacks the hysteresis and its state."""

from pathlib import Path

from graphaug import Baseline
from graphaug.data.record import Dataset
from graphaug.data.records.dataset import make_dataset
from graphaug.studies.searches import print_searches
from graphaug.studies.systems import sources


def problem(folder: Path | str | None) -> tuple[Baseline, Dataset]:
    u, y, u_test, y_test = sources.BOUC_WEN.locate(folder)
    baseline = Baseline.continuous(
        lambda x, u, p: [x[1], (u[0] - p.c * x[1] - p.k * x[0]) / p.m],
        lambda x, u, p: [x[0]],
        states=["p", "v"],
        inputs=["force"],
        outputs=["displacement"],
        parameters={"m": 2.0, "c": 10.0, "k": 50_000.0},
    )
    train, test = {"input": u, "output": y}, {"input": u_test, "output": y_test}
    return baseline, make_dataset(baseline.signals, train, test=test, sample_time=1 / 750, warmup=50)


def run(
    data: Path | None = None, seeds: int = 1, budget: float = 300.0, jobs: int | None = None, out: Path | None = None
) -> None:
    """Search the Bouc-Wen benchmark, and test on its multisine record."""
    baseline, dataset = problem(data)
    title = (
        f"Bouc-Wen, simulated, in m. {sources.BOUC_WEN.origin(data)}\n"
        "The published figure comes from another training record."
    )
    print_searches(title, baseline, dataset, published=7.16e-6, seeds=seeds, budget=budget, jobs=jobs, out=out)
