"""A trained model, and all that a user does with it. Everything here is in the user's units."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack, overload

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.errors import InputError
from graphaug.lfr.drive import stepped
from graphaug.lfr.normalisation import Scaling
from graphaug.model import arguments
from graphaug.model.block_linear import linearise_block
from graphaug.model.experiment import Experiment, record_of
from graphaug.model.fitted import Fitted
from graphaug.model.history import continued, public_states
from graphaug.model.linear import Linearisation, linearise
from graphaug.model.notes import plain_notes
from graphaug.model.prediction import predictions
from graphaug.model.simulation import Run, Situation, normalised, paths_to, situation, whole_run
from graphaug.model.stored.file import save
from graphaug.model.trajectory import Trajectory, is_sound, sound_samples, trajectory_of, warn_of_divergence
from graphaug.model.uncertain.bands import Bands, bands_around, filtered_predictions, run_variances
from graphaug.model.uncertain.extent import warn_beyond_range
from graphaug.model.uncertain.filtering import filtered_state, uncertainty_of
from graphaug.model.wires import one_step, public_units

if TYPE_CHECKING:
    from graphaug.reference.simulator import Simulator


@dataclass(frozen=True, eq=False, repr=False)
class Model(Fitted):
    """A baseline with its learned correction, from `graphaug.discover`, `graphaug.fit` or `graphaug.load`.

    Signals `u` and `y` are (samples, signals): arrays, tensors, or frames and dicts with the signals' names. They are
    never changed. A state is the baseline's states, then the extra states, then the past inputs that timing needs;
    without those it is the state at the first sample of a run. `warmup` is how many leading samples of `y` find the
    initial state. `columns` and `reading` say how the training files were read, and `notes` are the user's own.

    A `run` may be described further by `times`, `start`, `given` and `doses`; see `Experiment`.
    """

    @overload
    def simulate(
        self,
        u: Any = None,
        y: Any = None,
        *,
        warmup: int | None = None,
        initial_state: Any = None,
        **run: Unpack[Experiment],
    ) -> Array: ...

    @overload
    def simulate(
        self,
        u: Any = None,
        y: Any = None,
        *,
        warmup: int | None = None,
        initial_state: Any = None,
        bands: float,
        **run: Unpack[Experiment],
    ) -> Bands: ...

    def simulate(
        self,
        u: Any = None,
        y: Any = None,
        *,
        warmup: int | None = None,
        initial_state: Any = None,
        bands: Any = False,
        **run: Unpack[Experiment],
    ) -> Array | Bands:
        """The free-run outputs (samples, outputs) for the inputs `u`, or for `u` samples if there are no inputs.

        The run starts from the state that the first `warmup` rows of the measured `y` point to, from `initial_state`,
        or, with neither, where the training records started. A warning says where it blows up, or leaves the range of
        the training data. With `bands`, a probability such as 0.95, the result is `Bands`.
        """
        level = self._level(bands)
        (model, steps, rows, read), whole, _, _ = self._run(u, y, warmup, initial_state, run)
        outputs = trajectory_of(self.dynamics, whole.at(rows)).outputs
        if level is None:
            return outputs
        with np.errstate(all="ignore"):
            variances = run_variances(model, whole, steps.u, steps.y[:read] if initial_state is None else None)
            return bands_around(self, outputs, variances.at(rows), level)

    def trajectory(
        self,
        u: Any = None,
        y: Any = None,
        *,
        warmup: int | None = None,
        initial_state: Any = None,
        **run: Unpack[Experiment],
    ) -> Trajectory:
        """As `simulate`, with the states."""
        situation, whole, inputs, before = self._run(u, y, warmup, initial_state, run)
        states = public_states(self, whole, inputs, np.arange(len(whole.states)), before)
        return trajectory_of(self.dynamics, replace(whole, states=states).at(situation.rows))

    def estimate_state(
        self, u: Any, y: Any, *, warmup: int | None = None, filter: bool = False, **run: Unpack[Experiment]
    ) -> Array:
        """The state (states,) at the sample after the last row of `u` and `y`, from their last `warmup` rows.

        With `filter`, it is a Kalman filter's estimate, by default from all the rows.
        """
        record, measured = self._record(u, y, run)
        if measured != len(record):
            raise InputError(f"u has {len(record)} samples and y has {measured}. Give both for the same samples.")
        filter = filter or self._needs_filter(record, warmup)
        if filter and warmup is not None:
            record = record.part(max(measured - self._past(warmup), 0), measured)
        model, steps, rows, _ = situation(self, record, self._past(warmup))
        inputs = stepped(self.dynamics, record).u
        if filter:
            return self._states.restore(filtered_state(model, steps, inputs))
        past = len(steps) - int(np.append(np.arange(len(steps))[rows], 0)[max(measured - self._past(warmup), 0)])
        path = paths_to(model, steps, np.array([len(steps)]), past)[0]
        last = len(path) - 1
        state = public_states(self, Run(0, path, record.y[:0]), inputs, np.array([last]), len(steps) - last)
        return self._states.restore(state[0])

    def step(self, x: Any, u: Any = None) -> tuple[Array, Array]:
        """The next state and the present output, for one point (signals,) or a batch (points, signals)."""
        if self.baseline.time_name:
            raise InputError("This model's equations read the time. Use trajectory(u, initial_state=x, times=...).")
        x = self._state(x, "x", arguments.points)
        u = self.dynamics.normalisation.u.normalise(arguments.points(u, "u", self.input_names))
        if x.ndim == u.ndim == 2 and len(x) != len(u):
            raise InputError(f"x has {len(x)} points and u has {len(u)}. Give one of them once, or both as often.")
        batch = x.shape[:-1] or u.shape[:-1]
        x, u = (np.atleast_2d(np.broadcast_to(values, (*batch, values.shape[-1]))) for values in (x, u))
        following, y = self.dynamics.memory.step(partial(one_step, self.dynamics, self.parameters), x, u)
        if not (is_sound(following) & is_sound(y)).all():
            warn_of_divergence("The step blew up.", depth=1)
        following, y = self._states.restore(following), self.dynamics.normalisation.y.restore(y)
        return (following, y) if batch else (following[0], y[0])

    @overload
    def predict(
        self,
        u: Any,
        y: Any,
        steps: int = 1,
        *,
        warmup: int | None = None,
        filter: bool = False,
        **run: Unpack[Experiment],
    ) -> Array: ...

    @overload
    def predict(
        self,
        u: Any,
        y: Any,
        steps: int = 1,
        *,
        warmup: int | None = None,
        filter: bool = False,
        bands: float,
        **run: Unpack[Experiment],
    ) -> Bands: ...

    def predict(
        self,
        u: Any,
        y: Any,
        steps: int = 1,
        *,
        warmup: int | None = None,
        filter: bool = False,
        bands: Any = False,
        **run: Unpack[Experiment],
    ) -> Array | Bands:
        """Outputs (samples, outputs), where row k is predicted from the `warmup` measurements up to row k - steps.

        Rows that have too short a past are NaN. With `filter`, a Kalman filter reads all the measurements up to that
        row. With `bands`, a probability such as 0.95, the result is the `Bands` of the filter's predictions.
        """
        record, measured = self._record(u, y, run)
        steps, level = arguments.count(steps, "steps", 1), self._level(bands)
        filter = filter or self._needs_filter(record, warmup)
        past, units = self._past(warmup), self.dynamics.normalisation.y
        model, record, rows, _ = situation(self, record, past)
        measured = int(np.append(np.arange(len(record))[rows], len(record))[measured])
        past = past if record.times is None else max(record.warmup_rows(past), 1)
        if level is None and not filter:
            return units.restore(predictions(model, record, measured, steps, past)[rows])
        ahead, variances = filtered_predictions(model, record, measured, steps, past, level is not None)
        outputs = units.restore(ahead[rows])
        return outputs if level is None else bands_around(self, outputs, variances.at(rows), level)

    @property
    def covariance(self) -> Array:
        """That of the `physical_parameters`, in their order: 0 for a fixed one, and NaN if the model is too large."""
        root, parameters = uncertainty_of(self).root, self.baseline.parameters
        free = [i for i, parameter in enumerate(parameters) if not parameter.fixed]
        matrix = np.zeros((len(parameters), len(parameters)))
        matrix[np.ix_(free, free)] = root[: len(free)] @ root[: len(free)].T if root.size else np.nan
        return matrix

    def linearize(self, x: Any = None, u: Any = None, *, block: str | None = None) -> Linearisation:
        """The model, or one learned `block` with its extra states, around a point; by default the data's centre.

        Equations that read the time are taken at time 0.
        """
        inputs = self.dynamics.normalisation.u
        count = self.structure.state_count
        x = self._state(self._states.offset[:count] if x is None else x, "x")
        u = inputs.normalise(arguments.point(inputs.offset if u is None else u, "u", self.input_names))
        if block is None:
            return linearise(self.dynamics, self.parameters, x, u)
        return linearise_block(self.dynamics, self.parameters, block, x[:count], u)

    def with_notes(self, notes: Mapping[str, Any] | None = None, /, **more: Any) -> "Model":
        """A copy with these added to its `notes`, which the model file keeps. They are plain JSON values."""
        return replace(self, notes=plain_notes({**self.notes, **plain_notes({} if notes is None else notes), **more}))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write a model file, which `graphaug.load` reads."""
        return save(self, path)

    def to_torch(self) -> "Simulator":
        """A `torch.nn.Module` with a copy of the parameters, which simulates with gradients."""
        from graphaug.reference.simulator import Simulator

        return Simulator(self.dynamics, self.parameters, self.encoder.start)

    def __repr__(self) -> str:
        inputs, outputs, states = map(", ".join, (self.input_names, self.output_names, self.structure.state_names))
        return (
            f"<Model{' ' if self.structure.name else ''}{self.structure.name}: ({inputs}) -> ({outputs}), "
            f"states ({states}), {self.parameter_count} parameters, "
            f"sample time {self.sample_time:g} {self.time_unit}, warm-up {self.warmup}>"
        )

    @cached_property
    def _states(self) -> Scaling:
        return public_units(self.dynamics)

    def _state(self, given: Any, label: str, read: Callable[..., Array] = arguments.point) -> Array:
        """Normalised. One with no past inputs is the state at the first sample of a run."""
        own = self.structure.state_names
        if own != self.state_names and not arguments.goes_beyond(given, own, self.state_names):
            return self._states.normalise(self.dynamics.memory.started(read(given, label, own)))
        return self._states.normalise(read(given, label, self.state_names))

    def _level(self, bands: Any) -> float | None:
        if bands is None or bands is False:
            return None
        uncertainty_of(self)
        return arguments.level(bands)

    def _needs_filter(self, record: Record, warmup: int | None) -> bool:
        """A model that was trained from known starts has no warm-up to go by, and uneven samples fill none evenly."""
        unusual = record.times is not None or (bool(self.dynamics.regimen.start) and not self.warmup)
        return unusual and warmup is None and self.uncertainty is not None

    def _past(self, warmup: int | None) -> int:
        return max(self.warmup, 1) if warmup is None else arguments.count(warmup, "warmup", 1)

    def _record(self, u: Any, y: Any, run: Experiment, begins: bool = False) -> tuple[Record, int]:
        """The normalised record, with NaN where `y` has ended, and the length of `y`."""
        record, measured = record_of(self, u, y, run, begins)
        return normalised(self.dynamics.normalisation, record), measured

    def _run(
        self, u: Any, y: Any, warmup: int | None, initial_state: Any, said: Experiment
    ) -> tuple[Situation, Run, Array, int]:
        """The run at every step of its situation, its normalised inputs, and how many rows of those lie before it."""
        record, measured = self._record(u, y, said, begins=initial_state is None)
        warmup = self.warmup if warmup is None else arguments.count(warmup, "warmup", 0)
        if initial_state is not None and y is not None:
            raise InputError("Both y and initial_state say where the simulation starts. Give one of them.")
        own = situation(self, record, min(warmup, record.part(0, measured).samples))
        inputs = stepped(self.dynamics, record).u
        if initial_state is None:
            run, before = whole_run(own), 0
        else:
            run, inputs, before = continued(own, self._state(initial_state, "initial_state"), inputs)
        if sound_samples(run) == len(own.record):  # Or else the warning of the blow-up says all.
            warn_beyond_range(self, record.u, run.outputs[own.rows])
        return own, run, inputs, before
