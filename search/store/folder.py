"""Where a run keeps its files, and who may write them."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote
from zipfile import BadZipFile

from graphaug.atomic import HeldOpen, patiently, replacing
from graphaug.errors import InputError

FORMAT = 1


class RunFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.manifest = self.path / "run.json"
        self.results = self.path / "results.json"
        self.journal = self.path / "candidates.jsonl"
        self.data = self.path / "data.npz"
        self.models = self.path / "models"
        self.database = self.path / "study.db"
        self.artifacts = self.path / "artifacts"
        self.report = self.path / "report.html"

    @property
    def storage_url(self) -> str:
        from sqlalchemy import URL

        path = self.database.resolve()
        if not set("?{}") & set(str(path)):
            return URL.create("sqlite", database=str(path)).render_as_string()
        # SQLAlchemy 2.0 cannot escape these, which mean something to it and to Optuna. SQLite's own URIs can.
        escaped = quote(path.as_posix().removeprefix("/"), safe="/:", errors="surrogateescape")
        return URL.create("sqlite", database=f"file:///{escaped}", query={"uri": "true"}).render_as_string()

    def require_run(self) -> None:
        if not self.manifest.is_file():
            state = f"has no {self.manifest.name}" if self.path.is_dir() else "is not a folder"
            raise InputError(f"{self.path} {state}. Name the folder that a search or a fit was given as --out.")

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Make the folder and be its only writer. The system drops the lock however this process ends."""
        from filelock import FileLock, Timeout

        lock = FileLock(self.path / ".lock")
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"{self.path} is in use by a run that is still going. Wait for it, stop it, or choose another --out."
            ) from None
        except NotImplementedError:
            raise InputError(
                f"{self.path} is on a file system with no locks, which a run needs. Choose an --out on another disk."
            ) from None
        except OSError as error:
            cause = "it is a file" if self.path.is_file() else error.strerror
            raise InputError(f"{self.path} cannot be the run folder: {cause}. Choose another --out.") from None
        try:
            self._refuse_foreign_files()
            yield
        finally:
            lock.release()

    def _refuse_foreign_files(self) -> None:
        if self.manifest.exists():
            return
        ours = (self.results, self.journal, self.data, self.models, self.database, self.artifacts, self.report)
        if found := [path.name for path in ours if path.exists()]:
            raise InputError(
                f"{self.path} is not a run folder, and a run would write over its {', '.join(found)}. "
                "Choose another --out."
            )


def write_text(path: Path, text: str) -> None:
    """In one step if possible. While a viewer holds the file, Windows allows only writing over it."""
    try:
        with replacing(path) as partial:
            partial.write_text(text, encoding="utf-8")
    except HeldOpen as refusal:
        try:
            path.write_text(text, encoding="utf-8")
        except OSError:
            raise refusal from None


def read_versioned(path: Path) -> dict[str, Any]:
    """A JSON file of the folder, if this version can read its format."""
    with reading(path):
        content = json.loads(patiently(lambda: path.read_text(encoding="utf-8")))
        version = content["format"]
    if version != FORMAT:
        raise InputError(f"{path} has format {version!r}, and this graphaug reads format {FORMAT}. Upgrade graphaug.")
    return content


@contextmanager
def reading(place: Path | str) -> Iterator[None]:
    """Turn whatever a damaged file provokes into one message."""
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError, EOFError, BadZipFile) as error:
        cause = error.strerror if isinstance(error, OSError) else f"it is damaged ({type(error).__name__}: {error})"
        raise InputError(
            f"{place} cannot be read: {cause}. Restore it from a copy, or run again into another folder."
        ) from None
