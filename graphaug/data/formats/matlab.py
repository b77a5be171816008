"""MATLAB files: v4 to v7 through SciPy, and v7.3, which is HDF5, through h5py. Tables need mat-io."""

import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.data.files import check_expanded
from graphaug.data.formats.frames import frame_table, is_frame
from graphaug.data.formats.named_arrays import DEEPEST_STRUCT, arrays_table
from graphaug.data.formats.table import Table
from graphaug.errors import InputError
from graphaug.optional import require

COMPRESSED_ELEMENT = 15
OBJECTS_NOTE = "of MATLAB's objects only tables can be read: save a timeseries or iddata as plain arrays."


def read_matlab(path: Path, name: str) -> Table:
    from scipy.io import loadmat

    _check_compressed_elements(path, name)
    with warnings.catch_warnings(), path.open("rb") as file:
        # SciPy warns of each MATLAB object, and reads on.
        warnings.simplefilter("ignore")
        variables = loadmat(file, simplify_cells=True)
    if "__function_workspace__" in variables and (table := _with_objects(path, name)):
        return table
    plain = {key: value for key, value in variables.items() if not key.startswith("__") and not _is_object(value)}
    has_objects = any(map(_is_object, variables.values()))
    return arrays_table(name, plain, (f"{name}: {OBJECTS_NOTE}",) if has_objects else ())


def _with_objects(path: Path, name: str) -> Table | None:
    """The file with its tables, or None if mat-io cannot read it: its plain arrays may be all that is wanted."""
    from matio import load_from_mat

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = load_from_mat(str(path))
    except Exception:
        return None
    unread: list[Any] = []
    plain = {key: _simplified(value, unread, 0) for key, value in variables.items() if not key.startswith("__")}
    return arrays_table(name, plain, (f"{name}: {OBJECTS_NOTE}",) if unread else ())


def _simplified(value: Any, unread: list[Any], depth: int) -> Any:
    """Tables and structs as dicts and cells as lists, as SciPy gives them. Other objects go to `unread`."""
    if is_frame(value):
        return {column.label: _without_cells(column.values) for column in frame_table("table", value).columns}
    if type(value) is not np.ndarray or depth > DEEPEST_STRUCT:
        unread.append(value)
        return None
    if value.dtype.names:
        items = [{key: _simplified(item[key], unread, depth + 1) for key in value.dtype.names} for item in value.flat]
    elif value.dtype.kind == "O":
        items = [_simplified(item, unread, depth + 1) for item in value.flat]
    else:
        return value.item() if value.dtype.kind in "UT" and value.size == 1 else value.squeeze()
    return items[0] if len(items) == 1 else items


def _without_cells(column: Array) -> Array:
    """A table's column of text is often a cell array, with each text in an array of its own."""
    if column.dtype.kind != "O" or not all(isinstance(cell, np.ndarray) and cell.size <= 1 for cell in column):
        return column
    return np.array([cell.item() if cell.size else "" for cell in column], dtype=object)


def _is_object(value: Any) -> bool:
    return type(value).__name__ in ("MatlabOpaque", "MatlabFunction", "MatlabObject")


def _check_compressed_elements(path: Path, name: str) -> None:
    """Adds up the sizes that the variables of a v5 file state in their first bytes, without expanding the rest."""
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        total = 0
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(order + "II", tag)
            end = file.tell() + size
            if kind == COMPRESSED_ELEMENT:
                size = struct.unpack(order + "II", zlib.decompressobj().decompress(file.read(min(size, 4096)), 8))[1]
            total += size
            check_expanded(name, total)
            file.seek(end)


def read_hdf5(path: Path, name: str) -> Table:
    h5py, total = require("h5py", "all"), 0

    def contents(node: Any, depth: int) -> Any:
        nonlocal total
        # Every node counts, so that links which lead in circles meet the limit too.
        total += 2**16 + 8 * (getattr(node, "size", 0) or 0)
        check_expanded(name, total)
        if depth > DEEPEST_STRUCT:
            return None
        if isinstance(node, h5py.Group):
            inside = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
            return {key: contents(node[key], depth + 1) for key in inside if not key.startswith("#")}
        if not _holds_own_numbers(node):
            return None
        if h5py.check_ref_dtype(node.dtype):
            return [contents(file[reference], depth + 1) for reference in node[()].ravel()]
        return node[()].T

    with h5py.File(path, "r") as file:
        variables = contents(file, 0)
        has_objects = "#subsystem#" in file
        if has_objects:
            _check_own_data(file, name)
    return (_with_objects(path, name) if has_objects else None) or arrays_table(name, variables)


def _check_own_data(file: Any, name: str) -> None:
    """mat-io follows whatever a file points to and expands all of it, so both are checked before it starts."""
    import h5py

    sizes = []

    def visit(key: str, link: Any) -> None:
        node = file[key] if isinstance(link, h5py.HardLink) else None
        if node is None or getattr(node, "is_virtual", False) or getattr(node, "external", None):
            raise InputError(f"{name} points into other files, as MATLAB's own never do. Save it again.")
        sizes.append(8 * (getattr(node, "size", 0) or 0))

    file.visititems_links(visit)
    check_expanded(name, sum(sizes))


def _holds_own_numbers(node: Any) -> bool:
    """Text, empty arrays and objects are stored as integers too, and a data set can point into other files."""
    if not hasattr(node, "is_virtual") or node.is_virtual or node.external or not node.size:
        return False
    marks = node.attrs
    return marks.get("MATLAB_class") not in (b"char", "char") and not {"MATLAB_empty", "MATLAB_object_decode"} & {
        *marks
    }
