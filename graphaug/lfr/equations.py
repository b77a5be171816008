"""The corrected equations of a model that has formulas, as graphs and as text."""

from collections.abc import Sequence

from graphaug.arrays import Array
from graphaug.expression.node import Node, apply, constant, dependencies, fold, substitute
from graphaug.expression.text import texts
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.lowering import equations

DIGITS = 6
# Text repeats what a graph shares, so a large matrix inverse has none of any use.
LONGEST = 200_000


def corrected(dynamics: Dynamics, named: bool = False) -> list[Node | None]:
    """The right-hand sides of the states and then of the outputs, in the user's units; None where one has a network.

    They are over "x", "u", "t" and the model's parameters "p", and if `named` the given parameters "g". An input
    stands for its delayed value.
    """
    rates, outputs = equations(dynamics, named)
    roots = fold([*rates, *outputs], lambda leaf: leaf, _without_detours)
    blocks = [dynamics.layout.blocks[block.name].all for block in dynamics.structure.blocks if not block.formula]
    weights = {("p", int(index)) for indices in blocks for index in indices}
    return [None if read & weights else root for root, read in zip(roots, dependencies(roots), strict=True)]


def _without_detours(op: str, *args: Node) -> Node:
    """A formula replaces a quantity by adding the difference, which reads better undone."""
    if op == "add" and args[1].op == "sub" and args[1].args[1] is args[0]:
        return args[1].args[0]
    return apply(op, *args)


def with_numbers(roots: Sequence[Node], parameters: Array) -> list[Node]:
    return substitute(roots, {"p": [constant(value) for value in parameters]})


def equation_texts(dynamics: Dynamics, parameters: Array) -> tuple[dict[str, str | None], dict[str, str | None]]:
    structure, baseline = dynamics.structure, dynamics.baseline
    names: dict[str, Sequence[str]] = {
        "x": structure.state_names,
        "u": structure.signals.inputs,
        "t": [baseline.time_name or ""],
    }
    names["g"] = [parameter.name for parameter in baseline.parameters]
    found = []
    for root in corrected(dynamics, named=True):
        numbered = [] if root is None else with_numbers([root], parameters)
        found.append(texts(numbered, names, LONGEST, DIGITS).get(numbered[0]) if numbered else None)
    count = structure.state_count
    return dict(zip(structure.state_names, found, strict=False)), dict(
        zip(structure.signals.outputs, found[count:], strict=True)
    )
