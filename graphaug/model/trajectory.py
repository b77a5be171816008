"""A simulation as the user gets it, and what counts as blowing up."""

import warnings
from dataclasses import dataclass

import numpy as np

from graphaug.arrays import Array
from graphaug.lfr.dynamics import Dynamics
from graphaug.model.simulation import Run
from graphaug.model.wires import public_units

# In deviations of the training data. An integrator fed for a billion samples stays below it.
BLOWN_UP = 1e12


class DivergenceWarning(RuntimeWarning):
    """A simulation blew up, and its rows from there on are NaN."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`outputs` (samples, outputs) and `states` (samples + 1, states), in the user's units.

    The encoder consumes the rows before `start`: their outputs are the measured ones, and their states are `start`'s.
    """

    outputs: Array
    states: Array
    start: int


def is_sound(values: Array) -> Array:
    """Which rows of normalised `values` have not blown up."""
    return np.all(np.abs(values) < BLOWN_UP, axis=-1)


def sound_samples(run: Run) -> int:
    """How many samples the run lasts before it blows up; all of them if it does not."""
    sound = is_sound(run.states[:-1]) & is_sound(run.outputs)
    return len(sound) if sound.all() else int(np.argmin(sound))


def trajectory_of(dynamics: Dynamics, run: Run) -> Trajectory:
    """The states of `run` are the structure's, or the public ones, which begin with those."""
    end = sound_samples(run)
    units, count = public_units(dynamics), run.states.shape[1]
    with np.errstate(all="ignore"):
        outputs = dynamics.normalisation.y.restore(run.outputs)
        states = run.states * units.scale[:count] + units.offset[:count]
    if end < len(outputs):
        outputs[end:] = states[end:] = np.nan
        warn_of_divergence(f"The simulation blew up at sample {end} of {len(outputs)}, and is NaN from there on.")
    return Trajectory(outputs, states, run.start)


def warn_of_divergence(what: str, depth: int = 2) -> None:
    """`depth` counts the calls between the user's line and this one."""
    advice = (
        "The model is unstable there, or its physics is undefined. "
        "Check the units and the range of the inputs and the state against the training data."
    )
    warnings.warn(f"{what} {advice}", DivergenceWarning, stacklevel=depth + 2)
