"""Opening a user's file: whether it is there, whether it is within the limits, and what its bytes say."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from graphaug import limits
from graphaug.errors import InputError
from graphaug.settings_check import nearest

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def check_file(path: Path, limit: int | None = None) -> None:
    """Refuses what is missing, no ordinary file, empty or too large."""
    limit = limit or limits.MAX_FILE_BYTES
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Name a file in it.")
    if not os.path.exists(path):
        raise InputError(f"{path} does not exist.{_neighbour(path)}")
    if not path.is_file():
        raise InputError(f"{path} is a pipe or a device. Save its contents as a file, and name that.")
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path} is empty.")
    if size > limit:
        raise InputError(f"{path} has {size:,} bytes, and the limit is {limit:,}. Split it, or keep only what is used.")


def check_expanded(name: object, size: float) -> None:
    if size > limits.MAX_EXPANDED_BYTES:
        raise InputError(
            f"{name} expands to more than the limit of {limits.MAX_EXPANDED_BYTES:,} bytes. "
            "Split it, or keep only what is used."
        )


@contextmanager
def reading_as(path: Path, kind: str) -> Iterator[None]:
    """Other people's readers fail on a damaged file with every type of exception; this makes one message of them."""
    try:
        yield
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{path} may not be read. Check its permissions, and close programs that lock it.") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path} cannot be read as {kind} ({cause}). It may be damaged: save it again.") from error


def read_text(path: Path, limit: int | None = None) -> str:
    """The text of a file in any usual encoding, with plain newlines."""
    check_file(path, limit)
    return read_utf8(path).decode().replace("\r\n", "\n")


def read_utf8(path: Path, encoding: str | None = None) -> bytes:
    """A text file as UTF-8 in which every line ends with a line feed, perhaps after a carriage return."""
    with reading_as(path, "text"):
        raw = path.read_bytes()
        marked = _marked_encoding(raw)
        if marked:
            raw = raw.decode(marked).lstrip("\ufeff").encode()
        elif not raw.isascii():
            raw = _decode_unmarked(raw, encoding, path).encode()
    # DOS ends a file with Ctrl-Z, and a logger that loses power leaves zeros.
    raw = raw.rstrip(b"\0\x1a")
    if b"\0" in raw:
        raise InputError(f"{path} is not a text file, or is damaged: it holds zero bytes.")
    if b"\r\r\n" in raw[:65536]:
        return raw.replace(b"\r\r\n", b"\n")
    if b"\r" in raw[:65536].replace(b"\r\n", b"").rstrip(b"\r"):
        return raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # Without its mark, UTF-16 of mostly ASCII text still shows a zero in every other byte.
    even, odd = raw[0:400:2], raw[1:400:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return None


def _decode_unmarked(raw: bytes, encoding: str | None, path: Path) -> str:
    """A wrong guess at the code page can garble a name, which then matches nothing, but never a number."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        if encoding is None:
            return raw.decode("cp1252", errors="replace")
    try:
        return raw.decode(encoding)
    except (LookupError, ValueError) as error:
        raise InputError(f'{path} cannot be read with encoding = "{encoding}": {error}.') from None


def _neighbour(path: Path) -> str:
    try:
        close = nearest(path.name, os.listdir(path.parent), cutoff=0.75)
    except (OSError, ValueError):
        close = None
    return f' Did you mean "{close}"?' if close else ""
