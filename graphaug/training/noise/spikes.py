"""Values that no plant produced: spikes, and the marks that a logger writes in place of a reading."""

import re

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from graphaug.arrays import Array

# Gaussian noise passes this many deviations once in 500 million values.
DEVIATIONS = 6.0
# A spike comes and goes at once: it is this many times any step beside it. A real event rises or decays in steps.
ABRUPT = 4.0
# Fewer values than this do not show what is usual.
FEWEST_VALUES = 20
# What happens more often than this is the signal's nature.
LARGEST_SHARE = 0.1
# A repeated value is a mark if it lies this many times the range of all others away from them.
FAR = 10.0
_NINES = re.compile(r"-?9{3,}(\.9+)?|-?99\.9+|-99")
# The median and the 80 % point of |a - b|, for a and b of unit Gaussian noise.
_MEDIAN_STEP, _LARGE_STEP = 0.954, 1.812
_NEIGHBOURS = 10


def marks(values: Array) -> Array:
    """Where a series in the user's units holds an extreme such as -999, well apart from all its other values."""
    found, levels = np.zeros(len(values), bool), np.unique(values[~np.isnan(values)])
    if len(levels) < 5:
        return found
    width = levels[-2] - levels[1]
    for level, gap in ((levels[0], levels[1] - levels[0]), (levels[-1], levels[-1] - levels[-2])):
        if gap > width / 2:
            same = values == level
            repeated = 3 <= same.sum() < np.count_nonzero(~np.isnan(values)) / 2
            if _NINES.fullmatch(f"{level:.7g}") or (repeated and gap > FAR * width):
                found |= same
    return found


def spikes(values: Array, resolution: float = 0.0) -> Array:
    """The height of each spike of one or two samples in a series with gaps, and 0 elsewhere.

    Nothing within a few steps of the sensor's `resolution` is a spike. Nor is the first value, which may be a true
    start from which the plant falls at once.
    """
    heights, measured = np.zeros(len(values)), np.flatnonzero(np.isfinite(values))
    if len(measured) < FEWEST_VALUES:
        return heights
    series = values[measured]
    steps = np.abs(np.diff(series))
    large = int(0.8 * len(steps))
    usual = max(float(np.partition(steps, large)[large]) / _LARGE_STEP, resolution)
    if not steps.max() > (DEVIATIONS - 2) * usual:
        return heights
    level = np.partition(sliding_window_view(np.pad(series, 2, "reflect"), 5), 2, axis=1)[:, 2]
    height = series - level
    at = 1 + np.flatnonzero(np.abs(height[1:]) > DEVIATIONS * usual)
    if not len(at):
        return heights
    around = sliding_window_view(np.pad(steps, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS)[at]
    at = at[np.abs(height[at]) > DEVIATIONS * np.median(around, axis=1) / _MEDIAN_STEP]
    for beside in (level, None):  # First beside the median's steps, then beside those of all that is no spike.
        if beside is None:
            beside = series.copy()
            beside[at] = level[at]
        nearby = sliding_window_view(np.pad(np.abs(np.diff(beside)), 2), 4)[at]
        at = at[np.abs(height[at]) > ABRUPT * nearby.max(axis=1)]
    if len(at) <= LARGEST_SHARE * len(series):
        heights[measured[at]] = height[at]
    return heights


def resolution_of(values: Array) -> float:
    """The smallest step that a series takes. It is infinite if there are too few to tell a spike from."""
    steps = np.abs(np.diff(values[~np.isnan(values)]))
    return float(steps[steps > 0].min()) if np.count_nonzero(steps) >= FEWEST_VALUES else np.inf
