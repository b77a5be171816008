"""What the learned part of a model does, and what the model leaves unexplained."""

from dataclasses import dataclass, replace

import numpy as np

from graphaug.arrays import Array
from graphaug.lfr.dynamics import Dynamics
from graphaug.model.ablation import Ablation, learned_edges
from graphaug.model.model import Model
from graphaug.model.observation import Observation
from graphaug.model.wires import one_step, weights_of
from graphaug.structure.ports import F_BASE, H_BASE, ONE, Edge
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import baseline_edges

_NORMAL_99 = 2.576


@dataclass(frozen=True, eq=False)
class Shares:
    """`values[i, j]` is the share of part `columns[j]` in the state or output `rows[i]`. A row sums to 1, or is 0."""

    rows: tuple[str, ...]
    columns: tuple[str, ...]
    values: Array


@dataclass(frozen=True, eq=False)
class Correlations:
    """Of the free-run residuals e: `auto[l, j]` of e_j with itself and `cross[l, j, i]` of e_j[k] with u_i[k - lag].

    Those of white noise lie within `band` of zero 99 times in 100.
    """

    lags: Array
    auto: Array
    cross_lags: Array
    cross: Array
    band: float


def edge_weights(model: Model) -> dict[Edge, float]:
    """The weight of every edge: between normalised signals, but in the user's units at a formula or a place."""
    return weights_of(model.dynamics, model.parameters)


def shares(observation: Observation) -> Shares:
    """How much the baseline, the linear edges and each block move each state in one sample, and each output.

    A learned part's size is the RMS change when it is held at its mean, and the baseline's is the deviation of its own
    step or output. Whole next values would hide every correction to a state that is sampled fast.
    """
    model, x, u = observation.model, observation.x, observation.u
    structure, ablation = model.structure, Ablation(observation)
    learned = [edge for edge in learned_edges(structure) if edge.source != ONE]
    parts = [[edge for edge in learned if not edge.source.learned and not edge.target.learned]]
    parts += [[edge for edge in learned if edge.source.belongs_to(block.name)] for block in structure.blocks]
    whole, *lacking = (
        np.hstack(one_step(ablated.dynamics, ablated.parameters, x, u))
        for ablated in map(ablation.without, [[], *parts])
    )
    sizes = np.column_stack([_baseline_size(observation), *(_rms(whole - values) for values in lacking)])
    totals = sizes.sum(axis=1, keepdims=True)
    return Shares(
        (*structure.state_names, *model.output_names),
        ("baseline", "linear", *(block.name for block in structure.blocks)),
        np.divide(sizes, totals, out=np.zeros_like(sizes), where=totals > 0),
    )


def _baseline_size(observation: Observation) -> Array:
    model, signals = observation.model, observation.model.structure.signals
    alone: Dynamics = replace(model.dynamics, structure=Structure(signals, baseline_edges(signals)))
    x = observation.x[:, : len(signals.states)]
    u = np.delete(observation.u, slice(len(signals.inputs), model.dynamics.columns.first), axis=1)
    following, y = one_step(alone, model.parameters[: alone.layout.size], x, u)
    used = {edge.source.block for edge in model.structure.edges}
    states, outputs = _rms(following - x) * (F_BASE in used), _rms(_centred(y)) * (H_BASE in used)
    return np.concatenate([states, np.zeros(model.structure.extra_states), outputs])


def residual_correlations(observation: Observation, lags: int = 50) -> Correlations:
    """Correlations within each record, pooled. Missing outputs are left out."""
    records = observation.residuals
    lags = max(0, min(lags, max(map(len, records)) - 1))
    errors = _standardised([record.y for record in records], lags)
    inputs = _standardised([record.u for record in records], lags)
    end = len(errors)
    auto = [np.sum(errors[lag:] * errors[: end - lag], axis=0) for lag in range(lags + 1)]
    before = [errors[: end - lag].T @ inputs[lag:] for lag in range(lags, 0, -1)]
    after = [errors[lag:].T @ inputs[: end - lag] for lag in range(lags + 1)]
    measured = sum(np.isfinite(record.y).sum(axis=0) for record in records)
    band = _NORMAL_99 / np.sqrt(max(np.min(measured), 1))
    return Correlations(np.arange(lags + 1), np.array(auto), np.arange(-lags, lags + 1), np.array(before + after), band)


def _standardised(pieces: list[Array], gap: int) -> Array:
    """Columns of zero mean and unit length, with `gap` zeros after each piece so that no lag spans two records."""
    values = _centred(np.vstack([np.pad(piece, ((0, gap), (0, 0)), constant_values=np.nan) for piece in pieces]))
    lengths = np.linalg.norm(values, axis=0)
    return np.divide(values, lengths, out=np.zeros_like(values), where=lengths > 1e-9)


def _centred(values: Array) -> Array:
    """Less the mean of each column, with zeros where a value is missing."""
    known = np.isfinite(values)
    mean = np.sum(values, axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
    return np.where(known, values - mean, 0.0)


def _rms(values: Array) -> Array:
    known = np.isfinite(values)
    return np.sqrt(np.sum(values**2, axis=0, where=known) / np.maximum(known.sum(axis=0), 1))
