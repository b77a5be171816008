from dataclasses import replace

import pytest

import graphaug
from tests.viz import runs


@pytest.fixture(scope="session")
def result(tmp_path_factory):
    """A real search of a few candidates, read back from its folder."""
    folder = tmp_path_factory.mktemp("run")
    # The space leaves one right answer, so that these tests do not hang on how well the search does.
    space = {"max_extra_states": 0, "max_blocks": 1, "exact": [runs.OUTPUT], "forbid": [f"{runs.INPUT} -> *"]}
    effort = {"trials": 6, "jobs": 1, "iterations": 15, "progress": False}
    graphaug.discover(runs.leaky(), runs.measurements(), out=folder, **space, **effort)
    return replace(graphaug.Result.open(folder), title=runs.FILE)
