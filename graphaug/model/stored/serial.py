"""A model as plain JSON values. Arrays are flat, in row-major order, and their shapes follow from the structure.

Nothing that is read is trusted: the compiled kernels do not check their indices, so every size is checked here.
"""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from graphaug.data.settings import SECONDS
from graphaug.errors import InputError
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.normalisation import Normalisation, Scaling
from graphaug.lfr.regimen import Regimen
from graphaug.model.encoder import Encoder
from graphaug.model.fitted import Fitted
from graphaug.model.notes import plain_notes
from graphaug.model.stored.arrays import from_list, to_list
from graphaug.model.stored.uncertainty import uncertainty_from_json, uncertainty_to_json
from graphaug.physics.baseline import Baseline
from graphaug.physics.checks import MAX_SUBSTEPS
from graphaug.signals import Signals
from graphaug.structure.block import Block
from graphaug.structure.structure import Structure

_ENCODER_ARRAYS = ("weights", "bias", "covariance", "noise", "start", "spread")
_MOST_SAMPLES = 2**31
_MOST_GRADING = 40


def to_json(model: Fitted) -> dict[str, Any]:
    units, encoder = model.dynamics.normalisation, model.encoder
    scalings = {"u": units.u, "y": units.y, "x": units.x}
    return {
        "baseline": model.baseline.to_json(),
        "structure": model.structure.to_json(),
        "sample_time": float(model.sample_time),
        "substeps": int(model.dynamics.substeps),
        **({"grading": int(model.dynamics.grading)} if model.dynamics.grading else {}),
        **({"regimen": asdict(model.dynamics.regimen)} if model.dynamics.regimen != Regimen() else {}),
        **({"time_unit": model.time_unit} if model.time_unit != "s" else {}),
        "warmup": int(model.warmup),
        "columns": {name: column if isinstance(column, str) else int(column) for name, column in model.columns.items()},
        "reading": dict(model.reading),
        **({"notes": dict(model.notes)} if model.notes else {}),
        "normalisation": {
            **{key: {"offset": to_list(one.offset), "scale": to_list(one.scale)} for key, one in scalings.items()},
            "pace": to_list(units.pace),
        },
        "parameters": to_list(model.parameters),
        "encoder": {
            "lag": int(encoder.lag),
            **{key: to_list(getattr(encoder, key)) for key in _ENCODER_ARRAYS},
            "layers": [[to_list(weights), to_list(biases)] for weights, biases in encoder.layers],
            "measured": [[int(state), int(output)] for state, output in encoder.measured],
            **({"guessed": True} if encoder.guessed else {}),
        },
        **({"uncertainty": uncertainty_to_json(model.uncertainty)} if model.uncertainty else {}),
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
        float(from_list([stored["sample_time"]], "sample_time", 1, positive=True)[0]),
        _whole(stored["substeps"], "substeps", 1, MAX_SUBSTEPS),
        _whole(stored.get("grading", 0), "grading", 0, _MOST_GRADING),
        _regimen(stored["regimen"], baseline) if "regimen" in stored else Regimen(),
    )
    parameters = from_list(stored["parameters"], "parameters", len(baseline.estimated) + structure.parameter_count)
    return Fitted(
        dynamics,
        parameters,
        _encoder(stored["encoder"], structure),
        _whole(stored["warmup"], "warmup", 0, _MOST_SAMPLES),
        _table(stored["columns"], "columns", (str, int)),
        _table(stored["reading"], "reading", (str, int, float, bool, list, type(None))),
        plain_notes(stored.get("notes", {})),
        uncertainty_from_json(stored["uncertainty"], dynamics, parameters) if "uncertainty" in stored else None,
        _time_unit(stored.get("time_unit", "s")),
    )


def _regimen(stored: Any, baseline: Baseline) -> Regimen:
    states, parameters = baseline.signals.states, [parameter.name for parameter in baseline.parameters]
    known = {"given": parameters, "doses": states, "start": states}
    if any(
        not isinstance(stored[kind], list | tuple) or not set(stored[kind]) <= set(own) for kind, own in known.items()
    ):
        raise ValueError("its regimen is for another baseline")
    if type(stored["uneven"]) is not bool or (stored["uneven"] and not baseline.signals.continuous):
        raise ValueError('"uneven" is not true or false, or is true of a discrete baseline')
    return Regimen(stored["uneven"], *(tuple(stored[kind]) for kind in known))


def _time_unit(stored: Any) -> str:
    if stored not in SECONDS:
        raise ValueError('"time_unit" is no unit of time')
    return str(stored)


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
        return Scaling(from_list(offset, f"{key} offset", size), from_list(scale, f"{key} scale", size, positive=True))

    states = len(signals.states)
    u, y, x = scaling("u", len(signals.inputs)), scaling("y", len(signals.outputs)), scaling("x", states)
    return Normalisation(u, y, x, from_list(stored["pace"], "pace", states))


def _encoder(stored: Any, structure: Structure) -> Encoder:
    states, outputs = structure.state_count, len(structure.signals.outputs)
    lag = _whole(stored["lag"], "lag", 0, _MOST_SAMPLES)
    past = width = lag * (outputs + len(structure.signals.inputs))
    layers = []
    for weights, biases in stored["layers"]:
        layers.append((from_list(weights, "layer", len(biases), width), from_list(biases, "layer", len(biases))))
        width = len(biases)
    if layers and width != states:
        raise ValueError("the encoder's last layer does not give the states")
    return Encoder(
        lag=lag,
        weights=from_list(stored["weights"], "weights", states, past),
        bias=from_list(stored["bias"], "bias", states),
        covariance=from_list(stored["covariance"], "covariance", states, states),
        noise=from_list(stored["noise"], "noise", outputs, positive=True),
        start=from_list(stored["start"], "start", states),
        spread=from_list(stored["spread"], "spread", states, states),
        layers=tuple(layers),
        measured=tuple(
            (_whole(state, "measured", 0, states - 1), _whole(output, "measured", 0, outputs - 1))
            for state, output in stored["measured"]
        ),
        guessed=stored.get("guessed") is True,
    )


def _whole(stored: Any, name: str, least: int, most: int) -> int:
    if type(stored) is not int or not least <= stored <= most:
        raise ValueError(f'"{name}" is not a whole number from {least} to {most}')
    return stored


def _table(stored: Any, name: str, kinds: tuple[type, ...]) -> dict[str, Any]:
    if not isinstance(stored, dict) or not all(type(value) in kinds for value in stored.values()):
        raise ValueError(f'"{name}" is not a table of plain values')
    return stored
