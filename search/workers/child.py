"""The program of a local worker. It takes the problem and then jobs from its standard input, as pickles."""

import ctypes
import gc
import os
import pickle
import queue
import signal
import struct
import sys
import threading
import time
from typing import IO

HEARTBEAT = b""
READY = b"ready"
_BEAT_SECONDS = 0.5
_PR_SET_PDEATHSIG = 1
_LENGTH = struct.Struct("<Q")


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(_LENGTH.pack(len(message)))
    pipe.write(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes | None:
    """The next message, or None once the other side has gone."""
    header = pipe.read(_LENGTH.size)
    if len(header) < _LENGTH.size:
        return None
    (length,) = _LENGTH.unpack(header)
    message = pipe.read(length)
    return message if len(message) == length else None


class _Line:
    """The worker's end of the pipes. Its threads end the process as soon as the coordinator has gone."""

    def __init__(self) -> None:
        self.inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._in, self._out = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        # On Windows, a library that looks at the standard input while it loads, as SciPy's BLAS does, would wait
        # behind the thread that reads it. So the pipe ceases to be the standard input.
        with open(os.devnull, "rb") as nothing:
            os.dup2(nothing.fileno(), 0)
        os.dup2(2, 1)  # What the user's physics prints must not land among the messages.
        for task in (self._listen, self._beat):
            threading.Thread(target=task, daemon=True).start()

    def send(self, message: bytes) -> None:
        try:
            with self._lock:
                send(self._out, message)
        except OSError:
            os._exit(0)

    def _listen(self) -> None:
        while (message := receive(self._in)) is not None:
            self.inbox.put(message)
        os._exit(0)

    def _beat(self) -> None:
        """Beat only while the process computes, so that a job that is blocked counts as hung too."""
        while True:
            before = time.process_time() - time.thread_time()
            time.sleep(_BEAT_SECONDS)
            if time.process_time() - time.thread_time() - before > 1e-3:
                self.send(HEARTBEAT)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The coordinator decides what Ctrl-C means.
    if sys.platform == "linux":  # Then even a worker that is stopped or stuck ends with its coordinator.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    line = _Line()
    gc.set_threshold(50_000)  # Imports and expression graphs make very many objects, and hardly any cycles.
    # This import is slow, so it comes after the heartbeat has begun. It overlaps the coordinator's preparation.
    from graphaug.search.workers.attempt import answer

    problem = pickle.loads(line.inbox.get())
    line.send(READY)
    while True:
        line.send(answer(problem, line.inbox.get()))
        sys.stdout.flush()
