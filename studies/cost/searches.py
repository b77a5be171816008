"""The tables of whole searches: candidates a minute, the wait for an answer, and growth with the number of states."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from graphaug.errors import InputError
from graphaug.studies.cost.commands import Timed, timed_search, write_plant
from graphaug.studies.table import Table

Checkouts = dict[str, Path | None]
# The seconds in which a chain of so many states should have its defect named, and so its search's budget.
CHAINS = {10: 15.0, 30: 60.0, 100: 600.0}
STARTER_BUDGET = 30.0


@contextmanager
def starter() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-m", "graphaug", "init", folder], check=True, stdout=subprocess.DEVNULL)
        yield Path(folder, "study.toml")


def warm_up(checkouts: Checkouts) -> None:
    """Fill each checkout's cache of kernels."""
    with starter() as study:
        for checkout in checkouts.values():
            timed_search(study, checkout, STARTER_BUDGET, 1, stop="first")


def print_rates(
    names: list[str], quadrotor: Path | None, checkouts: Checkouts, budget: float, jobs: int | None
) -> None:
    """The ship has a third of the `budget`. Only whole searches count, with their start and their ending."""
    table = Table(
        "Candidates of the default search, from the launch of the command to its end.\n"
        "Scoring is all of the workers' time that is not training. The loss is the recommendation's, on validation.",
        ["search", "seconds", "candidates", "a minute", "x before", "scoring, %", "loss"],
        first=18,
    )
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            study, seconds = (_study_in(quadrotor), budget) if name == "quadrotor" else (None, budget / 3)
            study = study or write_plant(Path(folder), name)[0]
            runs = {row: timed_search(study, at, seconds, jobs, jobs_timed=True) for row, at in checkouts.items()}
        rates = {row: 60 * run.candidates / run.seconds for row, run in runs.items()}
        for row, run in runs.items():
            figures = rates[row], _ratio(rates[row], rates.get("before")), run.scoring and 100 * run.scoring
            table.row(f"{name}, {row}", run.seconds, run.candidates, *figures, run.loss)


def _study_in(folder: Path | None) -> Path:
    if folder is None or not (folder / "study.toml").is_file():
        raise InputError(
            "The part quadrotor needs --quadrotor DIR: a folder with a study.toml for the flights of "
            "github.com/idsia-robotics/nanodrone-sysid-benchmark. Any other study may stand in for it."
        )
    return folder / "study.toml"


def print_starter(checkouts: Checkouts, jobs: int | None) -> None:
    table = Table(
        f"`graphaug init`'s study, with a warm cache and a budget of {STARTER_BUDGET:g} s.\nSeconds from the launch.",
        ["search", "first candidate", "right equation", "end", "before over this"],
        first=10,
    )
    with starter() as study:
        runs = {row: timed_search(study, at, STARTER_BUDGET, jobs) for row, at in checkouts.items()}
    for row, run in runs.items():
        before = runs["before"].seconds if "before" in runs else None
        table.row(row, run.first, _right_from(run), run.seconds, _ratio(before, run.seconds))


def _right_from(run: Timed) -> float | None:
    """The moment from which the stored explanation is the air drag alone."""
    since = None
    for seconds, story, rates in run.explanations:
        right = story == ["speed -> speed"] and "speed*abs(speed)" in (rates["speed"] or "")
        since = (since or seconds) if right else None
    return since


def print_cold(checkouts: Checkouts, jobs: int | None) -> None:
    table = Table(
        "`graphaug init`'s study, with no kernel compiled. Seconds from the launch.",
        ["search", "first candidate", "share of before"],
        first=10,
    )
    with starter() as study:
        firsts = {
            row: timed_search(study, at, 600, jobs, stop="first", cold=True).first for row, at in checkouts.items()
        }
    for row, first in firsts.items():
        table.row(row, first, _ratio(first, firsts.get("before")))


def print_chains(sizes: list[int], jobs: int | None) -> None:
    table = Table(
        "A chain of cells with a sensor on every fifth, and a cubic loss in one cell that has none.\n"
        "A search is stopped once its explanation is that cell's term alone. Memory bounds all processes together.",
        ["states", "budget, s", "named after, s", "peak, MB", "equation"],
        first=8,
    )
    named: dict[int, float] = {}
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder:
            study, plant = write_plant(Path(folder), "chain", size)
            right = [f"{plant.defect} -> {plant.defect}"]
            run = timed_search(study, None, CHAINS[size], jobs, stop=right)
        seconds, _, rates = next((each for each in run.explanations if each[1] == right), (None, [], {}))
        table.row(size, CHAINS[size], seconds, round(run.megabytes), rates.get(plant.defect))
        named |= {size: seconds} if seconds else {}
    if len(named) > 1:
        exponent = np.polyfit(np.log(list(named)), np.log(list(named.values())), 1)[0]
        print(f"\nThe time grows as the number of states to the power {exponent:.2f}.")


def _ratio(value: float | None, to: float | None) -> float | None:
    return value / to if value is not None and to else None
