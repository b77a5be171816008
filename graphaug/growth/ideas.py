"""The curves, surfaces and filters that could be added at one target, each with its exact score."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from graphaug.growth import additions
from graphaug.growth.editing import ModelEdit, Units
from graphaug.growth.features import LAGS, Features
from graphaug.growth.regression import Regression
from graphaug.growth.survey import Survey
from graphaug.model.model import Model
from graphaug.structure.ports import Port
from graphaug.training.move import Move

Allows = Callable[[Port, Port], bool]


@dataclass(frozen=True, eq=False)
class Idea:
    """A move that is not built yet. `share` of the error is expected to go."""

    share: float
    family: str
    description: str
    edit: Callable[[ModelEdit], None]

    @property
    def ratio(self) -> float:
        return max(1 - self.share, 0.02)

    def draft(self, model: Model) -> ModelEdit:
        draft = ModelEdit(model)
        self.edit(draft)
        return draft

    def move(self, model: Model) -> Move:
        return self.draft(model).finish(self.ratio, self.family, self.description, self.move)


@dataclass(frozen=True, eq=False)
class Scout:
    """The ideas for one target. `blocks` are the (reads, writes) of the networks that can be edited."""

    survey: Survey
    features: Features
    regression: Regression
    target: Port
    blocks: dict[str, tuple[list[Port], list[Port]]]
    rng: np.random.Generator

    def curves(self, source: Port) -> Iterator[Idea]:
        made, structure = self.features.sources[source], self.survey.structure
        given = np.array([0, made.linear])
        straight = self.regression.gain(given[None])[0]
        for activation, columns in made.curves.items():
            chosen, shares = self.regression.select(columns, 4, given)
            # The fewest units that give nearly all there is to gain. Training moves them, which is worth a unit or two.
            count = next(i for i, share in enumerate(shares, 1) if share >= 0.9 * shares[-1] + 0.1 * straight or i == 4)
            share = self.survey.curve_share(shares[-1], straight)
            units = made.units[activation]
            units = Units(units.weights[chosen[:count]], units.biases[chosen[:count]])
            own = [name for name, (reads, _) in self.blocks.items() if reads == [source]]
            serving = [name for name in own if self.target in self.blocks[name][1]]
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

    def surfaces(self, pair: tuple[Port, Port]) -> Iterator[Idea]:
        made, structure, both = self.features.sources, self.survey.structure, list(pair)
        single = self.regression.gain(np.array([[0, *made[source].rough] for source in pair])).max()
        share = self.survey.surface_share(self.regression.gain(np.array([self.features.surface(pair)]))[0], single)
        hosts = [
            (name, reads)
            for name, (reads, writes) in self.blocks.items()
            if self.target in writes and set(reads) & set(pair) and all(source in made for source in reads)
        ]
        for name, reads in hosts[:1]:
            new = [source for source in pair if source not in reads]
            units = self.features.random_units(both, 2, self.rng)
            weights = np.zeros((2, len(reads) + len(new)))
            weights[:, [(reads + new).index(source) for source in pair]] = units.weights
            edit = partial(additions.reads, name, new, Units(weights, units.biases))
            yield Idea(share, "read", f"let {name} read {structure.label(new[0])}" if new else f"widen {name}", edit)
        if not any(set(pair) <= set(reads) for _, reads in hosts):
            activation = str(self.rng.choice(list(made[pair[0]].units)))
            units = self.features.random_units(both, 4, self.rng)
            edit = partial(additions.block, both, [self.target], units, activation)
            yield Idea(0.9 * share, "pair", f"add a surface {self._path(both)}", edit)

    def filters(
        self, family: str, source: Port, sources: list[Port], equations: list[Port], allows: Allows
    ) -> Iterator[Idea]:
        """One extra state as a lag, or two as a resonance: sparse, or joined to all states for pruning to thin out."""
        made = self.features.sources[source]
        groups = made.filter_groups(family)
        gains = self.regression.gain(groups)
        best = int(np.argmax(gains)) + (0 if family == "lag" else LAGS)
        rate, spread = complex(self.features.rates[best]), float(made.filter_spreads[best])
        share = self.survey.discounted(gains.max(), 2 * groups.shape[1])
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
