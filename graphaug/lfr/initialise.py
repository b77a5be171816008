"""The parameters of a fresh model, which simulates exactly as its baseline does."""

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.initialise_states import learned_states, output_row, settle_states
from graphaug.lfr.layout import BlockLayout
from graphaug.structure.block import Block
from graphaug.structure.ports import ONE, Port, ports
from graphaug.structure.routing import Routes, adjustable, represents_baseline, route
from graphaug.structure.structure import Structure

__all__ = ["initial_parameters", "represents_baseline"]

_DRAWS = 20
# Nearly all of a normalised signal lies within this many deviations of its mean.
_DATA_RANGE = 1.5


def initial_parameters(dynamics: Dynamics, physical: Array, rng: np.random.Generator, *, paper: bool = False) -> Array:
    """The flat parameter vector, with `physical` at its head.

    Whatever the baseline's behaviour leaves open is random: U(-1, 1) with `paper`, and otherwise scaled so that the
    extra states are small and stable. A structure that cannot represent the baseline gets as many of its wires as fit.
    """
    routes = route(dynamics.structure)
    silent = _silent_outputs(dynamics.structure, routes)
    draws = []
    for _ in range(_DRAWS):
        parameters = np.zeros(dynamics.layout.size)
        parameters[: dynamics.layout.physical] = physical
        for timing in (timing for timing in dynamics.structure.timing if timing.free):
            parameters[dynamics.layout.delays[timing.input]] = timing.fraction
        _draw_edges(dynamics, parameters, routes, silent, rng, paper)
        _draw_blocks(dynamics, parameters, routes, silent, rng, paper)
        radius = 0.0 if paper else settle_states(dynamics, parameters, {*routes.carried, *silent}, rng)
        if radius < 1:
            return parameters
        draws.append((radius, parameters))
    return min(draws, key=lambda draw: draw[0])[1]


def _silent_outputs(structure: Structure, routes: Routes) -> set[Port]:
    """The block outputs that start at zero: those that reach a pinned port, unless something else has no other input.

    On a path from a block to the baseline only one factor may be zero, or neither would get a gradient.
    """
    learned = learned_states(structure)
    reaching, needed = set(), set()
    for target, row in structure.incoming.items():
        sources = {edge.source for edge in row}
        outputs = {source for source in sources if adjustable(structure, source)}
        if target in routes.carried:
            reaching |= outputs
        elif all(source == ONE or (source.kind == "x" and source.number in learned) for source in sources - outputs):
            needed |= outputs
    forced = {port for port, carried in routes.carried.items() if port.kind == "w" and carried is None}
    return forced | (reaching - needed - set(routes.carried))


def _random_weights(rng: np.random.Generator, count: int, paper: bool) -> Array:
    """Weights for a sum of `count` normalised signals. Ours are never near zero, which would cut a path."""
    if paper:
        return rng.uniform(-1, 1, count)
    return rng.choice([-1.0, 1.0], count) * rng.uniform(0.5, 1.2, count) / np.sqrt(count)


def _draw_edges(
    dynamics: Dynamics, parameters: Array, routes: Routes, silent: set[Port], rng: np.random.Generator, paper: bool
) -> None:
    for target, row in dynamics.structure.incoming.items():
        free = [edge for edge in row if edge.weight is None]
        for edge, weight in zip(free, _random_weights(rng, len(free), paper) if free else (), strict=True):
            is_open = edge.source in silent if target in routes.carried else edge.source != ONE
            parameters[dynamics.layout.edges[edge]] = routes.edges.get(edge, weight if is_open else 0.0)


def _draw_blocks(
    dynamics: Dynamics, parameters: Array, routes: Routes, silent: set[Port], rng: np.random.Generator, paper: bool
) -> None:
    for block in dynamics.structure.blocks:
        layout = dynamics.layout.blocks[block.name]
        if block.kind == "module":
            parameters[layout.all] = _module_values(block)
            continue
        if block.formula:
            parameters[layout.all] = [constant.start for constant in block.formula.constants]
            continue
        _draw_hidden_layers(layout, parameters, rng)
        for output in ports("w", block.outputs, block.name):
            if output not in silent and output not in routes.carried:
                row = output_row(layout, output.number)
                parameters[row] = _random_weights(rng, len(row), paper)
    for (z, w), gain in routes.bypasses.items():
        parameters[output_row(dynamics.layout.blocks[w.block], w.number)[z.number]] = gain


def _draw_hidden_layers(layout: BlockLayout, parameters: Array, rng: np.random.Generator) -> None:
    """Each unit faces a random direction, and the units' centres are spread evenly over the range of their input."""
    for depth, (weights, biases) in enumerate(layout.layers[:-1]):
        units = len(biases)
        directions = rng.standard_normal(weights.shape)
        steepness = rng.uniform(0.5, 1.2, units)
        centres = (rng.permutation(units) + rng.uniform(size=units)) * 2 / units - 1
        parameters[weights] = directions * (steepness / np.linalg.norm(directions, axis=1))[:, None]
        parameters[biases] = -steepness * centres * (_DATA_RANGE if depth == 0 else 0.5)


def _module_values(block: Block) -> Array:
    if block.module is None:
        raise InputError(f'The block "{block.name}" has no module to run. Make it with Block.from_module.')
    values = [parameter.detach().cpu().double().numpy().ravel() for parameter in block.module.parameters()]
    return np.concatenate([np.zeros(0), *values])
