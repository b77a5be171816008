"""The Adam optimiser of the SUBNET trainer, on the torch executor. It trains the encoder too."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import torch

from graphaug.errors import InputError, TrainingError
from graphaug.lfr.drive import driven
from graphaug.model.model import Model
from graphaug.training.adam.descent import Descent
from graphaug.training.adam.objective import Objective
from graphaug.training.adam.plan import Plan, Stage, paper_plan, practical_plan
from graphaug.training.problem import Problem
from graphaug.training.validation import score

Curve = tuple[tuple[float, float], ...]

PATIENCE = 3


def train_adam(
    problem: Problem, model: Model, seed: int, *, paper: bool, deadline: float | None = None
) -> tuple[Model, Curve]:
    """The checkpoint that simulates the validation records best, and (seconds, training loss) on the way.

    `paper` asks for the paper's protocol. `deadline` is a `time.monotonic()`; the practical protocol shortens its
    schedule to meet it, and the paper's is cut off.
    """
    began, rng = time.monotonic(), np.random.default_rng(seed)
    problem = replace(problem, train=tuple(driven(model.dynamics, record) for record in problem.train))
    plan = (paper_plan if paper else practical_plan)(problem, model, rng)
    objective = _objective(plan, problem.settings.device)
    checkpoints = _Checkpoints(problem)
    checkpoints.offer(objective.model(plan.stages[0].windows))
    curve = []
    for stage in plan.stages:
        descent, batches = Descent(objective, stage.windows, guarded=not paper), stage.windows.batches(stage.batch, rng)
        for progress, check in _schedule(stage, deadline, checkpoints):
            loss = descent.step(next(batches), plan.rate(progress))
            if not math.isnan(loss):
                curve.append((time.monotonic() - began, loss))
            if check:
                checkpoints.offer(objective.model(stage.windows))
                if not paper and checkpoints.worsening():
                    break
    return checkpoints.best(), tuple(curve)


def paper_step(problem: Problem, model: Model, seed: int = 0) -> tuple[Callable[[], float], int]:
    """A function that takes the next step of the paper's protocol and gives its loss, and the count of its steps."""
    rng = np.random.default_rng(seed)
    plan = paper_plan(problem, model, rng)
    [stage] = plan.stages
    descent = Descent(_objective(plan, problem.settings.device), stage.windows, guarded=False)
    batches = stage.windows.batches(stage.batch, rng)
    return lambda: descent.step(next(batches), plan.learning_rate), stage.steps


@dataclass
class _Checkpoints:
    """The best model so far by free-run simulation, and the `seconds` that judging one takes."""

    problem: Problem
    seconds: float = 0.0
    _model: Model | None = None
    _losses: list[float] = field(default_factory=list)

    def offer(self, model: Model) -> None:
        began = time.monotonic()
        loss = score(self.problem, model).judged
        self.seconds = time.monotonic() - began
        if loss < min(self._losses, default=math.inf):
            self._model = model
        self._losses.append(math.inf if math.isnan(loss) else loss)

    def worsening(self) -> bool:
        """Whether each of the last `PATIENCE` checkpoints was worse than the one before."""
        last = np.array(self._losses[-PATIENCE - 1 :])
        return len(last) > PATIENCE and bool(np.all(last[1:] > last[:-1]))

    def best(self) -> Model:
        if self._model is None:
            raise TrainingError("Its simulation diverged at every checkpoint. Try a longer horizon or another seed.")
        return self._model


def _schedule(stage: Stage, deadline: float | None, checkpoints: _Checkpoints) -> Iterator[tuple[float, bool]]:
    """For each step: how far the stage has come, in steps or in time, and whether a validation follows."""
    began = time.monotonic()
    allowed = math.inf if deadline is None else (deadline - began) * stage.share - checkpoints.seconds
    checked = 0
    for step in range(1, stage.steps + 1 if allowed > 0 else 0):
        spent = (time.monotonic() - began) / allowed
        due = min(stage.checks, max(step * stage.checks // stage.steps, int(spent * stage.checks)))
        yield min(1.0, max((step - 0.5) / stage.steps, spent)), due > checked
        checked = due
        if spent >= 1:
            return


def _objective(plan: Plan, name: str) -> Objective:
    """The objective in single precision, which is faster, if that gives the errors that double precision gives."""
    device, windows = _device(name), plan.stages[-1].windows
    if plan.model.dynamics.baseline.untraced is None or device.type == "mps":
        single = Objective(plan.model, plan.unknowns, plan.physics, device, torch.float32)
        double = Objective(plan.model, plan.unknowns, plan.physics, torch.device("cpu"), torch.float64)
        with torch.no_grad():
            rough, exact = (o.errors(windows, windows.sample(16), o.shift).cpu().double() for o in (single, double))
        if device.type == "mps" or (rough - exact).abs().sum() < 1e-4 * exact.sum():  # Apple's GPUs have no doubles
            return single
    return Objective(plan.model, plan.unknowns, plan.physics, device, torch.float64)


def _device(name: str) -> torch.device:
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).item()
    except (RuntimeError, AssertionError, ImportError) as error:  # torch raises each of these for some device
        cause = str(error).splitlines()[0].split(". ")[0].rstrip(".")
        raise InputError(f'torch cannot use device = "{name}" here: {cause}. Set device = "cpu".') from None
    return device
