"""What is believed of the parameters before the data is seen: their likely size, their bounds and their penalties."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from graphaug.arrays import Array
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.gains import gain_sizes
from graphaug.lfr.initialise import initial_parameters
from graphaug.settings import TrainingSettings
from graphaug.structure.formula import Constant
from graphaug.structure.ports import F_BASE, Port

HIDDEN_SCALE = 3.0
# A block with few inputs sees enough data to place a sharp corner, which takes large weights in its first layer.
SHARP_SCALE = 16.0
# Between two hidden layers a unit sums many inputs of size one.
INNER_SCALE = 1.5
STATE_SCALE = 3.0
LARGEST_SHARE = 0.2
# A held parameter that moves by the share d of its size costs HOLD * log(1 + (d / HOLD_WIDTH)^2) independent residuals.
# That outweighs what smaller weights would save a network, and is nothing beside what the data says where it can tell.
HOLD, HOLD_WIDTH = 10.0, 0.2


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian around `centre`. `scale` is each parameter's likely size, and the metric in which steps are damped.

    `stated` holds penalties per unit of mean squared error that the user set, and NaN for the rest. The parameters
    that are `held` have a firmer prior with heavy tails.
    """

    centre: Array
    scale: Array
    low: Array
    high: Array
    stated: Array
    held: Array | None = None

    def weights(self, parameters: Array, squares: float, count: int, correlation: float) -> tuple[Array, float]:
        """The penalties on (parameters - centre)^2 and on an initial state^2, beside a sum of `count` squared errors.

        As in a Bayesian estimate, the prior counts for one independent residual: mean square * correlation length. It
        holds a model firmly on short data, and fades as the data grows or the fit improves. While the fit is still poor
        that would flatten the networks before they learn, so the penalty is capped at a share of the error.
        """
        default = np.isnan(self.stated)
        size = float(np.sum(((parameters - self.centre) / self.scale)[default] ** 2))
        strength = squares * min(correlation / count, LARGEST_SHARE / max(size, 1.0))
        weights = np.where(default, strength / self.scale**2, self.stated * count)
        if self.held is not None:
            firm = HOLD * strength / ((HOLD_WIDTH * self.scale) ** 2 + (parameters - self.centre) ** 2)
            weights = np.where(self.held, firm, weights)
        return weights, squares / count / STATE_SCALE**2


def make_prior(
    dynamics: Dynamics,
    parameters: Array,
    settings: TrainingSettings,
    keep_signs: bool = True,
    anchor: Array | None = None,
) -> Prior:
    """With `keep_signs`, a physical parameter that has the sign of its nominal value is not allowed through zero.

    Beside a network or a free edge, the physical parameters and the formulas' constants are held at `anchor`.
    """
    layout, estimated = dynamics.layout, dynamics.baseline.estimated
    count = layout.physical
    nominal = np.array([parameter.nominal for parameter in estimated])
    low, high = np.full(layout.size, -np.inf), np.full(layout.size, np.inf)
    low[:count], high[:count] = [q.low for q in estimated], [q.high for q in estimated]
    centre, scale = (part.copy() for part in _learned(dynamics))
    centre[:count] = nominal
    # The paper divides by the nominal value. For a nominal zero, the width of the bounds stands in, or else 1.
    width = high[:count] - low[:count]
    unit = np.where(nominal != 0, np.abs(nominal), np.where(np.isfinite(width), width, 1.0))
    scale[:count] = np.maximum(unit, np.abs(parameters[:count]))
    stated = np.full(layout.size, np.nan if settings.weight_decay is None else settings.weight_decay)
    stated[:count] = np.nan if settings.regularisation is None else (settings.regularisation / unit) ** 2
    kept = (
        keep_signs & (nominal * parameters[:count] > 0) & ~np.isfinite(np.where(nominal > 0, low[:count], high[:count]))
    )
    tiny = np.minimum(1e-6 * unit, np.abs(parameters[:count]))
    low[:count] = np.where(kept & (nominal > 0), tiny, low[:count])
    high[:count] = np.where(kept & (nominal < 0), -tiny, high[:count])
    gains = gain_sizes(dynamics)
    for index, (_, start, least, most) in _constants(dynamics):
        centre[index], low[index], high[index], stated[index] = start, least, most, np.nan
        scale[index] = max(abs(start), abs(parameters[index]), gains.get(index, 0.0)) or 1.0
    meaningful = np.arange(layout.size) < count
    meaningful[[index for index, _ in _constants(dynamics)]] = True
    if anchor is None or meaningful.all():
        return Prior(centre, scale, low, high, stated)
    # A value that has all but vanished was only making up for what the physics lacks.
    held = meaningful & np.isnan(stated) & (np.abs(anchor) > 1e-2 * np.where(centre != 0, np.abs(centre), scale))
    held[list(layout.delays.values())] = False
    return Prior(np.where(held, anchor, centre), np.where(held, np.abs(anchor), scale), low, high, stated, held)


def _constants(dynamics: Dynamics) -> Iterator[tuple[int, Constant]]:
    """The formulas' constants and the free fractions of delays, with their indices. Each says where it belongs."""
    for block in dynamics.structure.blocks:
        if block.formula:
            yield from zip(dynamics.layout.blocks[block.name].all.tolist(), block.formula.constants, strict=True)
    for index in dynamics.layout.delays.values():
        yield index, Constant("fraction", 0.5, 0.0, 1.0)


def held_still(parameters: Array) -> Prior:
    """Bounds that let no parameter move, so that only initial states are fitted."""
    return Prior(parameters, np.ones_like(parameters), parameters, parameters, np.zeros_like(parameters))


def likely_size(dynamics: Dynamics, target: Port) -> float:
    """How large a correction at `target` is likely to be. One to a slow state is small, as it acts every sample."""
    pace = dynamics.normalisation.pace
    on_state = target.kind in ("next", "rate") or (target.kind == "z" and target.block == F_BASE)
    if on_state and target.number < len(pace):
        return float(pace[target.number])
    return float(pace.max()) if target.kind in ("next", "rate") else 1.0


@lru_cache(maxsize=2)
def _learned(dynamics: Dynamics) -> tuple[Array, Array]:
    """Centres and scales. Weights that start at exactly 1 carry the baseline's own signals, and are held near that."""
    nominal = np.array([parameter.nominal for parameter in dynamics.baseline.estimated])
    return (initial_parameters(dynamics, nominal, np.random.default_rng(0)) == 1.0) * 1.0, _learned_scales(dynamics)


def _learned_scales(dynamics: Dynamics) -> Array:
    layout, structure = dynamics.layout, dynamics.structure
    scale = np.full(layout.size, HIDDEN_SCALE)
    base_states = len(structure.signals.states)
    sizes = {
        edge: 1.0
        if edge.target.kind == "next" and edge.target.number >= base_states
        else likely_size(dynamics, edge.target)
        for edge in structure.edges
    }
    for edge, index in layout.edges.items():
        scale[index] = sizes[edge]
    for block in structure.blocks:
        place = layout.blocks[block.name]
        for weights, _ in place.layers[1:-1]:
            scale[weights] = INNER_SCALE / np.sqrt(weights.shape[1])
        for part in place.layers[0] if place.layers else ():
            scale[part] = max(HIDDEN_SCALE, SHARP_SCALE / block.inputs)
        for output in range(block.outputs):
            source = Port("w", output, block.name)
            size = min((sizes[e] for e in structure.edges if e.source == source and e.weight is not None), default=1.0)
            for indices in (*place.layers[-1:], () if place.bypass is None else (place.bypass,)):
                for part in indices:
                    scale[part[output]] = size
    return scale
