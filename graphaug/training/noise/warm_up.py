"""Compiling the noise filters ahead of use."""

import numpy as np

from graphaug.training.noise.filters import POLES, WIDTH, innovate, innovate_transposed, nearest_measured, pasts


def compile_filters() -> None:
    """Call each filter on one sample. It is a task for `compile_kernels`."""
    source = nearest_measured(np.ones((1, 1, 1), bool))
    pasts(np.zeros((1, 1, 1)), source, POLES, np.zeros((1, 1, 1, WIDTH)))
    for apply in (innovate, innovate_transposed):
        apply(np.zeros((1, 1, 1, 1)), source, np.zeros((1, WIDTH)), POLES, np.zeros((1, 1, 1, 1)))
