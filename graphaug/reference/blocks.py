"""The learned blocks phi_aug, with their weights taken from the flat parameter vector."""

import copy
from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

from graphaug.errors import InputError
from graphaug.expression.node import substitute, variables
from graphaug.lfr.layout import BlockLayout
from graphaug.reference.affine import Function
from graphaug.reference.graph import GraphFunction
from graphaug.structure.block import Block

ACTIVATIONS: dict[str, Function] = {
    "tanh": torch.tanh,
    "sigmoid": torch.sigmoid,
    "softplus": lambda z: functional.softplus(z, threshold=40.0),  # the default of 20 is not exact in double precision
    "squareplus": lambda z: (z + torch.sqrt(z * z + 1)) / 2,
    "silu": functional.silu,
}


def learned_block(block: Block, layout: BlockLayout, theta: Tensor) -> Function:
    """z (batch, inputs) -> w (batch, outputs)."""
    if block.kind == "module":
        return _own_module(block, theta[layout.all])
    if block.formula:
        names = {"z": variables("x", block.inputs), "c": variables("p", len(layout.all))}
        formula = GraphFunction(substitute(block.formula.graph, names), theta[layout.all])
        return lambda z: formula(z, z[:, :0])
    layers = [(theta[weights], theta[biases]) for weights, biases in layout.layers]
    return resnet(layers, None if layout.bypass is None else theta[layout.bypass], ACTIVATIONS[block.activation])


def resnet(layers: Sequence[tuple[Tensor, Tensor]], bypass: Tensor | None, activation: Function) -> Function:
    """w = bypass z + network(z), where the last of the network's `layers` is affine. Either part may be absent."""
    transposed = [(weights.T, biases) for weights, biases in layers]
    linear = None if bypass is None else bypass.T

    def function(z: Tensor) -> Tensor:
        w = z
        for depth, (weights, biases) in enumerate(transposed):
            w = torch.addmm(biases, activation(w) if depth else w, weights)
        if linear is None:
            return w
        return torch.addmm(w, z, linear) if transposed else z @ linear

    return function


def _own_module(block: Block, theta: Tensor) -> Function:
    """A private copy of the user's module, whose parameters are views of `theta`."""
    if block.module is None:
        raise InputError(f'The block "{block.name}" has lost its module. Make it again with Block.from_module.')
    # Dropout and batch statistics would make a state depend on the other windows of its batch.
    module = copy.deepcopy(block.module).to(theta).eval()
    named = list(module.named_parameters())
    pieces = theta.split([parameter.numel() for _, parameter in named])
    weights = {
        name: (piece if parameter.requires_grad else piece.detach()).view(parameter.shape)
        for (name, parameter), piece in zip(named, pieces, strict=True)
    }
    promise = f"must take (batch, {block.inputs}) to (batch, {block.outputs}). Check the sizes in Block.from_module."

    def function(z: Tensor) -> Tensor:
        try:
            w = torch.func.functional_call(module, weights, (z.clone(),))  # a module may work in place
        except RuntimeError as error:
            raise InputError(f'The module of the block "{block.name}" failed: {error}.\nIt {promise}') from error
        if getattr(w, "shape", None) != (len(z), block.outputs):
            given = f"the shape {tuple(w.shape)}" if isinstance(w, Tensor) else f"a {type(w).__name__}"
            raise InputError(f'The module of the block "{block.name}" gave {given} for {tuple(z.shape)}. It {promise}')
        return w

    return function
