import json
import sys

import pytest

from graphaug import InputError
from graphaug.optional import require


def test_a_module_that_is_there_is_returned():
    assert require("json", "export") is json


@pytest.mark.parametrize(("module", "command"), [("casadi", "casadi"), ("dask.distributed", '"dask[distributed]"')])
def test_a_missing_module_gives_the_install_command(monkeypatch, module, command):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError) as caught:
        require(module, "extra")
    assert f"pip install {command}" in str(caught.value) and 'pip install ".[extra]"' in str(caught.value)


def test_a_build_for_another_numpy_is_named_as_the_cause(tmp_path, monkeypatch):
    (tmp_path / "stale.py").write_text("raise ValueError('numpy.dtype size changed')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"(?s)does not load.*size changed.*--upgrade stale"):
        require("stale", "extra")
