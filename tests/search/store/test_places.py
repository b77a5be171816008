"""Storage in awkward places: odd characters in its address, a network disk, and another version's tables."""

import ctypes
import sqlite3
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import filelock
import pytest
import sqlalchemy.engine.url

from graphaug import InputError
from graphaug.search.store import disks
from graphaug.search.store.folder import RunFolder
from graphaug.search.store.storage import open_storage
from graphaug.viz.dashboard import open_server


def create(folder):
    folder.path.mkdir(exist_ok=True)
    open_storage(folder.storage_url).engine.dispose()


def ask(folder, statement):
    with closing(sqlite3.connect(folder.database)) as connection, connection:
        return connection.execute(statement).fetchone()


@pytest.mark.parametrize("escapes", [True, False], ids=["as installed", "as SQLAlchemy 2.0"])
@pytest.mark.parametrize("name", ["run{a}", "what?", "a}b%20c #ö?x=1", "50%25 @a:b"])
def test_the_database_is_in_the_folder_whatever_that_is_called(name, escapes, tmp_path, monkeypatch):
    for function in () if escapes else ("quote", "unquote"):
        monkeypatch.setattr(sqlalchemy.engine.url, function, lambda text, *_, **__: text, raising=False)
    create(folder := RunFolder(tmp_path / name))
    assert list(tmp_path.iterdir()) == [folder.path] and ask(folder, "select count(*) from studies") == (0,)


def test_braces_in_a_url_are_text_for_the_search_and_for_the_dashboard(tmp_path):
    open_server(f"sqlite:///{tmp_path}/{{a}}.db", tmp_path, 0).server_close()
    assert [path.name for path in tmp_path.glob("*.db")] == ["{a}.db"]


def test_a_password_with_braces_reaches_the_driver_and_no_message(monkeypatch):
    psycopg, given = pytest.importorskip("psycopg"), []

    def refuse(*_, password, **__):
        given.append(password)
        raise psycopg.OperationalError(f"{password} is wrong")

    monkeypatch.setattr(psycopg, "connect", refuse)
    with pytest.raises(InputError) as caught:
        open_storage("postgresql://me:top{secret}@127.0.0.1:1/db")
    assert given == ["top{secret}"] and "secret" not in str(caught.value)


@pytest.mark.parametrize(("version", "advice"), [("v2.6.0.a", "storage upgrade"), ("v99", "updating optuna")])
def test_another_versions_tables_get_a_message(version, advice, tmp_path):
    create(folder := RunFolder(tmp_path))
    ask(folder, f"update alembic_version set version_num = '{version}'")
    with pytest.raises(InputError, match=f"{advice}.*delete that file"):
        create(folder)


@pytest.mark.skipif(sys.platform != "linux", reason="the table of mounts is Linux's")
def test_only_a_local_disk_gets_the_write_ahead_log(tmp_path, monkeypatch):
    monkeypatch.setattr(disks, "MOUNTS", tmp_path / "mounts")
    folder = RunFolder(tmp_path / "my runs")
    for kind, mode in [("xfs", "wal"), ("nfs4", "delete"), ("ext4", "wal"), ("lustre", "delete")]:
        disks.MOUNTS.write_text(f"/dev/a / ext4 rw 0 0\nserver:/ {tmp_path}/my\\040runs {kind} rw 0 0\n")
        create(folder)
        assert ask(folder, "pragma journal_mode") == (mode,)


def test_the_disks_of_macos_and_windows(monkeypatch):
    listed = "/dev/disk3 on / (apfs, sealed, local)\n//me@nas/lab on /Volumes/lab (1) (smbfs, nodev, mounted by me)\n"
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: SimpleNamespace(stdout=listed))
    monkeypatch.setattr(disks, "sys", SimpleNamespace(platform="darwin"))
    assert disks.is_local("/Users/me/study.db") and not disks.is_local("/Volumes/lab (1)/run/study.db")
    kernel = SimpleNamespace(GetDriveTypeW={"C:\\": 3, "Z:\\": 4, "\\\\nas\\lab\\": 4}.get)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setattr(disks, "sys", SimpleNamespace(platform="win32"))
    assert [disks.is_local(rf"{drive}\run\study.db") for drive in ("C:", "Z:", r"\\nas\lab")] == [True, False, False]


def test_a_file_system_without_locks_gets_a_message(tmp_path, monkeypatch):
    def unsupported(*_, **__):
        raise NotImplementedError

    monkeypatch.setattr(filelock.FileLock, "acquire", unsupported)
    with pytest.raises(InputError, match="no locks"), RunFolder(tmp_path).claimed():
        pass
