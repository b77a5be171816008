"""Excel workbooks."""

import datetime
import re
import warnings
from collections.abc import Collection, Iterator
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from graphaug.data.files import check_expanded
from graphaug.data.formats import cells
from graphaug.data.formats.layout import HEAD_ROWS, Row, find_layout, grid_table
from graphaug.data.formats.table import Table
from graphaug.data.settings import FileSettings
from graphaug.errors import InputError
from graphaug.optional import require
from graphaug.settings_check import shown

LAST_EXCEL_ROW = 2**20
NANOSECONDS_A_DAY = 86_400 * 10**9
# A spreadsheet keeps 15 digits of a date's day number, which leaves it good to ten microseconds.
DATE_NANOSECONDS = 10_000


def read_workbook(path: Path, name: str, settings: FileSettings, wanted: Collection[str]) -> Table:
    openpyxl = require("openpyxl", "all")
    with path.open("rb") as file, warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it drops, none of which holds data.
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        # openpyxl would round times to milliseconds, and turn those past midnight into dates in 1900.
        book._date_formats = set()
        sheets = book.worksheets
        sheet = _choose(name, sheets, settings.sheet)
        name = f"{name}, sheet {shown(sheet.title)}" if len(sheets) > 1 else name
        rows = list(_rows(name, sheet))
    width = max((len(row.cells) for row in rows), default=0)
    check_expanded(name, 8 * width * len(rows))
    head = [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in rows[:HEAD_ROWS]]
    return grid_table(name, find_layout(name, head, wanted, settings.header_line), rows, marks="", noun="row")


def _choose(name: str, sheets: list[Any], choice: str | int | None) -> Any:
    listing = ", ".join(shown(sheet.title) for sheet in sheets)
    if choice is not None:
        for index, sheet in enumerate(sheets):
            if choice == index or (isinstance(choice, str) and choice.casefold() == sheet.title.casefold()):
                return sheet
        raise InputError(f"{name} has no sheet {shown(choice)}. Its sheets are: {listing}.")
    tables = sheets
    if len(sheets) > 1:
        counts = {sheet: _numeric_rows(name, sheet) for sheet in sheets}
        # A sheet of remarks or constants has few rows with numbers, but so may the only sheet of samples.
        fewest = 10 if max(counts.values()) >= 10 else 5
        tables = [sheet for sheet in sheets if counts[sheet] >= fewest]
    if len(tables) != 1:
        example = shown((tables or sheets)[0].title)
        raise InputError(f"{name} has the sheets {listing}. Say which holds the record: sheet = {example}")
    return tables[0]


def _numeric_rows(name: str, sheet: Any) -> int:
    return sum(any(map(cells.is_value, row.cells)) for row in islice(_rows(name, sheet), HEAD_ROWS))


def _rows(name: str, sheet: Any) -> Iterator[Row]:
    # Some programs state a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    size = 0
    durations: dict[int, bool] = {}
    for number, values in enumerate(islice(sheet.iter_rows(), LAST_EXCEL_ROW), start=1):
        size += 8 * len(values)
        check_expanded(name, size)
        texts = [_cell_text(cell, sheet.parent.epoch, durations) for cell in values]
        while texts and not texts[-1]:
            texts.pop()
        yield Row(number, texts)


@cache
def _kind(number_format: str) -> str:
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format

    if not is_date_format(number_format):
        return "number"
    if is_timedelta_format(number_format):
        return "duration"
    return "date" if re.search("[dy]", re.sub(r'\[.*?\]|".*?"', "", number_format.lower())) else "time"


def _cell_text(cell: Any, epoch: datetime.datetime, durations: dict[int, bool]) -> str:
    """`durations` says of each column whether its first time had no date, so that the later ones have none either."""
    days = cell.value
    if type(days) not in (int, float) or (kind := _kind(cell.number_format)) == "number":
        return _text(days)
    if durations.setdefault(cell.column, kind == "duration" or days < (366 if kind == "time" else 1)):
        return _clock(round(days * NANOSECONDS_A_DAY)) if days >= 0 else "a negative time"
    from openpyxl.utils.datetime import from_excel

    ticks = round(days % 1 * NANOSECONDS_A_DAY / DATE_NANOSECONDS) * DATE_NANOSECONDS
    try:
        return str(from_excel(int(days), epoch) + datetime.timedelta(microseconds=ticks // 1000))
    except (OverflowError, ValueError, TypeError):
        return "#VALUE!"


def _clock(nanoseconds: int) -> str:
    seconds, fraction = divmod(nanoseconds, 10**9)
    digits = f".{fraction:09}".removesuffix("000") if fraction else ""
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{digits}"


def _text(value: object) -> str:
    """A cell as text that reads back exactly. The exponent keeps 1.234 from looking like grouped digits."""
    if isinstance(value, float):
        text = repr(value)
        return text + "e0" if cells.MAYBE_GROUPED.fullmatch(text) else text
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value).strip()
