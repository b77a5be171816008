"""Figures of what a model leaves unexplained, and of what it is made of."""

from itertools import cycle, product

import numpy as np

from graphaug.arrays import Array
from graphaug.model.diagnostics import residual_correlations, shares
from graphaug.model.linear import Linearisation
from graphaug.viz import style
from graphaug.viz.panels import Row, stacked, with_menu
from graphaug.viz.style import Spec, axis, label, number, plain, rounded, shorten, significant
from graphaug.viz.subject import Subject

MOST_CHANNELS = 12  # pairs of an input and an output
FREQUENCIES = 160
_PARTS = {"baseline": (style.GREY, ""), "linear": (style.BLUE, "")}
_BLOCKS = ((style.VERMILION, "/"), (style.ORANGE, "."), (style.PURPLE, "\\"), (style.SKY, "x"))


def correlation_spec(subject: Subject) -> Spec:
    """The error's correlation with its own past and with each input, and the band in which white noise stays."""
    model, found = subject.model, residual_correlations(subject.observation)
    lags = found.cross_lags.tolist()
    # At lag 0 the autocorrelation is always 1, which would dwarf the band.
    mirrored = np.where(found.cross_lags[:, None] == 0, np.nan, found.auto[np.abs(found.cross_lags)])
    reach = {"autorangeoptions": {"include": [-1.5 * float(found.band), 1.5 * float(found.band)]}}
    choices = {}
    for j, output in enumerate(model.output_names[:MOST_CHANNELS]):
        auto = style.line(lags, rounded(mirrored[:, j]), "error", style.VERMILION, showlegend=False)
        rows = [Row([_band(lags, found.band, legend=True), auto], axis("autocorrelation", **reach), 120)]
        inputs = zip(enumerate(model.input_names[:MOST_CHANNELS]), cycle(style.SERIES), cycle(style.DASHES))
        cross = [
            style.line(lags, rounded(found.cross[:, j, i]), f"with {label(name)}", colour, dash=dash)
            for (i, name), colour, dash in inputs
        ]
        if cross:
            rows.append(Row([_band(lags, found.band, legend=False), *cross], axis("cross-correlation", **reach), 120))
        choices[f"error in {shorten(output)}"] = stacked(rows, axis("lag (samples)"))
    return with_menu(choices)


def share_spec(subject: Subject) -> Spec:
    """How much of each state's step, and of each output, comes from the physics and from each learned part."""
    found = shares(subject.observation)
    states = subject.model.structure.state_count
    names = [name if row < states else f"output {name}" for row, name in enumerate(found.rows)]
    looks, data = cycle(_BLOCKS), []
    for column, (part, values) in enumerate(zip(found.columns, np.nan_to_num(found.values.T), strict=True)):
        colour, pattern = _PARTS[part] if column < len(_PARTS) else next(looks)
        hover = [
            f"{plain(part)}: {number(100 * v)} &#37; of {plain(name)}" for name, v in zip(names, values, strict=True)
        ]
        bars = {"type": "bar", "orientation": "h", "x": np.round(100 * values, 2).tolist(), "name": label(part)}
        marker = {"color": colour, "pattern": {"shape": pattern, "fillmode": "overlay", "fgcolor": "white", "size": 6}}
        data += [bars | {"marker": marker, "hovertext": hover, "hoverinfo": "text"}] if values.any() else []
    layout = {
        "xaxis": axis("share (%)", range=[0, 100]),
        "yaxis": style.listing(names),
        "barmode": "stack",
        "legend": {"traceorder": "normal"},
        "showlegend": True,
        "height": 100 + 26 * len(names),
    }
    return {"data": data, "layout": layout}


def bode_spec(subject: Subject) -> Spec:
    """The model and the baseline, linearised at the mean of the training data."""
    model = subject.model
    if not model.input_names:
        return style.message("A system without inputs has no frequency response.")
    systems = {"baseline": subject.baseline.linearize()} if subject.baseline else {}
    systems = {name: system for name, system in (systems | {"model": model.linearize()}).items() if _finite(system)}
    if "model" not in systems:
        return style.message("The model has no finite slope at the mean of the data.")
    hertz = systems["model"].frequencies(FREQUENCIES)[:-1]  # Sampling often leaves a zero at the last.
    responses = {name: system.frequency_response(hertz) for name, system in systems.items()}
    channels = list(product(enumerate(model.output_names), enumerate(model.input_names)))[:MOST_CHANNELS]
    return with_menu(
        {
            f"{shorten(source)} → {shorten(target)}": _channel(
                hertz, {name: r[:, j, i] for name, r in responses.items()}, model.time_unit
            )
            for (j, target), (i, source) in channels
        }
    )


def parameter_spec(subject: Subject) -> Spec:
    """How far training moved each physical parameter, relative to its nominal value where that is not zero."""
    parameters = [parameter for parameter in subject.model.baseline.estimated if parameter.nominal]
    if not parameters:
        return style.message("No physical parameter was estimated from a nominal value other than zero.")
    errors = {found.name: found.standard_error for found in subject.evidence.estimates} if subject.evidence else {}
    data = []
    for name, model, marker, offset in (
        ("baseline", subject.baseline, {"symbol": "square-open", "size": 8, "color": style.INK}, -0.12),
        ("model", subject.model, {"symbol": "circle", "size": 9, "color": style.BLUE}, 0.12),
    ):
        if model:
            values = model.physical_parameters
            changes = [significant(100 * (values[p.name] - p.nominal) / abs(p.nominal)) for p in parameters]
            hover = [
                f"{plain(p.name)} = {number(values[p.name], 4)} (nominal {number(p.nominal, 4)})" for p in parameters
            ]
            data.append(style.markers(changes, [row + offset for row in range(len(parameters))], name, marker, hover))
    spreads = [significant(100 * (errors.get(p.name) or np.inf) / abs(p.nominal)) for p in parameters]
    data[-1]["error_x"] = {"array": spreads, "color": style.SKY, "thickness": 1, "width": 0}
    # The points set the scale: one parameter that the data leaves open would squeeze them all onto zero.
    moved = [0.0, *(change for trace in data for change in trace["x"] if change is not None)]
    margin = 0.15 * (max(moved) - min(moved)) or 1.0
    layout = {
        "xaxis": axis("change from nominal (%)", range=[min(moved) - margin, max(moved) + margin]),
        "yaxis": style.listing([parameter.name for parameter in parameters]) | {"showgrid": True},
        "showlegend": True,
        "height": 100 + 26 * len(parameters),
    }
    return {"data": data, "layout": layout}


def _band(lags: list[int], half: float, *, legend: bool) -> Spec:
    x, y = [lags[0], lags[-1], lags[-1], lags[0]], [round(sign * float(half), 4) for sign in (1, 1, -1, -1)]
    look: Spec = {"fill": "toself", "fillcolor": "rgba(163,172,183,0.35)", "hoverinfo": "skip", "showlegend": legend}
    return style.line(x, y, "white noise (99 %)", style.GREY, 0, **look)


def _finite(system: Linearisation) -> bool:
    return all(np.isfinite(matrix).all() for matrix in (system.A, system.B, system.C, system.D))


def _channel(hertz: Array, responses: dict[str, Array], unit: str) -> Spec:
    x = [significant(value) for value in hertz]
    gains, phases = [], []
    start = np.angle(responses["model"][0], deg=True)
    for name, response in responses.items():
        stroke = (style.BLUE, 1.8, "solid") if name == "model" else (style.INK, 1.0, "dot")
        with np.errstate(divide="ignore", invalid="ignore"):
            gain = 20 * np.log10(np.abs(response))
        phase = np.where(np.isfinite(gain), np.degrees(np.unwrap(np.angle(response))), np.nan)
        phase -= 360 * np.round(np.nan_to_num(phase[0] - start) / 360)
        gains.append(style.line(x, rounded(gain), name, *stroke, legendgroup=name))
        phases.append(style.line(x, rounded(phase), name, *stroke, legendgroup=name, showlegend=False))
    rows = [Row(gains, axis("gain (dB)", zeroline=False), 140), Row(phases, axis("phase (°)", zeroline=False), 100)]
    return stacked(rows, style.log_axis("frequency (Hz)" if unit == "s" else f"cycles per {unit}", dtick=1))
