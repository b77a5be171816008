"""A cheap estimate of every addition's worth, which leaves a few of each kind to be scored exactly.

One backward pass carries the residuals and some random probes to every target. A feature's product with the first is
its gradient, and its products with the others tell how large its response is, so no response is ever simulated.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.growth.additions import plain_blocks
from graphaug.growth.features import Features
from graphaug.growth.linearisation import Linearisation
from graphaug.growth.regression import Sketch
from graphaug.growth.survey import Survey
from graphaug.structure.ports import ONE, Port

# How many of each kind go on: two to three times as many as become moves. Links are many, as sets are chosen of them.
SURVIVORS = {"curve": 12, "widen": 3, "write": 3, "lag": 6, "resonance": 5, "pair": 8, "read": 4, "link": 72}
# The best link of each of this many targets goes on too, as the best of all tend to say the same thing.
LINKED_TARGETS = 32
# On a large model a target gets curves and filters only of the states nearest to it, and of those with the best lines.
NEAREST, BEST_LINES = 16, 6


@dataclass(eq=False)
class Shortlist:
    """What is worth an exact score at one target: the sources of each kind of addition."""

    curves: list[Port] = field(default_factory=list)
    lags: list[Port] = field(default_factory=list)
    resonances: list[Port] = field(default_factory=list)
    pairs: list[tuple[Port, Port]] = field(default_factory=list)
    links: list[Port] = field(default_factory=list)

    def add(self, kind: str, what: Any) -> None:
        lists: dict[str, list[Any]] = {"lag": self.lags, "resonance": self.resonances, "link": self.links}
        own = self.pairs if kind in ("pair", "read") else lists.get(kind, self.curves)
        if what not in own:
            own.append(what)

    def columns(self, features: Features) -> Array:
        """All the features that the exact scores need, in rising order."""
        made = features.sources
        lines = [features.linear(source) for source in (*self.curves, *self.lags, *self.resonances, *self.links)]
        parts: list[Any] = [[0, *lines]]
        parts += [columns for source in self.curves for columns in made[source].curves.values()]
        parts += [made[source].lags for source in self.lags]
        parts += [made[source].resonances.ravel() for source in self.resonances]
        return np.unique(np.concatenate(parts + [features.surface(pair) for pair in self.pairs]))


def screen(
    survey: Survey,
    features: Features,
    linearisation: Linearisation,
    readable: dict[Port, list[Port]],
    absent: dict[Port, list[Port]],
    rng: np.random.Generator,
) -> dict[Port, Shortlist]:
    """Each target may read the sources `readable`, and lacks an edge from those `absent`."""
    gradients, closeness = linearisation.gradients(survey.directions(rng)), linearisation.closeness()
    blocks = list(plain_blocks(survey.structure).values())
    found: dict[str, list[tuple[float, Port, Any]]] = defaultdict(list)
    for number, target in enumerate(linearisation.targets):
        values, gradient = features.at(target).reshape(len(features.values), -1), gradients[:, number]
        products = np.zeros((len(values), gradient.shape[1]), np.float32)
        lines = np.array([features.linear(source) for source in (ONE, *readable[target])])
        products[lines] = values[lines] @ gradient
        gains = survey.sketch(products[lines], target).gain(np.arange(len(lines))[:, None])
        straight = dict(zip((ONE, *readable[target]), gains.tolist(), strict=True))
        links = sorted(((straight[source], target, source) for source in absent[target]), reverse=True)
        found["link"] += links
        found["best link"] += links[:1]
        near = _neighbours(readable[target], closeness[number], straight)
        pairs = [pair for pair in features.pairs if pair[0] in near and pair[1] in near]
        for span in [features.sources[source].span for source in near] + [features.pairs[pair] for pair in pairs]:
            products[span[0] : span[-1] + 1] = values[span[0] : span[-1] + 1] @ gradient
        estimator = _Estimator(survey, features, survey.sketch(products, target), target, blocks)
        for kind, share, what in (*estimator.singles(near), *estimator.surfaces(pairs)):
            found[kind].append((share, target, what))
    shortlists: dict[Port, Shortlist] = defaultdict(Shortlist)
    for kind, entries in found.items():
        best = sorted(entries, key=lambda entry: -entry[0])[: SURVIVORS.get(kind, LINKED_TARGETS)]
        for _, target, what in best:
            shortlists[target].add(kind.removeprefix("best "), what)
    return {target: shortlists[target] for target in linearisation.targets if target in shortlists}


def _neighbours(sources: list[Port], closeness: Array, straight: dict[Port, float]) -> list[Port]:
    states = [source for source in sources if source.kind == "x"]
    kept = {*sorted(states, key=lambda state: -closeness[state.number])[:NEAREST]}
    kept |= {*sorted(states, key=lambda state: -straight[state])[:BEST_LINES]}
    return [source for source in sources if source.kind != "x" or source in kept]


@dataclass(frozen=True, eq=False)
class _Estimator:
    """(kind, estimated share, source or pair) for one target. `blocks` are the (reads, writes) of the networks."""

    survey: Survey
    features: Features
    sketch: Sketch
    target: Port
    blocks: list[tuple[list[Port], list[Port]]]

    def singles(self, sources: list[Port]) -> Iterator[tuple[str, float, Port]]:
        if not sources:
            return
        made = [self.features.sources[source] for source in sources]
        straight = self._best([[[0, own.linear]] for own in made])
        curved = self._best([[[0, own.linear, *columns] for columns in own.curves.values()] for own in made])
        lags = self._best([own.filter_groups("lag") for own in made])
        resonances = self._best([own.filter_groups("resonance") for own in made])
        for source, line, curve, lag, resonance in zip(sources, straight, curved, lags, resonances, strict=True):
            hosts = [writes for reads, writes in self.blocks if reads == [source]]
            share = self.survey.curve_share(curve, line)
            if any(self.target in writes for writes in hosts):
                yield "widen", share, source
            else:
                yield from ((kind, share, source) for kind in ("curve", "write")[: 1 + bool(hosts)])
            yield from (("lag", lag, source), ("resonance", resonance, source))

    def surfaces(self, pairs: list[tuple[Port, Port]]) -> Iterator[tuple[str, float, tuple[Port, Port]]]:
        if not pairs:
            return
        sources = list(dict.fromkeys(source for pair in pairs for source in pair))
        alone = dict(zip(sources, self._best([[[0, *self.features.sources[s].rough]] for s in sources]), strict=True))
        for pair, gain in zip(pairs, self._best([[self.features.surface(pair)] for pair in pairs]), strict=True):
            share = self.survey.surface_share(gain, max(alone[source] for source in pair))
            hosts = [set(reads) for reads, writes in self.blocks if self.target in writes and set(reads) & set(pair)]
            if hosts:
                yield "read", share, pair
            if not any(set(pair) <= reads for reads in hosts):
                yield "pair", share, pair

    def _best(self, groups: Any) -> list[float]:
        """The gain of the best group of each row of (rows, groups, features)."""
        table = np.array(groups)
        return self.sketch.gain(table.reshape(-1, table.shape[2])).reshape(table.shape[:2]).max(axis=1).tolist()
