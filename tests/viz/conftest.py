from dataclasses import replace

import pytest

import graphaug
from tests.viz import runs


@pytest.fixture(scope="session")
def result(tmp_path_factory):
    """A real search of a few candidates, read back from its folder."""
    folder = tmp_path_factory.mktemp("run")
    graphaug.discover(runs.leaky(), runs.measurements(), out=folder, trials=6, jobs=1, iterations=15, progress=False)
    return replace(graphaug.Result.open(folder), title=runs.FILE)
