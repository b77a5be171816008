"""The formulas that the sampling and exhaustive strategies draw: a gain times a shape of one signal."""

from collections.abc import Iterator
from typing import NamedTuple

from graphaug.search.space.space import Space
from graphaug.signals import Signals
from graphaug.structure.ports import Port

# Their one constant is a gain, so each starts silent and needs no guess of a scale.
SHAPES = {
    "line": "c*in1",
    "square": "c*in1**2",
    "cube": "c*in1**3",
    "signed square": "c*in1*abs(in1)",
    "sign": "c*sign(in1)",
}
# Blind draws hardly ever get more than two right at once.
MOST_FORMULAS = 2


class FormulaTerm(NamedTuple):
    text: str
    source: Port
    target: Port


def formula_sources(signals: Signals) -> dict[str, Port]:
    states = {f"state {name}": Port("x", i) for i, name in enumerate(signals.states)}
    return states | {f"input {name}": Port("u", i) for i, name in enumerate(signals.inputs)}


def formula_targets(signals: Signals) -> dict[str, Port]:
    """The equations as the user wrote them, and the physical parameters."""
    site = "rate" if signals.continuous else "next"
    return (
        {f"state {name}": Port(site, i) for i, name in enumerate(signals.states)}
        | {f"output {name}": Port("y", j) for j, name in enumerate(signals.outputs)}
        | {f"parameter {p.name}": Port("into", 0, p.name) for p in signals.places if p.kind == "parameter"}
    )


def shapes_for(target: Port) -> list[str]:
    """A line in an equation is a linear block, which the family has already."""
    return [text for name, text in SHAPES.items() if target.is_place or name != "line"]


def formula_reads(space: Space) -> dict[Port, list[Port]]:
    """What a formula may read, for each target that it may write. Single signals are not switched at block level."""
    sources = formula_sources(space.signals).values() if space.search.level == "signal" else ()
    reads = {t: [s for s in sources if space.allows(s, t)] for t in formula_targets(space.signals).values()}
    return {target: allowed for target, allowed in reads.items() if allowed}


def formula_terms(space: Space) -> Iterator[FormulaTerm]:
    for target, sources in formula_reads(space).items():
        yield from (FormulaTerm(text, source, target) for source in sources for text in shapes_for(target))
