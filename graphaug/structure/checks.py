"""What makes a structure valid: its ports exist, and its scalar graph has no loop."""

import math
from itertools import groupby, pairwise

from graphaug.errors import InputError
from graphaug.structure.block import Block, is_count
from graphaug.structure.ports import Edge, Port
from graphaug.structure.spelling import suggestion
from graphaug.structure.timing import HOLDS, LONGEST_DELAY
from graphaug.structure.wiring import Wiring

# Far above any structure that can be trained. It keeps a mistyped size from filling the memory with ports.
MAX_PORTS = 10_000


def check_parts(structure: Wiring) -> None:
    if not is_count(structure.extra_states):
        raise InputError(f"This structure has extra_states = {structure.extra_states!r}. Give a whole number from 0.")
    units = structure.state_units
    if units and (len(units) != structure.extra_states or not all(math.isfinite(o + s) and s > 0 for o, s in units)):
        raise InputError("This structure's state_units are not an offset and a positive scale for each extra state.")
    names = set()
    for block in structure.blocks:
        if not isinstance(block, Block):
            raise InputError(f"This structure has {block!r} among its blocks. Give Block(name, inputs, outputs).")
        if block.name in names:
            raise InputError(f'This structure has two blocks called "{block.name}". Rename one.')
        names.add(block.name)
    count = structure.extra_states + sum(block.inputs + block.outputs for block in structure.blocks)
    if count > MAX_PORTS:
        raise InputError(
            f"This structure has {count} extra states, block inputs and block outputs; the limit is {MAX_PORTS}."
        )


def check_timing(structure: Wiring) -> None:
    inputs, timed = structure.signals.inputs, set()
    for number, delay, hold, _ in structure.timing:
        if not is_count(number) or number >= len(inputs) or number in timed:
            raise InputError(f"This structure times the input number {number!r} twice, or has none such. Remove that.")
        timed.add(number)
        if not 0 <= delay <= LONGEST_DELAY:
            raise InputError(f"{inputs[number]} has a delay of {delay} samples. Give one from 0 to {LONGEST_DELAY}.")
        if hold not in HOLDS:
            raise InputError(f'{inputs[number]} has the hold "{hold}". Choose from: {", ".join(HOLDS)}.')


def check_edges(structure: Wiring) -> None:
    for port in (port for edge in structure.edges for port in edge[:2] if port.is_place):
        if port.block not in structure.signals.place or port.number:
            raise InputError(
                f"An edge touches [{port.block}], which is no parameter, input or quantity in this baseline."
                f"{suggestion(port.block, structure.signals.place)}"
            )
    sources, targets = set(structure.sources), set(structure.targets)
    for edge in structure.edges:
        if edge.source not in sources or edge.target not in targets:
            raise InputError(_missing_port(structure, edge, sources))
        if edge.weight is not None and not math.isfinite(edge.weight):
            raise InputError(f"The edge {structure.edge_label(edge)} has the weight {edge.weight}. Give a finite one.")
    for edge, following in pairwise(structure.edges):
        if edge.target == following.target and edge.source == following.source:
            raise InputError(f"This structure has the edge {structure.edge_label(edge)} twice. Remove one.")
    for state in structure.integrated:
        if Port("next", state) in structure.incoming:
            name = structure.state_names[state]
            raise InputError(
                f"The extra state {name} has edges into both its rate {name}' and its next value {name}+. "
                "Keep one of the two kinds."
            )


def _missing_port(structure: Wiring, edge: Edge, sources: set[Port]) -> str:
    if edge.source not in sources:
        return f"An edge starts at {edge.source}, which is no source of this structure. Check its blocks and states."
    if edge.target.kind == "rate" and not structure.signals.continuous:
        return "An edge ends at a rate, and a discrete baseline has none. Correct the state's next value instead."
    return f"An edge ends at {edge.target}, which is no target of this structure. Check its blocks and states."


def check_loops(structure: Wiring) -> None:
    loop = _find_loop(structure)
    if not loop:
        return
    steps = [port.block if port.learned else structure.label(port) for port in loop]
    # A learned block is one step, however many of its ports the loop passes. Two physics ports may share a label.
    shown = [name for (name, _), _ in groupby(zip(steps, [port.learned or port for port in loop], strict=True))]
    raise InputError(
        f"This structure has an algebraic loop: {' -> '.join([*shown, shown[0]])}. Remove one of these edges."
    )


def _find_loop(structure: Wiring) -> list[Port]:
    """The ports of one cycle in the order of flow, from an output of the physics if it has one; or none."""
    done: set[Port] = set()
    for start in (
        edge.source for edge in structure.edges if edge.source.kind == "w" and edge.target.kind in ("z", "rate", "into")
    ):
        path = {} if start in done else {start: iter(structure.feeders(start))}
        while path:
            port = next(path[next(reversed(path))], None)
            if port is None:
                done.add(path.popitem()[0])
            elif port in path:
                walked = list(path)
                loop = walked[walked.index(port) :][::-1]
                first = loop.index(min(loop, key=lambda p: (p.learned, p.kind != ("z" if p.learned else "w"), p)))
                return loop[first:] + loop[:first]
            elif port not in done and port.kind not in ("x", "u", "one", "inner"):
                path[port] = iter(structure.feeders(port))
    return []
