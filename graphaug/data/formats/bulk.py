"""The quick way through a long, regular text file. Whatever is irregular is left to the reader of single lines."""

import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.data.formats import cells
from graphaug.data.formats.layout import Layout

# Below this size, importing pyarrow takes longer than reading the file in Python.
BULK_BYTES = 1024**2
ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?")
NULLS = ["", "nan", "NaN", "NAN", "NA", "N/A", "null", "NULL", "None"]


def read_columns(data: bytes, layout: Layout, first: Sequence[str], delimiter: str, mark: str) -> list[Array] | None:
    """The columns from `layout.line` on, with one sample on every line, or None. `first` is the first sample."""
    if len(data) < BULK_BYTES or not mark or mark == delimiter:
        return None
    start, stop = 0, len(data)
    for _ in range(layout.line - 1):
        start = data.index(b"\n", start) + 1
    while data[stop - 1] in b"\r\n":
        stop -= 1
    if data.find(b"#", start) >= 0:
        return None
    body = memoryview(data)[start:stop]
    try:
        vectors = _spaced(body, mark) if delimiter == " " else _delimited(body, first, delimiter, mark)
    except ValueError:
        return None
    regular = len(vectors) == len(layout.names) and len(vectors[0]) == _count_lines(body)
    return vectors if regular else None


def _count_lines(body: memoryview) -> int:
    # In pieces that stay in the cache, this is several times quicker than bytes.count.
    codes = np.frombuffer(body, np.uint8)
    return 1 + sum(int(np.count_nonzero(codes[at : at + 2**18] == 10)) for at in range(0, len(codes), 2**18))


def _spaced(body: memoryview, mark: str) -> list[Array]:
    if mark != ".":
        raise ValueError("numpy reads decimal points only")
    return list(np.loadtxt(io.BytesIO(body), comments=None, ndmin=2).T)


def _delimited(body: memoryview, first: Sequence[str], delimiter: str, mark: str) -> list[Array]:
    import pyarrow
    from pyarrow import csv

    def kind(text: str) -> Any:
        if cells.is_number(text) or cells.is_missing(text):
            return pyarrow.float64()
        return pyarrow.timestamp("ns") if ISO_TIME.fullmatch(text) else pyarrow.string()

    kinds = {str(index): kind(text) for index, text in enumerate(first)}
    table = csv.read_csv(
        pyarrow.BufferReader(pyarrow.py_buffer(body)),
        csv.ReadOptions(column_names=list(kinds), use_threads=False),
        csv.ParseOptions(delimiter=delimiter),
        csv.ConvertOptions(column_types=kinds, null_values=NULLS, strings_can_be_null=True, decimal_point=mark),
    )
    if all(column.null_count for column in table.columns):
        raise ValueError("there may be rows of nothing but separators")
    if any(pyarrow.types.is_string(column.type) for column in table.columns) and _ends_in_summary(table):
        raise ValueError("the last row is no sample")
    return [column.to_numpy() if pyarrow.types.is_string(column.type) else _vector(column) for column in table.columns]


def _vector(column: Any) -> Array:
    """Numbers or times, straight from Arrow's buffers: `to_numpy` imports pandas, which takes as long as reading."""
    dtype, missing = ("f8", np.nan) if column.type == "double" else ("M8[ns]", np.datetime64("NaT"))
    vector = np.empty(len(column), dtype)
    start = 0
    for chunk in filter(len, column.chunks):
        valid, values = chunk.buffers()
        part = vector[start : start + len(chunk)]
        part[:] = np.frombuffer(values, dtype, len(chunk))
        if chunk.null_count:
            part[np.unpackbits(np.frombuffer(valid, np.uint8), count=len(chunk), bitorder="little") == 0] = missing
        start += len(chunk)
    return vector


def _ends_in_summary(table: Any) -> bool:
    return any(cells.is_summary(str(column[-1].as_py())) for column in table.columns)
