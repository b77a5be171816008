"""Cells of text as numbers."""

import math
import re
from collections.abc import Iterable

MISSING = frozenset(
    ["", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "nat", "-", "--", "\u2013", "\u2014", "?"]
)
SWITCHES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0}
SUMMARIES = frozenset(["total", "totals", "sum", "subtotal", "grand total", "mean", "average", "min", "max", "count"])
OTHER_MARK = {".": ",", ",": "."}

NUMBER = re.compile(
    r"[+\-\u2212]?(?:\d+[.,]\d+|\d+\.?|\.\d+"
    r"|[1-9]\d{0,2}([.,'\u2019 \xa0\u202f\u2009])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?)"
    r"(?:[eEdD][+\-\u2212]?\d+)?"
)
CLOCK = re.compile(
    r"\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}(?:[T ,_].*)?|(?:.*\d,? )?\d+:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[AP]M)?"
)
MAYBE_GROUPED = re.compile(r"[+\-\u2212]?[1-9]\d{0,2}[.,]\d{3}")
GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}'\u2019 \xa0\u202f\u2009]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in OTHER_MARK.items()
}
GROUP_MARKS = {mark: re.compile(f"[{other}'\u2019 \xa0\u202f\u2009]") for mark, other in OTHER_MARK.items()}


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    return NUMBER.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether a cell looks like a measurement or a time, and so not like a name."""
    return len(cell) < 400 and (is_number(cell) or CLOCK.fullmatch(cell) is not None)


def is_summary(cell: str) -> bool:
    return cell.lower().rstrip(": ") in SUMMARIES


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that can be read in one way only: "0,5" can, and "1,500" cannot."""
    for cell in cells:
        if ("," in cell or "." in cell) and is_number(cell) and not MAYBE_GROUPED.fullmatch(cell):
            mark = cell[max(cell.rfind(","), cell.rfind("."))]
            if cell.count(mark) == 1:
                return mark
    return None


def parse_number(cell: str, mark: str) -> float:
    """The value of a cell, NaN if it is marked as missing. Raises ValueError for anything else."""
    text = cell.lower()
    if text in MISSING:
        return math.nan
    if text in SWITCHES:
        return SWITCHES[text]
    text = text.replace("\u2212", "-").replace("d", "e")
    if GROUPED[mark].fullmatch(text):
        text = GROUP_MARKS[mark].sub("", text)
    if OTHER_MARK[mark] in text or "_" in text:
        raise ValueError(cell)
    return float(text.replace(",", "."))
