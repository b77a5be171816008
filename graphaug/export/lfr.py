"""The LFR matrices A ... D_zw, for MATLAB and NumPy."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.lfr.normalisation import Scaling
from graphaug.lfr.units import shifts
from graphaug.model.model import Model
from graphaug.model.uncertain.uncertainty import NoiseModel
from graphaug.model.wires import affine_weights, state_units, units_of
from graphaug.structure.matrices import mask
from graphaug.structure.ports import ONE, Port

# The blocks of W for each kind of target, by the sources x, u, w and the constant.
_BLOCKS = {
    "next": ("A", "B_u", "B_w", "x_offset"),
    "y": ("C_y", "D_yu", "D_yw", "y_offset"),
    "z": ("C_z", "D_zu", "D_zw", "z_offset"),
    "rate": ("C_r", "D_ru", "D_rw", "r_offset"),
}


def mat_files(model: Model, path: Path) -> dict[Path, bytes]:
    from scipy.io import savemat

    arrays = {key: _for_matlab(array) for key, array in lfr_arrays(model).items()}
    savemat(file := io.BytesIO(), arrays, oned_as="column")
    return {path: file.getvalue()}


def _for_matlab(array: Array) -> Array:
    """Lists of text become cell arrays, and all numbers doubles: MATLAB rounds whatever it computes with an integer."""
    if array.dtype.kind == "U":
        return array.astype(object) if array.ndim else array
    return array.astype(float)


def npz_files(model: Model, path: Path) -> dict[Path, bytes]:
    arrays: dict[str, Any] = lfr_arrays(model)
    np.savez(file := io.BytesIO(), **arrays)
    return {path: file.getvalue()}


def lfr_arrays(model: Model) -> dict[str, Array]:
    """[x+; y; z; r] = W [x; u; w] + offsets, in the user's units, with the signals' names and the blocks' weights."""
    structure = model.structure
    sources, targets = structure.sources, structure.targets
    before, after = _units(model, sources), _units(model, targets)
    w = _between_normalised(model) * after.scale[:, None] / before.scale
    w[:, sources.index(ONE)] += after.offset - w @ before.offset
    arrays: dict[str, Any] = {"format": 1, "sample_time": model.sample_time, "substeps": model.dynamics.substeps}
    if model.dynamics.grading:
        arrays["implicit"] = model.dynamics.grading
    if model.baseline.nonnegative:
        arrays["nonnegative"] = np.array(model.baseline.nonnegative, dtype=str)
    for target, names in _BLOCKS.items():
        for source, name in zip(("x", "u", "w", "one"), names, strict=True):
            block = w[np.ix_(_of_kind(targets, target), _of_kind(sources, source))]
            arrays[name] = block[:, 0] if source == "one" else block
    for kind, ports in (("x", sources), ("u", sources), ("w", sources), ("y", targets), ("z", targets)):
        arrays[f"{kind}_names"] = np.array([structure.label(port) for port in ports if port.kind == kind], dtype=str)
    if places := [port for port in (*sources, *targets) if port.is_place]:
        inner, into = _of_kind(sources, "inner"), _of_kind(targets, "into")
        arrays |= {"W_inner": w[:, inner], "W_into": w[into]}
        for kind in ("inner", "into"):
            arrays[f"{kind}_names"] = np.array([port.block for port in places if port.kind == kind], dtype=str)
    if structure.timing:
        arrays |= _timing(model)
    if model.uncertainty:
        arrays |= _noise(model, model.uncertainty.noise)
    physical = model.physical_parameters
    arrays |= {"parameter_names": np.array(list(physical), dtype=str), "parameters": list(physical.values())}
    return {key: np.asarray(value) for key, value in (arrays | _learned_blocks(model)).items()}


def _units(model: Model, ports: Sequence[Port]) -> Scaling:
    """A learned block's ports stay as that block has them."""
    units, learned = units_of(model.dynamics, tuple(ports)), [port.learned for port in ports]
    return Scaling(np.where(learned, 0.0, units.offset), np.where(learned, 1.0, units.scale))


def _between_normalised(model: Model) -> Array:
    structure, weights = model.structure, affine_weights(model.dynamics, model.parameters)
    w = mask(structure, {edge: gain for edge, (gain, _) in weights.items()}).values
    biases = mask(structure, {edge: bias for edge, (_, bias) in weights.items()}).values.sum(axis=1)
    shifted = shifts(model.dynamics)
    w[:, structure.sources.index(ONE)] += biases + [shifted.get(target, 0.0) for target in structure.targets]
    return w


def _timing(model: Model) -> dict[str, Any]:
    delays, holds = np.zeros(len(model.input_names)), ["constant"] * len(model.input_names)
    for each in model.structure.timing:
        fraction = model.parameters[model.dynamics.layout.delays[each.input]] if each.free else each.fraction
        delays[each.input], holds[each.input] = (each.whole + fraction) * model.sample_time, each.hold
    return {"u_delays": delays, "u_holds": np.array(holds, dtype=str)}


def _noise(model: Model, noise: NoiseModel) -> dict[str, Array]:
    states, outputs = state_units(model.dynamics).scale, model.dynamics.normalisation.y.scale
    return {
        "process_variance": noise.process * states**2,
        "disturbance_variance": noise.disturbance * outputs**2,
        "disturbance_poles": noise.poles,
        "sensor_variance": noise.sensor * outputs**2,
        "sensor_growth": noise.growth,
        "parameter_covariance": model.covariance,
    }


def _of_kind(ports: Sequence[Port], kind: str) -> list[bool]:
    return [port.kind == kind for port in ports]


def _learned_blocks(model: Model) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    for number, block in enumerate(model.structure.blocks, start=1):
        layout = model.dynamics.layout.blocks[block.name]
        parts: dict[str, Any] = {"name": block.name, "kind": block.kind, "activation": block.activation}
        for depth, (weights, biases) in enumerate(layout.layers, start=1):
            parts |= {f"weights{depth}": model.parameters[weights], f"biases{depth}": model.parameters[biases]}
        if layout.bypass is not None:
            parts["bypass"] = model.parameters[layout.bypass]
        if block.formula:
            names = [constant.name for constant in block.formula.constants]
            parts |= {"formula": np.array(block.formula.texts), "parameter_names": np.array(names, dtype=str)}
        if block.is_opaque:
            parts["parameters"] = model.parameters[layout.all]
        arrays |= {f"block{number}_{key}": value for key, value in parts.items()}
    return arrays
