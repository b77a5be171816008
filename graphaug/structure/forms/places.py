"""Places in the physics as users write them, in square brackets."""

import re

from graphaug.errors import InputError
from graphaug.signals import Signals
from graphaug.structure.spelling import suggestion

ARROW = re.compile("-+>|\N{RIGHTWARDS ARROW}")
_MARKS = re.compile(f"{ARROW.pattern}|[][,=]")
_MOST_LISTED = 30


def split(text: str, mark: re.Pattern[str] | str) -> list[str]:
    """`text` cut at each arrow, comma or equals sign that is `mark`, but for those inside a label in brackets."""
    cuts: list[re.Match[str]] = []
    inside: list[re.Match[str]] = []
    depth = label = 0
    for found in _MARKS.finditer(text):
        if found[0] == "[":
            depth += bool(depth) or not text[label : found.start()].strip()
        elif found[0] == "]":
            depth = max(depth - 1, 0)
            inside = inside if depth else []
        elif depth:
            inside.append(found)
        else:
            cuts.append(found)
            label = found.end()
    # A bracket that is never closed is part of a name.
    ends = [0, *(end for found in cuts + inside if re.fullmatch(mark, found[0]) for end in found.span()), len(text)]
    return [text[start:stop] for start, stop in zip(ends[::2], ends[1::2], strict=True)]


def is_place(label: str) -> bool:
    return label.startswith("[") and label.endswith("]")


def place_named(signals: Signals, label: str) -> str:
    """The name of the place that is written as `label`, with its brackets, whatever its spaces."""
    name = label[1:-1]
    if name in signals.place:
        return name
    known = {squeezed(place.name): place.name for place in reversed(signals.places)}
    if squeezed(name) in known:
        return known[squeezed(name)]
    if not known:
        raise InputError(
            f"{label} is a place in the physics, and this baseline has none: it is not traced, or too large. "
            "Correct the equations of its states instead."
        )
    places = sorted(signals.places, key=lambda place: (place.kind == "quantity", len(place.name)))
    listing = ", ".join(f"[{place.name}]" for place in places[:_MOST_LISTED])
    more = f", and {len(places) - _MOST_LISTED} longer ones" if len(places) > _MOST_LISTED else ""
    advice = " A state is written without brackets." if name.strip() in signals.states else ""
    raise InputError(
        f"{label} is no parameter, input or quantity in the baseline's equations."
        f"{advice or suggestion(name, signals.place)} The places are: {listing}{more}."
    )


def squeezed(text: str) -> str:
    return "".join(text.split()).replace("^", "**").replace("\N{MINUS SIGN}", "-")
