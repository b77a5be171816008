"""What a structure adds to the baseline, in plain words with the user's names."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from graphaug.model.ablation import learned_edges
from graphaug.model.wires import is_extra_state
from graphaug.search.evidence.phrases import clauses, counted, place_kind, places, signals
from graphaug.structure.forms.formula_text import spelt
from graphaug.structure.ports import ONE, Edge, Port
from graphaug.structure.pruning import live_edges
from graphaug.structure.structure import Structure
from graphaug.structure.summary import block_ends, corrections
from graphaug.structure.timing import Timing
from graphaug.structure.wiring import baseline_edges

# More separate linear terms than this are named together.
_MOST_LINEAR = 3
_MOST_PATHS = 8


class Span(NamedTuple):
    """The signals that a part of a structure reads and the places that it writes, looking through learned blocks."""

    reads: frozenset[Port]
    writes: frozenset[Port]

    def covers(self, source: Port, target: Port) -> bool:
        return target in self.writes and (source == ONE or source in self.reads)


def summarise(structure: Structure, known: Collection[Timing] = ()) -> str:
    """Such as "a nonlinear term in the equation of v1 that depends on p1, and two linear states"."""
    return clauses(additions(structure, known)) or "no correction"


def additions(structure: Structure, known: Collection[Timing] = ()) -> list[str]:
    """A phrase for each thing that the structure changes, but for the timing that is `known` already."""
    bent, formulas = _block_spans(structure, nonlinear=True), _formula_phrases(structure)
    parts = list(formulas) + [_nonlinear_phrase(structure, span) for span in bent if span not in formulas.values()]
    parts += _linear_phrases(structure, [*bent, *formulas.values(), _extra_span(structure)])
    parts += _state_phrases(structure, bent)
    for timing in (timing for timing in structure.timing if timing not in known):
        name = structure.signals.inputs[timing.input]
        parts += [f"a delay of {timing.lateness} in {name}"] * bool(timing.lateness)
        parts += [f"a {timing.hold} course of {name} between samples"] * (timing.hold != "constant")
    return parts


def _formula_phrases(structure: Structure) -> dict[str, Span]:
    """The formulas that are one term in the user's own signals. Any other is told as a network would be."""
    edges, phrases = live_edges(structure), {}
    for block in (block for block in structure.blocks if block.formula and block.outputs == 1):
        fed = [edge for edge in edges if edge.target.belongs_to(block.name)]
        span = Span(
            frozenset(edge.source for edge in fed) - {ONE},
            frozenset(edge.target for edge in edges if edge.source.belongs_to(block.name)),
        )
        plain = not any(port.learned for port in span.reads | span.writes) and all(edge.weight for edge in fed)
        if span.reads and span.writes and plain:
            phrases[f"the term {spelt(structure, block)[0]} in {places(structure, span.writes)}"] = span
    return phrases


def attachment(structure: Structure) -> str:
    """A sentence on what drives the extra states and where they act; empty if there are none that act."""
    reads, writes = _extra_span(structure)
    if not writes:
        return ""
    subject, verb = ("state is", "acts") if structure.extra_states == 1 else ("states are", "act")
    driven = f"driven by {signals(structure, reads)}" if reads else "not driven by any signal"
    return f"The extra {subject} {driven}, and {verb} on {places(structure, writes)}."


def is_dense(structure: Structure) -> bool:
    """Whether a network joins so many signals that it points at no place in particular."""
    networks = _block_spans(structure, nonlinear=True, formulas=False)
    return any(len(reads) * len(writes) > _MOST_PATHS for reads, writes in networks)


def _nonlinear_phrase(structure: Structure, span: Span) -> str:
    if len(span.reads) == len(span.writes) == 1:
        (source,), (target,) = span
        same = structure.signal_name(source) == structure.signal_name(target)
        if same and place_kind(structure, target) in ("input", "output"):
            return f"a nonlinear distortion of {places(structure, [target])}"
    return _term_phrase(structure, "nonlinear", span)


def _term_phrase(structure: Structure, kind: str, span: Span) -> str:
    where, what = places(structure, span.writes), signals(structure, span.reads)
    if len(span.writes) == 1:
        return f"a {kind} term in {where} that depends on {what}"
    return f"{kind} terms in {where} that depend on {what}"


def _linear_phrases(structure: Structure, told: list[Span]) -> list[str]:
    """Linear terms, gains and offsets, but for those that run beside a part which is `told` already."""
    reads: dict[Port, set[Port]] = defaultdict(set)
    for source, target in _linear_paths(structure):
        extra = is_extra_state(structure, source) or is_extra_state(structure, target)
        if not extra and not any(span.covers(source, target) for span in told):
            reads[target] |= {source} - {ONE}
    wires = {edge.target: {edge.source} for edge in baseline_edges(structure.signals)}
    offsets = [target for target, sources in reads.items() if not sources]
    gains = [t for t in reads if reads[t] == wires.get(t) and place_kind(structure, t) in ("input", "output")]
    terms = [Span(frozenset(reads[t]), frozenset([t])) for t in reads if t not in offsets + gains]
    phrases = [_term_phrase(structure, "linear", span) for span in terms]
    if len(terms) > _MOST_LINEAR:
        phrases = [_term_phrase(structure, "linear", _joined(terms))]
    for targets, nouns in ((gains, ("a gain on", "gains on")), (offsets, ("an offset in", "offsets in"))):
        phrases += [f"{nouns[len(targets) > 1]} {places(structure, targets)}"] if targets else []
    return phrases


def _state_phrases(structure: Structure, bent: list[Span]) -> list[str]:
    nonlinear = len({port for span in bent for port in span.writes if is_extra_state(structure, port)})
    counts = {"nonlinear state": nonlinear, "linear state": structure.extra_states - nonlinear}
    return [counted(count, noun) for noun, count in counts.items() if count]


def _linear_paths(structure: Structure) -> list[tuple[Port, Port]]:
    """(source, target) of each learned edge that touches no block, each way through a linear block, and each offset."""
    paths = [(e.source, e.target) for e in learned_edges(structure) if not (e.source.learned or e.target.learned)]
    for reads, writes in _block_spans(structure, nonlinear=False):
        paths += [(source, target) for target in sorted(writes) for source in sorted(reads)]
    edges = live_edges(structure)
    constant = {name for name, reads in block_ends(edges).items() if reads == {ONE}}
    return paths + [
        (ONE, e.target) for e in edges if e.source.learned and e.source.block in constant and not e.target.learned
    ]


def _extra_span(structure: Structure) -> Span:
    """What drives the extra states from outside them, and where else they act."""
    extra = {port for port in (*structure.sources, *structure.targets) if is_extra_state(structure, port)}
    paths = [(source, target) for source, target in corrections(structure) if source != ONE]
    return Span(
        frozenset(source for source, target in paths if target in extra) - extra,
        frozenset(target for source, target in paths if source in extra) - extra,
    )


def _block_spans(structure: Structure, *, nonlinear: bool, formulas: bool = True) -> list[Span]:
    """Those of the nonlinear blocks, or of the linear ones, that read a signal and have an effect; each once."""
    edges = live_edges(structure)
    reads, writes = block_ends(edges), block_ends(Edge(edge.target, edge.source) for edge in edges)
    blocks = [block for block in structure.blocks if block.name in reads and (formulas or not block.formula)]
    # A relay only passes on what a network gives, or what it takes.
    relayed = {
        port.block
        for edge in edges
        if edge.source.learned and edge.target.learned
        for port in edge[:2]
        if structure.relay(port) is not None
    }
    names = [block.name for block in blocks if block.nonlinear == nonlinear and block.name not in relayed]
    spans = dict.fromkeys(Span(frozenset(reads[name] - {ONE}), frozenset(writes[name])) for name in names)
    return [span for span in spans if span.reads]


def _joined(spans: list[Span]) -> Span:
    return Span(*(frozenset().union(*side) for side in zip(*spans, strict=True)))
