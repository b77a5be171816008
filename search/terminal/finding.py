"""A finding taken apart, so that a terminal, a notebook and the report can each lay it out."""

import re
from typing import NamedTuple

from graphaug.explain.explanation import Explanation, Step
from graphaug.explain.telling import tell
from graphaug.export.equations.typesetting import delay_mark


class ToldStep(NamedTuple):
    """A step's sentence is its `title` and its `lines`. `share` is what is gone, and `doubt` why it is not firm."""

    number: int
    step: Step
    title: str
    lines: list[str]
    share: str
    doubt: str

    @property
    def mark(self) -> str:
        """What its part of the equations is marked with."""
        return self.step.block or delay_mark("".join(self.step.reads[:1]))


class Told(NamedTuple):
    """The lines `before` and `after` the steps. With no steps, all come after."""

    before: list[str]
    steps: list[ToldStep]
    after: list[str]


def told(finding: str, explanation: Explanation | None) -> Told:
    """A run that has not ended has no finding yet, but may have an explanation."""
    steps = explanation.steps if explanation else ()
    if explanation and not (finding and all(step.text in finding for step in steps)):
        finding = tell(explanation)
    lines = finding.split("\n") if finding else []
    places = [next(i for i, line in enumerate(lines) if step.text in line) for step in steps]
    parts = [_step(n, step, lines[place]) for n, (step, place) in enumerate(zip(steps, places, strict=True), 1)]
    return Told(lines[: min(places, default=0)], parts, lines[max(places, default=-1) + 1 :])


def _step(number: int, step: Step, line: str) -> ToldStep:
    """Two spaces set the parts of a sentence apart."""
    title, *lines = (part.strip().removesuffix(";") for part in step.text.split("  ") if part.strip())
    if len(lines) == 2 and lines[1].startswith("("):  # One equation and its margins.
        lines = ["  ".join(lines)]
    tail = line.partition(step.text)[2].strip()
    share, doubt = match.groups() if (match := re.fullmatch(r"\[(.*?)\]\s*(.*)", tail)) else ("", tail)
    return ToldStep(number, step, title, lines, share, doubt)
