"""The equations of a model, apart from the values of its parameters."""

from dataclasses import dataclass
from functools import cached_property

from graphaug.lfr.layout import Layout, lay_out
from graphaug.lfr.memory import Memory
from graphaug.lfr.normalisation import Normalisation
from graphaug.physics.baseline import Baseline
from graphaug.structure.structure import Structure
from graphaug.structure.timing import TAPS


@dataclass(frozen=True, eq=False)
class Dynamics:
    """(x+, y) = F(x, u, parameters) in normalised signals. Continuous physics takes `substeps` RK4 steps a sample."""

    baseline: Baseline
    structure: Structure
    normalisation: Normalisation
    sample_time: float
    substeps: int = 1

    @cached_property
    def layout(self) -> Layout:
        return lay_out(self.structure, len(self.baseline.estimated))

    @cached_property
    def memory(self) -> Memory:
        return Memory(self.structure)

    @property
    def channels(self) -> int:
        """The columns of an executor's `u`; see `lfr/drive.py`."""
        return len(self.structure.signals.inputs) + (len(TAPS) - 1) * len(self.structure.timing)

    @property
    def traced(self) -> bool:
        """Whether the whole model is an expression graph, so that it can be compiled and exported."""
        return self.baseline.untraced is None and all(block.kind != "module" for block in self.structure.blocks)
