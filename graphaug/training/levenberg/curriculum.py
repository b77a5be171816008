"""The stages of Levenberg-Marquardt training: short, on part of the data, and full, on all of it."""

import time
from collections.abc import Sequence
from dataclasses import replace

from graphaug.arrays import Array
from graphaug.model.model import Model
from graphaug.training.levenberg.descent import Effort
from graphaug.training.levenberg.stage import Progress, Stage, advance
from graphaug.training.problem import Problem

# The shares of the loss that an iteration must gain for short training, and for full training, to go on.
ROUGH, FINE = 4e-3, 4e-4
SHORT_ITERATIONS = 25
# Of the time to a deadline. Its last iterations gain far less than the first ones on all the data.
SHORT_SHARE = 0.4
# Short training takes this many measured values, from between the fewest and the most samples.
VALUES, FEWEST_SAMPLES, MOST_SAMPLES = 6000, 1500, 3000
VALUES_PER_PARAMETER = 20
# Records usually differ on purpose, so a model that is trained on some may fail on the rest. This many get a window.
MOST_RECORDS = 12


class Schedule:
    """`curve` gathers (seconds, training loss) after every iteration. `anchor` is as in `Stage`."""

    def __init__(self, problem: Problem, deadline: float | None, anchor: Array | None = None) -> None:
        self._problem, self._deadline = problem, deadline
        self._anchor = None if problem.settings.noise == "white" else anchor
        self._began = time.monotonic()
        self.curve: list[tuple[float, float]] = []

    def short(self, progress: Progress, warm: bool) -> Progress:
        """A fresh model begins on the shortest windows, where a poor one cannot stray far. A warm one skips them."""
        horizons = self._problem.horizons[:2][-1 if warm else 0 :]
        iterations, few = min(self._problem.settings.iterations, SHORT_ITERATIONS), self._few_samples(progress.model)
        ends = [self._after(SHORT_SHARE * (number + 1) / len(horizons)) for number in range(len(horizons))]
        stages = [Stage(h, few, Effort(iterations, ROUGH, end)) for h, end in zip(horizons, ends, strict=True)]
        return self._through(progress, stages)

    def full(self, progress: Progress) -> Progress:
        """The longest windows. With much data, most of the way to the optimum is made on growing parts of it."""
        horizon, total = self._problem.horizons[-1], sum(map(len, self._problem.train))
        effort = Effort(self._problem.settings.iterations, FINE, self._deadline)
        parts = [self._few_samples(progress.model) * 5**k for k in (1, 2, 3)]
        stages = [Stage(horizon, part, replace(effort, tolerance=2 * FINE)) for part in parts if 2 * part < total]
        return self._through(progress, [*stages, Stage(horizon, None, effort)])

    def _after(self, share: float) -> float | None:
        """The moment at which this share of the time is gone."""
        return None if self._deadline is None else self._began + share * (self._deadline - self._began)

    def _few_samples(self, model: Model) -> int:
        outputs = self._problem.train[0].y.shape[1]
        needed = max(VALUES_PER_PARAMETER * len(model.parameters) // outputs, min(VALUES // outputs, MOST_SAMPLES))
        horizons, records = self._problem.horizons, self._problem.train[:MOST_RECORDS]
        one_of_each = sum(min(len(record), horizons[:2][-1]) for record in records)
        return max(FEWEST_SAMPLES, needed, 4 * horizons[0], one_of_each)

    def _through(self, progress: Progress, stages: Sequence[Stage]) -> Progress:
        for stage in stages:
            if progress.fit is None or not stage.effort.expired:
                own = replace(stage, loss=self._problem.loss_of(progress.model.structure), anchor=self._anchor)
                progress = advance(progress, self._problem.train, own, self._problem.settings, self._report)
        return progress

    def _report(self, loss: float) -> None:
        self.curve.append((time.monotonic() - self._began, loss))
