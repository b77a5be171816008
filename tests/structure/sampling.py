"""Random structures of every shape that a mask can take, for checking executors and exports against each other."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from graphaug.settings import ACTIVATIONS, BLOCK_KINDS
from graphaug.signals import Signals
from graphaug.structure.block import Block
from graphaug.structure.draft import Draft
from graphaug.structure.ports import F_BASE, H_BASE, ONE, Port, ports
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import arguments

T = TypeVar("T")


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
