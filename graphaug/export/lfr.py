"""The LFR matrices A ... D_zw, for MATLAB and NumPy."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.model.diagnostics import edge_weights
from graphaug.model.model import Model
from graphaug.model.wires import units_of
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
    before, after = units_of(model.dynamics, sources), units_of(model.dynamics, targets)
    w = mask(structure, edge_weights(model)).values * after.scale[:, None] / before.scale
    w[:, sources.index(ONE)] += after.offset - w @ before.offset
    arrays: dict[str, Any] = {"format": 1, "sample_time": model.sample_time, "substeps": model.dynamics.substeps}
    for target, names in _BLOCKS.items():
        for source, name in zip(("x", "u", "w", "one"), names, strict=True):
            block = w[np.ix_(_of_kind(targets, target), _of_kind(sources, source))]
            arrays[name] = block[:, 0] if source == "one" else block
    for kind, ports in (("x", sources), ("u", sources), ("w", sources), ("y", targets), ("z", targets)):
        arrays[f"{kind}_names"] = np.array([structure.label(port) for port in ports if port.kind == kind], dtype=str)
    physical = model.physical_parameters
    arrays |= {"parameter_names": np.array(list(physical), dtype=str), "parameters": list(physical.values())}
    return {key: np.asarray(value) for key, value in (arrays | _learned_blocks(model)).items()}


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
        if block.kind == "module":
            parts["parameters"] = model.parameters[layout.all]
        arrays |= {f"block{number}_{key}": value for key, value in parts.items()}
    return arrays
