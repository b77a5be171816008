"""The user's knowledge about corrections: `exact`, `forbid` and `require`."""

import re
from dataclasses import dataclass

from graphaug.errors import InputError
from graphaug.settings import SearchSettings
from graphaug.signals import Signals
from graphaug.structure.forms.places import ARROW, is_place, place_named, split
from graphaug.structure.ports import ONE, Port
from graphaug.structure.spelling import suggestion
from graphaug.structure.summary import signals_of

ANY = "*"
# Extra states are numbered arbitrarily, so a rule can only speak of all of them.
EXTRA = Port("xa")


@dataclass(frozen=True)
class Rule:
    """Corrections from any of `reads` to any of `writes`. Both hold signals, as "x", "u" and "y", and "into" places."""

    text: str
    reads: tuple[Port, ...]
    writes: tuple[Port, ...]

    def covers(self, signals: Signals, source: Port, target: Port) -> bool:
        return _stands_for(signals, target, self.writes) and _stands_for(signals, source, self.reads)


def _stands_for(signals: Signals, port: Port, listed: tuple[Port, ...]) -> bool:
    if port.is_place and Port("into", 0, port.block) in listed:
        return True
    count = len(signals.states)
    return any((EXTRA if s.kind == "x" and s.number >= count else s) in listed for s in signals_of(signals, port))


def bans(signals: Signals, settings: SearchSettings) -> list[Rule]:
    anything = _meaning(signals, ANY, "")
    exact = [(f'exact = "{name}"', name) for name in settings.exact]
    rules = [Rule(text, anything, _meaning(signals, name, text)) for text, name in exact]
    return rules + [rule for text in settings.forbid for rule in _rules(signals, "forbid", text)]


def demands(signals: Signals, settings: SearchSettings) -> list[Rule]:
    rules = [rule for text in settings.require for rule in _rules(signals, "require", text)]
    for rule in rules:
        if EXTRA in rule.reads + rule.writes:
            raise InputError(
                f"{rule.text} must name one of the baseline's signals on each side. "
                "To begin with extra states, give a structure in start_from."
            )
    return rules


def _rules(signals: Signals, setting: str, text: str) -> list[Rule]:
    """One rule for each pair in "a, b -> c"."""
    where = f'{setting} = "{text}"'
    sides = split(text, ARROW)
    if len(sides) != 2:
        raise InputError(f'{where} is not a correction. Write what it reads and what it writes, as in "p1 -> v2".')
    known = signal_names(signals)
    reads, writes = ([side] if side.strip() in known else split(side, ",") for side in sides)
    return [Rule(where, _meaning(signals, a, where), _meaning(signals, b, where)) for a in reads for b in writes]


def signal_names(signals: Signals) -> dict[str, tuple[Port, ...]]:
    """What each name in a rule means. "x.p2" and "y.p2" tell a state from an output of the same name."""
    groups = {"x": signals.states, "u": signals.inputs, "y": signals.outputs}
    listed = [(name, Port(kind, i)) for kind, group in groups.items() for i, name in enumerate(group)]
    names: dict[str, tuple[Port, ...]] = {"xa": (EXTRA,), "1": (ONE,)}
    names |= {f"{port.kind}.{name}": (port,) for name, port in listed}
    names |= {name + mark: (port,) for name, port in listed if port.kind == "x" for mark in "'+"}
    return names | {name: tuple(port for other, port in listed if other == name) for name, _ in listed}


def _meaning(signals: Signals, name: str, where: str) -> tuple[Port, ...]:
    known = signal_names(signals)
    name = name if name in known else name.strip()
    if name == ANY:
        return tuple(dict.fromkeys(port for meant in known.values() for port in meant))
    if name in known:
        return known[name]
    if is_place(name) or name in signals.place:
        return (Port("into", 0, name if name in signals.place else place_named(signals, name)),)
    plain = list(dict.fromkeys((*signals.states, *signals.inputs, *signals.outputs)))
    advice = ' Write "xa" for all extra states.' if re.fullmatch("xa[0-9]+", name) else suggestion(name, plain)
    raise InputError(f'In {where}, "{name}" is no signal of the baseline.{advice} Its signals are: {", ".join(plain)}.')
