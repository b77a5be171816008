"""Compiling the noise filters ahead of use."""

import numpy as np

from graphaug.compiled.filtering import innovations
from graphaug.model.uncertain.kalman import Slopes
from graphaug.model.uncertain.uncertainty import NoiseModel
from graphaug.training.noise.disturbances import Misfit, most_likely_noise
from graphaug.training.noise.filters import POLES, WIDTH, nearest_measured, pasts


def compile_filters() -> None:
    """Call each filter on one sample. It is a task for `compile_kernels`."""
    source = nearest_measured(np.ones((1, 1, 1), bool))
    pasts(np.zeros((1, 1, 1)), source, POLES, np.zeros((1, 1, 1, WIDTH)))
    for dtype in (np.float64, np.float32):
        innovations(np.zeros((1, 1, 1, 1), dtype), source == 0, np.ones((1, 1, 1)), np.zeros((1, WIDTH)), POLES)


def compile_disturbances() -> None:
    """The same for the kernel that fits a model's noise."""
    one = np.ones(1)
    misfit = Misfit(Slopes(*np.ones((4, 1, 1, 1, 1))), np.ones((1, 1, 1)), np.ones((1, 1, 1), bool))
    most_likely_noise(misfit, NoiseModel(one, one, one, one, one, one), one > 0, one)
