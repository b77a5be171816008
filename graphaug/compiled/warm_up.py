"""Compiling all kernels ahead of use, on two cores."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import Any

import numpy as np
from numba.core import event

from graphaug.compiled import kernels, responses
from graphaug.compiled.program import Program
from graphaug.compiled.sensitivity import Sensitivity
from graphaug.expression.node import variables

Task = Callable[[], None]
_PROGRAM = """import json, pkgutil, sys
sys.path[:], tasks = json.loads(sys.argv[1])
for task in tasks:
    pkgutil.resolve_name(task)()
"""


class Compiler:
    """Loads all kernels, and compiles those that the cache lacks. Each call gives the seconds of waiting, or 0 if it
    compiled nothing.

    Tasks are functions at the top of a module, each of which calls further kernels once. A first candidate needs the
    `first` ones, and none of the `later`.
    """

    def __init__(self, first: Sequence[Task] = (), later: Sequence[Task] = ()) -> None:
        self._first = [_rollouts, _jacobians, _points, _responses, *first]
        self._later = [*later, _single_jacobians]
        self._assistant = _Assistant([*self._first[:0:-1], *self._later[::-1]])

    def begin(self) -> float:
        return self._wait_for(self._first)

    def finish(self) -> float:
        with closing(self):
            return self._wait_for(self._later)

    def close(self) -> None:
        self._assistant.dismiss()

    def _wait_for(self, tasks: Sequence[Task]) -> float:
        began = time.monotonic()
        with event.install_listener("numba:run_pass", self._assistant):
            for task in tasks:
                task()
        return time.monotonic() - began if self._assistant.needed else 0.0


class _Assistant(event.Listener):
    """As soon as numba has to compile, a second process fills the cache on disk from the other end of the list.

    Nothing waits for it. Whatever it has not done when this process gets there, this process does.
    """

    def __init__(self, tasks: Sequence[Task]) -> None:
        self.needed = False
        self._tasks = [f"{task.__module__}:{task.__name__}" for task in tasks]
        self._process: subprocess.Popen[bytes] | None = None

    def on_start(self, _: Any) -> None:
        if self.needed:
            return
        self.needed = True
        if (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1) > 1:
            command = [sys.executable, "-P", "-c", _PROGRAM, json.dumps([list(map(str, sys.path)), self._tasks])]
            with suppress(OSError):
                quiet = subprocess.DEVNULL
                self._process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)

    def on_end(self, _: Any) -> None:
        pass

    def dismiss(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()


def _tape() -> kernels.Tape:
    """x+ = y = x. Each task calls its kernels on one sample of that."""
    program = Program(1, 0, 0)
    return program.tape(program.add(variables("x", 1) * 2))


def _rollouts() -> None:
    kernels.rollout(_tape(), np.zeros(0), np.zeros((1, 1, 0)), np.zeros((1, 2, 1)), np.zeros((1, 1, 1)))


def _jacobians(single: bool = False) -> None:
    program = Program(1, 0, 0)
    slopes = program.differentiate(variables("x", 1) * 2)
    sensitivity = Sensitivity(program, slopes, slopes[:, :0], 0)
    sensitivity(np.zeros(0), np.zeros((1, 2, 1)), np.zeros((1, 1, 0)), single)


def _single_jacobians() -> None:
    """Always second: numba numbers a kernel's files as they come, and two processes must agree on the numbers."""
    _jacobians(single=True)


def _points() -> None:
    kernels.evaluate(_tape(), np.zeros(0), np.zeros((1, 1)), np.zeros((1, 0)), np.zeros((1, 2)))


def _responses() -> None:
    inputs = np.zeros((1, 1, 1, responses.WIDTH))
    responses.propagate(np.zeros((1, 1, 1), np.float32), np.zeros((1, 3), np.intp), 1, 1, inputs)
    responses.low_pass(np.zeros((1, 1)), np.zeros(1, complex))
