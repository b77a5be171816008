"""Workers that are processes on this machine.

They are fresh interpreters that never import the user's script, so it needs no `__main__` guard and may be a notebook.
"""

import json
import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO

from graphaug.search.candidate import Candidate
from graphaug.search.running.job import Job
from graphaug.search.workers.attempt import read_answer
from graphaug.search.workers.child import HEARTBEAT, receive, send
from graphaug.search.workers.pool import PATIENCE, POLL, Pool, WorkerLost
from graphaug.training.problem import Problem

_PROGRAM = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); from graphaug.search.workers.child import main; main()"
)
_THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in _THREAD_POOLS} | {"VECLIB_MAXIMUM_THREADS": "1"}
_STARTS = 3


class _Process:
    """One worker process. Threads serve its pipes, so that nobody blocks on a process that has stopped."""

    def __init__(self) -> None:
        self._popen = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, json.dumps([str(entry) for entry in sys.path])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,  # Out of reach of the terminal's Ctrl-C, even while it starts.
        )
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._inbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        threading.Thread(target=self._write, args=(self._popen.stdin,), daemon=True).start()
        threading.Thread(target=self._read, args=(self._popen.stdout,), daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._popen.poll() is None

    def exchange(self, message: bytes, patience: float) -> bytes:
        """Send a message and wait for its answer. Silence is counted in polls: a laptop's sleep is no hang."""
        self._outbox.put(message)
        silence = 0.0
        while silence < patience:
            try:
                answer = self._inbox.get(timeout=POLL)
            except queue.Empty:
                silence += POLL
                continue
            if answer is None:
                self.kill()
                raise WorkerLost(f"died with exit code {self._popen.returncode}")
            if answer != HEARTBEAT:
                return answer
            silence = 0.0
        self.kill()
        raise WorkerLost(f"hung for {patience:g} s")

    def kill(self) -> None:
        self._popen.kill()
        self._popen.wait()
        self._outbox.put(None)

    def _write(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            while (message := self._outbox.get()) is not None:
                send(pipe, message)

    def _read(self, pipe: IO[bytes]) -> None:
        with pipe:
            while (message := receive(pipe)) is not None:
                self._inbox.put(message)
        self._inbox.put(None)


class _LocalWorker:
    """A place for one process, which is replaced when it is lost."""

    def __init__(self, at_once: bool) -> None:
        self.problem = b""
        self._process = _Process() if at_once else None
        self._has_problem = False
        self._dismissed = False
        self._lock = threading.Lock()

    def ready(self) -> bool:
        failures = 0
        while not (self._has_problem and self._process and self._process.alive):
            with self._lock:
                if self._dismissed:
                    return False
                if self._process and not self._process.alive:
                    self._process.kill()
                    self._process, self._has_problem = None, False
                self._process = self._process or _Process()
            try:
                self._process.exchange(self.problem, PATIENCE * (1 + failures))
                self._has_problem = True
            except WorkerLost:
                failures += 1
                if failures == _STARTS:
                    raise
        return True

    def run(self, job: Job, patience: float) -> Candidate:
        assert self._process
        return read_answer(self._process.exchange(pickle.dumps(job), patience))

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed = True
            if self._process:
                self._process.kill()


class LocalPool(Pool):
    def __init__(self, count: int) -> None:
        super().__init__()
        # The coordinator needs a core to prepare and to explain, so the last worker starts only after that.
        self._workers = [_LocalWorker(at_once=number < max(count - 1, 1)) for number in range(count)]

    @property
    def size(self) -> int:
        return len(self._workers)

    def begin(self, problem: Problem) -> None:
        super().begin(problem)
        message = pickle.dumps(problem)
        for worker in self._workers:
            worker.problem = message
            self._employ(worker, spare=self.size > 1 and worker is self._workers[-1])

    def close(self) -> None:
        super().close()
        for worker in self._workers:
            worker.dismiss()


def usable_cores() -> int:
    """The cores that this process may use, within a container's quota too."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError), open("/sys/fs/cgroup/cpu.max") as file:
        quota, period = map(int, file.read().split())
        cores = min(cores, max(1, round(quota / period)))
    return cores
