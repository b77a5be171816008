"""What the ports and edges of a trained model carry: their weights, units and values."""

from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.expression.node import evaluate, variables
from graphaug.lfr.drive import steady
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.lowering import ACTIVATIONS
from graphaug.lfr.normalisation import Scaling
from graphaug.lfr.units import conversion, unit
from graphaug.model.executors import executor_for
from graphaug.structure.ports import ONE, Edge, Port, ports
from graphaug.structure.structure import Structure


def weights_of(dynamics: Dynamics, parameters: Array) -> dict[Edge, float]:
    """The entry of W for every edge, fixed or trained: between normalised signals, unless it is `in_user_units`."""
    free = dynamics.layout.edges
    return {
        edge: float(parameters[free[edge]]) if edge.weight is None else edge.weight for edge in dynamics.structure.edges
    }


def affine_weights(dynamics: Dynamics, parameters: Array) -> dict[Edge, tuple[float, float]]:
    """(gain, bias) of every edge between normalised signals. Some targets get their `shifts` besides."""
    factors = {edge: conversion(dynamics, edge) for edge in dynamics.structure.edges}
    return {e: (w * factors[e][0], w * factors[e][1]) for e, w in weights_of(dynamics, parameters).items()}


def units_of(dynamics: Dynamics, wanted: list[Port] | tuple[Port, ...]) -> Scaling:
    """From the normalised values of ports to the user's units. A rate is per unit of time."""
    offsets, scales = np.reshape([unit(dynamics, port) for port in wanted], (-1, 2)).T
    return Scaling(offsets, scales)


def state_units(dynamics: Dynamics) -> Scaling:
    return units_of(dynamics, ports("x", dynamics.structure.state_count))


def public_units(dynamics: Dynamics) -> Scaling:
    """Of the state that a user sees, which may hold past inputs."""
    return dynamics.memory.scaling(state_units(dynamics), dynamics.normalisation.u)


def is_extra_state(structure: Structure, port: Port) -> bool:
    """Whether `port` is an extra state, its next value or its rate."""
    return port.kind in ("x", "next", "rate") and port.number >= len(structure.signals.states)


def formula_name(structure: Structure, port: Port) -> str:
    """The port as the side of an equation: `dv1/dt`, `v1[k+1]`, or its label."""
    pattern = {"rate": "d{}/dt", "next": "{}[k+1]"}.get(port.kind)
    return pattern.format(structure.signal_name(port)) if pattern else structure.label(port)


def one_step(dynamics: Dynamics, parameters: Array, x: Array, u: Array) -> tuple[Array, Array]:
    """The next states and the outputs at the normalised points `x` and `u`."""
    states, outputs = executor_for(dynamics).rollout(parameters, x, steady(dynamics, u)[:, None])
    return states[:, 1], outputs[:, 0]


def source_values(dynamics: Dynamics, parameters: Array, x: Array, u: Array) -> dict[Port, Array]:
    """The normalised value of every source with an edge, at the points `x` and `u`.

    Each output of a block, each place and each timed input is wired to a spare state and read after one step, which
    works on either executor.
    """
    structure, count = dynamics.structure, dynamics.structure.state_count
    inner = sorted({edge.source for edge in structure.edges if edge.source.kind in ("w", "inner")})
    inner += [Port("u", timing.input) for timing in structure.timing]
    probes = tuple(Edge(port, Port("next", count + i), 1.0) for i, port in enumerate(inner))
    units = structure.state_units and structure.state_units + ((0.0, 1.0),) * len(inner)
    probed = replace(
        structure, edges=structure.edges + probes, extra_states=structure.extra_states + len(inner), state_units=units
    )
    u = steady(dynamics, u).copy()
    if dynamics.columns.shortfall is not None:
        u[:, dynamics.columns.shortfall] = 0.0  # A spare state takes on its source only over a whole step.
    following, _ = one_step(replace(dynamics, structure=probed), parameters, np.pad(x, ((0, 0), (0, len(inner)))), u)
    inputs = len(structure.signals.inputs)
    sources = [*ports("x", count), *ports("u", inputs), ONE, *inner]
    return dict(zip(sources, np.column_stack([x, u[:, :inputs], np.ones(len(x)), following[:, count:]]).T, strict=True))


def block_outputs(dynamics: Dynamics, parameters: Array, name: str, z: Array) -> Array:
    """w (points, outputs) of one learned block at its inputs `z` (points, inputs)."""
    block, layout = dynamics.structure.block(name), dynamics.layout.blocks[name]
    if block.kind == "module":
        import torch

        from graphaug.reference.blocks import learned_block

        return learned_block(block, layout, torch.tensor(parameters))(torch.tensor(z)).detach().numpy()
    if block.formula:
        values = evaluate(block.formula.graph, {"z": z.T, "c": parameters[layout.all]})
        return np.column_stack([np.broadcast_to(value, len(z)) for value in values])
    activation = [ACTIVATIONS[block.activation](*variables("z", 1))]
    w = z if layout.layers else np.zeros((len(z), block.outputs))
    for depth, (weights, biases) in enumerate(layout.layers):
        w = (evaluate(activation, {"z": [w]})[0] if depth else w) @ parameters[weights].T + parameters[biases]
    return w if layout.bypass is None else w + z @ parameters[layout.bypass].T
