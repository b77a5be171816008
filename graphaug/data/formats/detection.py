"""Which format a file has, judged by its first bytes, and the readers that are only a few lines long."""

import math
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import IO

import numpy as np

from graphaug.arrays import Array
from graphaug.data.files import check_expanded, check_file, reading_as
from graphaug.data.formats.frames import frame_table
from graphaug.data.formats.matlab import read_hdf5, read_matlab
from graphaug.data.formats.named_arrays import arrays_table
from graphaug.data.formats.table import Table
from graphaug.data.formats.text import read_text_table
from graphaug.data.formats.workbook import read_workbook
from graphaug.data.settings import FileSettings
from graphaug.errors import InputError
from graphaug.optional import require

UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"\x80\x04\x95": "a pickle, which could run code and is never loaded. Save the arrays with numpy.savez",
    b"\x80\x05\x95": "a pickle, which could run code and is never loaded. Save the arrays with numpy.savez",
}


def read_file(path: Path, name: str, settings: FileSettings, wanted: Collection[str]) -> Table:
    """The table in a file that messages call `name`. `wanted` are the column names that will be looked for."""
    check_file(path)
    with reading_as(path, "a file"), path.open("rb") as file:
        start = file.read(520)
    for magic, cause in UNSUPPORTED.items():
        if start.startswith(magic):
            raise InputError(f"{name} is {cause}.")
    if start.startswith(b"PK\x03\x04"):
        with reading_as(path, "an xlsx or npz file"):
            return _read_archive(path, name, settings, wanted)
    if b"\x89HDF" in (start[:4], start[512:516]):
        with reading_as(path, "a MATLAB v7.3 file"):
            return read_hdf5(path, name)
    if b"\0" in start and (start[126:128] in (b"IM", b"MI") or path.suffix.lower() == ".mat"):
        with reading_as(path, "a MATLAB file"):
            return read_matlab(path, name)
    if start.startswith(b"PAR1\x15"):
        with reading_as(path, "a Parquet file"):
            return _read_parquet(path, name)
    if start.startswith(b"\x93NUMPY"):
        with reading_as(path, "a NumPy file"), path.open("rb") as file:
            return _numpy_table(name, {path.stem: _read_array(file, name)})
    return read_text_table(path, name, settings, wanted)


def _read_archive(path: Path, name: str, settings: FileSettings, wanted: Collection[str]) -> Table:
    with zipfile.ZipFile(path) as archive:
        # zipfile never yields more of a member than its stated size, so the sum can be trusted.
        check_expanded(name, sum(member.file_size for member in archive.infolist()))
        if "xl/workbook.xml" in archive.namelist():
            return read_workbook(path, name, settings, wanted)
        arrays = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    arrays[member.removesuffix(".npy")] = _read_array(file, name)
    if not arrays:
        raise InputError(f"{name} is an archive, but neither xlsx nor npz. Unpack it, or save the table as CSV.")
    return _numpy_table(name, arrays)


def _read_array(file: IO[bytes], name: str) -> Array | None:
    """The array in a .npy stream, or None if it is pickled. deepSI stores each field that it lacks as a pickle."""
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    check_expanded(name, math.prod(shape) * max(dtype.itemsize, 8))
    file.seek(0)
    return None if dtype.hasobject else npy.read_array(file, allow_pickle=False)


def _numpy_table(name: str, arrays: dict[str, Array | None]) -> Table:
    pickled = ", ".join(key for key, array in arrays.items() if array is None)
    note = f"{name}: {pickled} not read, because a pickle could run code. Only plain arrays are read."
    return arrays_table(name, arrays, (note,) if pickled else ())


def _read_parquet(path: Path, name: str) -> Table:
    with require("pyarrow.parquet", "all").ParquetFile(path) as file:
        metadata = file.metadata
        stated = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
        check_expanded(name, max(stated, 8 * metadata.num_rows * metadata.num_columns))
        return frame_table(name, file.read().to_pandas())
