"""Replacing a file that another program holds, which Windows denies."""

import json
import os
from itertools import count
from pathlib import Path

import pytest

from graphaug import InputError, atomic
from graphaug.search.store.folder import FORMAT, read_versioned, write_text


@pytest.fixture
def deny(monkeypatch):
    """Makes a function raise Windows' error for results.json, so many times."""
    monkeypatch.setattr(atomic, "_PAUSES", [0.0] * len(atomic._PAUSES))

    def patch(owner, name, times):
        original, calls = getattr(owner, name), count()

        def denying(*arguments, **keywords):
            if any(str(argument).endswith("results.json") for argument in arguments) and next(calls) < times:
                raise PermissionError(13, "Access is denied")
            return original(*arguments, **keywords)

        monkeypatch.setattr(owner, name, denying)

    return patch


def write(path, text):
    with atomic.replacing(path) as partial:
        partial.write_text(text)


def test_a_passing_reader_or_writer_is_waited_for(tmp_path, deny):
    deny(os, "replace", 3)
    deny(Path, "read_text", 3)
    write(tmp_path / "results.json", json.dumps({"format": FORMAT}))
    assert read_versioned(tmp_path / "results.json") == {"format": FORMAT}


def test_a_file_that_stays_held_is_kept_and_the_cause_is_told(tmp_path, deny):
    write(path := tmp_path / "results.json", "old")
    deny(os, "replace", 1000)
    with pytest.raises(InputError, match="another program holds it open"):
        write(path, "new")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_run_goes_on_writing_its_results_while_a_viewer_holds_them(tmp_path, deny):
    write_text(path := tmp_path / "results.json", "old")
    deny(os, "replace", 1000)
    write_text(path, "new")
    assert path.read_text() == "new" and list(tmp_path.iterdir()) == [path]
