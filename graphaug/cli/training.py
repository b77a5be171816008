"""The commands that train: `demo`, `search` and `fit`."""

from argparse import Namespace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from graphaug import api
from graphaug.cli.flags import given_settings
from graphaug.errors import TrainingError

if TYPE_CHECKING:
    from graphaug.search.result import Result

RUNS = Path("runs")
DEMO_SECONDS = 45.0


def demo(options: Namespace) -> None:
    from graphaug.studies.systems.demo import demo_problem

    print(
        "The true system is a chain of three masses with a hardening spring at the wall.\n"
        "The physics that the search is given knows of two masses and linear springs only.",
        flush=True,
    )
    settings: dict[str, Any] = {"time_budget": DEMO_SECONDS} if options.trials is None else {}
    baseline, dataset = demo_problem()
    out = options.out or _unused("demo")
    _require_success(api.discover(baseline, dataset, out=out, **(settings | given_settings(options))))


def search(options: Namespace) -> None:
    out = options.out or RUNS / options.study.stem
    _require_success(api.discover(options.study, out=out, **given_settings(options)))


def fit(options: Namespace) -> None:
    out = options.out or _unused(f"{options.study.stem}-fit")
    _require_success(api.fit(options.study, structure=options.structure, out=out, **given_settings(options)))


def _unused(stem: str) -> Path:
    paths = (RUNS / (stem if number == 1 else f"{stem}-{number}") for number in count(1))
    return next(path for path in paths if not path.exists())


def _require_success(result: "Result") -> None:
    from graphaug.search.result import why_no_model

    if result.state == "interrupted":
        raise TrainingError(
            f"Interrupted. What had finished is kept: run it again with --out {result.folder} to go on."
        )
    if result.recommended is None:
        raise TrainingError(why_no_model(result))
