"""Compiling the noise filters ahead of use."""

import numpy as np

from graphaug.model.uncertain.kalman import Slopes
from graphaug.model.uncertain.uncertainty import NoiseModel
from graphaug.training.noise.disturbances import Misfit, most_likely_noise
from graphaug.training.noise.filters import POLES, WIDTH, innovate, innovate_transposed, nearest_measured, pasts


def compile_filters() -> None:
    """Call each filter on one sample. It is a task for `compile_kernels`."""
    source = nearest_measured(np.ones((1, 1, 1), bool))
    pasts(np.zeros((1, 1, 1)), source, POLES, np.zeros((1, 1, 1, WIDTH)))
    for apply in (innovate, innovate_transposed):
        apply(np.zeros((1, 1, 1, 1)), source, np.zeros((1, WIDTH)), POLES, np.zeros((1, 1, 1, 1)))
    one = np.ones(1)
    misfit = Misfit(Slopes(*np.ones((4, 1, 1, 1, 1))), np.ones((1, 1, 1)), np.ones((1, 1, 1), bool))
    most_likely_noise(misfit, NoiseModel(one, one, one, one, one, one), one > 0, one)
