"""Clock times and dates as seconds."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.data.formats.table import Refusal
from graphaug.settings_check import shown

DAY = 86400.0
TIME_OF_DAY = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)(?: ?([AP])M)?", re.IGNORECASE)
DAY_AND_MONTH = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)\b[T ,]*(.*)")


def elapsed(stamps: Array) -> Array:
    """NumPy dates as seconds since 1970, or durations as seconds; NaN where there is none."""
    origin = np.datetime64(0, "s") if stamps.dtype.kind == "M" else np.timedelta64(0, "s")
    return np.asarray((stamps - origin) / np.timedelta64(1, "s"))


def clock_seconds(texts: Sequence[str], date_format: str | None, refuse: Refusal) -> Array:
    """Seconds from any origin. `refuse` makes the error for a row."""
    if date_format:
        seconds = _with_pandas(texts, date_format, refuse)
        return seconds if re.search("%[djFx]", date_format) else _past_midnight(seconds)
    if TIME_OF_DAY.fullmatch(texts[0]):
        if texts[0].count(":") == 1 and not re.search("[.,AaPp]", texts[0]):
            raise refuse(0, f'"{texts[0]}" may be hours or minutes. Set date_format = "%H:%M" or "%M:%S".')
        return _past_midnight(_times_of_day(texts, refuse))
    if DAY_AND_MONTH.fullmatch(texts[0]):
        return _either_order(texts, refuse)
    texts = [re.sub(r"(?<=:\d\d),(?=\d)", ".", text) for text in texts]
    return _with_pandas(texts, "ISO8601" if re.match(r"\d{4}-\d\d-", texts[0]) else "mixed", refuse)


def _unreadable(text: str) -> str:
    return f'{shown(text)} is no time in the expected form. Correct it, or set date_format, as in "%d/%m/%Y %H:%M:%S".'


def _times_of_day(texts: Sequence[str], refuse: Refusal, clock: bool = False) -> Array:
    """Two fields with a fraction are minutes and seconds, unless they follow a date on the `clock`."""
    seconds = np.empty(len(texts))
    for row, text in enumerate(texts):
        match = TIME_OF_DAY.fullmatch(text)
        if match is None:
            raise refuse(row, _unreadable(text))
        fields = [float(field.replace(",", ".")) for field in match.groups()[:3] if field]
        hours, minutes, rest = fields if match[1] else [*fields, 0] if clock or match[4] else [0, *fields]
        if match[4]:
            hours = hours % 12 + 12 * (match[4].upper() == "P")
        seconds[row] = 3600 * hours + 60 * minutes + rest
    return seconds


def _past_midnight(seconds: Array) -> Array:
    return np.asarray(seconds + DAY * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -DAY / 2))


def _either_order(texts: Sequence[str], refuse: Refusal) -> Array:
    """01/02/2026 has two readings. It passes if only one is a calendar's, or if both give the same steps."""
    matches = []
    for row, text in enumerate(texts):
        if (match := DAY_AND_MONTH.fullmatch(text)) is None:
            raise refuse(row, _unreadable(text))
        matches.append(match)
    within = _times_of_day([match[5] or "0:00" for match in matches], refuse, clock=True)
    # Points between the fields are not used with the month first.
    orders = [(3, 1)] if matches[0][2] == "." else [(3, 1), (1, 3)]
    readings = [days for month, day in orders if (days := _days(matches, month, day)) is not None]
    if not readings:
        raise refuse(0, _unreadable(texts[0]))
    differ = np.flatnonzero(np.diff(readings[0]) != np.diff(readings[-1]))
    if len(differ):
        row = int(differ[0]) + 1
        mark, year, time = matches[row][2], "%Y" if len(matches[row][4]) == 4 else "%y", _time_format(matches[row][5])
        raise refuse(
            row,
            f"{shown(texts[row])} may have the day or the month first. "
            f'Set date_format = "%d{mark}%m{mark}{year}{time}" or "%m{mark}%d{mark}{year}{time}".',
        )
    return np.asarray(readings[0] + within)


def _time_format(text: str) -> str:
    half_day = text.upper().endswith("M")
    fields = ["%I" if half_day else "%H", "%M", "%S"][: text.count(":") + 1]
    fraction = next((f"{mark}%f" for mark in ".," if mark in text), "")
    return f" {':'.join(fields)}{fraction}{' %p' * half_day}" if text else ""


def _days(matches: Sequence[re.Match[str]], month: int, day: int) -> Array | None:
    try:
        dates = [f"{('20' + match[4])[-4:]}-{match[month]:0>2}-{match[day]:0>2}" for match in matches]
        return elapsed(np.array(dates, dtype="datetime64[D]"))
    except ValueError:
        return None


def _with_pandas(texts: Sequence[str], date_format: str, refuse: Refusal) -> Array:
    import pandas

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            stamps: Any = pandas.to_datetime(list(texts), format=date_format, utc=True, errors="coerce")
    except (ValueError, re.error) as error:
        raise refuse(0, f"{shown(date_format)} cannot be used as date_format: {error}") from None
    if stamps.hasnans:
        row = int(stamps.isna().argmax())
        raise refuse(row, _unreadable(texts[row]))
    return elapsed(stamps.tz_localize(None).to_numpy())
