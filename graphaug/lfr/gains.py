"""The likely size of a formula's gains that start at zero, and so say nothing of their size themselves."""

import numpy as np

from graphaug.arrays import Array
from graphaug.expression.node import evaluate
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.units import unit
from graphaug.structure.ports import ONE, Port, ports

# Only the order of magnitude matters.
_POINTS = 64


def gain_sizes(dynamics: Dynamics) -> dict[int, float]:
    """By index among the parameters: the gain at which its term is as large as what it corrects typically is."""
    structure, sizes = dynamics.structure, {}
    signals = _Signals(dynamics)
    for block in structure.blocks:
        if not block.formula:
            continue
        starts = np.array([constant.start for constant in block.formula.constants])
        rows = [structure.incoming.get(z, ()) for z in ports("z", block.inputs, block.name)]
        z = [sum((edge.weight or 1.0) * signals.of(edge.source) for edge in row) for row in rows]
        leaving = [edge for edge in structure.edges if edge.source.belongs_to(block.name)]
        for gain in (gain for gain in block.formula.gains if not starts[gain]):
            off, on = (
                evaluate(block.formula.graph, {"z": z, "c": c}) for c in (starts, starts + np.eye(len(starts))[gain])
            )
            found = [
                signals.size(target) / effect
                for source, target, weight in leaving
                if (effect := abs(weight or 1.0) * _typical(on[source.number], off[source.number]))
            ]
            sizes[int(dynamics.layout.blocks[block.name].all[gain])] = min(found, default=1.0) or 1.0
    return sizes


def _typical(values: Array, less: Array | float = 0.0) -> float:
    """The mean magnitude, where it is defined."""
    with np.errstate(all="ignore"):
        sizes = np.abs(np.atleast_1d(np.subtract(values, less)))
    return float(sizes[np.isfinite(sizes)].mean()) if np.isfinite(sizes).any() else 0.0


class _Signals:
    """Values in the user's units, as if the signals were independent and normal with the data's means and spreads."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics, self._rng = dynamics, np.random.default_rng(0)
        self._values = {ONE: np.ones(_POINTS)}

    def of(self, source: Port) -> Array:
        if source not in self._values:
            offset, scale = unit(self._dynamics, source)
            drawn = offset + scale * self._rng.standard_normal(_POINTS)
            self._values[source] = self._place(source.block) if source.is_place else drawn
        return self._values[source]

    def size(self, target: Port) -> float:
        if target.is_place:
            return _typical(self._place(target.block))
        pace = self._dynamics.normalisation.pace
        moves = target.kind in ("rate", "next") and target.number < len(pace)
        return unit(self._dynamics, target)[1] * (float(pace[target.number]) if moves else 1.0)

    def _place(self, name: str) -> Array:
        baseline = self._dynamics.baseline
        node = next(node for node, text in baseline.place_names.items() if text == name)
        counts = {"x": len(baseline.signals.states), "u": len(baseline.signals.inputs)}
        values = {kind: [self.of(port) for port in ports(kind, count)] for kind, count in counts.items()}
        return evaluate([node], {**values, "p": [p.nominal for p in baseline.parameters]})[0] * np.ones(_POINTS)
