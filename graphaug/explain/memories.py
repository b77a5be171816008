"""Trial terms with a memory: lags, stores, masses, hysteresis and delays, run along an account's trajectory."""

from collections.abc import Iterator
from math import inf

import numpy as np

from graphaug.arrays import Array
from graphaug.explain.bench import Bench
from graphaug.explain.library.anatomy import Anatomy
from graphaug.explain.library.families import BRISTLE, DELAY, HOLDS, HYSTERESIS, LAG, MASS, MEMORY, STORE, Family
from graphaug.explain.library.features import Trial, sized
from graphaug.explain.library.terms import Signal
from graphaug.explain.responses import Linearised
from graphaug.lfr.parameters import step_lengths
from graphaug.structure.formula import Constant

_TIME_CONSTANTS, _FREQUENCIES, _DAMPINGS = 9, 24, (0.03, 0.2)
# RK4 is stable up to 2.8 decays a step, and right to a few per cent up to this many.
_FASTEST = 2.0


class Memories:
    def __init__(self, anatomy: Anatomy, linearised: Linearised, bench: Bench) -> None:
        self._anatomy, self._linearised, self._bench = anatomy, linearised, bench
        self._account = account = linearised.account
        self._step, self._steps = account.dynamics.sample_time, bench.stretches.u.shape[1]
        self._lengths = bench.joined(step_lengths(account.dynamics, account.fit.windows.u), account.level)[..., None]
        self._continuous = anatomy.signals.continuous
        # Each window starts its states afresh, so a record in several windows must see them settle in each.
        whole = len(bench.stretches) <= len(bench.records)
        self._slowest = max(self._steps / (1 if whole else 3), 4) * self._step
        # Further substeps are tried once a term is in the account, so the bound is a little beyond the present ones.
        self._fastest = (_FASTEST * account.substeps if self._continuous else 1.0) / self._step

    def lags(self, signal: Signal, families: tuple[Family, ...], at_samples: bool = False) -> Iterator[Trial]:
        values = self._along(signal)
        times = np.geomspace(1.5 / self._fastest, 0.7 * self._slowest, _TIME_CONSTANTS)
        states = self._filtered(values, -1 / times).real / times
        now, given = (states[:, :-1], self._along(signal, True)) if at_samples else (self._middle(states), values)
        for family in families:
            gain = {LAG: (), STORE: (Constant("c", 0.0, 0.0, inf),), MEMORY: (Constant("c", 0.0),)}[family]
            constants = [(*gain, Constant("tau", time, 1 / self._fastest, self._slowest)) for time in times.tolist()]
            effects = now if family == MEMORY else now - given[..., None]
            yield from self._trials(family, (signal,), constants, effects, states[:, :-1, :, None])

    def masses(self, position: Signal, velocity: Signal) -> Iterator[Trial]:
        p, v = self._along(position), self._along(velocity)
        usual = np.sqrt(np.mean(v**2)) / max(p.std(), 1e-300)
        highest = min(30 * usual, 0.6 * self._fastest)
        lowest = min(2 / self._slowest, highest / 20)
        frequencies = np.geomspace(max(min(usual / 4, highest / 10), 1.5 * lowest), highest, _FREQUENCIES)
        for damping in _DAMPINGS:
            poles, times = frequencies * (-damping + 1j * np.sqrt(1 - damping**2)), 2 * damping / frequencies
            modes = (self._filtered(p, poles) + times * self._filtered(v, poles)) * frequencies**2 / poles.imag
            states = np.stack([modes.imag, (poles * modes).imag], axis=3)
            middle = self._middle(states)
            stretch = middle[..., 0] - p[..., None] + times * (middle[..., 1] - v[..., None])
            constants = [
                (
                    Constant("c", 0.0, 0.0, inf),
                    Constant("d", d, 0.0, min(self._slowest, 20 / w)),
                    Constant("w", w, lowest, self._fastest),
                )
                for d, w in zip(times.tolist(), frequencies.tolist(), strict=True)
            ]
            yield from self._trials(MASS, (position, velocity), constants, stretch, states[:, :-1])

    def hystereses(self, position: Signal, velocity: Signal) -> Iterator[Trial]:
        v, reach = self._along(velocity), self._along(position).std()
        most = self._fastest / max(np.abs(v).max(), 1e-300)
        least = min(1 / max(np.abs(v).mean() * self._slowest, 1e-300), most / 10)
        rates = np.clip(np.array([0.3, 1.0, 3.0, 10.0, 30.0]) / max(reach, 1e-300), 1.3 * least, 0.7 * most)
        rates = np.unique(rates)
        b, g = np.tile(rates, 3), np.concatenate([0 * rates, -0.7 * rates, 0.7 * rates])
        states = np.zeros((len(v), self._steps + 1, len(b)))
        for k in range(self._steps):
            moved, z = self._lengths[:, k] * v[:, k, None], states[:, k]
            decay = np.maximum(b * np.abs(moved) + g * moved * np.sign(z), 0.0)
            states[:, k + 1] = (z * (1 - decay / 2) + moved) / (1 + decay / 2)
        first = [(Constant("c", 0.0), Constant("b", rate, least, most)) for rate in b.tolist()]
        both = [(*row, Constant("g", rate, -most, most)) for row, rate in zip(first, g.tolist(), strict=True)]
        effects, path, plain = self._middle(states), states[:, :-1, :, None], len(rates)
        yield from self._trials(BRISTLE, (velocity,), first[:plain], effects[..., :plain], path[:, :, :plain])
        yield from self._trials(HYSTERESIS, (velocity,), both[plain:], effects[..., plain:], path[:, :, plain:])

    def delays(self, signal: Signal) -> Iterator[Trial]:
        longest = max(2, min(self._steps // 2, min(map(len, self._bench.records)) // 4))
        delays = np.array([0.3, 0.6, *np.unique(np.round(np.geomspace(1, longest, 24))) + 0.01])
        constants = [(Constant("delay", delay, 0.0, 2.0 * longest),) for delay in delays.tolist()]
        yield from self._trials(DELAY, (signal,), constants, self._moved(signal, delays), None)

    def holds(self, signal: Signal) -> Iterator[Trial]:
        """An input that moves on between samples acts, on average, half a sample early."""
        for family in HOLDS.values():
            yield from self._trials(family, (signal,), [()], self._moved(signal, np.array([-0.5])), None)

    def _moved(self, signal: Signal, delays: Array) -> Array:
        """The change in an input that each further delay would make: (stretches, steps, delays)."""
        number, dynamics, where = signal.port.number, self._account.dynamics, self._bench.stretches
        present = sum(each.delay for each in dynamics.structure.timing if each.input == number)
        changes = []
        for record, start in zip(where.record, where.start, strict=True):
            u = self._bench.records[record].u[:, number]
            times = start - present + np.arange(self._steps)[:, None] - np.append(delays, 0.0)
            low, high = max(0, int(times.min())), min(len(u), int(max(times.max(), 0)) + 2)
            values = np.interp(times, np.arange(low, high), u[low:high])
            changes.append(values[:, :-1] - values[:, -1:])
        return np.array(changes) * dynamics.normalisation.u.scale[number]

    def _along(self, signal: Signal, at_samples: bool = False) -> Array:
        at, account = self._linearised.at_samples if at_samples else self._linearised.midway, self._account
        return self._bench.joined(at.signal(signal).reshape(account.fit.residuals.shape[:2]), account.level)

    def _middle(self, states: Array) -> Array:
        return (states[:, :-1] + states[:, 1:]) / 2 if self._continuous else states[:, :-1]

    def _filtered(self, values: Array, poles: Array) -> Array:
        """dz/dt = pole z + values from rest, exactly for values that are held: (stretches, steps + 1, poles)."""
        even = not self._account.dynamics.regimen.uneven
        decay = np.exp(poles * (self._lengths[:1, :1] if even else self._lengths))
        states = np.empty((len(values), self._steps + 1, len(poles)), poles.dtype)
        states[:, 0], states[:, 1:] = -values[:, :1] / poles, values[..., None] * ((decay - 1) / poles)
        for k in range(self._steps):
            states[:, k + 1] += decay[:, 0 if even else k] * states[:, k]
        return states

    def _trials(
        self, family: Family, reads: tuple[Signal, ...], constants: list, effects: Array, path: Array | None
    ) -> Iterator[Trial]:
        rows, sizes = sized(self._bench.split(effects, self._account.level).reshape(-1, effects.shape[2]).T)
        for i, (row, size) in enumerate(zip(rows, sizes, strict=True)):
            if size:
                yield Trial(family, reads, constants[i], row, float(size), 0.0, None if path is None else path[:, :, i])
