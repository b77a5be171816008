"""Every design of a space, each once and lazily, without building any structure."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations, islice
from math import inf

from graphaug.search.space.design import Design, Group, Menu, Term, block_cost, members, sites
from graphaug.search.space.formulas import formula_terms
from graphaug.search.space.space import Space

_Groups = tuple[Group, ...]


def count_designs(space: Space, at_most: int) -> int:
    """How many structures `designs` gives, counting no further than `at_most`."""
    return sum(1 for _ in islice(designs(space, at_most), at_most))


def designs(space: Space, at_most: int) -> Iterator[Design]:
    """All designs, if there are `at_most` or fewer; otherwise at least that many.

    A block is linear, or a network of the kind and size in the structure settings. No two blocks are the same.
    Each formula comes alone, since their combinations with the rest would make every space too large.
    """
    limit = space.search.max_parameters
    room = inf if limit is None else limit - space.physical_count - space.smallest().parameter_count
    for extra_states in range(space.search.max_extra_states + 1):
        for site in reversed(sites(space)):
            menu = Menu(space, site, extra_states)
            for design in _designs(menu, room, at_most):
                # A design that writes no state is the same at both sites.
                writes = (write for term in design.terms for write in term.writes)
                if site == "next" or extra_states or any(write.ports[0].kind == site for write in writes):
                    yield design
    bare = Menu(space, "next", 0)
    yield from (Design(bare, (), (), (), (term,)) for term in formula_terms(space) if room >= 1)


def _designs(menu: Menu, room: float, at_most: int) -> Iterator[Design]:
    most = menu.space.search.max_blocks
    costed: list[tuple[int, Term]] | None = None
    for reads, writes, cost in _banks(menu, room):
        if costed is None:
            costed = sorted((term.cost, term) for term in islice(_terms(menu, room), at_most if most else 0))
        for count in range(min(most, len(costed)) + 1):
            for terms in _sets(costed, 0, count, room - cost):
                yield Design(menu, reads, writes, terms)


def _banks(menu: Menu, room: float) -> Iterator[tuple[_Groups, _Groups, int]]:
    """(reads, writes, parameters) of each way to wire the extra states."""
    size = menu.extra_states
    if not size:
        yield (), (), 0
        return

    def cost(inputs: int, outputs: int) -> int:
        return size * (size + inputs + outputs)

    sources, targets = menu.bank_options()
    for reads, writes in _rectangles(targets if sources else [], lambda _: sources, cost, room):
        yield reads, writes, cost(len(members(reads)), len(members(writes)))


def _terms(menu: Menu, room: float) -> Iterator[Term]:
    settings = menu.space.structure
    hidden = tuple(min(width, menu.space.search.max_width) for width in settings.hidden)
    targets = [write for write in menu.block_writes if menu.readable([write], menu.block_reads)]
    for kind in dict.fromkeys(("linear", settings.block)):
        cost = partial(block_cost, kind=kind, hidden=hidden)
        for reads, writes in _rectangles(targets, partial(menu.readable, among=menu.block_reads), cost, room):
            yield Term(reads, writes, kind, hidden)


def _rectangles(
    targets: list[Group], sources: Callable[[_Groups], list[Group]], cost: Callable[[int, int], int], room: float
) -> Iterator[tuple[_Groups, _Groups]]:
    """Each (reads, writes), neither empty, that costs no more than `room`."""
    for writes in _subsets(targets, lambda outputs: cost(1, outputs) <= room):
        outputs = len(members(writes))
        for reads in _subsets(sources(writes), lambda inputs, outputs=outputs: cost(inputs, outputs) <= room):
            yield reads, writes


def _subsets(groups: list[Group], affordable: Callable[..., bool]) -> Iterator[_Groups]:
    """The non-empty subsets whose number of signals is affordable, small ones first."""
    for size in range(1, len(groups) + 1):
        if not affordable(size):
            return
        yield from (subset for subset in combinations(groups, size) if affordable(len(members(subset))))


def _sets(costed: list[tuple[int, Term]], first: int, count: int, room: float) -> Iterator[tuple[Term, ...]]:
    """Each set of `count` terms from `costed[first:]`, which is sorted by cost, that fits in `room`."""
    if count == 0:
        yield ()
        return
    for i in range(first, len(costed)):
        cost, term = costed[i]
        if cost * count > room:
            return
        yield from ((term, *rest) for rest in _sets(costed, i + 1, count - 1, room - cost))
