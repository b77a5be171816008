"""The Bouc-Wen benchmark, from a linear baseline that lacks the hysteresis and its state."""

from pathlib import Path

from scipy.io import loadmat

from graphaug import Baseline
from graphaug.data.record import Dataset, Record
from graphaug.studies import sources


def problem(folder: Path | str | None) -> tuple[Baseline, Dataset]:
    names = ("u", "y", "uval_multisine", "yval_multisine")
    u, y, u_test, y_test = (
        loadmat(path)[name].T for path, name in zip(sources.BOUC_WEN.locate(folder), names, strict=True)
    )
    baseline = Baseline.continuous(
        lambda x, u, p: [x[1], (u[0] - p.c * x[1] - p.k * x[0]) / p.m],
        lambda x, u, p: [x[0]],
        states=["p", "v"],
        inputs=["force"],
        outputs=["displacement"],
        parameters={"m": 2.0, "c": 10.0, "k": 50_000.0},
    )
    return baseline, Dataset((Record(u, y),), 1 / 750, test=(Record(u_test, y_test),), warmup=50)
