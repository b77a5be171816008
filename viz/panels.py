"""Several plots in one figure. They stand in one column, or take turns, so that they also fit a phone."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from graphaug.viz import style
from graphaug.viz.style import Spec

_MARGINS = 84  # pixels above and below the rows


class Row(NamedTuple):
    """`gap` is the pixels above the row."""

    traces: list[Spec]
    axis: Spec
    height: int
    gap: int = 18


def stacked(rows: Sequence[Row], across: Spec) -> Spec:
    """Rows that share one horizontal axis."""
    total = sum(row.height + row.gap for row in rows) - rows[0].gap
    data, layout, top = [], {}, total + rows[0].gap
    for index, row in enumerate(rows):
        suffix, top = str(index + 1) if index else "", top - row.gap
        layout[f"yaxis{suffix}"] = row.axis | {"domain": [(top - row.height) / total, top / total], "anchor": "x"}
        data += [trace | {"yaxis": f"y{suffix}"} for trace in row.traces]
        top -= row.height
    return {"data": data, "layout": layout | {"xaxis": across | {"anchor": f"y{suffix}"}, "height": total + _MARGINS}}


def with_menu(choices: Mapping[str, Spec]) -> Spec:
    """One figure that shows one of `choices` at a time. They may differ in their traces and axes only."""
    first = next(iter(choices.values()))
    if len(choices) == 1:
        return first
    owners = [name for name, spec in choices.items() for _ in spec["data"]]
    buttons = [
        {
            "label": style.plain(name),
            "method": "update",
            "args": [
                {"visible": [owner == name for owner in owners]},
                {key: value for key, value in spec["layout"].items() if "axis" in key},
            ],
        }
        for name, spec in choices.items()
    ]
    data = [trace | {"visible": spec is first} for spec in choices.values() for trace in spec["data"]]
    menu = {"buttons": buttons, "x": 0, "xanchor": "left", "y": 1.02, "yanchor": "bottom", "bgcolor": "white"}
    below = {"xref": "container", "yref": "container", "x": 0.02, "y": 0, "yanchor": "bottom"}
    layout = {"updatemenus": [menu], "legend": below, "height": first["layout"]["height"] + 40}
    return {"data": data, "layout": first["layout"] | layout}
