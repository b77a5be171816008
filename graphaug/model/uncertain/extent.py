"""Whether a simulation stays where the training data was."""

import warnings

import numpy as np

from graphaug.arrays import Array
from graphaug.model.fitted import Fitted

# New data of the same kind passes the old extremes a little. This share of their distance is allowed on either side.
MARGIN = 0.15


class RangeWarning(UserWarning):
    """An input or a simulated output left the range of the training data, so the model extrapolates."""


def warn_beyond_range(model: Fitted, u: Array, y: Array) -> None:
    """For the normalised inputs and outputs of a run. The warning points at the caller of a `Model`'s method."""
    known, units = model.uncertainty, model.dynamics.normalisation
    if known is None or not len(y):
        return
    values = np.hstack([u, y])
    excess = np.nan_to_num(np.maximum(known.low - values, values - known.high), nan=0.0)
    outside = excess > MARGIN * (known.high - known.low) + 1e-9
    offset, scale = np.append(units.u.offset, units.y.offset), np.append(units.u.scale, units.y.scale)
    parts = []
    for j in np.flatnonzero(outside.any(axis=0)):
        name = (*model.input_names, *model.output_names)[j]
        farthest = values[excess[:, j].argmax(), j]
        reach, low, high = np.array([farthest, known.low[j], known.high[j]]) * scale[j] + offset[j]
        parts.append(
            f"{name} is outside from sample {outside[:, j].argmax()} and reaches {reach:.4g} "
            f"(training: {low:.4g} to {high:.4g})"
        )
    if parts:
        text = f"The simulation leaves the range of the training data: {'; '.join(parts)}."
        warnings.warn(f"{text} The model and its bands are untested there.", RangeWarning, stacklevel=4)
