"""One search of the study `equations`, and all that is measured on it."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from graphaug import Model, TrainingError
from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.studies.equations import sindy
from graphaug.studies.equations.judge import Verdict, judge
from graphaug.studies.equations.oracle import can_show
from graphaug.studies.equations.problems import Problem, draw
from graphaug.studies.equations.truth import Run
from graphaug.studies.running import inside, searched, simulate
from graphaug.studies.systems.plant import rms

# Deviations of an output. A model that is merely poor errs by one or two.
BLOWN_UP = 10


@dataclass(frozen=True)
class Outcome:
    """`shown` is the oracle's verdict on a defect, and `peer` PySINDy's success where it runs. `firm` says for each
    step called firm whether it is right. `distances` are the physical parameters' errors, in standard errors."""

    label: str
    seed: int
    sound: bool
    shown: bool | None
    verdict: Verdict
    steps: int
    firm: tuple[bool, ...]
    error: float
    blows_up: bool
    distances: tuple[float, ...]
    peer: bool | None
    seconds: float | None


def attempt(
    name: str, defect: str | None, seed: int, trouble: str | None, budget: float, jobs: int | None, out: Path | None
) -> Outcome:
    """Draw a problem, search it with default settings, and assess the result."""
    problem = draw(name, seed, trouble, defect)
    folder = inside(out, name, problem.defect_name, seed, *filter(None, [trouble]))
    try:
        result = searched(problem.baseline, problem.dataset, budget, seed=seed, jobs=jobs, out=folder)
    except TrainingError:
        return assess(problem, None, None, None)
    return assess(problem, result.explanation, result.model, result.seconds)


def assess(problem: Problem, explanation: Any, recommended: Model | None, seconds: float | None) -> Outcome:
    """A search that gave no explanation fails on every count."""
    verdict = judge(problem, explanation) if explanation else Verdict(False, False, (), "no explanation")
    steps = explanation.steps if explanation else ()
    deviation = np.vstack([record.clean for record in problem.harder]).std(axis=0)
    compared = not problem.sound and problem.system.fully_measured and sindy.installed()
    return Outcome(
        label=f"{problem.name}/{problem.defect_name}",
        seed=problem.seed,
        sound=problem.sound,
        shown=None if problem.sound else can_show(problem),
        verdict=verdict,
        steps=len(steps),
        firm=tuple(right for step, right in zip(steps, verdict.right, strict=True) if step.firm),
        error=error_over_noise(problem, explanation.model if explanation else None),
        blows_up=bool(np.any(np.abs(_harder_errors(problem, recommended)) > BLOWN_UP * deviation)),
        distances=tuple(_distance(problem, explanation, name) for name in problem.system.free),
        peer=sindy.best_verdict(problem).recovered if compared else None,
        seconds=seconds,
    )


def error_over_noise(problem: Problem, model: Model | None) -> float:
    """The RMSE on the harder records as a multiple of the noise, for the worst output."""
    with np.errstate(over="ignore"):
        return float(np.max(rms(_harder_errors(problem, model)) / problem.noise))


def _harder_errors(problem: Problem, model: Model | None) -> Array:
    if problem.taken:
        pairs = zip(problem.harder_runs, problem.harder, strict=True)
        return np.vstack([_from_its_charge(problem, model, run) - record.y for run, record in pairs])
    # The state comes from noise-free outputs: from noisy ones, even the truth drifts out of phase with an undamped
    # cycle. A fixed count of samples would show too little of an oversampled machine.
    warmup = problem.system.samples // 5
    return np.vstack([simulate(model, Record(r.u, r.clean), warmup) - r.y[warmup:] for r in problem.harder])


def _from_its_charge(problem: Problem, model: Model | None, run: Run) -> Array:
    if model is None:
        return np.full_like(run.y, np.inf)
    times = problem.system.sample_time * np.arange(len(run.y))
    start = zip(problem.system.states, run.x[0], strict=False)
    with warnings.catch_warnings(action="ignore"):
        return np.nan_to_num(model.simulate(times=times, start=dict(start)), nan=np.inf)


def _distance(problem: Problem, explanation: Any, name: str) -> float:
    if not explanation or not (error := explanation.standard_errors.get(name)):
        return np.inf
    return abs(explanation.physical_parameters[name] - problem.truth.values[name]) / error
