"""The function that each learned block has become, between signals in the user's units."""

from dataclasses import dataclass

import numpy as np

from graphaug.arrays import Array
from graphaug.lfr.units import shifts
from graphaug.model.model import Model
from graphaug.model.observation import Observation
from graphaug.model.wires import affine_weights, block_outputs, formula_name, is_extra_state, units_of
from graphaug.structure.ports import ONE, Edge, Port, ports
from graphaug.structure.structure import Structure


@dataclass(frozen=True, eq=False)
class BlockSamples:
    """A block over the data: `inputs` (points, reads) and `effects` (points, writes), as `block_effects` gives them.

    `reads` and `writes` name the ports `sources` and `targets`. An effect is `whole` where it is all that its target
    gets, such as a saturated input; otherwise it is added to the rest.
    """

    block: str
    reads: tuple[str, ...]
    writes: tuple[str, ...]
    sources: tuple[Port, ...]
    targets: tuple[Port, ...]
    whole: tuple[bool, ...]
    inputs: Array
    effects: Array
    is_formula: bool = False


def block_samples(observation: Observation, limit: int = 2000) -> tuple[BlockSamples, ...]:
    """Each learned block at up to `limit` of the points that the model visits."""
    return tuple(_samples(observation, block.name, limit) for block in observation.model.structure.blocks)


def _samples(observation: Observation, name: str, limit: int) -> BlockSamples:
    model, structure = observation.model, observation.model.structure
    sources, targets = block_signals(structure, name)
    values = np.reshape([observation.sources[port] for port in sources], (len(sources), len(observation.x))).T
    inputs = units_of(model.dynamics, sources).restore(values[np.isfinite(values).all(axis=1)][:limit])
    reads, writes = (tuple(formula_name(structure, port) for port in side) for side in (sources, targets))
    whole = tuple(_is_whole(structure, name, sources, target) for target in targets)
    effects, is_formula = block_effects(model, name, inputs), structure.block(name).kind == "formula"
    return BlockSamples(name, reads, writes, sources, targets, whole, inputs, effects, is_formula)


def block_effects(model: Model, name: str, inputs: Array) -> Array:
    """What each target of a block gets from the signals that the block reads, at `inputs` (points, reads).

    Offsets and direct edges from the same signals are included, since training divides a straight line between them
    and the block at will. A rate is in the state's units per second.
    """
    structure, weights = model.structure, affine_weights(model.dynamics, model.parameters)
    block, (sources, targets) = structure.block(name), block_signals(structure, name)
    values = dict(zip(sources, units_of(model.dynamics, sources).normalise(inputs).T, strict=True))
    values[ONE] = np.ones(len(inputs))

    def sums(wanted: list[Port]) -> Array:
        result = np.zeros((len(inputs), len(wanted)))
        for column, target in zip(result.T, wanted, strict=True):
            for edge in _counted(structure, name, sources, target):
                column += weights[edge][0] * values[edge.source] + weights[edge][1]
        return result

    w = block_outputs(model.dynamics, model.parameters, name, sums(ports("z", block.inputs, name)))
    values |= dict(zip(ports("w", block.outputs, name), w.T, strict=True))
    units = units_of(model.dynamics, targets)
    whole = [_is_whole(structure, name, sources, target) for target in targets]
    shifted = shifts(model.dynamics)
    offsets = units.offset + units.scale * [shifted.get(target, 0.0) for target in targets]
    return sums(list(targets)) * units.scale + offsets * whole


def block_signals(structure: Structure, name: str) -> tuple[tuple[Port, ...], tuple[Port, ...]]:
    """The sources that the block reads and the targets that it writes, in the order of W."""
    read = {edge.source for edge in structure.edges if edge.target.belongs_to(name)} - {ONE}
    written = {edge.target for edge in structure.edges if edge.source.belongs_to(name)}
    return tuple(p for p in structure.sources if p in read), tuple(p for p in structure.targets if p in written)


def _counted(structure: Structure, name: str, sources: tuple[Port, ...], target: Port) -> list[Edge]:
    edges = structure.incoming.get(target, ())
    return [edge for edge in edges if edge.source.belongs_to(name) or edge.source == ONE or edge.source in sources]


def _is_whole(structure: Structure, name: str, sources: tuple[Port, ...], target: Port) -> bool:
    adds_to_flow = target.is_place or (target.kind == "rate" and not is_extra_state(structure, target))
    return not adds_to_flow and len(_counted(structure, name, sources, target)) == len(structure.incoming[target])
