"""Whole searches as new processes, from this graphaug or from another checkout, timed from their launch."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from graphaug.errors import InputError, TrainingError
from graphaug.search.workers.local import usable_cores
from graphaug.studies.cost import plants

_SCRIPT = Path(__file__).with_name("watched.py")
# Where a checkout keeps each package. Every process of a search reads this at its start, the workers too.
_FINDER = """import importlib.util, sys

class Checkout:
    @staticmethod
    def find_spec(name, path=None, target=None):
        if name in ("graphaug", "graphaug.search", "graphaug.studies", "graphaug.viz"):
            return importlib.util.spec_from_file_location(name, f"{ROOT}/{name.rpartition('.')[2]}/__init__.py")

sys.meta_path.insert(0, Checkout)
"""


@dataclass(frozen=True)
class Timed:
    """Seconds from the launch to the end, and to the `first` candidate. `megabytes` bounds all processes together.

    `explanations` are (seconds, each step as "reads -> writes", equations). `scoring` is the share of the workers'
    time that was not training.
    """

    seconds: float
    first: float | None
    explanations: list[tuple[float, list[str], dict[str, str | None]]]
    candidates: int
    loss: float | None
    scoring: float | None
    megabytes: float


def checkouts(before: Path | None) -> dict[str, Path | None]:
    """By the name of their rows. None is the graphaug that is running."""
    if before is not None and not all((before / part / "__init__.py").is_file() for part in ("graphaug", "search")):
        raise InputError(f"--before: {before} is no checkout of graphaug. Make one with `git worktree add DIR COMMIT`.")
    return {"now": None} if before is None else {"now": None, "before": before.resolve()}


def write_plant(folder: Path, maker: str, *arguments: int) -> tuple[Path, plants.Plant]:
    """The study file of a plant of `plants.py`, and the plant."""
    plant = getattr(plants, maker)(*arguments)
    source = Path(plants.__file__).read_text(encoding="utf-8")
    call = f"{maker}({', '.join([*map(str, arguments), 'samples=4'])})"
    (folder / "physics.py").write_text(f"{source}\nmodel = {call}.baseline\n", encoding="utf-8")
    lines, signals = (
        ['baseline = "physics.py:model"', "[data]", f"sample_time = {plant.sample_time}"],
        plant.baseline.signals,
    )
    for part, record in zip(("train", "validation", "test"), plant.records, strict=True):
        header = ",".join([*signals.inputs, *signals.outputs])
        np.savetxt(folder / f"{part}.csv", np.hstack(record), delimiter=",", header=header, comments="")
        lines.append(f'{part} = "{part}.csv"')
    (folder / "study.toml").write_text("\n".join(lines) + "\n")
    return folder / "study.toml", plant


def timed_search(
    study: Path,
    checkout: Path | None,
    budget: float,
    jobs: int | None,
    *,
    stop: str | list[str] | None = None,
    cold: bool = False,
    jobs_timed: bool = False,
) -> Timed:
    """`graphaug search`, stopped early as `watched.py` has it. A `cold` one finds no compiled kernel."""
    with tempfile.TemporaryDirectory() as name:
        folder, variables = Path(name), dict(os.environ)
        if checkout:
            (folder / "sitecustomize.py").write_text(f"ROOT = {str(checkout)!r}\n{_FINDER}", encoding="utf-8")
            variables["PYTHONPATH"] = name
        if cold:
            variables["NUMBA_CACHE_DIR"] = str(folder / "kernels")
        run, report, workers = folder / "run", folder / "report.json", jobs or usable_cores()
        orders = {"folder": str(run), "launched": time.time(), "stop": stop, "jobs_timed": jobs_timed}
        command = [
            sys.executable,
            "-P",
            str(_SCRIPT),
            json.dumps(orders | {"report": str(report)}),
            "search",
            str(study),
        ]
        command += ["--out", str(run), "--time-budget", str(budget), "--jobs", str(workers)]
        done = subprocess.run(command, capture_output=True, text=True, env=variables)
        if not (report.is_file() and (run / "results.json").is_file()):
            raise TrainingError(f"The search of {study} failed:\n{done.stderr[-2000:]}")
        return _timed(json.loads(report.read_text()), json.loads((run / "results.json").read_text("utf-8")), workers)


def _timed(seen: dict[str, Any], results: dict[str, Any], workers: int) -> Timed:
    candidates = results["candidates"]
    pairs = [(each["seconds"], busy) for each in candidates if (busy := seen["busy"].get(str(each["id"])))]
    training, busy = np.sum(pairs, axis=0) if pairs else (0.0, 0.0)
    losses = [each["validation_loss"] for each in candidates if each["id"] == results["recommended"]]
    own, largest_worker = seen["peaks"]
    return Timed(
        seen["seconds"],
        seen.get("first"),
        [tuple(each) for each in seen["explanations"]],
        len(candidates),
        losses[0] if losses else None,
        float(1 - training / busy) if busy else None,
        own + (sum(seen["workers"].values()) or workers * largest_worker),
    )
