"""The Optuna storage: SQLite in the run folder, or the database at a URL whose password is never shown or kept."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from graphaug.errors import InputError, TrainingError
from graphaug.optional import require
from graphaug.search.store.disks import is_local

if TYPE_CHECKING:
    from optuna.storages import RDBStorage

CONNECT_SECONDS = 10
# The password runs to the last "@", so that one with an unescaped "@" or "/" in it is hidden whole.
_AFTER_USER = re.compile(r"^(?P<before>(?:[^:@]*://)?[^:@/]*):(?!//)(?P<password>.*)@", re.DOTALL)
_IN_QUERY = re.compile(r"(?<=[?&\s])\w*(?:password|passwd|pwd)=(?P<password>[^&]*)&?", re.IGNORECASE)


def without_password(url: str) -> str:
    if url.startswith("sqlite"):
        return url
    return _AFTER_USER.sub(r"\g<before>@", _IN_QUERY.sub("", url)).rstrip("?&")


def with_driver(url: str) -> str:
    """PostgreSQL goes through psycopg unless the URL names a driver."""
    url = re.sub(r"^postgres(ql)?://", "postgresql+psycopg://", url)
    if url.startswith("postgresql+psycopg://"):
        require("psycopg", "postgres")
    return url


def open_storage(url: str) -> "RDBStorage":
    from optuna.storages import RDBStorage

    options: dict[str, Any] = {"pool_pre_ping": True}
    if url.startswith("sqlite"):
        options = {"pool_events": [(_tune_sqlite, "connect")], "connect_args": {"timeout": 60}}
    elif url.startswith("postgres"):
        options["connect_args"] = {"connect_timeout": CONNECT_SECONDS}
    with explaining(url):
        try:
            # Optuna runs str.format on the URL.
            return RDBStorage(re.sub("[{}]", r"\g<0>\g<0>", with_driver(url)), engine_kwargs=options)
        except RuntimeError as error:  # Tables from another version of Optuna. Its message says how to upgrade.
            way_out = " Or delete that file: the next run writes it again from the journal." * url.startswith("sqlite")
            raise InputError(
                f"The Optuna storage {without_password(url)} cannot be used: {_cause(error, url)}.{way_out}"
            ) from None


def _tune_sqlite(connection: Any, _: Any) -> None:
    """With a write-ahead log a commit waits for no disk, and the dashboard's reading never blocks the search.

    But that log needs shared memory, which a network file system does not give.
    """
    _, _, file = connection.execute("PRAGMA database_list").fetchone()
    connection.execute(f"PRAGMA journal_mode={'WAL' if is_local(file) else 'DELETE'}")
    connection.execute("PRAGMA synchronous=NORMAL")


@contextmanager
def explaining(url: str) -> Iterator[None]:
    """Turn a database's complaint about `url` into one message with no password in it."""
    from optuna.exceptions import StorageInternalError
    from sqlalchemy.exc import SQLAlchemyError

    try:
        yield
    except InputError:
        raise
    except (SQLAlchemyError, StorageInternalError, ImportError, ValueError) as error:
        raise InputError(
            f"The Optuna storage {without_password(url)} cannot be used: {_cause(error, url)}. {_way_out(url)}"
        ) from None


@contextmanager
def guarding(url: str) -> Iterator[None]:
    """The same for a database that fails in the middle of a run, which is no mistake of the user's."""
    from optuna.exceptions import StorageInternalError
    from sqlalchemy.exc import SQLAlchemyError

    try:
        yield
    except (SQLAlchemyError, StorageInternalError) as error:
        raise TrainingError(f"The Optuna storage {without_password(url)} has failed: {_cause(error, url)}.") from None


def _way_out(url: str) -> str:
    if url.startswith("sqlite"):
        return "If that file is damaged, delete it: the next run writes it again from the journal."
    return "Check the server and the URL (postgresql://USER:PASSWORD@HOST/DATABASE), or leave out --storage."


def _cause(error: BaseException, url: str) -> str:
    while error.__cause__ is not None:
        error = error.__cause__
    text = (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")
    for match in (_AFTER_USER.search(url), _IN_QUERY.search(url)):
        if match and not url.startswith("sqlite"):
            password = match["password"]
            for secret in filter(None, (password, unquote(password), *re.split("[@/:]", password))):
                text = text.replace(secret, "***")
    return text
