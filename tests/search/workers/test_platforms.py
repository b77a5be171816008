"""What only another platform, another version of Dask or bad timing does to the workers."""

import subprocess
import sys
from concurrent.futures import CancelledError
from contextlib import closing
from types import SimpleNamespace

import pytest

from graphaug.search.workers import child, cluster

ECHO = """
import os, stat
from graphaug.search.workers.child import _Line
line = _Line()
line.send(line.inbox.get() + b" from a pipe" * stat.S_ISFIFO(os.fstat(0).st_mode))
os._exit(0)
"""


def test_the_pipe_on_which_a_worker_waits_is_not_its_standard_input():
    """On Windows, SciPy's BLAS would hang as it loads."""
    with subprocess.Popen([sys.executable, "-c", ECHO], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
        child.send(worker.stdin, b"job")
        while (answer := child.receive(worker.stdout)) == child.HEARTBEAT:
            pass
    assert answer == b"job"


@pytest.mark.parametrize("error", [KeyError("tcp://gone"), TimeoutError(), CancelledError()])
def test_a_dask_worker_that_leaves_before_it_has_the_data_is_passed_over(error):
    def scatter(*_, **__):
        raise error

    assert not cluster._ClusterWorker(SimpleNamespace(scatter=scatter), "tcp://gone", b"").ready()


def test_a_scheduler_from_before_2025_4_lists_its_workers(monkeypatch):
    client = SimpleNamespace(
        status="running",
        scheduler=SimpleNamespace(identity=lambda: {"workers": {name: {"last_seen": 1.0} for name in "abcdefg"}}),
        sync=lambda function, callback_timeout, **keywords: function(**keywords),
        close=lambda timeout: None,
    )
    monkeypatch.setattr(cluster, "require", lambda *_: SimpleNamespace(Client=lambda *_, **__: client))
    monkeypatch.setattr(cluster.ClusterPool, "_employ", lambda *_: None)
    with closing(cluster.ClusterPool("mock")) as pool:
        pool.begin(None)
        assert pool.size == 7
