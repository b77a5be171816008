"""The physical parameters of a trained model, and how well the data determines them."""

from dataclasses import dataclass

import numpy as np

from graphaug.arrays import Array
from graphaug.model.model import Model

LEARNED_PART = "the learned part"

# In an information matrix scaled to a unit diagonal, smaller eigenvalues are round-off.
_FLOOR = 1e-12
# A variance this many times what it would be with everything else known is a direction that the data does not see.
_INFLATION = 1e9
_CORRELATED = 0.3


@dataclass(frozen=True)
class Estimate:
    """One physical parameter. `standard_error` is None if it is fixed, or if the data says nothing about it.

    It is not `identifiable` if that is so, or if the error exceeds both its nominal and its estimated size.
    `confounded_with` then names what can make up for a change in it: other parameters, or "the learned part".
    """

    name: str
    nominal: float
    value: float
    standard_error: float | None = None
    fixed: bool = False
    at_bound: bool = False
    identifiable: bool = True
    confounded_with: tuple[str, ...] = ()


def physical_estimates(model: Model, information: Array) -> tuple[Estimate, ...]:
    """Every physical parameter, from the Fisher `information` over all the model's parameters.

    The errors allow for the learned weights being unknown too, so a correction that can imitate a parameter widens it.
    """
    estimated = model.baseline.estimated
    count = len(estimated)
    sizes = np.maximum(np.abs(model.parameters[:count]), [abs(parameter.nominal) for parameter in estimated])
    errors, correlation = _errors(information, count)
    known = _determined(errors, sizes)
    known_without_learning = _determined(_errors(information[:count, :count], count)[0], sizes)

    def partners(i: int) -> tuple[str, ...]:
        if known[i]:
            return ()
        others = [j for j in range(count) if j != i and not known[j] and abs(correlation[i, j]) > _CORRELATED]
        return (*(estimated[j].name for j in others), *([LEARNED_PART] if known_without_learning[i] else []))

    found = {
        parameter.name: Estimate(
            parameter.name,
            parameter.nominal,
            float(value),
            float(error) if np.isfinite(error) else None,
            at_bound=bool(value <= parameter.low or value >= parameter.high),
            identifiable=bool(known[i]),
            confounded_with=partners(i),
        )
        for i, (parameter, value, error) in enumerate(zip(estimated, model.parameters[:count], errors, strict=True))
    }
    return tuple(
        found.get(parameter.name) or Estimate(parameter.name, parameter.nominal, parameter.nominal, fixed=True)
        for parameter in model.baseline.parameters
    )


def _errors(information: Array, count: int) -> tuple[Array, Array]:
    """sqrt(diag(information^-1)) of the first `count` parameters, infinite where unseen, and their correlations."""
    information = np.asarray(information, float)
    scale = np.sqrt(np.maximum(np.diag(information), 0.0))
    inverse_scale = np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)
    values, vectors = np.linalg.eigh(information * inverse_scale * inverse_scale[:, None])
    covariance = (vectors[:count] / np.maximum(values, _FLOOR)) @ vectors[:count].T
    deviation = np.sqrt(np.diag(covariance))
    errors = np.where(deviation**2 < _INFLATION, deviation * inverse_scale[:count], np.inf)
    return errors, covariance / np.outer(deviation, deviation)


def _determined(errors: Array, sizes: Array) -> Array:
    return np.isfinite(errors) & ((errors < sizes) | (sizes == 0))
