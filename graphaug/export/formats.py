"""The formats to which a model can be exported. A format is a function from a model and a path to files' contents."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from graphaug.atomic import replacing
from graphaug.errors import InputError
from graphaug.export.c import c_files
from graphaug.export.casadi import casadi_files
from graphaug.export.equations.latex import latex_files
from graphaug.export.equations.physics import physics_files
from graphaug.export.fmu import fmu_files
from graphaug.export.lfr import mat_files, npz_files
from graphaug.export.onnx import onnx_files
from graphaug.export.python import python_files
from graphaug.export.regimen import as_stepped, left_out
from graphaug.model.model import Model
from graphaug.model.stored.file import SUFFIX


class Format(NamedTuple):
    """A format of `equations` is for a model of formulas, so it takes a run's explanation."""

    suffix: str
    files: Callable[[Model, Path], dict[Path, bytes]]
    equations: bool = False


FORMATS = {
    "c": Format(".c", c_files),
    "casadi": Format(".casadi", casadi_files),
    "fmu": Format(".fmu", fmu_files),
    "onnx": Format(".onnx", onnx_files),
    "python": Format(".py", python_files),
    "mat": Format(".mat", mat_files),
    "npz": Format(".npz", npz_files),
    "physics": Format(".py", physics_files, equations=True),
    "latex": Format(".tex", latex_files, equations=True),
}


def export(model: Model, to: str, path: str | os.PathLike[str]) -> list[Path]:
    """Write `model` in the format `to`, and return the files written. A path with no suffix is a folder."""
    if to not in FORMATS:
        raise InputError(f'There is no export format "{to}". The formats are: {", ".join(FORMATS)}.')
    target, suffix = Path(path), FORMATS[to].suffix
    if target.suffix == SUFFIX:
        raise InputError(f"{target} is the name of a model file. Export to another, such as {target.stem}{suffix}.")
    if os.path.isdir(target) or not target.suffix:
        target /= f"model{suffix}"
    files = FORMATS[to].files(model if FORMATS[to].equations else as_stepped(model), target)
    # No file takes its place until all are written.
    with ExitStack() as written:
        for file, content in files.items():
            written.enter_context(replacing(file)).write_bytes(content)
    return list(files)


def advice(model: Model, to: str) -> list[str]:
    """Lines on what the user has to add, because the format cannot hold it."""
    lines = left_out(model, not FORMATS[to].equations) if to != "latex" else []
    if to == "fmu" and model.time_unit != "s":
        lines.append(f"The unit's time is in {model.time_unit}, as that of the physics is, and not in seconds.")
    return lines
