"""Units of time: the one that a column is written in, and the one that the physics wants."""

from graphaug.data.formats import labels
from graphaug.data.settings import SECONDS

# Nobody who logs in these writes physics in seconds, so they are converted only on request.
CALENDAR_UNITS = {
    spelling: unit
    for unit, spellings in {
        "week": "wk wks week weeks",
        "month": "mo month months",
        "year": "y yr yrs year years",
    }.items()
    for spelling in spellings.split()
}


def unit_of(spelling: str) -> str | None:
    return labels.time_unit(spelling) or CALENDAR_UNITS.get(labels.loose(spelling.strip("()[]. ")))


def hinted_unit(label: str) -> str | None:
    """The unit that a name such as "Year" or "age_days" suggests. A single letter is too slight a hint."""
    last = label.replace("_", " ").rpartition(" ")[2]
    return unit_of(last) if len(last) > 1 else None


def conversion(chosen: str | None, written: str | None, hinted: str | None, physics: str | None) -> tuple[float, str]:
    """The factor on a column's numbers, and the unit that they have after it; "" if nothing tells.

    The column's unit is `chosen` by the user, `written` in the header or `hinted` at by its name. Unless the
    `physics` has a unit, the first two become seconds, and `time_unit = "s"` takes the numbers as they are.
    """
    if physics:
        return SECONDS[chosen or written or hinted or physics] / SECONDS[physics], physics
    own = chosen or written
    if own is None or chosen == "s":
        return 1.0, written or hinted or chosen or ""
    return (1.0, own) if own in CALENDAR_UNITS.values() else (SECONDS[own], "s")
