"""The model file: JSON with a version and a checksum. It holds numbers and graphs, and never code or a pickle."""

import hashlib
import json
import os
from pathlib import Path

from graphaug.atomic import replacing
from graphaug.errors import InputError
from graphaug.model.fitted import Fitted
from graphaug.model.stored.serial import to_json

SUFFIX = ".graphaug"
# Format 2 may hold notes, the model's uncertainty, and a structure of format 2.
FORMAT = 2


def save(model: Fitted, path: str | os.PathLike[str]) -> Path:
    content = dumps(model)
    with replacing(Path(path)) as partial:
        partial.write_bytes(content)
    return Path(path)


def dumps(model: Fitted) -> bytes:
    try:
        body = json.dumps(to_json(model), allow_nan=False, separators=(",", ":")).encode()
    except ValueError:
        raise InputError(
            "This model holds numbers that are not finite, so it cannot be saved. Train it again."
        ) from None
    return b'{"graphaug_model":%d,"sha256":"%s","model":%s}' % (FORMAT, checksum(body), body)


def checksum(body: bytes) -> bytes:
    return hashlib.sha256(body).hexdigest().encode()
