"""Matrix products in which a zero entry is an absent edge."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

Function = Callable[[Tensor], Tensor]


def product(values: Tensor, matrix: Tensor, offset: Tensor) -> Tensor:
    """values (batch, n) @ matrix (n, m) + offset. A value that is not finite spoils only the results that read it."""
    if math.isfinite(values.detach().sum()):
        return torch.addmm(offset, values, matrix)
    values = values[:, :, None]
    return (torch.where(values.isfinite() | (matrix != 0), values, 0.0) * matrix).sum(1) + offset


def as_product(affine: Function, width: int, like: Tensor) -> Function:
    """An affine function of (batch, width) as one matrix product, read off at the origin and the unit vectors."""
    points = torch.eye(width + 1, dtype=like.dtype, device=like.device)[:, 1:]
    values = affine(points)
    matrix, offset = values[1:] - values[0], values[0]
    return lambda z: product(z, matrix, offset)
