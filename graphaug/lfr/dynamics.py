"""The equations of a model, apart from the values of its parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from graphaug.arrays import Array
from graphaug.lfr.layout import Layout, lay_out
from graphaug.lfr.memory import Memory
from graphaug.lfr.normalisation import Normalisation
from graphaug.lfr.regimen import Columns, Regimen
from graphaug.physics.baseline import Baseline
from graphaug.structure.structure import Structure
from graphaug.structure.timing import TAPS


@dataclass(frozen=True, eq=False)
class Dynamics:
    """(x+, y) = F(x, u, parameters) in normalised signals. Continuous physics takes `substeps` RK4 steps a sample.

    With a `grading` above 0 the steps are implicit, and the first is cut into so many (`lfr/integrators.py`).
    """

    baseline: Baseline
    structure: Structure
    normalisation: Normalisation
    sample_time: float
    substeps: int = 1
    grading: int = 0
    regimen: Regimen = Regimen()  # noqa: RUF009

    @cached_property
    def layout(self) -> Layout:
        return lay_out(self.structure, len(self.baseline.estimated))

    @cached_property
    def memory(self) -> Memory:
        return Memory(self.structure)

    @cached_property
    def columns(self) -> Columns:
        inputs = len(self.structure.signals.inputs) + (len(TAPS) - 1) * len(self.structure.timing)
        return Columns(self.baseline, self.regimen, inputs)

    @property
    def channels(self) -> int:
        """The columns of an executor's `u`; see `lfr/drive.py`."""
        return self.columns.end

    @property
    def is_plain(self) -> bool:
        """Whether the inputs, at an even rate, are all that drives it."""
        return self.columns.first == self.channels

    @cached_property
    def floors(self) -> dict[int, float]:
        """The least normalised value of each state that is non-negative: a hair above 0, as restoring it rounds."""
        states, zeros = self.baseline.signals.states, self.normalisation.x.normalise(np.zeros(1)).tolist()
        return {i: zero + 1e-14 * abs(zero) for i, zero in enumerate(zeros) if states[i] in self.baseline.nonnegative}

    @cached_property
    def periods(self) -> Array | None:
        """A whole turn of each normalised output that is an angle, and 0 for the rest. None if there are no angles."""
        angles = [name in self.baseline.angles for name in self.baseline.signals.outputs]
        return 2 * np.pi * np.array(angles) / self.normalisation.y.scale if any(angles) else None

    @property
    def traced(self) -> bool:
        """Whether the whole model is an expression graph, so that it can be compiled and exported."""
        return self.baseline.untraced is None and all(block.kind != "module" for block in self.structure.blocks)
