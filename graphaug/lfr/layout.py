"""Where each trainable number sits in a model's flat parameter vector."""

from dataclasses import dataclass

import numpy as np

from graphaug.arrays import Array
from graphaug.structure.block import Block
from graphaug.structure.ports import Edge
from graphaug.structure.structure import Structure


@dataclass(frozen=True, eq=False)
class BlockLayout:
    """Index arrays, each in the shape of what it selects: `parameters[layout.bypass]` is the bypass matrix.

    `layers` holds (weights (outputs, inputs), biases) in order. `all` is every index of the block.
    """

    layers: tuple[tuple[Array, Array], ...]
    bypass: Array | None
    all: Array


@dataclass(frozen=True, eq=False)
class Layout:
    """The estimated physical parameters in the user's units come first, then W's free entries, then the blocks.

    Last comes the fraction of a sample in each free delay; `delays` gives its index by the number of the input.
    """

    physical: int
    edges: dict[Edge, int]
    blocks: dict[str, BlockLayout]
    size: int
    delays: dict[int, int]


def lay_out(structure: Structure, physical: int) -> Layout:
    edges = {edge: physical + i for i, edge in enumerate(structure.free_edges)}
    start = physical + len(edges)
    blocks = {}
    for block in structure.blocks:
        blocks[block.name] = lay_out_block(block, start)
        start += block.parameter_count
    delays = {number: start + i for i, number in enumerate(each.input for each in structure.timing if each.free)}
    return Layout(physical, edges, blocks, start + len(delays), delays)


def lay_out_block(block: Block, start: int) -> BlockLayout:
    indices = np.arange(start, start + block.parameter_count)
    layers, rest = [], indices
    for rows, columns in block.layer_shapes:
        weights, biases, rest = np.split(rest, [rows * columns, rows * (columns + 1)])
        layers.append((weights.reshape(rows, columns), biases))
    return BlockLayout(tuple(layers), rest.reshape(block.outputs, block.inputs) if block.has_bypass else None, indices)
