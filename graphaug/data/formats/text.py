"""CSV, TSV and whitespace text: from lines to cells."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from graphaug.data.files import read_utf8
from graphaug.data.formats import bulk, cells, labels
from graphaug.data.formats.layout import HEAD_ROWS, Layout, Row, columns_table, find_layout, grid_table
from graphaug.data.formats.table import Table
from graphaug.data.settings import FileSettings
from graphaug.errors import InputError

HEAD_BYTES = 256 * 1024
# A spreadsheet's "#N/A" or "#DIV/0!" in the first column starts a row of data.
COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?]|#{4,}[,;\t])|%(?![,;\t])|//)[#%]*")
DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
WORD = re.compile(r'"[^"]*"|[^ \t]+')
NAME_WITH_UNIT = re.compile(r'"[^"]*"|[^ \t]+(?:[ \t](?:\([^)]*\)|\[[^]]*\]))?')


def read_text_table(path: Path, name: str, settings: FileSettings, wanted: Collection[str]) -> Table:
    data = read_utf8(path, settings.encoding)
    lines = _head_lines(data)
    delimiter = settings.delimiter or _delimiter(lines, wanted)
    head = list(islice(_rows(name, lines, delimiter), HEAD_ROWS))
    if delimiter == " ":
        head = _with_spaced_names(head, lines)
    layout = find_layout(name, head, wanted, settings.header_line)
    sample = [row.cells for row in head if row.line >= layout.line and not row.comment]
    # Semicolons go with decimal commas, so "1.500" alone proves nothing there.
    marks = cells.decimal_mark(text for row in sample for text in row) or ("" if delimiter == ";" else ".")
    if delimiter == " ":
        _check_names_fit(name, layout, sample[0])
    vectors = bulk.read_columns(data, layout, sample[0], delimiter, settings.decimal or marks)
    if vectors is not None:
        return columns_table(name, layout, vectors, marks)
    rows = list(_rows(name, _lines(data), delimiter))
    if delimiter == " ":
        _check_no_holes(name, layout, rows)
    return grid_table(name, layout, rows, marks)


def _lines(data: bytes) -> list[str]:
    return [line.decode() for line in data.splitlines()]


def _head_lines(data: bytes) -> list[str]:
    """The first lines: enough of them to get past a long preamble, and to show a few rows of a wide table."""
    end = 0
    for count in range(10 * HEAD_ROWS):
        end = data.find(b"\n", end) + 1 or len(data)
        if end == len(data) or (end > HEAD_BYTES and count > 20):
            break
    return _lines(data[:end])


def _delimiter(lines: Sequence[str], wanted: Collection[str]) -> str:
    """The separator that the rows of numbers use. A comma comes last, because it may be a decimal mark."""
    declared = DECLARED_DELIMITER.fullmatch(lines[0].strip(" ")) if lines else None
    if declared and declared[1] in ",;\t|":
        return declared[1]
    filled = [line for line in lines if line.strip() and not COMMENT.match(line)][:HEAD_ROWS]
    if _is_one_named_column(filled, wanted):
        return ";"
    sample = filled[:: len(filled) // 40 + 1] + filled[-1:]
    votes = {delimiter: sum(_separates(line, delimiter) for line in sample) for delimiter in "\t;| ,"}
    most = max(votes.values())
    return next(delimiter for delimiter, count in votes.items() if 2 * count >= most) if most else ","


def _is_one_named_column(lines: Sequence[str], wanted: Collection[str]) -> bool:
    """Whether "51,18" is one number and not two, since there is one name above it."""
    if (
        len(lines) < 2
        or "," in lines[0]
        or not all(cells.is_number(line.strip()) and " " not in line.strip() for line in lines[1:])
    ):
        return False
    return labels.loose(labels.name_and_unit(labels.tidy(lines[0]))[0]) in map(labels.loose, wanted)


def _separates(line: str, delimiter: str) -> bool:
    texts = _split(line[:2000], delimiter)
    if len(texts) < 2 or not any(map(cells.is_value, texts)):
        return False
    if delimiter == " " and "," in line:
        return all(cells.is_number(text) or cells.is_missing(text) for text in texts)
    return delimiter == "," or not any(text.endswith(",") for text in texts)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [word.strip('"') for word in WORD.findall(line)] if '"' in line else line.split()
    if '"' in line:
        return [text.strip() for text in _quoted_cells(line, delimiter)]
    return [text.strip() for text in line.split(delimiter)] if line.strip() else []


def _quoted_cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def _rows(name: str, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    numbered = enumerate(lines, start=1)
    for number, line in numbered:
        if comment := COMMENT.match(line):
            yield Row(number, _comment_cells(line[comment.end() :], delimiter), comment=True)
            continue
        while delimiter != " " and '"' in line and _quoted_cells(line + "\n", delimiter)[-1].endswith("\n"):
            # A quoted cell may go on in the next line, but a stray quote must not swallow samples.
            following = next(numbered, (0, None))[1]
            if following is None:
                break
            if '"' not in following and cells.is_value(following.split(delimiter)[0].strip()):
                raise InputError(f"{name}, line {number}: a quotation mark is never closed. Close it, or remove it.")
            line += " " + following
        yield Row(number, _split(line, delimiter))


def _comment_cells(text: str, delimiter: str) -> list[str]:
    """The header that `numpy.savetxt` writes is free text, whose separator need not be that of the numbers."""
    used = delimiter if delimiter != " " and delimiter in text else "," if "," in text else " "
    return _split(text, used)


def _with_spaced_names(head: list[Row], lines: Sequence[str]) -> list[Row]:
    """Splits rows of text again so that "Time (s)", or "Heater 1" between wider gaps, stays one cell."""
    width = next((len(row.cells) for row in reversed(head) if row.cells and not row.comment), 0)
    mended = []
    for row in head:
        if len(row.cells) > width and not cells.is_value(row.cells[0]):
            line = COMMENT.sub("", lines[row.line - 1], count=row.comment) if row.comment else lines[row.line - 1]
            options = (NAME_WITH_UNIT.findall(line), re.split(r"\s{2,}|\t", line.strip()))
            row = row._replace(cells=next((texts for texts in options if len(texts) == width), row.cells))
        mended.append(row)
    return mended


def _check_names_fit(name: str, layout: Layout, first: Sequence[str]) -> None:
    if any(layout.names) and len(first) != len(layout.names):
        raise InputError(
            f"{name}, line {layout.line}: there are {len(first)} cells under {len(layout.names)} names, and with "
            "spaces between cells it is not clear which belongs to which. Quote names and times that hold a space, "
            "or set header_line = 0 and give the columns by position."
        )


def _check_no_holes(name: str, layout: Layout, rows: Sequence[Row]) -> None:
    """Between spaces an empty cell leaves no trace. Only a column that ends for good can be told."""
    data = [row for row in rows if row.line >= layout.line and not row.comment and any(map(cells.is_value, row.cells))]
    short = next((row for row in data if len(row.cells) < len(layout.names)), None)
    if short and any(len(row.cells) > len(short.cells) for row in data if row.line > short.line):
        raise InputError(
            f"{name}, line {short.line}: there are {len(short.cells)} cells of {len(layout.names)}, and with spaces "
            "between cells it is not clear which is missing. Write NaN in its place."
        )
