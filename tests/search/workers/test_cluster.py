"""A real Dask scheduler and two workers, as processes on loopback."""

import asyncio
import json
import signal
import socket
from contextlib import closing

import pytest

from graphaug import InputError, TrainingError
from graphaug.search.workers import cluster as clusters
from graphaug.search.workers import pool as pools
from graphaug.search.workers.cluster import ClusterPool
from tests.search.runs import after_candidates, results, search, start, wait_for
from tests.search.workers.jobs import collect, job, problem

distributed = pytest.importorskip("distributed")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    file = folder / "scheduler.json"
    where = (*LOOPBACK, "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file)
    processes = [start("-m", "distributed.cli.dask_scheduler", "--port", 0, *where, cwd=folder)]
    try:
        address = json.loads(wait_for(lambda: file.exists() and file.read_text()))["address"]
        for _ in range(2):
            alone = ("--nthreads", 1, "--no-nanny", "--local-directory", folder)
            processes.append(start("-m", "distributed.cli.dask_worker", *alone, *where, cwd=folder))
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.communicate()


def test_a_search_runs_on_both_workers_and_sends_each_the_data_once(cluster, monkeypatch):
    sent, used = [], set()
    scatter, submit = distributed.Client.scatter, distributed.Client.submit
    monkeypatch.setattr(distributed.Client, "scatter", lambda *a, **k: sent.extend(k["workers"]) or scatter(*a, **k))
    monkeypatch.setattr(distributed.Client, "submit", lambda *a, **k: used.update(k["workers"]) or submit(*a, **k))
    result = search(scheduler=cluster[0], trials=8, strategy="random")
    assert len(result.candidates) == 8
    assert result.test_rmse[0] < result.test.baseline_rmse[0]
    assert len(sent) == 2 and set(sent) == used


def test_results_that_are_slow_to_fetch_all_arrive(cluster, monkeypatch):
    fetch = distributed.Client._gather_remote

    async def slowly(*arguments):
        await asyncio.sleep(3 * pools.POLL)
        return await fetch(*arguments)

    monkeypatch.setattr(distributed.Client, "_gather_remote", slowly)
    with closing(ClusterPool(cluster[0])) as pool:
        pool.begin(problem())
        for number in range(4):
            pool.submit(job(number), None)
        candidates, news = collect(pool, 4)
    assert ([candidate.status for candidate in candidates], news) == (["complete"] * 4, [])


@pytest.mark.parametrize("fate", ["hung", "left the cluster"])
def test_the_other_worker_takes_over_the_job_of_one_that_is_lost(cluster, monkeypatch, fate):
    address, (_, victim, _) = cluster
    monkeypatch.setattr(pools, "PATIENCE", 3.0 if fate == "hung" else 3600.0)
    with closing(ClusterPool(address)) as pool:
        pool.begin(problem())
        wait_for(lambda: all(worker._data is not None for worker in pool._workers.values()))
        victim.send_signal(signal.SIGSTOP)
        for number in range(6):
            pool.submit(job(number), None)
        candidates, news = collect(pool, 5)
        if fate != "hung":
            victim.kill()
        last, more = collect(pool)
        victim.send_signal(signal.SIGCONT)
    assert sorted(c.id for c in candidates + last if c.status == "complete") == list(range(6))
    (message,) = news + more
    assert fate in message


def test_a_search_that_loses_its_scheduler_keeps_its_results(cluster, tmp_path, monkeypatch):
    address, (scheduler, *_) = cluster
    after_candidates(2, scheduler.kill, monkeypatch)
    with pytest.raises(TrainingError, match="has gone"):
        search(tmp_path, scheduler=address, trials=1000, strategy="random")
    assert [row["status"] for row in results(tmp_path)["candidates"]].count("failed") == 0
    assert results(tmp_path)["state"] == "interrupted" and (tmp_path / "report.html").exists()


def test_a_scheduler_that_does_not_answer_is_a_mistake_in_the_input(monkeypatch):
    monkeypatch.setattr(clusters, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf, pytest.raises(InputError, match="No Dask scheduler answers"):
        deaf.bind(("127.0.0.1", 0))
        ClusterPool(f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
