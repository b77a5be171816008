"""The places inside a baseline's equations that a correction can read or add to, each known by its text."""

from collections import defaultdict
from collections.abc import Sequence

from graphaug.expression.node import Node, dependencies, topological
from graphaug.expression.text import texts
from graphaug.physics.checks import Names, time_name
from graphaug.signals import Place

# A longer quantity is no help as a name.
LONGEST_NAME = 240
# Finding the places costs nodes times signals. Larger physics is corrected at its equations alone.
MOST_NODES = 20_000


def named_nodes(names: Names, parameters: Sequence[str], roots: Sequence[Node]) -> dict[Node, str]:
    """Every parameter, input and inner quantity under `roots`. A parameter with a signal's name is `p.name`."""
    if len(topological(roots)) > MOST_NODES:
        return {}
    signals = {*names.states, *names.inputs}
    table = {"x": names.states, "u": names.inputs, "p": [f"p.{p}" if p in signals else p for p in parameters]}
    made = texts(roots, table | {"t": [time_name(names, parameters)]}, LONGEST_NAME)
    return {node: text for node, text in made.items() if node.args or (node.op == "var" and node.value[0] in "up")}


def places_of(names: Names, parameters: Sequence[str], f: Sequence[Node], h: Sequence[Node]) -> tuple[Place, ...]:
    named = named_nodes(names, parameters, [*f, *h])
    if not named:
        return ()
    states, outputs = _users(f, named), _users(h, named)
    first = {"x": 0, "u": len(names.states)}
    places = {}
    for (node, name), read in zip(named.items(), dependencies(list(named)), strict=True):
        reads = tuple(sorted(first[group] + index for group, index in read if group in first))
        kind = "quantity" if node.args else "input" if reads else "parameter"
        places[name] = Place(name, kind, reads, tuple(states[name]), tuple(outputs[name]))
    return tuple(places.values())


def _users(roots: Sequence[Node], named: dict[Node, str]) -> dict[str, list[int]]:
    users = defaultdict(list)
    for number, root in enumerate(roots):
        for name in {named[node] for node in topological([root]) if node in named}:
            users[name].append(number)
    return users
