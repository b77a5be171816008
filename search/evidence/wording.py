"""What a structure adds to the baseline, in plain words with the user's names."""

from collections import defaultdict
from typing import NamedTuple

from graphaug.model.ablation import learned_edges
from graphaug.model.wires import is_extra_state
from graphaug.search.evidence.phrases import clauses, counted, place_kind, places, signals
from graphaug.structure.ports import ONE, Edge, Port
from graphaug.structure.pruning import live_edges
from graphaug.structure.structure import Structure
from graphaug.structure.summary import block_ends, corrections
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


def summarise(structure: Structure) -> str:
    """Such as "a nonlinear term in the equation of v1 that depends on p1, and two linear states"."""
    bent = _block_spans(structure, nonlinear=True)
    parts = [_nonlinear_phrase(structure, span) for span in bent]
    parts += _linear_phrases(structure, [*bent, _extra_span(structure)])
    parts += _state_phrases(structure, bent)
    return clauses(parts) or "no correction"


def attachment(structure: Structure) -> str:
    """A sentence on what drives the extra states and where they act; empty if there are none that act."""
    reads, writes = _extra_span(structure)
    if not writes:
        return ""
    subject, verb = ("state is", "acts") if structure.extra_states == 1 else ("states are", "act")
    driven = f"driven by {signals(structure, reads)}" if reads else "not driven by any signal"
    return f"The extra {subject} {driven}, and {verb} on {places(structure, writes)}."


def is_dense(structure: Structure) -> bool:
    """Whether a nonlinear block joins so many signals that it points at no place in particular."""
    return any(len(reads) * len(writes) > _MOST_PATHS for reads, writes in _block_spans(structure, nonlinear=True))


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
    """(source, target) of each learned edge that touches no block, and of each way through a linear block."""
    paths = [(e.source, e.target) for e in learned_edges(structure) if not (e.source.learned or e.target.learned)]
    for reads, writes in _block_spans(structure, nonlinear=False):
        paths += [(source, target) for target in sorted(writes) for source in sorted(reads)]
    return paths


def _extra_span(structure: Structure) -> Span:
    """What drives the extra states from outside them, and where else they act."""
    extra = {port for port in (*structure.sources, *structure.targets) if is_extra_state(structure, port)}
    paths = [(source, target) for source, target in corrections(structure) if source != ONE]
    return Span(
        frozenset(source for source, target in paths if target in extra) - extra,
        frozenset(target for source, target in paths if source in extra) - extra,
    )


def _block_spans(structure: Structure, *, nonlinear: bool) -> list[Span]:
    """Those of the nonlinear blocks, or of the linear ones, that read a signal and have an effect; each once."""
    edges = live_edges(structure)
    reads, writes = block_ends(edges), block_ends(Edge(edge.target, edge.source) for edge in edges)
    names = [block.name for block in structure.blocks if block.nonlinear == nonlinear and block.name in reads]
    spans = dict.fromkeys(Span(frozenset(reads[name] - {ONE}), frozenset(writes[name])) for name in names)
    return [span for span in spans if span.reads]


def _joined(spans: list[Span]) -> Span:
    return Span(*(frozenset().union(*side) for side in zip(*spans, strict=True)))
