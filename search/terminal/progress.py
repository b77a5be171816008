"""What a run shows while it works: a live display on a terminal or in a notebook, and plain lines anywhere else."""

import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from graphaug.search.running.job import Job
from graphaug.search.store.journal import Entry

_LOG_SECONDS = 10.0
_FRAME_SECONDS = 0.25
_MOST_JOBS_SHOWN = 8


@dataclass(frozen=True)
class Status:
    finished: int
    trials: int | None
    seconds_left: float | None
    training: tuple[Job, ...]
    best: Entry | None

    @property
    def headline(self) -> str:
        count = f"{self.finished} of {self.trials} candidates" if self.trials else plural(self.finished, "candidate")
        left = "" if self.seconds_left is None else f", {self.seconds_left:.0f} s left"
        return count + left


class Progress:
    """Shows nothing."""

    def say(self, text: str) -> None:
        """A message that stays."""

    def reached_front(self, entry: Entry) -> None:
        """A candidate is the best so far for its size."""

    def update(self, status: Status) -> None:
        """Called often."""

    def clear(self) -> None:
        """Take away whatever `update` has put on the screen."""


class Log(Progress):
    def __init__(self) -> None:
        self._next_line = time.monotonic() + _LOG_SECONDS

    def say(self, text: str) -> None:
        with suppress(OSError):  # Losing its reader is no reason to end a search.
            print(printable(text), flush=True)

    def reached_front(self, entry: Entry) -> None:
        self.say(f"{entry.finished_at:7.1f} s  on the front: {_described(entry)}")

    def update(self, status: Status) -> None:
        if time.monotonic() >= self._next_line:
            self._next_line = time.monotonic() + _LOG_SECONDS
            best = f"; best {_described(status.best)}" if status.best else ""
            training = ", ".join(f"#{job.id}" for job in status.training[:_MOST_JOBS_SHOWN]) or "nothing"
            self.say(f"{status.headline}; training {training}{best}")


class Display(Progress):
    """Everything goes to rich as `Text`, so no name is read as markup."""

    def __init__(self) -> None:
        from rich.console import Console

        self._console = Console()
        self._live: Any = None
        self._next_frame = 0.0

    def say(self, text: str) -> None:
        from rich.text import Text

        self._console.print(Text(printable(text)), soft_wrap=True)

    def update(self, status: Status) -> None:
        from rich.live import Live

        if time.monotonic() < self._next_frame:
            return
        self._next_frame = time.monotonic() + _FRAME_SECONDS
        if self._live is None:
            self._live = Live(console=self._console, auto_refresh=False, transient=True)
            self._live.start()
        self._live.update(_panel(status), refresh=True)

    def clear(self) -> None:
        if self._live is not None:
            self._live.stop()
            self._live = None


class Cell(Progress):
    """One output of a notebook's cell, which is written over."""

    def __init__(self) -> None:
        self._handle: Any = None
        self._next_frame = 0.0

    def say(self, text: str) -> None:
        print(printable(text), flush=True)

    def update(self, status: Status) -> None:
        if time.monotonic() < self._next_frame:
            return
        self._next_frame = time.monotonic() + _FRAME_SECONDS
        frame = {"text/plain": "\n".join(f"{label:<11}{printable(text)}" for label, text, _ in _rows(status))}
        if self._handle is None:
            self._handle = sys.modules["IPython.display"].display(frame, raw=True, display_id=True)
        else:
            self._handle.update(frame, raw=True)

    def clear(self) -> None:
        if self._handle is not None:
            self._handle.update({"text/plain": ""}, raw=True)
            self._handle = None


def _in_notebook() -> bool:
    """IPython in a terminal has no kernel, and cannot write over an output."""
    return "IPython.display" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def choose_progress(shown: bool) -> Progress:
    if not shown or sys.stdout is None:
        return Progress()
    if _in_notebook():
        return Cell()
    return Display() if sys.stdout.isatty() else Log()


def printable(text: str) -> str:
    """A name can hold control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _described(entry: Entry) -> str:
    candidate = entry.candidate
    loss = f", loss {candidate.score.loss:.4g}" if candidate.score else ""
    return f"#{candidate.id}, {plural(candidate.parameters, 'parameter')}{loss}: {entry.name}"


def _rows(status: Status) -> list[tuple[str, str, str]]:
    """(label, text, style) of each line of a live display."""
    rows = [("Searching", status.headline, "bold")]
    if status.best:
        rows.append(("Best", _described(status.best), "green"))
    for i, job in enumerate(status.training[:_MOST_JOBS_SHOWN]):
        rows.append(("" if i else "Training", f"#{job.id}: {job.proposal.origin}", ""))
    if len(status.training) > _MOST_JOBS_SHOWN:
        rows.append(("", f"and {len(status.training) - _MOST_JOBS_SHOWN} more", ""))
    return rows


def _panel(status: Status) -> Any:
    from rich.table import Table
    from rich.text import Text

    grid = Table.grid(padding=(0, 2), expand=True)
    grid.add_column(style="dim", width=9)
    grid.add_column(no_wrap=True, overflow="ellipsis", ratio=1)
    for label, text, style in _rows(status):
        grid.add_row(Text(label), Text(printable(text), style=style))
    return grid
