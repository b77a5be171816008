"""Measured against simulated outputs."""

import numpy as np

from graphaug.arrays import Array
from graphaug.model.simulation import wrapped
from graphaug.viz import style
from graphaug.viz.panels import Row, stacked
from graphaug.viz.style import Spec, axis, label, rounded
from graphaug.viz.subject import LEVEL, Subject

POINTS = 2000  # in each trace
_LEGIBLE_SWINGS = 50  # a few times as many make a plot a solid band
_VISIBLE = 0.015  # of a plot's height; a narrower band hides behind the lines
_BAND_COLOUR = "rgba(0,114,178,0.18)"


def simulation_spec(subject: Subject, points: int = POINTS) -> Spec:
    """Each output, its error and its band, with the records end to end. A busy signal opens zoomed in on its start."""
    model = subject.model
    measured = np.vstack([record.y for record in subject.records])
    bands = subject.bands()
    simulated, *edges = np.concatenate(bands, axis=1) if bands else [np.vstack(subject.simulate(model))]
    physics = np.vstack(subject.simulate(subject.baseline)) if subject.baseline else None
    starts = np.cumsum([len(record) for record in subject.records])[:-1]
    steps = [np.diff(record.row_times(model.sample_time)) for record in subject.records]
    clock = np.append(0.0, np.cumsum(np.concatenate([np.append(own, model.sample_time) for own in steps])))
    opening = _opening(measured, model.warmup, points // 3)
    rows, errors = [], wrapped(2 * np.pi * np.isin(model.output_names, model.baseline.angles), measured - simulated)
    for j, name in enumerate(model.output_names):
        error = errors[:, j]
        kept = np.union1d(thin([measured[:, j], error], points - len(opening)), opening)
        breaks = np.searchsorted(kept, starts)
        time = [None if np.isnan(k) else float(f"{k:.8g}") for k in _broken(clock[kept], breaks)]
        series: list[tuple[str, Array, tuple[str, float, str]]] = [
            ("measured", measured[:, j], (style.GREY, 2.6, "solid")),
            *([("baseline", physics[:, j], (style.INK, 0.8, "dot"))] if physics is not None else []),
            ("model", simulated[:, j], (style.BLUE, 1.3, "solid")),
            ("error", error, (style.VERMILION, 1, "solid")),
        ]
        traces = [
            style.line(
                time, rounded(_broken(values[kept], breaks)), title, *stroke, legendgroup=title, showlegend=not j
            )
            for title, values, stroke in series
        ]
        if np.isnan(measured[:, j]).mean() > 0.2:
            # A line needs two neighbours, which an output that is seldom measured does not have.
            for trace in (traces[0], traces[-1]):
                trace |= {"mode": "markers", "marker": {"size": 4, "color": trace["line"]["color"]}}
        tall = 190 if len(model.output_names) == 1 else 120
        limits, upper, lower = _limits(measured[:, j]), traces[:-1], traces[-1:]
        if edges:
            low, high, middle = (_broken(values[kept, j], breaks) for values in (*edges, simulated))
            lower.insert(0, _band(time, low - middle, high - middle) | {"showlegend": not j})
            if limits and np.any(high - low > _VISIBLE * (limits[1] - limits[0])):
                upper.insert(0, _band(time, low, high))
        rows.append(Row(upper, axis(label(name), range=limits), tall, gap=26))
        rows.append(Row(lower, axis("error", nticks=4), tall // 2, gap=14))
    across = axis(f"time ({style.plain(model.time_unit)})" + ", records end to end" * bool(len(starts)), zeroline=False)
    if len(opening):
        across["range"] = clock[opening[[0, -1]]].tolist()
        across["title"]["text"] += "<br><sub>zoomed in on the start; double-click to see all</sub>"
    return stacked(rows, across)


def _band(time: list[float | None], low: Array, high: Array) -> Spec:
    """One closed shape for each unbroken stretch, since a fill between two lines would reach across their gaps."""
    x: list[float | None] = []
    y: list[float] = []
    for start, stop in np.flatnonzero(np.diff(np.isfinite(high - low), prepend=False, append=False)).reshape(-1, 2):
        x += [*time[start:stop], *time[start:stop][::-1], None]
        y += [*high[start:stop], *low[start:stop][::-1], np.nan]
    shape: Spec = {
        "fill": "toself",
        "fillcolor": _BAND_COLOUR,
        "hoverinfo": "skip",
        "legendgroup": "band",
        "showlegend": False,
    }
    return style.line(x, rounded(np.array(y)), f"{100 * LEVEL:g} % band", style.BLUE, 0, **shape)


def thin(series: list[Array], points: int) -> Array:
    """At most about `points` indices that hold the lowest and the highest value of each series in each stretch."""
    count = len(series[0])
    if count <= points:
        return np.arange(count)
    length = -(-count // max(points // (2 * len(series)), 1))
    starts = np.arange(0, count, length)
    kept = [np.array([0, count - 1])]
    for values in series:
        stretches = np.pad(values, (0, -count % length), constant_values=np.nan).reshape(-1, length)
        kept += [
            starts + np.argmax(np.where(np.isnan(stretches), -np.inf, sign * stretches), axis=1) for sign in (1, -1)
        ]
    return np.unique(np.concatenate(kept))


def _opening(measured: Array, start: int, most: int) -> Array:
    """The samples to show at first, unthinned; none if the whole is legible."""
    values = measured[:, 0]
    known = np.flatnonzero(np.isfinite(values))
    if len(known) <= start + 2:
        return np.arange(0)
    # Passing from the top third to the bottom third, or back, is a swing; noise around the mean is not.
    low, high = np.quantile(values[known], (1 / 3, 2 / 3))
    outer = known[(values[known] < low) | (values[known] > high)]
    swings = outer[1:][np.diff(values[outer] > high)]
    swings = swings[swings > start]
    if len(swings) <= 3 * _LEGIBLE_SWINGS:
        return np.arange(0)
    return np.arange(start, min(swings[_LEGIBLE_SWINGS], start + most))


def _broken(values: Array, breaks: Array) -> Array:
    """With a gap between records, so that no line joins them."""
    return np.insert(values.astype(float), breaks, np.nan)


def _limits(measured: Array) -> list[float] | None:
    """The measurements set the scale, or a model that runs away would flatten them."""
    known = measured[np.isfinite(measured)]
    if not len(known) or not np.ptp(known):
        return None
    margin = 0.12 * np.ptp(known)
    return [float(known.min() - margin), float(known.max() + margin)]
