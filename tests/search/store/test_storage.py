"""Optuna storage URLs, and a real PostgreSQL server on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import optuna
import pytest

from graphaug import TrainingError
from graphaug.cli.main import main
from graphaug.search.store.storage import with_driver, without_password
from tests.search.runs import after_candidates, contents, results, search, write_study

PASSWORD = "tell-nobody-7"


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("postgresql://me:secret@host:5432/db", "postgresql://me@host:5432/db"),
        ("postgresql://me:se@c/r:et@host/db", "postgresql://me@host/db"),
        ("postgresql://host/db?password=secret&user=me", "postgresql://host/db?user=me"),
        ("postgresql://host:5432/db?user=me&sslpassword=secret", "postgresql://host:5432/db?user=me"),
        ("postgresql://me@host:5432/db", "postgresql://me@host:5432/db"),
        ("me:secret@host/db", "me@host/db"),
        ("sqlite:///C:/runs@home/study.db", "sqlite:///C:/runs@home/study.db"),
    ],
)
def test_the_password_is_taken_out_and_nothing_else(url, shown):
    assert without_password(url) == shown


@pytest.fixture(scope="module")
def postgres():
    """The URL of a server of our own that asks for a password, and a function that stops it."""
    pytest.importorskip("psycopg")
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if found is None:
        pytest.skip("there is no PostgreSQL server program (initdb)")
    programs, user = Path(found).resolve().parent, "postgres" if os.geteuid() == 0 else None
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:  # The user postgres cannot reach into pytest's folders.

        def call(program, *arguments):
            subprocess.run([programs / program, "-D", "data", *arguments], cwd=folder, user=user, check=True)

        Path(folder, "password").write_text(PASSWORD)
        if user:
            for path in (folder, Path(folder, "password")):
                shutil.chown(path, user)
        call("initdb", "--username=tester", "--pwfile=password", "--auth=scram-sha-256", "--no-sync", "--encoding=UTF8")
        options = f"-h 127.0.0.1 -p {port} -k {folder} -F"
        call("pg_ctl", "start", "--wait", "--log=log", "-o", options)
        stop = cache(lambda: call("pg_ctl", "stop", "--mode=immediate"))
        yield f"postgresql://tester:{PASSWORD}@127.0.0.1:{port}/postgres", stop
        stop()


def test_a_search_keeps_its_study_in_postgresql_and_its_password_nowhere(postgres, tmp_path, capsys):
    url, _ = postgres
    out = tmp_path / "run"
    command = ["search", str(write_study(tmp_path)), "--out", str(out), "--jobs", "1", "--trials", "3", "--storage"]
    assert main([*command, url.replace("tester", "stranger")]) == 2
    assert "authentication failed" in (refusal := capsys.readouterr().err)
    assert main([*command, url]) == 0
    assert main([*command, url]) == 0
    assert main([*command[:-1], "--storag", url]) == 2
    assert PASSWORD not in refusal + "".join(capsys.readouterr())
    assert not any(PASSWORD.encode() in content for content in contents(out).values())
    assert not (out / "study.db").exists()
    storage = optuna.storages.RDBStorage(with_driver(url))
    trials = optuna.load_study(study_name=None, storage=storage).trials
    storage.engine.dispose()
    assert [trial.values for trial in trials] == [
        [row["validation_loss"], row["parameters"]] for row in results(out)["candidates"]
    ]


def test_a_search_that_loses_its_database_keeps_its_results(postgres, tmp_path, monkeypatch):
    url, stop = postgres
    after_candidates(2, stop, monkeypatch)
    with pytest.raises(TrainingError, match="has failed") as failure:
        search(tmp_path, storage=url)
    assert PASSWORD not in str(failure.value)
    assert (results(tmp_path)["state"], len(results(tmp_path)["candidates"])) == ("interrupted", 2)
    assert (tmp_path / "report.html").exists()
