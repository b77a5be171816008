"""The baseline's parameters as one step sees them: shared, given for its record, or estimated for its record.

A record's own value is the shared one times exp(deviation), or plus the deviation where the sign is open. Deviations
count from their mean, so that the shared value is the centre of the records' values.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.expression.node import Node, apply, constant, evaluate, variables
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.regimen import Regimen
from graphaug.physics.baseline import Baseline
from graphaug.physics.parameters import Parameter


def parameter_graphs(dynamics: Dynamics, p: Sequence[Node], channels: Sequence[Node]) -> list[Node]:
    """Each of the baseline's parameters, from the model's parameters `p`."""
    baseline, columns, estimated = dynamics.baseline, dynamics.columns, iter(p)
    values = [constant(q.nominal) if q.fixed else next(estimated) for q in baseline.parameters]
    if columns.member is not None:
        chosen = [apply("eq", channels[columns.member], i + 1.0) for i in range(baseline.members)]
        for number, indices in deviation_indices(baseline).items():
            own = [p[i] for i in indices]
            mean = _total(own) / len(own)
            deviation = _total([one * each for one, each in zip(chosen, own, strict=True)]) - _total(chosen) * mean
            values[number] = deviating(baseline.parameters[number], values[number], deviation)
    for number, (known, value) in columns.given.items():
        values[number] = values[number] * (1.0 - channels[known]) + channels[value]
    return values


def deviation_indices(baseline: Baseline) -> dict[int, range]:
    """By the number of each parameter in `per_record`: where its deviations are among the model's parameters."""
    names, count = [parameter.name for parameter in baseline.parameters], baseline.members
    first = len(baseline.estimated) - count * len(baseline.per_record)
    return {
        names.index(name): range(first + i * count, first + (i + 1) * count)
        for i, name in enumerate(baseline.per_record)
    }


def deviating(parameter: Parameter, shared: Node, deviation: Node) -> Node:
    low, high = parameter.low, parameter.high
    if parameter.nominal and not -math.inf < (low if parameter.nominal > 0 else -high) < 0:
        value = shared * apply("exp", deviation)
    else:
        value = shared + deviation * (high - low if math.isfinite(high - low) else abs(parameter.nominal) or 1.0)
    value = apply("max", value, low) if math.isfinite(low) else value
    return apply("min", value, high) if math.isfinite(high) else value


def per_record(dynamics: Dynamics, parameters: Array) -> dict[str, list[float]]:
    """The value of each parameter in `per_record`, for each training record."""
    baseline, channels = dynamics.baseline, np.zeros((dynamics.baseline.members, dynamics.channels))
    if dynamics.columns.member is None:
        return {}
    channels[:, dynamics.columns.member] = 1 + np.arange(len(channels))
    values = circumstances(dynamics, parameters, channels)["p"]
    return {baseline.parameters[number].name: values[number].tolist() for number in deviation_indices(baseline)}


def circumstances(dynamics: Dynamics, parameters: Array, channels: Array, moment: float = 0.0) -> dict[str, Any]:
    """The variables "p" and "t" of the baseline's graphs at the share `moment` of each step (..., channels)."""
    graphs = parameter_graphs(dynamics, variables("p", dynamics.layout.physical), variables("u", dynamics.channels))
    time = 0.0 if dynamics.columns.time is None else channels[..., dynamics.columns.time]
    return {
        "p": evaluate(graphs, {"p": parameters, "u": np.moveaxis(channels, -1, 0)}),
        "t": [time + moment * step_lengths(dynamics, channels)],
    }


def plain(dynamics: Dynamics, parameters: Array) -> tuple[Dynamics, Array]:
    """The model for other tools, which step it by its inputs alone: at its sample time, with the shared parameters."""
    if dynamics.baseline.time_name:
        raise InputError(
            "This model's equations read the time, and outside graphaug a step has only the state and the inputs. "
            "Make the time an input of the baseline, with the time column as its data, and fit again. "
            "The equations themselves can be exported, as physics or latex."
        )
    if dynamics.is_plain:
        return dynamics, parameters
    baseline = replace(dynamics.baseline, per_record=(), members=0)
    kept = np.delete(parameters, slice(len(baseline.estimated), dynamics.layout.physical))
    return replace(dynamics, baseline=baseline, regimen=Regimen()), kept


def step_lengths(dynamics: Dynamics, channels: Array) -> Array:
    """In time, of each step (..., channels)."""
    column = dynamics.columns.shortfall
    return dynamics.sample_time * (np.ones(channels.shape[:-1]) if column is None else 1 - channels[..., column])


def _total(nodes: Sequence[Node]) -> Node:
    return sum(nodes, constant(0.0))
