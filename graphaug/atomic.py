"""Writing a file so that no reader, and no crash, ever sees half of it."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from graphaug.errors import InputError

T = TypeVar("T")

# About a second in all: a reader or a virus scanner lets go sooner, and an editor not at all.
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.3, 0.5)


class HeldOpen(InputError):
    """A file that could be written, but that could not take the place of the old one."""


def patiently(action: Callable[[], T]) -> T:
    """Windows denies replacing a file while it is read, and reading it while it is replaced. So try again."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which then takes the place of `path` in one step. The folder is made if it is missing."""
    partial = path.parent / f".{os.urandom(8).hex()}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        try:
            patiently(lambda: os.replace(partial, path))
        except PermissionError:
            if not path.is_file():
                raise
            raise HeldOpen(
                f"Cannot replace {path}: another program holds it open, or it is protected. "
                "Close it there, or choose another path."
            ) from None
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Choose another path, or make room."
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()
