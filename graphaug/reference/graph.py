"""The baseline's expression graphs, interpreted in torch."""

from collections.abc import Sequence

import torch
from torch import Tensor

from graphaug.expression.node import Node, fold, topological
from graphaug.reference.operations import PARTIAL, TORCH, flattened, regular


class GraphFunction:
    """(x (batch, states), u (batch, inputs)) -> (batch, roots), at the physical parameters `p`.

    What depends on the parameters alone is worked out here, once for a whole rollout.
    """

    def __init__(self, roots: Sequence[Node], p: Tensor) -> None:
        self._roots = roots
        self._known: dict[Node, Tensor] = {}
        self._signals: list[Node] = []
        self._varying: list[Node] = []
        for node in topological(roots):
            if node.op == "const":
                self._known[node] = p.new_tensor(node.value)
            elif node.op == "var" and node.value[0] == "p":
                self._known[node] = p[node.value[1]]
            elif node.op == "var":
                self._signals.append(node)
            elif all(arg in self._known for arg in node.args):
                _run([node], self._known, careful=True)
            else:
                self._varying.append(node)

    def __call__(self, x: Tensor, u: Tensor) -> Tensor:
        columns = {"x": x.unbind(1), "u": u.unbind(1)}
        values = self._known | {node: columns[node.value[0]][node.value[1]] for node in self._signals}
        _run(self._varying, values, careful=False)
        return torch.stack([values[r].expand(len(x)) if r in self._known else values[r] for r in self._roots], 1)


def _run(nodes: Sequence[Node], values: dict[Node, Tensor], *, careful: bool) -> None:
    """Add `nodes` to `values`. Once one of them is irregular, every later one is checked, for it may inherit a NaN."""
    for node in nodes:
        args = [values[arg] for arg in node.args]
        value = TORCH[node.op](*args)
        if (careful or node.op in PARTIAL) and torch.is_grad_enabled():
            keep = regular(node.op, value, args)
            if not keep.all():
                value, careful = flattened(node.op, value, args, keep), True
        values[node] = value


def is_affine(roots: Sequence[Node]) -> bool:
    """Whether the roots are affine in the states and inputs, whatever they do with the parameters."""

    def degree(op: str, *args: int) -> int:
        if op in ("add", "sub", "neg"):
            return max(args)
        if op == "mul" or (op == "div" and not args[1]):
            return min(sum(args), 2)
        return 2 * any(args)

    return all(d <= 1 for d in fold(roots, lambda node: int(node.op == "var" and node.value[0] != "p"), degree))
