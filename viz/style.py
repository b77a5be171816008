"""What all figures share. A figure is first a plain dict, because Plotly's own objects are slow to import and build."""

import json
import math
import unicodedata
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from graphaug.arrays import Array

Spec: TypeAlias = dict[str, Any]

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW = "#56B4E9", "#CC79A7", "#F0E442"
INK, MUTED, GREY, FAINT = "#1c2530", "#56616e", "#a3acb7", "#e8ebef"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, INK)
DASHES = ("solid", "dash", "dot", "dashdot")

FONT_SIZE = 12
LONGEST_LABEL = 24

_AXIS = {
    "gridcolor": FAINT,
    "linecolor": GREY,
    "zerolinecolor": GREY,
    "automargin": True,
    "exponentformat": "e",
    "title": {"standoff": 8},
}
TEMPLATE: Spec = {
    "layout": {
        "font": {"family": "Helvetica, Arial, sans-serif", "size": FONT_SIZE, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "colorway": list(SERIES),
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "bordercolor": GREY, "align": "left", "font": {"color": INK}},
        "margin": {"l": 56, "r": 12, "t": 28, "b": 44},
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.01,
            "yanchor": "bottom",
            "font": {"size": 11},
            "tracegroupgap": 0,
        },
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}

# Plotly reads a subset of HTML in its labels, TeX between dollars, and %{...} in hover templates.
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "&#36;", "%": "&#37;"})


def with_template(spec: Spec) -> Spec:
    return {"data": spec["data"], "layout": {"template": TEMPLATE, **spec["layout"]}}


def to_json(data: object) -> str:
    """Compact, on one line, and without the NaN that a browser refuses."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False, check_circular=False)


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """`text` in the form that Plotly shows letter for letter."""
    return text.translate(_ENTITIES)


def shorten(text: str, length: int = LONGEST_LABEL) -> str:
    """Cut out the middle of a long name: names of one family tend to differ at their ends."""
    return text if len(text) <= length else f"{text[: length - 9]}…{text[-8:]}"


def label(text: str) -> str:
    """A name made safe and short enough for an axis or a legend."""
    return plain(shorten(text))


@lru_cache(maxsize=4096)
def text_width(text: str) -> int:
    """A generous guess at the pixels that `text` takes."""
    ems = sum(
        1.0 if c in "mwMW@%…" or unicodedata.east_asian_width(c) in "WF" else 0.58 + 0.14 * c.isupper() for c in text
    )
    return math.ceil(FONT_SIZE * ems)


def number(value: float | None, digits: int = 3) -> str:
    """A figure for reading: few digits, and a dash for none."""
    if value is None or math.isnan(value):
        return "\N{EN DASH}"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{value:.0f}" if 10**digits - 0.5 <= abs(value) < 1e6 else f"{value:.{digits}g}"


def significant(value: float) -> float | None:
    """A value for a logarithmic axis, short in JSON."""
    return float(f"{value:.5g}") if math.isfinite(value) else None


def rounded(values: Array) -> list[float | None]:
    """Values for a linear axis, to a ten-thousandth of their typical spread, with None for what is not finite."""
    finite = np.isfinite(values) & (np.abs(values) < 1e100)
    if not finite.any():
        return [None] * len(values)
    kept = values[finite]
    spread = float(np.median(np.abs(kept - np.median(kept)))) or float(np.abs(kept).max()) or 1.0
    decimals = min(4 - math.floor(math.log10(spread)), 100)
    return np.where(finite, np.round(np.where(finite, values, 0.0), decimals), None).tolist()  # type: ignore[call-overload]


def axis(title: str, **settings: Any) -> Spec:
    return {"title": {"text": title}, **settings}


def log_axis(title: str, **settings: Any) -> Spec:
    """With few ticks, each written in full: Plotly's own small digits between the decades collide."""
    return axis(title, type="log", tickformat="~g", nticks=4, **settings)


def listing(names: list[str]) -> Spec:
    """A vertical axis with a row for each name, from the top down."""
    ticks = {"tickvals": list(range(len(names))), "ticktext": [plain(shorten(name, 30)) + " " for name in names]}
    return {**ticks, "range": [len(names) - 0.5, -0.5], "showgrid": False, "zeroline": False, "fixedrange": True}


def line(
    x: list[Any], y: list[Any], name: str, colour: str, width: float = 1.6, dash: str = "solid", **more: Any
) -> Spec:
    stroke = {"color": colour, "width": width, "dash": dash}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "name": name, "line": stroke, **more}


def markers(x: list[Any], y: list[Any], name: str, marker: Spec, hover: list[str], **more: Any) -> Spec:
    trace = {"type": "scatter", "mode": "markers", "x": x, "y": y, "name": name, "marker": marker}
    return {**trace, "hovertext": hover, "hoverinfo": "text", **more}


def message(text: str) -> Spec:
    """The figure for when there is nothing to draw."""
    note = {"text": plain(text), "showarrow": False, "xref": "paper", "yref": "paper", "font": {"color": MUTED}}
    hidden = {"visible": False}
    return {"data": [], "layout": {"annotations": [note], "xaxis": hidden, "yaxis": hidden, "height": 120}}
