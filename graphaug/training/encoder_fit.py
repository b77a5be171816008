"""Fitting the linear encoder to a model's own states."""

from collections.abc import Sequence

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.lfr.drive import driven
from graphaug.lfr.dynamics import Dynamics
from graphaug.model.encoder import Encoder, stack_past
from graphaug.model.simulation import filled
from graphaug.structure.ports import H_BASE, Edge, Port

MOST_ROWS = 4000
# Past values of a smooth input are nearly collinear. Large weights on them would fail on the first step input.
OUTPUT_RIDGE, INPUT_RIDGE = 1e-6, 1e-3
# On new data the encoder errs more than on the data that it was fitted to.
CAUTION = 4.0
LEAST_VARIANCE = 1e-4


def fit_encoder(
    dynamics: Dynamics, records: Sequence[Record], states: Sequence[Array], noise: Array, lag: int
) -> Encoder:
    """Ridge regression of `states` (samples, nx for each record; NaN if unknown) on the `lag` samples before."""
    nx = dynamics.structure.state_count
    known = [np.flatnonzero(np.isfinite(x[: len(r)].sum(axis=1))) for r, x in zip(records, states, strict=True)]
    stride = max(1, sum(map(len, known)) // MOST_ROWS)
    pasts, targets, outputs = [], [], []
    for record, x, at in zip(records, states, known, strict=True):
        at, y = at[at >= lag][::stride], filled(record.y)
        pasts.append(stack_past(driven(dynamics, record).u[:, : len(dynamics.baseline.signals.inputs)], y, at, lag))
        targets.append(x[at])
        outputs.append(y[at])
    past, target, output = np.vstack(pasts), np.vstack(targets), np.vstack(outputs)
    if not len(past):
        past, target, output = np.zeros((1, past.shape[1])), np.zeros((1, nx)), np.zeros((1, output.shape[1]))
    mean_past, mean = past.mean(axis=0), target.mean(axis=0)
    past, centred = past - mean_past, target - mean
    ridge = np.where(np.arange(past.shape[1]) < lag * output.shape[1], OUTPUT_RIDGE, INPUT_RIDGE)
    weights = np.linalg.solve(past.T @ past + len(past) * np.diag(ridge), past.T @ centred).T
    errors = centred - past @ weights.T
    measured = measured_states(dynamics)
    for state, source in measured:
        errors[:, state] = target[:, state] - output[:, source]
    floor = LEAST_VARIANCE * np.eye(nx)
    start = _start(dynamics, [x[0] for x in states if np.isfinite(x[0]).all()] or [mean])
    return Encoder(
        lag=lag,
        weights=weights,
        bias=mean - weights @ mean_past,
        covariance=CAUTION * errors.T @ errors / len(errors) + floor,
        noise=np.maximum(noise, 1e-12),
        start=start,
        spread=CAUTION * (target - start).T @ (target - start) / len(target) + floor,
        measured=measured,
        guessed=dynamics.baseline.initial_state is not None,
    )


def measured_outputs(dynamics: Dynamics) -> dict[int, int]:
    """{state: output} for the outputs of the baseline that are simply one of its states."""
    equations = enumerate(dynamics.baseline.h)
    return {node.value[1]: output for output, node in equations if node.op == "var" and node.value[0] == "x"}


def measured_states(dynamics: Dynamics) -> tuple[tuple[int, int], ...]:
    """(state, output) pairs if all the baseline's states are outputs that the structure leaves uncorrected."""
    pairs, scalings = measured_outputs(dynamics), dynamics.normalisation
    if len(pairs) < len(dynamics.baseline.signals.states):
        return ()
    if any(dynamics.structure.signals.place[port.block].outputs for port in dynamics.structure.corrected_places):
        return ()
    for state, output in pairs.items():
        wires = {
            Edge(Port("x", state), Port("z", state, H_BASE), 1.0),
            Edge(Port("w", output, H_BASE), Port("y", output), 1.0),
        }
        targets = {wire.target for wire in wires}
        alike = (scalings.x.offset[state], scalings.x.scale[state]) == (
            scalings.y.offset[output],
            scalings.y.scale[output],
        )
        if not alike or {edge for edge in dynamics.structure.edges if edge.target in targets} != wires:
            return ()
    return tuple(sorted(pairs.items()))


def _start(dynamics: Dynamics, first_states: Sequence[Array]) -> Array:
    """Where a record starts if nothing is measured: as the user says, or else as the training records did."""
    start = np.mean(first_states, axis=0)
    if dynamics.baseline.initial_state is not None:
        stated = dynamics.normalisation.x.normalise(np.array(dynamics.baseline.initial_state))
        known = [name in dynamics.regimen.start for name in dynamics.baseline.signals.states]
        start[: len(stated)] = np.where(known, start[: len(stated)], stated)
    return start
