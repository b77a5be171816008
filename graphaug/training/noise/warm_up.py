"""Compiling the noise filters ahead of use."""

import numpy as np

from graphaug.compiled.filtering import innovations
from graphaug.compiled.warm_up import Compiler
from graphaug.model.uncertain.kalman import Belief, Slopes, sweep
from graphaug.model.uncertain.uncertainty import NoiseModel
from graphaug.training.noise.filters import POLES, WIDTH, nearest_measured, pasts
from graphaug.training.noise.smoother import Smoother

_SLOPES, _OUTPUTS, _SEEN = Slopes(*np.ones((4, 1, 1, 1, 1))), np.ones((1, 1, 1)), np.ones((1, 1, 1), bool)
_NOISE = NoiseModel(*np.ones((6, 1)))


def training_compiler() -> Compiler:
    """Of every kernel that a search or a fit can call."""
    return Compiler([_filters], [_smoother, _single_filters, _kalman])


def _filters(dtype: type = np.float64) -> None:
    pasts(np.zeros((1, 1, 1)), nearest_measured(_SEEN), POLES, np.zeros((1, 1, 1, WIDTH)))
    innovations(np.zeros((1, 1, 1, 1), dtype), _SEEN, np.ones((1, 1, 1)), np.zeros((1, WIDTH)), POLES)


def _single_filters() -> None:
    _filters(np.float32)


def _smoother() -> None:
    Smoother(_SLOPES, _OUTPUTS, _SEEN, _NOISE.poles)(_NOISE, np.eye(2))


def _kalman() -> None:
    sweep(_NOISE, _SLOPES, _OUTPUTS, _SEEN, Belief.at_start(_NOISE, np.eye(1), 1))
