"""Trial signals that stand for the things a model might lack: a curve, an interaction, a lag, a resonance."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.responses import low_pass
from graphaug.growth.editing import Units
from graphaug.growth.survey import Survey
from graphaug.structure.ports import ONE, Port

KNOTS = np.array([0.03, 0.12, 0.27, 0.42, 0.58, 0.73, 0.88, 0.97])
LAGS, RESONANCES = 5, 7
RESONANCE_DAMPING = 0.15
MOST_PAIRS = 28
# tanh makes steps and bumps, as friction needs; squareplus makes corners and powers, as saturations and springs need.
CURVES: dict[str, Callable[[Array], Array]] = {"tanh": np.tanh, "squareplus": lambda z: (z + np.sqrt(z * z + 1)) / 2}
# Per deviation of the source. With these, a unit turns over about the distance between two knots.
SLOPES = {"tanh": 2.0, "squareplus": 4.0}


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

    @property
    def span(self) -> range:
        return range(self.linear, int(self.resonances.max()) + 1)

    @property
    def rough(self) -> list[int]:
        """A line and four corners, which stand for any curve of this source."""
        return [self.linear, *self.curves["squareplus"][[1, 3, 4, 6]].tolist()]

    def filter_groups(self, family: str) -> Array:
        """A row for each "lag" or "resonance", with its features and the source itself."""
        columns = self.lags if family == "lag" else self.resonances
        return np.column_stack([columns, np.full(len(columns), self.linear)])


@dataclass(frozen=True, eq=False)
class Features:
    """`values` (features, windows, steps), of which the first is the constant, and `midway` through each step.

    `rates` are the filters' poles, per sample.
    """

    values: Array
    midway: Array
    sources: dict[Port, SourceFeatures]
    pairs: dict[tuple[Port, Port], Array]
    rates: Array

    def at(self, target: Port) -> Array:
        """Under the integrator a term acts all through the step, so it is taken as the mean of its two ends."""
        return self.midway if target.kind == "rate" else self.values

    def linear(self, source: Port) -> int:
        return 0 if source == ONE else self.sources[source].linear

    def surface(self, pair: tuple[Port, Port]) -> list[int]:
        return [0, *self.sources[pair[0]].rough, *self.sources[pair[1]].rough, *self.pairs[pair].tolist()]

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
    parts: list[Array] = [np.ones((1, *survey.fit.residuals.shape[:2]))]
    count = 1

    def add(values: Array) -> Array:
        nonlocal count
        parts.append(values)
        count += len(values)
        return np.arange(count - len(values), count)

    signals = np.nan_to_num([survey.signal(port) for port in sources], posinf=0.0, neginf=0.0)
    flat = np.sort(signals.reshape(len(sources), -1))
    # Halfway between even spacing and the quantiles: the tails are few samples, but often where physics fails.
    all_knots = 0.7 * np.quantile(flat, KNOTS, axis=1).T + 0.3 * (flat[:, :1] + (flat[:, -1:] - flat[:, :1]) * KNOTS)
    made, standard = {}, {}
    for port, signal, knots in zip(sources, signals, all_knots, strict=True):
        mean, spread = float(signal.mean()), max(float(signal.std()), 1e-6)
        standard[port] = ((signal - mean) / spread).astype(np.float32)
        shifted = standard[port] - ((knots - mean) / spread).astype(np.float32)[:, None, None]
        filtered = low_pass(signal, np.exp(rates))
        spreads = np.maximum(filtered[0].std(axis=(1, 2)), 1e-3 * spread)
        filtered /= spreads[:, None, None]
        made[port] = SourceFeatures(
            mean,
            spread,
            linear=int(add(signal[None])[0]),
            curves={name: add(CURVES[name](slope * shifted)) for name, slope in SLOPES.items()},
            units={
                name: Units(np.full((len(knots), 1), slope / spread), -slope / spread * knots)
                for name, slope in SLOPES.items()
            },
            lags=add(filtered[0, :LAGS]),
            resonances=np.column_stack([add(filtered[0, LAGS:]), add(filtered[1, LAGS:])]),
            filter_spreads=spreads,
        )
    pairs = list(combinations([port for port in sources if not port.block], 2))
    pairs = [pairs[i] for i in sorted(rng.permutation(len(pairs))[:MOST_PAIRS])]
    columns = {(a, b): add(_interactions(standard[a], standard[b])) for a, b in pairs}
    values = np.concatenate(parts, dtype=np.float32)
    held = [slice(own.linear, own.lags[0]) for port, own in made.items() if port.kind == "u"]
    return Features(
        values, _midway(values, held) if survey.structure.signals.continuous else values, made, columns, rates
    )


def _midway(values: Array, held: list[slice]) -> Array:
    midway = values.copy()
    midway[..., :-1] += values[..., 1:]
    midway[..., :-1] *= 0.5
    for features in held:
        midway[features] = values[features]
    return midway


def _interactions(a: Array, b: Array) -> Array:
    return np.array([a * b, a * abs(b), abs(a) * b, abs(a * b), a * b * b, a * a * b, abs(a + b), abs(a - b)])
