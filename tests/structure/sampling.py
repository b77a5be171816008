"""Random structures of every shape that a mask can take, for checking executors and exports against each other."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from graphaug.errors import InputError
from graphaug.settings import ACTIVATIONS, BLOCK_KINDS
from graphaug.signals import Signals
from graphaug.structure.block import Block
from graphaug.structure.draft import Draft
from graphaug.structure.formula import Formula
from graphaug.structure.ports import F_BASE, H_BASE, ONE, Edge, Port, ports
from graphaug.structure.structure import Structure
from graphaug.structure.timing import HOLDS, Timing
from graphaug.structure.wiring import arguments

T = TypeVar("T")

TERMS = ("c*tanh(in1)**3", "c*sin(in1*w) + d*cos(in2)", "c*in1/sqrt(1 + in1**2 + in2**2)", ("c*atan(in1)", "d"))
STORE = ("a*(tanh(in1) - in2)", "c*tanh(in2)")


def random_structure(
    signals: Signals,
    rng: np.random.Generator,
    *,
    max_blocks: int = 3,
    max_extra_states: int = 2,
    max_width: int = 4,
    represent: bool = True,
) -> Structure:
    """Acyclic by construction: the blocks, physics included, are put in a random order and read only earlier ones.

    With `represent`, the result can simulate as the baseline does. It may have dead parts.
    """
    draft = Draft(signals)
    wires = list(draft.weights)
    extra = draft.add_states(int(rng.integers(max_extra_states + 1)))
    under_integrator = signals.continuous and rng.random() < 0.6
    updates = [Port("rate" if under_integrator and rng.random() < 0.6 else "next", state.number) for state in extra]
    rates = [*ports("rate", len(signals.states) * under_integrator), *(p for p in updates if p.kind == "rate")]
    available = [*arguments(signals), *extra, ONE]
    draft.blocks = [_random_block(f"net{i + 1}", rng, max_width) for i in range(rng.integers(max_blocks + 1))]
    parts = {block.name: (ports("z", block.inputs, block.name), block.outputs) for block in draft.blocks}
    parts[F_BASE] = ([target for _, target in wires if target.block == F_BASE] + rates, len(signals.states))
    parts[H_BASE] = ([target for _, target in wires if target.block == H_BASE], len(signals.outputs))
    for name in pick(list(parts), len(parts), rng):
        targets, outputs = parts[name]
        _feed(draft, available, targets, rng, represent)
        available += ports("w", outputs, name)
    results = [*ports("next", len(signals.states)), *ports("y", len(signals.outputs))]
    _feed(draft, available, results + [port for port in updates if port.kind == "next"], rng, represent)
    for block in draft.blocks:
        draft.connect(pick(ports("w", block.outputs, block.name), 1, rng), pick(results, 1, rng))
    for state, update in zip(extra, updates, strict=True):
        draft.connect([state, *pick(arguments(signals), 1, rng)], [update])
        draft.connect([state], pick(results, 1, rng))
    _loosen_wires(draft, wires, rng, max_blocks, max_width)
    return draft.finish()


def with_formulas(structure: Structure, rng: np.random.Generator) -> Structure:
    """Add random formula blocks, one with a state, edges at places, units for the extra states, and timing."""
    signals = structure.signals
    for name, texts in zip(("term", "k", "store"), [*pick(TERMS, 2, rng), STORE], strict=True):
        block = Block.from_formula(name, texts)
        block = replace(block, formula=Formula.of(texts, {c.name: 0.3 for c in block.formula.constants}))
        structure = replace(structure, blocks=(*structure.blocks, block))
    state = structure.state_count
    update = Port("rate" if signals.continuous and rng.random() < 0.7 else "next", state)
    own = Edge(Port("x", state), Port("z", 1, "store"), 1.0), Edge(Port("w", 0, "store"), update, 1.0)
    units = tuple((rng.uniform(-1, 1), rng.uniform(0.5, 2)) for _ in range(structure.extra_states + 1))
    structure = replace(structure, edges=structure.edges + own, extra_states=len(units), state_units=units)
    inner, into = ([Port(kind, 0, place.name) for place in signals.places] for kind in ("inner", "into"))
    sources, targets = structure.sources + inner, [port for port in structure.targets if not port.learned] + 2 * into
    ends = [(pick(inner, 1, rng)[0], pick(targets, 1, rng)[0]), (pick(sources, 1, rng)[0], pick(into, 1, rng)[0])]
    for block in structure.blocks[-3:]:
        ends += [(source, z) for z in ports("z", block.inputs, block.name) for source in pick(sources, 2, rng)]
        ends += [(w, target) for w in ports("w", block.outputs, block.name) for target in pick(targets, 2, rng)]
    for source, target in ends:
        edge = Edge(source, target, pick((1.0, -1.0, None), 1, rng)[0] if target.learned or source.learned else None)
        with suppress(InputError):  # It would close a loop, or is there already.
            structure = replace(structure, edges=(*structure.edges, edge))
    timing = [
        Timing(i, pick((0.0, 0.3, 1.0, 2.6), 1, rng)[0], pick(HOLDS, 1, rng)[0], bool(rng.random() < 0.5))
        for i in range(len(signals.inputs))
        if rng.random() < 0.7
    ]
    return replace(structure, timing=tuple(timing))


def pick(items: Sequence[T], count: int, rng: np.random.Generator) -> list[T]:
    """Up to `count` different items, in a random order."""
    return [items[i] for i in rng.permutation(len(items))[:count]]


def _random_block(name: str, rng: np.random.Generator, max_width: int) -> Block:
    inputs, outputs = rng.integers(1, 4, 2)
    hidden = tuple(rng.integers(1, max_width + 1, rng.integers(1, 3)))
    return Block(name, inputs, outputs, pick(BLOCK_KINDS, 1, rng)[0], hidden, pick(ACTIVATIONS, 1, rng)[0])


def _feed(draft: Draft, sources: list[Port], targets: list[Port], rng: np.random.Generator, represent: bool) -> None:
    """Every input of a learned block gets an edge or two, and so do some of the other targets."""
    # Later sources are block outputs. Favouring them makes chains of blocks common.
    favoured = sources + 2 * [source for source in sources if source.learned]
    for target in targets:
        if not target.learned and rng.random() < 0.6:
            continue
        for source in pick(favoured, int(rng.integers(1, 3)), rng):
            may_fix = source.learned or target.learned or not represent
            weight = pick((1.0, 1.0, -0.5, 0.25), 1, rng)[0] if may_fix and rng.random() < 0.5 else None
            draft.weights.setdefault((source, target), weight)


def _loosen_wires(
    draft: Draft, wires: list[tuple[Port, Port]], rng: np.random.Generator, max_blocks: int, max_width: int
) -> None:
    """Free some of the baseline's own wires, and put a block in series with one if there is room for it."""
    for wire in wires:
        if rng.random() < 0.15:
            draft.weights[wire] = None
    if len(draft.blocks) < max_blocks and rng.random() < 0.5:
        source, target = pick(wires, 1, rng)[0]
        del draft.weights[source, target]
        reads = pick(list(dict.fromkeys([source, *pick(arguments(draft.signals), 1, rng)])), 2, rng)
        kind, width = pick(("linear", "resnet"), 1, rng)[0], int(rng.integers(1, max_width + 1))
        draft.add_block("series", reads, [target], kind, (width,), pick(ACTIVATIONS, 1, rng)[0])
