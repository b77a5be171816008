"""A model as it runs on measurements: what the diagnostics look at."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.lfr.drive import driven
from graphaug.model import simulation
from graphaug.model.model import Model
from graphaug.model.trajectory import sound_samples
from graphaug.model.wires import source_values
from graphaug.structure.ports import Port

POINTS = 4000


@dataclass(frozen=True, eq=False)
class Observation:
    """Free runs of `model`, in normalised signals, up to where each blows up if it does.

    `x` and `u` are a random sample of the points visited: the structure's states, and the channels of `lfr/drive.py`.
    Each of `residuals` is one record after its warm-up, with measured minus simulated outputs as its `y`.
    """

    model: Model
    x: Array
    u: Array
    residuals: tuple[Record, ...]

    @cached_property
    def sources(self) -> dict[Port, Array]:
        """The value of each source of W at the points."""
        return source_values(self.model.dynamics, self.model.parameters, self.x, self.u)


def observe(model: Model, records: Iterable[Record], *, normalised: bool = False) -> Observation:
    """Simulate each record once. They are in the user's units, unless they are `normalised` already."""
    states, inputs, residuals = [], [], []
    for given in records:
        record = given if normalised else simulation.normalised(model.dynamics.normalisation, given)
        situation = simulation.situation(model, record, model.warmup)
        run = simulation.whole_run(situation).at(situation.rows)
        end = sound_samples(run)
        states.append(run.states[run.start : end])
        own = situation.record if situation.model is model else driven(model.dynamics, record)
        inputs.append(own.u[situation.rows if own is situation.record else slice(None)][run.start : end])
        errors = simulation.wrapped(model.dynamics.periods, record.y - run.outputs)
        residual = replace(record, u=record.u[:, : len(model.input_names)], y=errors)
        residuals.append(residual.part(simulation.warmup_rows(model, record), end))
    x, u = np.vstack(states), np.vstack(inputs)
    # A regular stride could keep step with a periodic input.
    chosen = np.random.default_rng(0).choice(len(x), min(len(x), POINTS), replace=False)
    return Observation(model, x[chosen], u[chosen], tuple(residuals))
