"""A model's uncertainty as plain JSON values. Of the covariance's root only the lower triangle is kept."""

from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.lfr.dynamics import Dynamics
from graphaug.model.stored.arrays import from_list, to_list
from graphaug.model.uncertain.uncertainty import NoiseModel, Uncertainty


def uncertainty_to_json(known: Uncertainty) -> dict[str, Any]:
    return {
        "noise": {name: to_list(values) for name, values in vars(known.noise).items()},
        "root": to_list(known.root[np.tril_indices(known.root.shape[1])]),
        **{name: to_list(getattr(known, name)) for name in ("free", "ahead", "low", "high")},
    }


def uncertainty_from_json(stored: Any, dynamics: Dynamics, parameters: Array) -> Uncertainty:
    signals, given = dynamics.structure.signals, stored["noise"]
    outputs, size = len(signals.outputs), len(parameters) if stored["root"] != [] else 0
    noise = NoiseModel(
        process=from_list(given["process"], "process", dynamics.structure.state_count),
        sensor=from_list(given["sensor"], "sensor", outputs, positive=True),
        **{name: from_list(given[name], name, outputs) for name in ("disturbance", "poles", "growth", "zero")},
    )
    if (np.concatenate([noise.process, noise.disturbance, noise.growth, 1 - np.abs(noise.poles)]) < 0).any():
        raise ValueError("its noise model has a negative variance or an unstable disturbance")
    triangle = from_list(stored["root"], "root", size * (size + 1) // 2)
    root = np.zeros((len(parameters), size))
    root[np.tril_indices(size)] = triangle
    return Uncertainty(
        dynamics,
        parameters,
        noise,
        root,
        from_list(stored["free"], "free", outputs, positive=True),
        from_list(stored["ahead"], "ahead", max(1, len(stored["ahead"]) // outputs), outputs, positive=True),
        *(from_list(stored[name], name, len(signals.inputs) + outputs) for name in ("low", "high")),
    )
