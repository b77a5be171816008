"""Arrays as flat lists of numbers, in row-major order."""

import math
from typing import Any

import numpy as np

from graphaug.arrays import Array


def to_list(values: Array) -> list[float]:
    return np.asarray(values, float).ravel().tolist()


def from_list(stored: Any, name: str, *shape: int, positive: bool = False) -> Array:
    if not isinstance(stored, list) or len(stored) != math.prod(shape) or not set(map(type, stored)) <= {float, int}:
        raise ValueError(f'"{name}" is not {math.prod(shape)} numbers')
    values = np.array(stored, float).reshape(shape)
    if not np.isfinite(values).all() or (positive and not (values > 0).all()):
        raise ValueError(f'"{name}" is not finite{" and positive" if positive else ""}')
    return values
