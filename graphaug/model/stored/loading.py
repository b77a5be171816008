"""Reading a model file, of which nothing is trusted."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from graphaug.errors import InputError
from graphaug.limits import MAX_FILE_BYTES
from graphaug.model.model import Model
from graphaug.model.stored.file import FORMAT, SUFFIX, checksum
from graphaug.model.stored.serial import from_json
from graphaug.physics.baseline import Baseline

# Every format, now and later, begins with its number, so that any version can tell that a file is too new for it.
_OPENING = re.compile(rb'\{"graphaug_model":(\d{1,9}),')
_CONTENT = re.compile(rb'"sha256":"([0-9a-f]{64})","model":(.*)\}\s*', re.DOTALL)
_AGAIN = "Use an unchanged copy, or save the model again."


def load(
    path: str | os.PathLike[str], *, baseline: Baseline | None = None, modules: Mapping[str, Any] | None = None
) -> Model:
    """Read a model file. Code is never in one, so an untraced `baseline` and torch `modules` must be given again."""
    file = Path(path)
    try:
        if not file.is_file():
            raise InputError(f"There is no model file {file}. A run keeps its models in models/, as *{SUFFIX}.")
        if (size := file.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(f"{file} has {size} bytes, and the limit for a model file is {MAX_FILE_BYTES}.")
        with file.open("rb") as stream:
            opening = stream.read(64)
            content = opening + (stream.read() if _OPENING.match(opening) else b"")
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror or error}. Check the path and its rights.") from None
    return loads(content, str(file), baseline=baseline, modules=modules)


def loads(
    content: bytes, where: str = "This", *, baseline: Baseline | None = None, modules: Mapping[str, Any] | None = None
) -> Model:
    body = _checked_body(content, where)
    try:
        return Model(**vars(from_json(json.loads(body), baseline, modules or {})))
    except InputError as error:
        raise InputError(f"{where} cannot be loaded. {error}") from None
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else f"{error!s:.200}"
        raise InputError(f"{where} is not a valid model file: {cause}. {_AGAIN}") from None


def _checked_body(content: bytes, where: str) -> bytes:
    opening = _OPENING.match(content)
    if opening is None:
        raise InputError(f"{where} is not a graphaug model file, or its beginning was changed. {_AGAIN}")
    if (version := int(opening[1])) > FORMAT:
        raise InputError(
            f"{where} is a model file of format {version}, and this graphaug reads up to format {FORMAT}. "
            "Upgrade it:  pip install --upgrade graphaug"
        )
    parts = _CONTENT.fullmatch(content, opening.end())
    if version < 1 or parts is None or parts[1] != checksum(parts[2]):
        raise InputError(f"{where} is damaged: it was cut short or edited, and its checksum is wrong. {_AGAIN}")
    return parts[2]
