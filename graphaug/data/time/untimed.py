"""What a table without a time column still says about time: a sample time of its own, or a counter that jumps."""

from collections.abc import Collection

import numpy as np

from graphaug.data.formats import cells, labels
from graphaug.data.formats.table import Table, as_cells, numbers
from graphaug.data.records.selection import first_steps, rises_evenly
from graphaug.settings_check import shown

PERIOD_NAMES = ("ts", "dt", "sampletime", "samplingtime", "sampleperiod", "samplingperiod")
RATE_NAMES = ("fs", "samplerate", "samplingrate", "samplingfrequency")


def counter_notes(table: Table, rows: slice, taken: Collection[int]) -> list[str]:
    """For a table without times: a first column that counts its rows still shows where some are lost."""
    first = table.columns[0]
    if 0 in taken or not table.positional or first.values.dtype.kind in "mM" or not rises_evenly(first):
        return []
    steps = np.diff(numbers(table, 0, rows, ".", needed=0))
    usual = np.median(first_steps(first))
    jumps = np.flatnonzero(np.abs(steps - usual) > usual / 2)
    if not len(jumps):
        return []
    return [
        f"Warning: {table.cell(rows.start + int(jumps[0]) + 1, 0)} jumps, so samples may be lost there. "
        "If it is time, set time = 0 so that gaps split the record; or take the parts as records with `rows`."
    ]


def stated_sample_time(table: Table) -> tuple[float, str] | None:
    """A sample time that the file holds as a single value, such as `Ts`, with its name. It is not converted."""
    singles = {label.rpartition(".")[2]: value for label, value in table.scalars.items()}
    for index, column in enumerate(table.columns):
        if labels.loose(column.label) in PERIOD_NAMES and len(column.values) > 1:
            first, second = as_cells(column.values[:2])
            if cells.is_number(first) and cells.is_missing(second):
                singles[column.label] = float(numbers(table, index, slice(0, 1), None)[0])
    for label, value in singles.items():
        if 0 < value < np.inf and labels.loose(label) in PERIOD_NAMES + RATE_NAMES:
            return (value if labels.loose(label) in PERIOD_NAMES else 1 / value), shown(label)
    return None
