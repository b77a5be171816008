"""What a column's label says: a name, perhaps a unit, perhaps that it is time."""

import re
import unicodedata

TIME_UNITS = {
    spelling: unit
    for unit, spellings in {
        "ns": "ns nsec nanos nanosecond nanoseconds",
        "us": "us μs usec μsec micros microsecond microseconds",
        "ms": "ms msec millis millisec millisecond milliseconds",
        "s": "s sec secs second seconds sek",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours",
        "d": "d day days",
    }.items()
    for spelling in spellings.split()
}
TIME_NAMES = frozenset(
    re.findall(
        r"\w+",
        "t time times timestamp timestamps datetime date clock clocktime timeofday elapsed elapsedtime timeelapsed "
        "reltime relativetime simtime tout epoch unixtime utc timeutc timestamputc zeit temps tiempo tempo tijd",
    )
)
FULL_WIDTH_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
BRACKETED = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|\{(.*)\})", re.DOTALL)
APPENDED = re.compile(r"(.+?)(?:\s+/\s+|\s+in\s+|,\s*)(\S+)")
TIME_WITH_UNIT = re.compile(r"(.+?)(?:[\s_./-]+|(?<=[a-z])(?=[A-Z]))([^\W\d_]+)")


def tidy(label: str) -> str:
    """Without stray quotes, invisible characters or runs of spaces."""
    visible = re.sub("[\ufeff\u200b-\u200f\u2060]", "", unicodedata.normalize("NFC", label))
    # A spreadsheet's apostrophe keeps a name such as "-x" from being read as a formula.
    text = re.sub(r"^'(?=[-+=@][^']*$)", "", " ".join(visible.split()))
    return text[1:-1].strip() if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def loose(name: str) -> str:
    """The form in which "Heater 1", "heater_1" and "HEATER1" are equal."""
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", name).casefold())


def name_and_unit(label: str) -> tuple[str, str]:
    """ "Power [%]" is ("Power", "%"). Only time loses a bare suffix, as in "time_ms": "T_s" may well not be "T"."""
    if len(label) > 200:
        return label, ""
    if match := BRACKETED.fullmatch(label.translate(FULL_WIDTH_BRACKETS)):
        return match[1], (match[2] or match[3] or match[4] or "").strip()
    if match := APPENDED.fullmatch(label):
        return match[1], match[2]
    match = TIME_WITH_UNIT.fullmatch(label)
    if match and loose(match[1]) in TIME_NAMES and match[1] != "T" and time_unit(match[2]):
        return match[1], match[2]
    return label, ""


def time_unit(spelling: str) -> str | None:
    return TIME_UNITS.get(loose(spelling.strip("()[]. ")))


def is_unit_name(label: str) -> bool:
    """Whether a label such as "seconds" or "millis" names a time by its unit alone."""
    return len(label) > 4 and time_unit(label) is not None and loose(label).endswith("s")


def names_time(label: str) -> bool:
    return loose(name_and_unit(label)[0]) in TIME_NAMES or is_unit_name(label)
