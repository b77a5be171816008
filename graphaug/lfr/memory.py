"""The past inputs that a timed model keeps in its public state, so that it can run a sample at a time.

That state is the structure's states, then the past inputs, then the flags. With no timing it is the first alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.lfr.normalisation import Scaling
from graphaug.structure.ports import F_BASE, ports
from graphaug.structure.structure import Structure
from graphaug.structure.timing import TAPS, Timing

# At 1, there is no past yet: each input is taken to have been level. A step leaves every flag at 0.
FIRST = "first_sample"
# At 1, the states of a model that lags are those of the present sample already, as a start or an encoder gives them.
CAUGHT_UP = "caught_up"


class Arrays(NamedTuple):
    """What a step needs of NumPy, torch or an expression graph. `choose(flag, a, b)` is a where the flag is set."""

    join: Callable[[list[Any]], Any]
    choose: Callable[[Any, Any, Any], Any]


NUMPY = Arrays(np.hstack, lambda flag, a, b: np.where(flag > 0.5, a, b))


@dataclass(frozen=True, eq=False)
class Memory:
    """A `window` is the present inputs followed by the past ones, in the order of `slots`."""

    structure: Structure

    @cached_property
    def lag(self) -> int:
        """1 if reaching x[k] takes u[k]. The public state at k then holds x[k-1], and a step begins by integrating."""
        return int(self.structure.signals.continuous and any(timing.looks_ahead for timing in self.structure.timing))

    @cached_property
    def depths(self) -> list[int]:
        """How many past samples of each input are kept."""
        depths = [self.lag] * len(self.structure.signals.inputs)
        for timing in self.structure.timing:
            depths[timing.input] += timing.whole + self._reach(timing)
        return depths

    def _reach(self, timing: Timing) -> int:
        """How far a step reads behind the sample that is the whole delay old."""
        between = timing.free or timing.fraction > 0
        return 2 * (between or self.structure.signals.continuous) if timing.hold == "smooth" else int(between)

    @cached_property
    def slots(self) -> list[tuple[int, int]]:
        """(input, age in samples) of each past input."""
        return [(number, age) for number, depth in enumerate(self.depths) for age in range(1, depth + 1)]

    @property
    def flags(self) -> int:
        return bool(self.slots) + self.lag

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Of the whole public state."""
        inputs, names = self.structure.signals.inputs, dict.fromkeys(self.structure.state_names)
        for name in [*(f"{inputs[i]}[k-{age}]" for i, age in self.slots), *(FIRST, CAUGHT_UP)[: self.flags]]:
            while name in names:
                name += "_"
            names[name] = None
        return tuple(names)

    def scaling(self, states: Scaling, inputs: Scaling) -> Scaling:
        """The units of the public state."""
        offset = np.concatenate([states.offset, inputs.offset[self._owners], np.zeros(self.flags)])
        return Scaling(offset, np.concatenate([states.scale, inputs.scale[self._owners], np.ones(self.flags)]))

    def started(self, x: Array) -> Array:
        """The public state at the first sample of a run, where the structure's states are `x` (..., states)."""
        rest = np.concatenate([np.zeros(len(self.slots)), np.ones(self.flags)])
        return np.concatenate([x, np.broadcast_to(rest, (*x.shape[:-1], len(rest)))], axis=-1)

    def window(self, state: Any, u: Any, arrays: Arrays = NUMPY) -> Any:
        """From public states (points, states) and the present inputs (points, inputs)."""
        if not self.slots:
            return u
        start, end = self.structure.state_count, self.structure.state_count + len(self.slots)
        return arrays.join([u, arrays.choose(state[:, end : end + 1], u[:, self._owners], state[:, start:end])])

    def channels(self, age: int) -> list[int]:
        """The columns of a window that drive the step from `age` samples ago. A tap that is not read gets any."""
        timed = self.structure.timing
        wholes = {timing.input: timing.whole for timing in timed}
        taps = [(number, wholes.get(number, 0)) for number in range(len(self.depths))]
        taps += [(timing.input, timing.whole - tap) for timing in timed for tap in TAPS[1:]]
        return [self._column[number, min(max(age + back, 0), self.depths[number])] for number, back in taps]

    @cached_property
    def shifted(self) -> list[int]:
        """The columns of a window that are the past one sample later."""
        return [self._column[number, age - 1] for number, age in self.slots]

    def step(
        self, equations: Callable[[Any, Any], tuple[Any, Any]], state: Any, u: Any, arrays: Arrays = NUMPY
    ) -> tuple[Any, Any]:
        """The next public states and the outputs. `equations(x, channels)` gives the structure's x+ and y."""
        self.check_causal()
        count, window = self.structure.state_count, self.window(state, u, arrays)
        x, flags = state[:, :count], state[:, count + len(self.slots) :]
        if self.lag:
            x = arrays.choose(flags[:, :1] + flags[:, 1:], x, equations(x, window[:, self.channels(1)])[0])
        following, y = equations(x, window[:, self.channels(0)])
        return arrays.join([x if self.lag else following, window[:, self.shifted], 0.0 * flags]), y

    def check_causal(self) -> None:
        if self.lag and self._output_reads_integrator:
            raise InputError(
                "An output of this model reads f_base, and an input is not held between samples, so the output at a "
                "sample needs the next sample's input. It can be simulated, but not stepped, linearised or exported. "
                'Let the output read the states instead, or give the input the hold "constant".'
            )

    @cached_property
    def _output_reads_integrator(self) -> bool:
        pending, seen = ports("y", len(self.structure.signals.outputs)), set()
        while pending:
            if (port := pending.pop()) not in seen:
                seen.add(port)
                pending += self.structure.feeders(port)
        return any(port.kind == "w" and port.block == F_BASE for port in seen)

    @cached_property
    def _owners(self) -> list[int]:
        return [number for number, _ in self.slots]

    @cached_property
    def _column(self) -> dict[tuple[int, int], int]:
        return {slot: i for i, slot in enumerate([*((number, 0) for number in range(len(self.depths))), *self.slots])}
