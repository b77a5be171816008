"""The corrected equations as a person would write them: in the user's units, with each block's part set apart."""

from collections.abc import Sequence
from dataclasses import dataclass

from graphaug.errors import InputError
from graphaug.expression.node import Node, apply, constant, substitute, topological, variables
from graphaug.model.fitted import Fitted
from graphaug.physics.parameters import Parameter
from graphaug.structure.ports import F_BASE, H_BASE, ONE, Edge, Port, ports
from graphaug.structure.summary import names
from graphaug.structure.wiring import baseline_edges

# Two operations that only these graphs have. Each has a block's name as its `value`.
NEW = "new"  # its one argument, which that block brings in
NETWORK = "network"  # a learned function of its arguments, which has no formula


@dataclass(frozen=True)
class Added:
    """A constant that the corrections bring, at its fitted value. `place` names what its block acts on."""

    parameter: Parameter
    place: str


@dataclass(frozen=True)
class Corrections:
    """Right-hand sides over "x", "u", the baseline's parameters "p", and the `constants` "c". They ignore timing."""

    rates: list[Node]
    outputs: list[Node]
    constants: list[Added]

    @property
    def roots(self) -> list[Node]:
        return [*self.rates, *self.outputs]


def corrections(model: Fitted, numbers: bool = False) -> Corrections:
    """With `numbers`, the new constants stand in the graphs as their values."""
    _check(model)
    reader, structure = _Reader(model, numbers), model.structure
    count, kind = len(structure.signals.states), "rate" if structure.signals.continuous else "next"
    rates = [
        reader.total(Port(kind, i), reader.physics(model.baseline.f[i]) if i < count else None)
        for i in range(structure.state_count)
    ]
    outputs = [reader.total(Port("y", j), reader.physics(root)) for j, root in enumerate(model.baseline.h)]
    return Corrections(rates, outputs, reader.constants)


def blocks_in(root: Node) -> set[str]:
    return {node.value for node in topological([root]) if node.op == NEW}


def _check(model: Fitted) -> None:
    if model.baseline.untraced:
        raise InputError(
            "This model's physics could not be traced, so its equations are not known. `graphaug check` says why."
        )
    structure = model.structure
    own, continuous = set(baseline_edges(structure.signals)), structure.signals.continuous
    for edge in sorted(own.symmetric_difference(structure.edges), key=lambda edge: edge[:2]):
        source, target, _ = edge
        rewires = edge in own or (target.kind == "z" and not target.learned)
        between_steps = continuous and (target.kind == "next" or source.belongs_to(F_BASE))
        if rewires or between_steps or not (source.learned or target.learned or structure.in_user_units(edge)):
            raise InputError(
                f"This model cannot be written as equations, because the edge {structure.edge_label(edge)} is no term "
                "in them. Export the explanation of a search, by giving its run folder, or export this model as code."
            )
    for state in range(len(structure.signals.states), structure.state_count):
        if structure.update(state) not in structure.incoming:
            raise InputError(f"The extra state {structure.state_names[state]} has no equation to write. Remove it.")


class _Reader:
    """Equal expressions become one node, so that a formula which undoes a quantity can be seen to replace it."""

    def __init__(self, model: Fitted, numbers: bool) -> None:
        self._model, self._structure, self._numbers = model, model.structure, numbers
        self._own = set(baseline_edges(model.structure.signals))
        self._known: dict[tuple, Node] = {}
        self._values: dict[Port, Node] = {}
        self._places = model.baseline.place_names
        self._copies: dict[bool, dict[Node, Node]] = {True: {}, False: {}}
        self.constants: list[Added] = []

    def physics(self, root: Node, corrected: bool = True) -> Node:
        copies = self._copies[corrected]
        for node in topological([root]):
            if node not in copies:
                copy = self._once(Node(node.op, tuple(copies[arg] for arg in node.args), node.value))
                place = Port("into", 0, self._places.get(node, ""))
                copies[node] = self.total(place, copy) if corrected else copy
        return copies[root]

    def total(self, target: Port, total: Node | None = None) -> Node:
        """What stands at `target`, where the physics has `total`."""
        for edge in (edge for edge in self._structure.incoming.get(target, ()) if edge not in self._own):
            term = self._value(edge.source)
            undone = term.op == "sub" and term.args[1] is total and edge.weight == 1
            term, minus = (term.args[0], False) if undone else self._weighted(edge, term)
            if not target.learned:
                term = self._once(Node(NEW, (term,), edge.source.block if edge.source.learned else ""))
            if total is None or undone or (total.op == "const" and total.value == 0):
                total = self._once(-term) if minus else term
            else:
                total = self._once(apply("sub" if minus else "add", total, term))
        return constant(0.0) if total is None else total

    def _weighted(self, edge: Edge, term: Node) -> tuple[Node, bool]:
        """The term's size, and whether it is taken away. A network's own weights are part of what it stands for."""
        if not self._structure.in_user_units(edge):
            return term, False
        if edge.weight is None:
            weight = float(self._model.parameters[self._model.dynamics.layout.edges[edge]])
            return self._shared([self._constant(Parameter("gain", weight), [edge.target]) * term])[0], False
        return self._shared([abs(edge.weight) * term])[0], edge.weight < 0

    def _value(self, source: Port) -> Node:
        if source in self._values:
            return self._values[source]
        baseline = self._model.baseline
        if source.learned:
            outputs = self._block(source.block)
            self._values |= dict(zip(ports("w", len(outputs), source.block), outputs, strict=True))
        elif source.kind == "inner":
            node = next(node for node, name in self._places.items() if name == source.block)
            self._values[source] = self.physics(node, corrected=False)
        elif source.kind == "w":
            self._values[source] = self.physics((baseline.h if source.block == H_BASE else baseline.f)[source.number])
        else:
            leaf = constant(1.0) if source == ONE else variables(source.kind, source.number + 1)[-1]
            self._values[source] = self._once(leaf)
        return self._values[source]

    def _block(self, name: str) -> list[Node]:
        block, edges = self._structure.block(name), self._structure.edges
        if block.formula is None:
            sources = dict.fromkeys(edge.source for edge in edges if edge.target.belongs_to(name))
            return [Node(NETWORK, tuple(map(self._value, sources or [ONE])), name)] * block.outputs
        z = [self.total(port) for port in ports("z", block.inputs, name)]
        targets = [edge.target for edge in sorted(edges, key=lambda e: e.source) if edge.source.belongs_to(name)]
        values = self._model.parameters[self._model.dynamics.layout.blocks[name].all].tolist()
        c = [
            self._constant(Parameter(each.name, value, each.low == each.high, each.low, each.high), targets)
            for each, value in zip(block.formula.constants, values, strict=True)
        ]
        return self._shared(substitute(block.formula.graph, {"z": z, "c": c}))

    def _constant(self, parameter: Parameter, targets: Sequence[Port]) -> Node:
        if self._numbers:
            return constant(parameter.nominal)
        self.constants.append(Added(parameter, self._place(targets[0]) if targets else ""))
        return Node("var", (), ("c", len(self.constants) - 1))

    def _place(self, target: Port) -> str:
        """A quantity has no name of its own, and takes that of the first equation in which it stands."""
        structure = self._structure
        if target.is_place and structure.signals.place[target.block].kind == "quantity":
            return "".join(names(structure, [target])[:1])
        return structure.signal_name(target)

    def _shared(self, roots: Sequence[Node]) -> list[Node]:
        copies: dict[Node, Node] = {}
        for node in topological(roots):
            copies[node] = self._once(Node(node.op, tuple(copies[arg] for arg in node.args), node.value))
        return [copies[root] for root in roots]

    def _once(self, node: Node) -> Node:
        return self._known.setdefault((node.op, repr(node.value), *node.args), node)
