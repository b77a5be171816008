"""Trial signals that stand for the things a model might lack: a curve, an interaction, a lag, a resonance."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.responses import low_pass
from graphaug.growth.editing import Units
from graphaug.growth.survey import Survey, stacked
from graphaug.structure.ports import Port

KNOTS = np.array([0.03, 0.12, 0.27, 0.42, 0.58, 0.73, 0.88, 0.97])
LAGS, RESONANCES = 5, 7
RESONANCE_DAMPING = 0.15
MOST_PAIRS = 28
# tanh makes steps and bumps, as friction needs; squareplus makes corners and powers, as saturations and springs need.
CURVES: dict[str, Callable[[Array], Array]] = {"tanh": np.tanh, "squareplus": lambda z: (z + np.sqrt(z * z + 1)) / 2}


@dataclass(frozen=True, eq=False)
class SourceFeatures:
    """The columns of the feature matrix that are made of one source, with what it takes to build each for real."""

    mean: float
    spread: float
    linear: int
    curves: dict[str, Array]
    units: dict[str, Units]
    lags: Array
    resonances: Array  # (RESONANCES, 2)
    filter_spreads: Array  # Of the lags, then of the resonances.


@dataclass(frozen=True, eq=False)
class Features:
    """`values` (windows, steps, width), whose column 0 is the constant. `rates` are the filters' poles, per sample."""

    values: Array
    sources: dict[Port, SourceFeatures]
    pairs: dict[tuple[Port, Port], Array]
    rates: Array

    def random_units(self, reads: list[Port], count: int, rng: np.random.Generator) -> Units:
        """Units that face in random directions and switch inside the data."""
        weights = rng.normal(size=(count, len(reads)))
        weights /= np.linalg.norm(weights, axis=1, keepdims=True) * [self.sources[port].spread for port in reads]
        weights *= rng.uniform(0.6, 2.0, (count, 1))
        return Units(weights, rng.uniform(-1.2, 1.2, count) - weights @ [self.sources[port].mean for port in reads])


def make_features(survey: Survey, sources: list[Port], rng: np.random.Generator) -> Features:
    steps, pace = survey.fit.residuals.shape[1], float(survey.model.dynamics.normalisation.pace.max())
    fastest = min(1.0, 15 * pace)
    frequencies = np.geomspace(min(max(6 / steps, pace / 4), 0.3), min(1.6, 15 * pace), RESONANCES)
    frequencies *= rng.uniform(0.85, 1.15)
    rates = np.concatenate(
        [-np.geomspace(min(1 / steps, fastest / 30), fastest, LAGS), frequencies * (1j - RESONANCE_DAMPING)]
    )
    parts = [np.ones((*survey.fit.residuals.shape[:2], 1))]

    def add(values: Array) -> Array:
        first = sum(part.shape[2] for part in parts)
        parts.append(values)
        return np.arange(first, first + values.shape[2])

    made, standard = {}, {}
    for port in sources:
        signal = np.nan_to_num(survey.signal(port), posinf=0.0, neginf=0.0)
        mean, spread = float(signal.mean()), max(float(signal.std()), 1e-6)
        standard[port] = ((signal - mean) / spread).astype(np.float32)
        # Halfway between even spacing and the quantiles: the tails are few samples, but often where physics fails.
        knots = 0.7 * np.quantile(signal, KNOTS) + 0.3 * (signal.min() + np.ptp(signal) * KNOTS)
        slopes = {"tanh": 2.0 / spread, "squareplus": 4.0 / spread}
        units = {name: Units(np.full((len(knots), 1), slope), -slope * knots) for name, slope in slopes.items()}
        hidden = {
            name: (signal[..., None] * u.weights[:, 0] + u.biases).astype(np.float32) for name, u in units.items()
        }
        filtered = low_pass(np.ascontiguousarray(signal), np.exp(rates))[:, :-1]
        spreads = np.maximum(filtered.real.std(axis=(0, 1)), 1e-3 * spread)
        filtered /= spreads
        made[port] = SourceFeatures(
            mean,
            spread,
            linear=int(add(signal[..., None])[0]),
            curves={name: add(CURVES[name](z)) for name, z in hidden.items()},
            units=units,
            lags=add(filtered[..., :LAGS].real),
            resonances=np.column_stack([add(filtered[..., LAGS:].real), add(filtered[..., LAGS:].imag)]),
            filter_spreads=spreads,
        )
    pairs = list(combinations([port for port in sources if not port.block], 2))
    pairs = [pairs[i] for i in sorted(rng.permutation(len(pairs))[:MOST_PAIRS])]
    columns = {(a, b): add(_interactions(standard[a], standard[b])) for a, b in pairs}
    return Features(stacked(parts), made, columns, rates)


def _interactions(a: Array, b: Array) -> Array:
    terms = [a * b, a * abs(b), abs(a) * b, abs(a * b), a * b * b, a * a * b, abs(a + b), abs(a - b)]
    return np.stack(terms, axis=2)
