"""The model from which a training starts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.initialise import initial_parameters
from graphaug.model.encoder import Encoder
from graphaug.model.model import Model
from graphaug.training.encoder_fit import measured_states
from graphaug.training.move import Move
from graphaug.training.problem import Problem


def fresh_model(problem: Problem, dynamics: Dynamics, seed: int, paper: bool = False) -> Model:
    """A model that simulates exactly as the baseline does: refitted, or nominal for the paper's protocol."""
    base = problem.refitted
    physical = np.array([q.nominal for q in dynamics.baseline.estimated]) if paper else base.parameters
    parameters = initial_parameters(dynamics, physical, np.random.default_rng(seed), paper=paper)
    count = len(dynamics.baseline.signals.states)
    origins = np.array([i if i < count else -1 for i in range(dynamics.structure.state_count)])
    return replace(base, dynamics=dynamics, parameters=parameters, encoder=_carried(base.encoder, dynamics, origins))


def moved_model(parent: Model, dynamics: Dynamics, move: Move) -> Model:
    encoder = _carried(parent.encoder, dynamics, np.array(move.origins))
    return replace(parent, dynamics=dynamics, parameters=move.parameters, encoder=encoder)


def moved_states(states: Sequence[Array], move: Move | None) -> tuple[Array, ...]:
    """A parent's states (samples, states) as its child's. New ones are zero."""
    if move is None:
        return tuple(states)
    origins = np.array(move.origins)
    return tuple(np.where(origins >= 0, path[:, origins], 0.0) for path in states)


def _carried(encoder: Encoder, dynamics: Dynamics, origins: Array) -> Encoder:
    """The encoder for a model whose state i is the old state `origins[i]`, or new and zero where that is -1."""
    kept = np.zeros((len(origins), len(encoder.bias)))
    kept[origins >= 0, origins[origins >= 0]] = 1.0
    new = np.diag((origins < 0) * 1.0)
    return Encoder(
        lag=encoder.lag,
        weights=kept @ encoder.weights,
        bias=kept @ encoder.bias,
        covariance=kept @ encoder.covariance @ kept.T + new,
        noise=encoder.noise,
        start=kept @ encoder.start,
        spread=kept @ encoder.spread @ kept.T + new,
        layers=(*encoder.layers[:-1], *((kept @ weights, kept @ bias) for weights, bias in encoder.layers[-1:])),
        measured=measured_states(dynamics),
        guessed=encoder.guessed,
    )
