"""A model as plain JSON values. Arrays are flat, in row-major order, and their shapes follow from the structure.

Nothing that is read is trusted: the compiled kernels do not check their indices, so every size is checked here.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.normalisation import Normalisation, Scaling
from graphaug.model.encoder import Encoder
from graphaug.model.fitted import Fitted
from graphaug.model.notes import plain_notes
from graphaug.physics.baseline import Baseline
from graphaug.physics.checks import MAX_SUBSTEPS
from graphaug.signals import Signals
from graphaug.structure.block import Block
from graphaug.structure.structure import Structure

_ENCODER_ARRAYS = ("weights", "bias", "covariance", "noise", "start", "spread")
_MOST_SAMPLES = 2**31


def to_json(model: Fitted) -> dict[str, Any]:
    units, encoder = model.dynamics.normalisation, model.encoder
    scalings = {"u": units.u, "y": units.y, "x": units.x}
    return {
        "baseline": model.baseline.to_json(),
        "structure": model.structure.to_json(),
        "sample_time": float(model.sample_time),
        "substeps": int(model.dynamics.substeps),
        "warmup": int(model.warmup),
        "columns": {name: column if isinstance(column, str) else int(column) for name, column in model.columns.items()},
        "reading": dict(model.reading),
        **({"notes": dict(model.notes)} if model.notes else {}),
        "normalisation": {
            **{key: {"offset": _flat(one.offset), "scale": _flat(one.scale)} for key, one in scalings.items()},
            "pace": _flat(units.pace),
        },
        "parameters": _flat(model.parameters),
        "encoder": {
            "lag": int(encoder.lag),
            **{key: _flat(getattr(encoder, key)) for key in _ENCODER_ARRAYS},
            "layers": [[_flat(weights), _flat(biases)] for weights, biases in encoder.layers],
            "measured": [[int(state), int(output)] for state, output in encoder.measured],
        },
    }


def from_json(stored: Any, original: Baseline | None, modules: Mapping[str, Any]) -> Fitted:
    """Raises KeyError, TypeError or ValueError where `stored` is not what `to_json` gives."""
    baseline = Baseline.from_json(stored["baseline"], original)
    structure = _with_modules(Structure.from_json(stored["structure"]), modules)
    if structure.signals != baseline.signals:
        raise ValueError("its structure is for another baseline")
    structure = replace(structure, signals=baseline.signals)
    dynamics = Dynamics(
        baseline,
        structure,
        _normalisation(stored["normalisation"], baseline.signals),
        float(_array([stored["sample_time"]], "sample_time", 1, positive=True)[0]),
        _whole(stored["substeps"], "substeps", 1, MAX_SUBSTEPS),
    )
    return Fitted(
        dynamics,
        _array(stored["parameters"], "parameters", len(baseline.estimated) + structure.parameter_count),
        _encoder(stored["encoder"], structure),
        _whole(stored["warmup"], "warmup", 0, _MOST_SAMPLES),
        _table(stored["columns"], "columns", (str, int)),
        _table(stored["reading"], "reading", (str, int, float, bool, list, type(None))),
        plain_notes(stored.get("notes", {})),
    )


def _with_modules(structure: Structure, modules: Mapping[str, Any]) -> Structure:
    wanted = [block.name for block in structure.blocks if block.kind == "module"]
    if missing := [name for name in wanted if name not in modules]:
        raise InputError(
            f'Its block "{missing[0]}" is a torch module, of which the file holds the parameters but not the code. '
            f'Give a module of the same shape:  graphaug.load(path, modules={{"{missing[0]}": module}})'
        )
    if not wanted:
        return structure
    blocks = [_with_module(block, modules[block.name]) if block.name in wanted else block for block in structure.blocks]
    return replace(structure, blocks=tuple(blocks))


def _with_module(block: Block, module: Any) -> Block:
    given = Block.from_module(block.name, module, block.inputs, block.outputs)
    if given.module_size != block.module_size:
        raise InputError(
            f'Its block "{block.name}" has {block.module_size} parameters, and the module given for it has '
            f"{given.module_size}. Give one of the shape that was trained."
        )
    return replace(block, module=module)


def _normalisation(stored: Any, signals: Signals) -> Normalisation:
    def scaling(key: str, size: int) -> Scaling:
        offset, scale = stored[key]["offset"], stored[key]["scale"]
        return Scaling(_array(offset, f"{key} offset", size), _array(scale, f"{key} scale", size, positive=True))

    states = len(signals.states)
    u, y, x = scaling("u", len(signals.inputs)), scaling("y", len(signals.outputs)), scaling("x", states)
    return Normalisation(u, y, x, _array(stored["pace"], "pace", states))


def _encoder(stored: Any, structure: Structure) -> Encoder:
    states, outputs = structure.state_count, len(structure.signals.outputs)
    lag = _whole(stored["lag"], "lag", 0, _MOST_SAMPLES)
    past = width = lag * (outputs + len(structure.signals.inputs))
    layers = []
    for weights, biases in stored["layers"]:
        layers.append((_array(weights, "layer", len(biases), width), _array(biases, "layer", len(biases))))
        width = len(biases)
    if layers and width != states:
        raise ValueError("the encoder's last layer does not give the states")
    return Encoder(
        lag=lag,
        weights=_array(stored["weights"], "weights", states, past),
        bias=_array(stored["bias"], "bias", states),
        covariance=_array(stored["covariance"], "covariance", states, states),
        noise=_array(stored["noise"], "noise", outputs, positive=True),
        start=_array(stored["start"], "start", states),
        spread=_array(stored["spread"], "spread", states, states),
        layers=tuple(layers),
        measured=tuple(
            (_whole(state, "measured", 0, states - 1), _whole(output, "measured", 0, outputs - 1))
            for state, output in stored["measured"]
        ),
    )


def _flat(values: Array) -> list[float]:
    return np.asarray(values, float).ravel().tolist()


def _array(stored: Any, name: str, *shape: int, positive: bool = False) -> Array:
    if not isinstance(stored, list) or len(stored) != math.prod(shape) or not set(map(type, stored)) <= {float, int}:
        raise ValueError(f'"{name}" is not {math.prod(shape)} numbers')
    values = np.array(stored, float).reshape(shape)
    if not np.isfinite(values).all() or (positive and not (values > 0).all()):
        raise ValueError(f'"{name}" is not finite{" and positive" if positive else ""}')
    return values


def _whole(stored: Any, name: str, least: int, most: int) -> int:
    if type(stored) is not int or not least <= stored <= most:
        raise ValueError(f'"{name}" is not a whole number from {least} to {most}')
    return stored


def _table(stored: Any, name: str, kinds: tuple[type, ...]) -> dict[str, Any]:
    if not isinstance(stored, dict) or not all(type(value) in kinds for value in stored.values()):
        raise ValueError(f'"{name}" is not a table of plain values')
    return stored
