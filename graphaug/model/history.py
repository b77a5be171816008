"""Between an executor's runs and the public state of a model, which may hold past inputs. All is normalised."""

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.lfr.drive import driven
from graphaug.model.executors import executor_for
from graphaug.model.fitted import Fitted
from graphaug.model.simulation import Run, Situation


def continued(situation: Situation, state: Array, u: Array) -> tuple[Run, Array, int]:
    """The run from a public `state`, where `u` (steps, inputs) are the situation's inputs before any timing.

    Also gives the inputs with their past in front, and the number of rows of that past.
    """
    model, record = situation.model, situation.record
    memory, count, first = model.dynamics.memory, model.structure.state_count, model.dynamics.columns.first
    depth = max(memory.depths, default=0) if len(u) and record.times is None else 0
    longer = np.vstack([np.repeat(u[:1], depth, axis=0), u])
    if depth:
        past = memory.window(state[None], u[:1])[0, u.shape[1] :]
        for (number, age), value in zip(memory.slots, past, strict=True):
            longer[depth - age, number] = value
    behind = int(bool(memory.lag and depth) and state[-2:].sum() <= 0.5)
    channels = record.u
    if depth:
        channels = driven(model.dynamics, Record(longer, longer[:, :0])).u[depth - behind :]
        channels[behind:, first:] = record.u[:, first:]
        if behind and model.dynamics.columns.time is not None:
            channels[0, model.dynamics.columns.time] = record.origin - model.sample_time
    states, outputs = executor_for(model.dynamics).rollout(model.parameters, state[None, :count], channels[None])
    return Run(0, states[0, behind:], outputs[0, behind:]), longer, depth


def public_states(model: Fitted, run: Run, u: Array, rows: Array, before: int = 0) -> Array:
    """The public state at these `rows` of a run. The inputs `u` begin `before` samples earlier than the run."""
    memory = model.dynamics.memory
    if not memory.slots or not len(u):
        return memory.started(run.states[rows])
    numbers, ages = np.array(memory.slots).T
    past = u[np.maximum(rows[:, None] + before - ages, 0), numbers]
    caught_up = rows <= run.start
    flags = np.column_stack([np.zeros(len(rows)), caught_up])[:, : memory.flags]
    return np.hstack([run.states[rows - memory.lag * ~caught_up], past, flags])
