import time
from contextlib import closing

import psutil
import pytest

from graphaug import TrainingError
from graphaug.search.running.job import run_job
from graphaug.search.workers import local
from graphaug.search.workers import pool as pools
from graphaug.search.workers.local import LocalPool
from graphaug.search.workers.pool import Pool, WorkerLost
from tests.search.runs import wait_for
from tests.search.workers.jobs import collect, job, problem


def test_a_worker_that_dies_or_hangs_costs_one_retry(monkeypatch):
    expected = run_job(problem(), job(0)).score.loss
    others = set(psutil.Process().children())

    def worker():
        (process,) = set(psutil.Process().children()) - others
        return process

    with closing(LocalPool(1)) as pool:
        pool.begin(problem())
        pool.submit(job(0), None)
        assert collect(pool)[0][0].score.loss == pytest.approx(expected)
        assert worker().environ()["OPENBLAS_NUM_THREADS"] == "1"

        worker().suspend()
        pool.submit(job(1), None)
        wait_for(lambda: pool.training)
        worker().kill()
        (candidate,), (news,) = collect(pool)
        assert (candidate.id, candidate.status) == (1, "complete") and "died" in news

        monkeypatch.setattr(pools, "PATIENCE", 0.5)
        worker().suspend()
        pool.submit(job(2), None)
        (candidate,), (news,) = collect(pool)
        assert (candidate.id, candidate.status) == (2, "complete") and "hung" in news
    assert set(psutil.Process().children()) <= others


def test_the_last_worker_leaves_its_core_to_the_coordinator_until_it_is_employed():
    others = set(psutil.Process().children())
    with closing(LocalPool(2)) as pool:
        pool.begin(problem())
        for number in range(3):
            pool.submit(job(number), None)
        collect(pool, 3)
        assert len(set(psutil.Process().children()) - others) == 1
        pool.employ_all()
        wait_for(lambda: len(set(psutil.Process().children()) - others) == 2)


def test_a_worker_that_cannot_start_ends_the_search_with_a_message(monkeypatch):
    monkeypatch.setattr(local, "_PROGRAM", "raise SystemExit(3)")
    with closing(LocalPool(1)) as pool, pytest.raises(TrainingError, match="could not be started"):
        pool.begin(problem())
        collect(pool)


class Doomed(Pool):
    size = 1

    def __init__(self):
        super().__init__()
        self.seconds = []
        self.begin(problem())
        self._employ(self)

    def ready(self):
        return True

    def run(self, job, patience):
        self.seconds.append(job.seconds)
        raise WorkerLost("died")


def test_a_job_that_loses_two_workers_fails_and_each_try_gets_the_time_that_is_left():
    with closing(Doomed()) as pool:
        pool.submit(job(4), time.monotonic() + 3600)
        (candidate,), _ = collect(pool)
    assert (candidate.id, candidate.status, candidate.parameters) == (4, "failed", 2)
    assert "two workers" in candidate.reason
    first, second = pool.seconds
    assert 3000 < second < first < 3600
