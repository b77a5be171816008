"""Signals and places of a structure, named as a sentence would name them."""

from collections.abc import Iterable, Sequence

from graphaug.structure.ports import F_BASE, H_BASE, Port, ports
from graphaug.structure.structure import Structure

_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_FEW = 3
_MOST_NAMES = 6

# The singular and the plural of each kind of place.
_PLACES = {
    "state": ("the equation of {}", "the equations of {}"),
    "input": ("the input {}", "the inputs {}"),
    "output": ("the output {}", "the outputs {}"),
    "parameter": ("the parameter {}", "the parameters {}"),
    "quantity": ("the quantity {}", "the quantities {}"),
    F_BASE: ("the state {} as the state equation reads it", "the states {} as the state equation reads them"),
    H_BASE: ("{} as the output equation reads it", "{} as the output equation reads them"),
}


def listed(names: Iterable[str]) -> str:
    """Such as "a, b and c", without repeats, and cut short if it is long."""
    unique = list(dict.fromkeys(names))
    if len(unique) > _MOST_NAMES:
        unique[_MOST_NAMES - 1 :] = [f"{len(unique) - _MOST_NAMES + 1} more"]
    return " and ".join(filter(None, [", ".join(unique[:-1]), *unique[-1:]]))


def clauses(parts: Sequence[str]) -> str:
    """Like `listed`, for phrases that hold an "and" themselves."""
    return ", and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{_NUMBERS[count] if count < len(_NUMBERS) else count} {noun}{'' if count == 1 else 's'}"


def signals(structure: Structure, sources: Iterable[Port]) -> str:
    """The sources by the user's names, in the order of W."""
    wanted = set(sources)
    prefixes = {F_BASE: "the predicted next ", H_BASE: "the predicted "}
    names = {port: prefixes.get(port.block, "") + structure.signal_name(port) for port in structure.sources}
    states = ports("x", structure.state_count)
    if len(states) > _FEW and wanted.issuperset(states):
        names |= dict.fromkeys(states, "every state")
    return listed(name for port, name in names.items() if port in wanted)


def places(structure: Structure, targets: Iterable[Port]) -> str:
    """Such as "the equations of p1 and v1 and the output y"."""
    wanted = set(targets)
    names: dict[str, dict[str, None]] = {}
    for port in structure.targets:
        if port in wanted:
            names.setdefault(place_kind(structure, port), {})[structure.signal_name(port)] = None
    phrases = {kind: _PLACES[kind][len(group) > 1].format(listed(group)) for kind, group in names.items()}
    if len(names.get("state", ())) == structure.state_count > _FEW:
        phrases["state"] = "every state equation"
    return listed(phrases.values())


def place_kind(structure: Structure, target: Port) -> str:
    if target.is_place:
        return structure.signals.place[target.block].kind
    if target.kind != "z":
        return "output" if target.kind == "y" else "state"
    return "input" if target.block == F_BASE and target.number >= len(structure.signals.states) else target.block
