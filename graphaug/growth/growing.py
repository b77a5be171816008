"""Moves that add to a model: edges, blocks, units and states, ranked by what their features would explain."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from graphaug.arrays import Array
from graphaug.growth import additions
from graphaug.growth.editing import ModelEdit, Units
from graphaug.growth.features import LAGS, Features, make_features
from graphaug.growth.survey import Regression, Survey
from graphaug.model.model import Model
from graphaug.structure.ports import F_BASE, H_BASE, ONE, Edge, Port, ports
from graphaug.training.encoder_fit import measured_outputs
from graphaug.training.move import Move

Allows = Callable[[Port, Port], bool]
# A score is discounted unless it is well above this many times what as many useless features would explain.
CAUTION = 2.0
EDGE_COUNTS = (2, 3, 5, 8, 13)


@dataclass(frozen=True, eq=False)
class Idea:
    """A move that is not built yet. `share` of the error is expected to go."""

    share: float
    family: str
    description: str
    edit: Callable[[ModelEdit], None]

    def move(self, model: Model) -> Move:
        draft = ModelEdit(model)
        self.edit(draft)
        return draft.finish(max(1 - self.share, 0.02), self.family, self.description, self.move)


def growing_ideas(survey: Survey, allows: Allows, rng: np.random.Generator) -> list[Idea]:
    structure, signals = survey.structure, survey.structure.signals
    count = len(signals.states)
    sources = ports("x", structure.state_count) + ports("u", len(signals.inputs))
    outputs = ports("w", len(signals.outputs), H_BASE)
    equations = ports("rate" if signals.continuous else "next", count)
    equations += [structure.update(state) for state in range(count, structure.state_count)]
    inputs = [Port("z", count + i, F_BASE) for i in range(len(signals.inputs))]
    targets = [*equations, *ports("y", len(outputs)), *(port for port in inputs if port in structure.incoming)]
    features = make_features(survey, sources + outputs, rng)
    # Under the integrator a term acts all through the step, so it is taken as the mean of its two ends.
    midway = features.values.copy()
    midway[:, :-1] = (midway[:, :-1] + midway[:, 1:]) / 2
    for port in ports("u", len(signals.inputs)):
        held = [features.sources[port].linear, *np.concatenate(list(features.sources[port].curves.values()))]
        midway[..., held] = features.values[..., held]
    slopes, entries = survey.entries(targets)
    measured = measured_outputs(survey.model.dynamics)
    ideas, links, link_responses = [], [], []
    for target, entry in zip(targets, entries, strict=True):
        readable = sources
        if (
            target.kind == "y"
        ):  # An output's own fault is told in terms of that output, not of the state that it equals.
            readable = [s for s in sources if not (s.kind == "x" and measured.get(s.number) == target.number)]
            readable = [*readable, outputs[target.number]]
        elif target.kind == "z":  # Anything else that could be added to an input can go to the equations directly.
            readable = [Port("u", target.number - count)]
        readable = [source for source in readable if allows(source, target)]
        if not readable:
            continue
        responses = survey.responses(slopes, entry, midway if target.kind == "rate" else features.values)
        scout = _Scout(survey, features, survey.regression(responses, [target]), target, rng)
        ideas += [idea for source in readable for idea in scout.curves(source)]
        ideas += scout.interactions(readable)
        ideas += [idea for source in readable for idea in scout.filters(source, sources, equations, allows)]
        absent = [s for s in [*readable, ONE] if Edge(s, target) not in structure.edges and allows(s, target)]
        links += [(source, target) for source in absent]
        link_responses.append(responses[..., [0 if s == ONE else features.sources[s].linear for s in absent]])
    if links:
        regression = survey.regression(np.concatenate(link_responses, axis=2), [target for _, target in links])
        ideas += _edge_ideas(survey, regression, links)
    return ideas + list(_bold_ideas(survey, features, sources, equations, allows, rng))


def _discounted(survey: Survey, share: float, features: int) -> float:
    share = float(np.clip(share, 0.0, 1.0))
    return share * share / (share + CAUTION * features * survey.chance)


def _edge_ideas(survey: Survey, regression: Regression, links: list[tuple[Port, Port]]) -> Iterator[Idea]:
    def idea(chosen: list[int], share: float) -> Idea:
        picked = [links[i] for i in chosen]
        text = survey.structure.edge_label(Edge(*picked[0])) if len(picked) == 1 else f"{len(picked)} linear edges"
        family = "edge" if len(picked) == 1 else "edges"
        return Idea(_discounted(survey, share, len(picked)), family, f"add {text}", partial(additions.edges, picked))

    everything = np.arange(len(links))
    yield from (idea([i], gain) for i, gain in enumerate(regression.gain(everything[:, None])))
    chosen, shares = regression.select(everything, EDGE_COUNTS[-1])
    yield from (idea(chosen[:count], shares[count - 1]) for count in EDGE_COUNTS if count <= len(chosen))


def _bold_ideas(
    survey: Survey,
    features: Features,
    sources: list[Port],
    equations: list[Port],
    allows: Allows,
    rng: np.random.Generator,
) -> Iterator[Idea]:
    """Moves that no linear score can judge. They are worth more, the less the residuals look like noise."""
    structure = survey.structure
    share = 0.35 * (1 - survey.correlation**-0.5)
    writes = [target for target in equations if any(allows(source, target) for source in sources)]
    reads = [source for source in sources if all(allows(source, target) for target in writes)]
    if reads and writes:
        activation = str(rng.choice(list(features.sources[reads[0]].units)))
        edit = partial(additions.block, reads, writes, features.random_units(reads, 6, rng), activation)
        yield Idea(share, "dense", "add a block on all states and inputs", edit)
    for name, (reads, _) in additions.plain_blocks(structure).items():
        block = structure.block(name)
        if all(source in features.sources for source in reads):
            count = max(1, min(len(reads), block.hidden[0]), block.hidden[0] // 2)
            edit = partial(additions.units, name, features.random_units(reads, count, rng))
            yield Idea(share if len(reads) > 1 else share / 3, "widen", f"widen {name}", edit)
        if len(reads) > 1 and len(block.hidden) == 1 and block.activation == "tanh":
            yield Idea(share / 2, "deepen", f"deepen {name}", partial(additions.layer, name))


@dataclass(frozen=True, eq=False)
class _Scout:
    """The ideas for one target."""

    survey: Survey
    features: Features
    regression: Regression
    target: Port
    rng: np.random.Generator

    def curves(self, source: Port) -> Iterator[Idea]:
        made, structure = self.features.sources[source], self.survey.structure
        given = np.array([0, made.linear])
        straight = self.regression.gain(given[None])[0]
        blocks = additions.plain_blocks(structure)
        for activation, columns in made.curves.items():
            chosen, shares = self.regression.select(columns, 4, given)
            # The fewest units that give nearly all there is to gain. Training moves them, which is worth a unit or two.
            count = next(i for i, share in enumerate(shares, 1) if share >= 0.9 * shares[-1] + 0.1 * straight or i == 4)
            share = _discounted(self.survey, shares[-1], 6)
            if shares[-1] - straight < 0.05 * straight + 2 * CAUTION * self.survey.chance:
                share /= 4  # A straight line does nearly as well.
            units = made.units[activation]
            units = Units(units.weights[chosen[:count]], units.biases[chosen[:count]])
            own = [name for name, (reads, _) in blocks.items() if reads == [source]]
            serving = [name for name in own if self.target in blocks[name][1]]
            for name in serving:
                if structure.block(name).activation == activation:
                    yield Idea(share, "widen", f"widen {name}", partial(additions.units, name, units))
            if serving:
                if structure.block(serving[0]).activation != activation:
                    more = made.units[activation]
                    edit = partial(
                        additions.replacement, serving[0], Units(more.weights[1::2], more.biases[1::2]), activation
                    )
                    yield Idea(share / 2, "swap", f"rebuild {serving[0]} of {activation} units", edit)
                continue
            edit = partial(additions.block, [source], [self.target], units, activation)
            yield Idea(share, "block", f"add a curve {self._path([source])}", edit)
            for name in own:
                if structure.block(name).activation == activation:
                    label = structure.label(self.target)
                    yield Idea(
                        0.8 * share, "write", f"let {name} write {label}", partial(additions.write, name, self.target)
                    )

    def interactions(self, readable: list[Port]) -> Iterator[Idea]:
        pairs = [pair for pair in self.features.pairs if set(pair) <= set(readable)]
        if not pairs:
            return
        made, structure = self.features.sources, self.survey.structure
        alone = {s: np.array([made[s].linear, *made[s].curves["squareplus"][[1, 3, 4, 6]]]) for s in readable}
        single = {s: self.regression.gain(np.array([[0, *columns]]))[0] for s, columns in alone.items()}
        groups = np.array([[0, *alone[a], *alone[b], *self.features.pairs[a, b]] for a, b in pairs])
        gains = self.regression.gain(groups)
        for index in np.argsort(-gains)[:3]:
            pair, share = list(pairs[index]), _discounted(self.survey, gains[index], groups.shape[1])
            if gains[index] < 1.2 * max(single[source] for source in pair):
                share /= 2  # One of the two explains most of it.
            hosts = [
                (name, reads)
                for name, (reads, writes) in additions.plain_blocks(structure).items()
                if self.target in writes and set(reads) & set(pair) and all(source in made for source in reads)
            ]
            for name, reads in hosts[:1]:
                new = [source for source in pair if source not in reads]
                units = self.features.random_units(pair, 2, self.rng)
                weights = np.zeros((2, len(reads) + len(new)))
                weights[:, [(reads + new).index(source) for source in pair]] = units.weights
                edit = partial(additions.reads, name, new, Units(weights, units.biases))
                text = f"let {name} read {structure.label(new[0])}" if new else f"widen {name}"
                yield Idea(share, "read", text, edit)
            if not any(set(pair) <= set(reads) for _, reads in hosts):
                activation = str(self.rng.choice(list(made[pair[0]].units)))
                edit = partial(
                    additions.block, pair, [self.target], self.features.random_units(pair, 4, self.rng), activation
                )
                yield Idea(0.9 * share, "pair", f"add a surface {self._path(pair)}", edit)

    def filters(self, source: Port, sources: list[Port], equations: list[Port], allows: Allows) -> Iterator[Idea]:
        """One extra state as a lag, or two as a resonance: sparse, or joined to all states for pruning to thin out."""
        made = self.features.sources[source]
        banks: list[tuple[str, int, Array]] = [("lag", 0, made.lags[:, None]), ("resonance", LAGS, made.resonances)]
        for family, first, columns in banks:
            groups = np.column_stack([columns, np.full(len(columns), made.linear)])
            gains = self.regression.gain(groups)
            best = int(np.argmax(gains))
            rate, spread = complex(self.features.rates[first + best]), float(made.filter_spreads[first + best])
            share = _discounted(self.survey, gains[best], 2 * groups.shape[1])
            sparse = additions.Filter(source, self.target, rate, spread, [], [])
            yield Idea(share, family, f"add a {family} {self._path([source])}", sparse.add)
            # Joining every equation to the states is right only if the user's constraints allow all that it implies.
            reads = [s for s in sources if allows(s, self.target)]
            writes = [target for target in equations if all(allows(s, target) for s in reads)]
            dense = additions.Filter(source, self.target, rate, spread, reads, writes)
            yield Idea(share, f"dense {family}", f"add a fully joined {family} {self._path([source])}", dense.add)

    def _path(self, reads: list[Port]) -> str:
        label = self.survey.structure.label
        return f"{', '.join(map(label, reads))} -> {label(self.target)}"
