"""Workers of a Dask cluster. Each trains one job at a time, and they may come and go during a search."""

import pickle
import time
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from functools import lru_cache
from threading import Thread
from typing import Any

from graphaug.errors import InputError, TrainingError
from graphaug.optional import require
from graphaug.search.candidate import Candidate
from graphaug.search.running.job import Job
from graphaug.search.workers.attempt import answer, read_answer
from graphaug.search.workers.pool import POLL, Pool, WorkerLost
from graphaug.training.problem import Problem

CONNECT_SECONDS = 10
# How long a search waits with no worker at all before it gives up.
EMPTY_SECONDS = 300
_ROLL_CALL_SECONDS = 1.0
_ANSWER_SECONDS = 30
_GONE = "The Dask scheduler has gone."


@lru_cache(maxsize=1)
def _unpack(problem: bytes) -> Problem:
    return pickle.loads(problem)


def _train(problem: bytes, job: bytes) -> bytes:
    """Runs on the worker. Everything travels as bytes, which Dask neither searches through nor copies."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        return answer(_unpack(problem), job)


class _ClusterWorker:
    """One Dask worker. Jobs are pinned to it, so that the pool alone decides about retries."""

    def __init__(self, client: Any, address: str, problem: bytes) -> None:
        self.present = True
        self.silence = 0.0
        self._client, self._address, self._problem = client, address, problem
        self._last_seen = 0.0
        self._data: Any = None

    def hear(self, last_seen: float) -> None:
        self.silence = self.silence + _ROLL_CALL_SECONDS if last_seen == self._last_seen else 0.0
        self._last_seen = last_seen

    def ready(self) -> bool:
        while self.present and self.silence > 2 * _ROLL_CALL_SECONDS:
            time.sleep(POLL)
        if self.present and self._data is None:
            try:
                self._data = self._client.scatter(self._problem, workers=[self._address], hash=False, direct=False)
            except (OSError, KeyError, CancelledError):  # The scheduler raises KeyError for a worker that has left.
                self.present = False
        return self.present

    def run(self, job: Job, patience: float) -> Candidate:
        from distributed import KilledWorker

        try:
            return read_answer(self._call(pickle.dumps(job), patience))
        except (CancelledError, KilledWorker, OSError):
            _require_scheduler(self._client)  # Its loss is not the job's fault, and must cost it no try.
            self.present = False
            raise WorkerLost("left the cluster") from None
        except (ImportError, RuntimeError) as error:
            _require_scheduler(self._client)
            raise TrainingError(
                f"The Dask worker {self._address} cannot run a job: {error}. "
                "Install this version of graphaug for the scheduler and for every worker."
            ) from None

    def _call(self, job: bytes, patience: float) -> bytes:
        future = self._client.submit(_train, self._data, job, workers=[self._address], pure=False)
        fetched: Future[bytes] = Future()
        Thread(target=_fetch, args=(future, fetched), daemon=True).start()
        while self.present and self.silence < patience:
            if wait([fetched], POLL).done:
                return fetched.result()
        future.cancel()
        raise WorkerLost(f"hung for {patience:g} s" if self.present else "left the cluster")


def _fetch(future: Any, fetched: Future[bytes]) -> None:
    """With no timeout: one would cancel the transfer, which Dask shares among all the results being fetched."""
    try:
        fetched.set_result(future.result())
    except BaseException as error:
        fetched.set_exception(error)


def _require_scheduler(client: Any) -> None:
    if client.status != "running":
        raise TrainingError(_GONE)


class ClusterPool(Pool):
    def __init__(self, address: str) -> None:
        super().__init__()
        distributed = require("distributed", "dask")
        self._address = address
        try:
            self._client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address}: {error}. Start one with `dask scheduler`, "
                "or leave out --scheduler to train on this machine."
            ) from None
        self._workers: dict[str, _ClusterWorker] = {}
        self._parcel = b""
        self._next_roll_call = 0.0
        self._empty_since: float | None = None

    @property
    def size(self) -> int:
        return max(1, len(self._workers))

    def begin(self, problem: Problem) -> None:
        super().begin(problem)
        self._parcel = pickle.dumps(problem)
        self._call_roll()

    def collect(self, timeout: float) -> Candidate | str | None:
        if time.monotonic() >= self._next_roll_call:
            self._call_roll()
        return super().collect(timeout)

    def close(self) -> None:
        super().close()
        for worker in self._workers.values():
            worker.present = False
        with suppress(OSError):
            self._client.close(timeout=2)

    def _call_roll(self) -> None:
        self._next_roll_call = time.monotonic() + _ROLL_CALL_SECONDS
        _require_scheduler(self._client)
        try:
            # Unlike the client's scheduler_info, this lists all workers in every version.
            listed = self._client.sync(self._client.scheduler.identity, callback_timeout=_ANSWER_SECONDS)["workers"]
        except OSError:
            raise TrainingError(_GONE) from None
        for address, worker in list(self._workers.items()):
            if address not in listed or not worker.present:
                self._workers.pop(address).present = False
        for address, details in listed.items():
            if address not in self._workers:
                self._workers[address] = _ClusterWorker(self._client, address, self._parcel)
                self._employ(self._workers[address])
            self._workers[address].hear(details["last_seen"])
        self._mind_emptiness()

    def _mind_emptiness(self) -> None:
        if self._workers:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            self._done.put(f"The cluster has no worker. Start one with: dask worker {self._address} --nthreads 1")
        elif time.monotonic() - self._empty_since > EMPTY_SECONDS:
            raise TrainingError(f"The Dask scheduler at {self._address} has had no worker for {EMPTY_SECONDS} s.")
