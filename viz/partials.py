"""What the measurements say of one step of an explanation, with all else held as it was fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.lfr.drive import driven
from graphaug.lfr.dynamics import Dynamics
from graphaug.model import simulation
from graphaug.model.executors import executor_for
from graphaug.model.model import Model
from graphaug.model.shapes import block_effects
from graphaug.model.trajectory import is_sound
from graphaug.model.wires import block_outputs, source_values, units_of, weights_of
from graphaug.structure.block import Block
from graphaug.structure.ports import ONE, Edge, Port

# Enough to pin a dozen points of a curve down, and quick beside the rest of a report.
MOST_SAMPLES = 12_000
# A longer window shows no more, and its signals no longer fit a small plot.
LONGEST_WINDOW = 200
# Points of a curve. An odd number puts one in the middle.
KNOTS = 13
# The share of the samples at each end of a signal's range that gets no point of its own.
_TAIL = 0.005


class Curve(NamedTuple):
    """A term `along` its signal, the signal's `samples`, and the data's own `estimates` of the term at the `knots`."""

    along: Array
    term: Array
    samples: Array
    knots: Array
    estimates: Array
    errors: Array


class Stretch(NamedTuple):
    """In one `output` at some `times` of a `record`: what is `missing` without a step, and what the step `adds`."""

    record: int
    times: Array
    output: int
    missing: Array
    adds: Array


@dataclass(frozen=True, eq=False)
class Partials:
    """A model on windows of normalised `records`. Each of `places` is a window's record and first row."""

    model: Model
    records: tuple[Record, ...]
    places: Array
    initial: Array
    length: int

    @cached_property
    def _y(self) -> Array:
        return _cut([record.y for record in self.records], self.places, self.length)

    @cached_property
    def _run(self) -> tuple[Array, Array]:
        return self._rollout(self.model.dynamics, self.model.parameters)

    @cached_property
    def _u(self) -> Array:
        return self._inputs(self.model.dynamics)

    def _inputs(self, dynamics: Dynamics) -> Array:
        return _cut([driven(dynamics, record).u for record in self.records], self.places, self.length)

    def _rollout(self, dynamics: Dynamics, parameters: Array) -> tuple[Array, Array]:
        return executor_for(dynamics).rollout(parameters, self.initial, self._inputs(dynamics))

    def curve(self, name: str) -> Curve | None:
        """None unless the block is a function of one signal.

        For the estimates, a broken line through the knots is added to the term, and fitted to the
        errors of the simulation by one step of Gauss-Newton.
        """
        model, block = self.model, self.model.structure.block(name)
        weights = weights_of(model.dynamics, model.parameters)
        reads = {edge.source: weight for edge, weight in weights.items() if edge.target.belongs_to(name)}
        writes = {edge.target: weight for edge, weight in weights.items() if edge.source.belongs_to(name)}
        single = block.inputs == block.outputs == 1 and (block.formula or len(reads) == len(writes) == 1)
        if not single or set(reads) <= {ONE}:
            return None
        if not block.formula:  # A network's edges are not in the user's units.
            reads, writes = dict.fromkeys(reads, 1.0), dict.fromkeys(writes, 1.0)
        x, u = (values.reshape(self._y[..., 0].size, values.shape[2]) for values in (self._run[0][:, :-1], self._u))
        sources = source_values(model.dynamics, model.parameters, x, u)
        values = units_of(model.dynamics, list(reads)).restore(np.column_stack([sources[port] for port in reads]))
        samples = values @ list(reads.values())
        knots = np.linspace(np.quantile(samples, _TAIL), np.quantile(samples, 1 - _TAIL), KNOTS)
        if not knots[1] > knots[0]:
            return None

        def term(at: Array) -> Array:
            if block.formula:
                return block_outputs(model.dynamics, model.parameters, name, at[:, None])[:, 0]
            return block_effects(model, name, at[:, None])[:, 0]

        changes, errors = self._regression(self._slopes(reads, writes, knots))
        along = np.linspace(samples.min(), samples.max(), 201)
        return Curve(along, term(along), samples, knots, term(knots) + changes, errors)

    def _slopes(self, reads: dict[Port, float], writes: dict[Port, float], knots: Array) -> Array:
        """Of the outputs, to the initial state and to the height of the broken line at each knot."""
        model, structure = self.model, self.model.structure
        # The block's inputs are the signal's place among the knots, so that no long numbers repeat in its formula.
        name, step = "probe" + "_" * max(len(block.name) for block in structure.blocks), float(knots[1] - knots[0])
        hats = (f"c{i}*max(1 - abs(clip(in1 + in2, 0, {KNOTS - 1}) - {i}), 0)" for i in range(KNOTS))
        edges = [Edge(port, Port("z", 0, name), weight / step) for port, weight in reads.items()]
        edges += [Edge(ONE, Port("z", 1, name), float(-knots[0] / step))]
        edges += [Edge(Port("w", 0, name), port, weight) for port, weight in writes.items()]
        blocks = (*structure.blocks, Block.from_formula(name, " + ".join(hats)))
        probed = replace(model.dynamics, structure=replace(structure, edges=(*structure.edges, *edges), blocks=blocks))
        heights, count = probed.layout.blocks[name].all, structure.state_count
        parameters = np.insert(model.parameters, heights[0], np.zeros(KNOTS))
        return executor_for(probed).jacobian(parameters, self._run[0], self._u)[..., [*range(count), *count + heights]]

    def _regression(self, slopes: Array) -> tuple[Array, Array]:
        """The heights and their standard errors: those of white noise, or the windows' scatter where that is more."""
        measured = ~np.isnan(self._y)
        errors = np.where(measured, self._y - self._run[1], 0.0)
        spread = np.sqrt(np.sum(errors**2, axis=(0, 1)) / np.maximum(measured.sum(axis=(0, 1)), 1))
        both = np.concatenate([slopes, errors[..., None]], axis=3) * (measured / np.maximum(spread, 1e-12))[..., None]
        both = np.nan_to_num(both, posinf=0.0, neginf=0.0).reshape(len(both), -1, both.shape[3])
        starts, rest = both[..., : -KNOTS - 1], both[..., -KNOTS - 1 :]
        rest = rest - starts @ (np.linalg.pinv(starts, 1e-8) @ rest)
        design, target = rest[..., :-1], rest[..., -1]
        information = np.einsum("wri,wrj->ij", design, design)
        # The trace of a prior leaves a knot that no sample sees with a vast error, and not with none.
        covariance = np.linalg.inv(information + (1e-12 * np.trace(information) + 1e-100) * np.eye(KNOTS))
        heights = covariance @ np.einsum("wri,wr->i", design, target)
        pulls = np.einsum("wri,wr->wi", design, target - design @ heights) @ covariance
        return heights, np.sqrt(np.maximum(np.diag(covariance), np.sum(pulls**2, axis=0)))

    def without_block(self, name: str) -> Stretch:
        """The block's extra states move on, but reach nothing else."""
        structure = self.model.structure
        count = len(structure.signals.states)

        def acts(edge: Edge) -> bool:
            own_state = edge.target.kind in ("rate", "next") and edge.target.number >= count
            return edge.source.belongs_to(name) and not own_state

        parameters, free = self.model.parameters.copy(), self.model.dynamics.layout.edges
        parameters[[index for edge, index in free.items() if acts(edge)]] = 0.0
        edges = tuple(e._replace(weight=0.0) if acts(e) and e not in free else e for e in structure.edges)
        return self._stretch(replace(self.model.dynamics, structure=replace(structure, edges=edges)), parameters)

    def without_delay(self, name: str) -> Stretch:
        dynamics, number = self.model.dynamics, self.model.input_names.index(name)
        timing = tuple(t._replace(delay=0.0) if t.input == number else t for t in dynamics.structure.timing)
        parameters = self.model.parameters.copy()
        parameters[[index for delayed, index in dynamics.layout.delays.items() if delayed == number]] = 0.0
        return self._stretch(replace(dynamics, structure=replace(dynamics.structure, timing=timing)), parameters)

    def _stretch(self, dynamics: Dynamics, parameters: Array) -> Stretch:
        """The window and the output in which the two models differ most, where that is measured."""
        others = self._rollout(dynamics, parameters)[1]
        others = np.where(is_sound(others)[..., None], others, np.nan)
        sizes = np.nansum(np.where(np.isnan(self._y), 0.0, np.abs(self._run[1] - others)), axis=1)
        window, output = map(int, np.unravel_index(np.argmax(sizes), sizes.shape))
        scale, other = self.model.dynamics.normalisation.y.scale[output], others[window, :, output]
        missing, adds = (scale * (values[window, :, output] - other) for values in (self._y, self._run[1]))
        record, start = self.places[window].tolist()
        times = self.records[record].row_times(self.model.sample_time)
        return Stretch(record, times[start : start + self.length] - times[0], output, missing, adds)


def partials(model: Model, given: Sequence[Record], horizon: int) -> Partials | None:
    """On windows of at most `horizon` samples, each from the state that suits it best. None if there is none."""
    records = tuple(simulation.normalised(model.dynamics.normalisation, record) for record in given)
    if model.dynamics.regimen.start and max(map(len, records), default=0) <= LONGEST_WINDOW:
        return _from_starts(model, records)
    past = max(model.warmup, 1)
    length = min(horizon, LONGEST_WINDOW, max(map(len, records), default=0) - past)
    if length < 2:
        return None
    rows = [(r, start) for r, record in enumerate(records) for start in range(past, len(record) - length + 1, length)]
    places = np.array(rows)[np.linspace(0, len(rows) - 1, min(len(rows), MOST_SAMPLES // length)).round().astype(int)]
    guesses = [
        simulation.states_at(model, records[r], places[places[:, 0] == r, 1], past) for r in np.unique(places[:, 0])
    ]
    return _settled(Partials(model, records, places, np.vstack(guesses), length))


def _from_starts(model: Model, records: tuple[Record, ...]) -> Partials | None:
    """Each run whole, since its start is known. The shorter ones go on unmeasured."""
    length, padded = max(map(len, records)), []
    for record in records[: MOST_SAMPLES // length]:
        rows = np.minimum(np.arange(length), len(record) - 1)
        beyond = np.arange(length) - rows
        times = None if record.times is None else record.times[rows] + model.sample_time * beyond
        doses = {state: amounts[rows] * (beyond == 0) for state, amounts in record.doses.items()}
        y, added = (
            np.where(beyond[:, None] > 0, np.nan, record.y[rows]),
            None if record.added is None else record.added[rows],
        )
        padded.append(replace(record, u=record.u[rows], y=y, times=times, doses=doses, added=added))
    places = np.column_stack([np.arange(len(padded)), np.zeros(len(padded), int)])
    return _settled(Partials(model, tuple(padded), places, np.tile(model.encoder.start, (len(padded), 1)), length))


def _settled(first: Partials) -> Partials | None:
    model, length = first.model, first.length
    initial = simulation.refined(model, first.initial, model.encoder.spread, first._u, first._y)
    sound = is_sound(np.concatenate([part[:, :length] for part in replace(first, initial=initial)._run], axis=2))
    kept = sound.all(axis=1)
    return Partials(model, first.records, first.places[kept], initial[kept], length) if kept.any() else None


def _cut(signals: Sequence[Array], places: Array, length: int) -> Array:
    return np.array([signals[record][start : start + length] for record, start in places])
