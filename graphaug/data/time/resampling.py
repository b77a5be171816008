"""Changing the sample time: onto an even grid, and down through an anti-alias filter."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from graphaug.arrays import Array
from graphaug.data.files import check_expanded
from graphaug.data.record import Record

TAPS_PER_SAMPLE = 10


def resample(record: Record, elapsed: Array, sample_time: float, unit: str = "s") -> Record:
    """`record`, logged `elapsed` after its first sample, on a grid that starts there.

    Outputs are interpolated linearly. An input is held from each sample to the next, as the model holds it, and is
    averaged over each new step. A coarser grid is reached through a fine one and the anti-alias filter.
    """
    if len(record) < 2:
        return record
    usual = float(np.median(np.diff(elapsed)))
    factor = max(1, round(min(sample_time / usual, 1e18)))
    step = sample_time / factor
    size = 8 * float(elapsed[-1]) / step * (_width(record) + 2)
    check_expanded(f"{record.name}, resampled at {sample_time:g} {unit},", size)
    count = int(elapsed[-1] / step + 1e-6) + 1
    edges = step * np.arange(count + 1)
    held_until = np.append(elapsed, max(edges[-1], elapsed[-1]) + usual)
    u, y = np.empty((count, record.u.shape[1])), np.empty((count, record.y.shape[1]))
    for index, column in enumerate(record.u.T):
        area = np.append(0, np.cumsum((column - column[0]) * np.diff(held_until)))
        u[:, index] = column[0] + np.diff(np.interp(edges, held_until, area)) / step
    for index, column in enumerate(record.y.T):
        y[:, index] = np.interp(_snapped(edges[:-1], elapsed, 1e-6 * usual), elapsed, column)
    return decimate(Record(_within_range(u, record.u), y, record.name), factor)


def _width(record: Record) -> int:
    return int(record.u.shape[1] + record.y.shape[1])


def _snapped(grid: Array, times: Array, tolerance: float) -> Array:
    """A point that misses a sample by round-off would inherit a missing value from its neighbour."""
    closest = times[np.minimum(np.searchsorted(times, grid - tolerance), len(times) - 1)]
    return np.where(np.abs(closest - grid) <= tolerance, closest, grid)


def decimate(record: Record, factor: int) -> Record:
    """Every `factor`-th sample, after a low-pass filter without delay that ends at the new Nyquist frequency.

    A held input stands for the whole step that follows it, so its filter is centred on the middle of that step.
    """
    if factor == 1:
        return record
    if factor >= len(record):
        return record.part(0, 1)
    count = len(record.u[::factor])
    u, y = np.empty((count, record.u.shape[1])), np.empty((count, record.y.shape[1]))
    for index, column in enumerate(record.u.T):
        u[:, index] = _low_pass(column, factor, ahead=(factor - 1) / 2, continue_trend=False)
    for index, column in enumerate(record.y.T):
        y[:, index] = _decimated_output(column, factor)
    return Record(_within_range(u, record.u), y, record.name)


def _within_range(new: Array, old: Array) -> Array:
    """Ringing must not take an input where it never was: below zero, say, under a square root."""
    return np.asarray(np.clip(new, old.min(axis=0), old.max(axis=0)))


def _decimated_output(column: Array, factor: int) -> Array:
    """Missing values are bridged for the filter. A new sample with no measurement within half a step stays missing."""
    known = np.flatnonzero(~np.isnan(column))
    kept = np.arange(0, len(column), factor)
    if not len(known):
        return np.full(len(kept), np.nan)
    filtered = _low_pass(np.interp(np.arange(len(column)), known, column[known]), factor, 0, continue_trend=True)
    nearby = np.searchsorted(known, kept + factor // 2, side="right") - np.searchsorted(known, kept - factor // 2)
    return np.where(nearby > 0, filtered, np.nan)


def _low_pass(column: Array, factor: int, ahead: float, continue_trend: bool) -> Array:
    """A Hamming-windowed sinc, evaluated `ahead` samples after each sample that is kept."""
    reach = TAPS_PER_SAMPLE * factor
    offsets = np.arange(-reach - factor, reach + factor + 1) - ahead
    kernel = np.sinc(offsets / factor) * (0.54 + 0.46 * np.cos(np.pi * offsets / reach)) * (np.abs(offsets) <= reach)
    centred = column - column[0]
    if continue_trend:
        padded = np.pad(centred, reach + factor, mode="reflect", reflect_type="odd")
    else:
        padded = np.pad(centred, reach + factor, mode="edge")
    return np.asarray(column[0] + sliding_window_view(padded, len(kernel))[::factor] @ (kernel / kernel.sum()))
