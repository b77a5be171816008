"""Users' own notes on a model: plain JSON values under names."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from graphaug.errors import InputError


def plain_notes(notes: Any) -> dict[str, Any]:
    """A copy as the model file will give it back: tuples and arrays are lists."""
    if not isinstance(notes, Mapping) or not all(isinstance(name, str) for name in notes):
        raise InputError(f'Notes are values under names, such as {{"rig": "B"}}, and not {notes!r:.60}.')
    return {name: _plain(name, value) for name, value in notes.items()}


def _plain(name: str, value: Any) -> Any:
    try:
        return json.loads(json.dumps(value, allow_nan=False, default=_from_numpy))
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f'The note "{name}" cannot be stored: {error!s:.100}. '
            "Give text, finite numbers, True, False, None, or lists and dicts of those."
        ) from None


def _from_numpy(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
        return value.astype(float).tolist() if value.dtype.kind == "f" else value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")
