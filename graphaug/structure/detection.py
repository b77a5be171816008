"""From a mask to a name: which of the catalogue's structures it is, contains, or is a sparse case of."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import takewhile

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.settings import StructureSettings
from graphaug.signals import Signals
from graphaug.structure.catalogue import NAMES, OUTPUT_NAMES, STATE_NAMES, named, standard_name
from graphaug.structure.forms.formula_text import spelt
from graphaug.structure.matrices import mask
from graphaug.structure.ports import F_BASE, H_BASE, ONE, Edge, Port
from graphaug.structure.pruning import live_edges
from graphaug.structure.structure import Structure
from graphaug.structure.summary import block_ends, corrections, names, nonlinear
from graphaug.structure.wiring import baseline_edges

_MOST_NAMES = 3
# A longer one would not fit a table's cell.
_LONGEST_FORMULA = 24
_Pairs = frozenset[tuple[Port, Port]]


@dataclass(frozen=True)
class Detection:
    """The structure that a mask is, those that it contains, and the smallest of which it is a sparse case."""

    name: str | None
    contains: tuple[str, ...]
    within: str | None


def detect(
    structure: Structure, weights: Mapping[Edge, float] | Array | None = None, threshold: float = 0.0
) -> Detection:
    """Compare patterns of dependency; the kind, size and number of the learned blocks do not matter, nor does timing.

    With `weights`, by edge or as a matrix like `mask(structure)`, entries no larger than `threshold` are absent.
    """
    if weights is not None:
        structure = _thinned(structure, weights, threshold)
    edges, extra, upstream = _extra_states(structure)
    pattern = _pattern(structure.signals, edges, extra)
    alone = [_pattern(structure.signals, edges, [state]) for state in extra] or [pattern]
    parts = {name: _named_pattern(name, structure.signals, min(len(extra), 1), 0) for name in NAMES}
    own = {name: _own_equation(name, part, structure.signals) for name, part in parts.items() if part}
    contains = [name for name, part in own.items() if any(part.is_in(each) for each in alone)]
    wider = [(other.size, name) for name, other in _rivals(structure, len(extra), upstream) if pattern.fits(other)]
    name = _name(structure)
    return Detection(name, tuple(contains), name or (min(wider)[1] if wider else None))


def describe(structure: Structure) -> str:
    """The name for tables: the user's own, the catalogue's, or a few words such as "p1**3->v1 +2 states +delay"."""
    if structure.name and standard_name(structure.name) is None:
        return structure.name
    pairs = corrections(structure)
    name = "baseline"
    if pairs:
        found = None if any(block.formula for block in structure.blocks) else _name(structure)
        name = found if found and found != name else _in_words(structure, pairs)
    delayed = any(timing.lateness for timing in structure.timing)
    holds = sorted({timing.hold for timing in structure.timing} - {"constant"})
    return " +".join([name, *["delay"] * delayed, *(f"{hold} input" for hold in holds)])


@dataclass(frozen=True)
class _Pattern:
    """The (source, target) pairs that are `direct`, and what each learned block reads for each target."""

    direct: _Pairs
    functions: frozenset[tuple[frozenset[Port], Port]]

    @cached_property
    def learned(self) -> dict[Port, frozenset[Port]]:
        """Each target's sources through any block. As pairs, those of a large dense model would take megabytes."""
        sources: dict[Port, frozenset[Port]] = {}
        for reads, target in self.functions:
            sources[target] = sources[target] | reads if target in sources else reads
        return sources

    @property
    def size(self) -> int:
        return len(self.direct) + sum(map(len, self.learned.values()))

    def is_in(self, other: "_Pattern") -> bool:
        return self.direct <= other.direct and all(
            any(target == theirs and reads <= more for more, theirs in other.functions)
            for reads, target in self.functions
        )

    def fits(self, other: "_Pattern") -> bool:
        """Whether `other` can do all that this can. A learned function takes in direct edges and offsets."""
        theirs = other.learned
        return all(reads <= theirs.get(target, frozenset()) for target, reads in self.learned.items()) and all(
            target in theirs and (source == ONE or source in theirs[target])
            for source, target in self.direct - other.direct
        )


def _pattern(signals: Signals, edges: list[Edge], extra: list[int]) -> _Pattern:
    """The pattern among the baseline's signals and the states `extra`, which are renumbered in that order."""
    numbers = {old: new for new, old in enumerate([*range(len(signals.states)), *extra])}

    def moved(*ports: Port) -> list[Port]:
        kept = [port for port in ports if not _is_state(port) or port.number in numbers]
        return [Port(port.kind, numbers[port.number]) if _is_state(port) else port for port in kept]

    reads = {name: frozenset(moved(*ends)) - {ONE} for name, ends in block_ends(edges).items()}
    rows = [(edge.source, target) for edge in edges if not edge.target.learned for target in moved(edge.target)]
    functions = frozenset((reads[source.block], target) for source, target in rows if source.learned)
    direct = frozenset((new, target) for source, target in rows if not source.learned for new in moved(source))
    return _Pattern(direct, functions)


def _own_equation(name: str, pattern: _Pattern, signals: Signals) -> _Pattern:
    """A state structure asks nothing of the output equation, nor an output structure of the state equation."""
    if name not in STATE_NAMES + OUTPUT_NAMES:
        return pattern
    other = H_BASE if name in STATE_NAMES else F_BASE
    wires = {(source, target) for source, target, _ in baseline_edges(signals) if other in (source.block, target.block)}
    return replace(pattern, direct=pattern.direct - wires)


def _is_state(port: Port) -> bool:
    return port.kind in ("x", "next", "rate")


def _extra_states(structure: Structure) -> tuple[list[Edge], list[int], int]:
    """The live edges and extra states. Those that act on the state equation come first, and are counted."""
    edges, count = live_edges(structure), len(structure.signals.states)
    ends = block_ends(edges)
    extra = {edge.source.number for edge in edges if edge.source.kind == "x" and edge.source.number >= count}
    acting = {
        source.number
        for edge in edges
        if not (edge.target.learned or edge.target.kind == "y" or edge.target.block == H_BASE)
        and not (_is_state(edge.target) and edge.target.number >= count)
        for source in (ends[edge.source.block] if edge.source.learned else (edge.source,))
        if source.kind == "x"
    }
    return edges, sorted(extra & acting) + sorted(extra - acting), len(extra & acting)


@lru_cache(maxsize=4096)
def _named_pattern(name: str, signals: Signals, extra: int, output_extra: int) -> _Pattern | None:
    """None where the name does not exist for this baseline, or is a dynamic one without its states."""
    sizes = zip(name.split("+"), (extra, output_extra), strict=False)
    if any("-D" in part and not size for part, size in sizes):
        return None
    try:
        structure = named(name, signals, StructureSettings(extra_states=extra, output_extra_states=output_extra))
    except InputError:
        return None
    return _pattern(signals, live_edges(structure), list(range(len(signals.states), structure.state_count)))


def _rivals(structure: Structure, extra: int, upstream: int) -> Iterator[tuple[str, _Pattern]]:
    """Every named structure, sized like `structure`."""
    sized = [(name, extra, 0) for name in NAMES]
    sized += [(f"{state}+{output}", upstream, extra - upstream) for state in STATE_NAMES for output in OUTPUT_NAMES]
    for name, *sizes in sized:
        if pattern := _named_pattern(name, structure.signals, *sizes):
            yield name, pattern


def _name(structure: Structure) -> str | None:
    edges, extra, upstream = _extra_states(structure)
    pattern = _pattern(structure.signals, edges, extra)
    # Each learned structure that has a name has a block that reads all the states.
    dense = any(len(reads) >= len(structure.signals.states) for reads, _ in pattern.functions)
    rivals = _rivals(structure, len(extra), upstream)
    rivals = rivals if dense else takewhile(lambda rival: rival[0] == "baseline", rivals)
    matches = [name for name, other in rivals if other.is_in(pattern) and pattern.fits(other)]
    # On a very small baseline two names can have one pattern.
    return structure.name if structure.name in matches else next(iter(matches), None)


def _thinned(structure: Structure, weights: Mapping[Edge, float] | Array, threshold: float) -> Structure:
    matrix = mask(structure, weights)
    rows, columns = ({port: i for i, port in enumerate(axis)} for axis in (matrix.row_ports, matrix.column_ports))
    small = abs(matrix.values) <= threshold
    return replace(structure, edges=tuple(e for e in structure.edges if not small[rows[e.target], columns[e.source]]))


def _in_words(structure: Structure, pairs: set[tuple[Port, Port]]) -> str:
    edges, extra, _ = _extra_states(structure)
    ends = block_ends(Edge(edge.target, edge.source) for edge in edges)
    parts = [
        _arrow(_shape(structure, reach.block) or reach.reads, _written(structure, ends[reach.block]))
        for reach in nonlinear(structure)
    ]
    told = {block.name for block in structure.blocks if block.nonlinear}
    # What a formula with states of its own does directly, as a lag does, is part of those states.
    told |= {s.block for s, t, _ in edges if structure.is_formula(s) and _is_state(t) and t.number in extra}
    linear = replace(structure, edges=tuple(e for e in edges if not (e.source.learned and e.source.block in told)))
    # A wire that a nonlinear block has taken over is part of that block's correction.
    taken = {edge[:2] for edge in baseline_edges(structure.signals)} - {edge[:2] for edge in edges} if parts else set()
    linear_pairs = corrections(linear) & pairs - taken
    terms = [pair for pair in linear_pairs if not any(_is_state(port) and port.number in extra for port in pair)]
    words = ["; ".join(parts)] if parts else []
    if terms and parts:
        words.append(f"+{len(terms)} linear")
    elif terms:
        reads, writes = zip(*terms, strict=True)
        words.append(f"linear {_arrow(names(structure, reads), _written(structure, writes))}")
    if extra:
        words.append(f"+{len(extra)} state{'s' * (len(extra) > 1)}")
    # A table cell that starts with "+" is a formula to a spreadsheet.
    return " ".join(words if parts or terms else ["baseline", *words])


def _shape(structure: Structure, name: str) -> tuple[str, ...]:
    """A short formula without its gain, such as "p1**3"; nothing for any other block."""
    block = structure.block(name)
    if not block.formula or block.outputs > 1:
        return ()
    text = spelt(structure, block)[0].replace(" ", "").lstrip("+-")
    gain, _, rest = text.partition("*")
    if any(gain == constant.name for constant in block.formula.constants) and rest[:1] not in "*+-":
        text = rest
    return (text,) if len(text) <= _LONGEST_FORMULA else ()


def _written(structure: Structure, targets: Collection[Port]) -> tuple[str, ...]:
    """A parameter is named itself, and any other target by the signals that it changes."""
    inside = sorted({p for p in targets if p.is_place and structure.signals.place[p.block].kind == "parameter"})
    return (*names(structure, set(targets).difference(inside)), *map(structure.label, inside))


def _arrow(reads: tuple[str, ...], writes: tuple[str, ...]) -> str:
    sides = [",".join(side) if len(side) <= _MOST_NAMES else f"{len(side)} signals" for side in (reads, writes)]
    return f"{sides[0] or '1'}->{sides[1]}"
