"""Moves that add to a model: edges, blocks, units and states, ranked by what their features would explain."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from graphaug.growth import additions
from graphaug.growth.features import Features, make_features
from graphaug.growth.ideas import Allows, Idea, Scout
from graphaug.growth.linearisation import Linearisation
from graphaug.growth.regression import Regression
from graphaug.growth.screening import screen
from graphaug.growth.survey import Survey
from graphaug.structure.ports import F_BASE, H_BASE, ONE, Edge, Port, ports
from graphaug.training.encoder_fit import measured_outputs

EDGE_COUNTS = (2, 3, 5, 8, 13)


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
    allows, measured = cache(allows), measured_outputs(survey.model.dynamics)
    readable = {}
    for target in targets:
        reads = sources
        if (
            target.kind == "y"
        ):  # An output's own fault is told in terms of that output, not of the state that it equals.
            reads = [s for s in sources if not (s.kind == "x" and measured.get(s.number) == target.number)]
            reads = [*reads, outputs[target.number]]
        elif target.kind == "z":  # Anything else that could be added to an input can go to the equations directly.
            reads = [Port("u", target.number - count)]
        if reads := [source for source in reads if allows(source, target)]:
            readable[target] = reads
    ideas = list(_scored_ideas(survey, features, readable, (sources, equations), allows, rng)) if readable else []
    return ideas + list(_bold_ideas(survey, features, sources, equations, allows, rng))


def _scored_ideas(
    survey: Survey,
    features: Features,
    readable: dict[Port, list[Port]],
    joinable: tuple[list[Port], list[Port]],
    allows: Allows,
    rng: np.random.Generator,
) -> Iterator[Idea]:
    """Exact scores for what passes the screening. `joinable` are the sources and equations that new states may join."""
    present, blocks = set(survey.structure.edges), additions.plain_blocks(survey.structure)
    absent = {t: [s for s in [*readable[t], ONE] if Edge(s, t) not in present and allows(s, t)] for t in readable}
    linearisation = Linearisation(survey.model.dynamics, survey.fit, list(readable))
    links, link_responses = [], []
    for target, chosen in screen(survey, features, linearisation, readable, absent, rng).items():
        columns = chosen.columns(features)
        responses = linearisation.responses(target, features.at(target)[columns])
        scout = Scout(survey, features, survey.regression(responses, [target], columns), target, blocks, rng)
        yield from (idea for source in chosen.curves for idea in scout.curves(source))
        yield from (idea for pair in chosen.pairs for idea in scout.surfaces(pair))
        for family, filtered in (("lag", chosen.lags), ("resonance", chosen.resonances)):
            yield from (idea for source in filtered for idea in scout.filters(family, source, *joinable, allows))
        links += [(source, target) for source in chosen.links]
        link_responses.append(responses[..., columns.searchsorted([features.linear(s) for s in chosen.links])])
    if links:
        together, targets = np.concatenate(link_responses, axis=2), [target for _, target in links]
        yield from _edge_ideas(survey, survey.regression(together, targets, np.arange(len(links))), links)


def _edge_ideas(survey: Survey, regression: Regression, links: list[tuple[Port, Port]]) -> Iterator[Idea]:
    def idea(chosen: list[int], share: float) -> Idea:
        picked = [links[i] for i in chosen]
        text = survey.structure.edge_label(Edge(*picked[0])) if len(picked) == 1 else f"{len(picked)} linear edges"
        family = "edge" if len(picked) == 1 else "edges"
        return Idea(survey.discounted(share, len(picked)), family, f"add {text}", partial(additions.edges, picked))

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
