"""A canonical order for the nodes of a coloured graph, by colour refinement and individualisation."""

from collections.abc import Sequence
from typing import Any

Arc = tuple[int, int, int]
"""(from, to, label)."""

_Leaf = tuple[list[Arc], list[int]]


def canonical_ranks(colours: Sequence[Any], arcs: list[Arc]) -> list[int]:
    """A rank for each node, such that isomorphic graphs become equal when their nodes are numbered by rank.

    Ranks follow the order of `colours`. The result is exact: unlike a hash, it never merges different graphs.
    """
    return _Graph(len(colours), arcs).best(_ranks(colours))[1]


def _ranks(keys: Sequence[Any]) -> list[int]:
    rank = {key: i for i, key in enumerate(sorted(set(keys)))}
    return [rank[key] for key in keys]


class _Graph:
    def __init__(self, size: int, arcs: list[Arc]) -> None:
        self.arcs = arcs
        self.neighbours: list[list[tuple[int, int, int]]] = [[] for _ in range(size)]
        for source, target, label in arcs:
            self.neighbours[target].append((0, source, label))
            self.neighbours[source].append((1, target, label))

    def best(self, colours: list[int], first_only: bool = False) -> _Leaf:
        """The least numbering of the arcs over all ways of breaking ties, and the ranks that give it."""
        colours, tied = self._refine(colours)
        if not tied:
            return sorted((colours[source], colours[target], label) for source, target, label in self.arcs), colours
        branches = [_ranks([(colour, i != node) for i, colour in enumerate(colours)]) for node in tied]
        if first_only:
            return self.best(branches[0], first_only)
        # Two branches that lead to the same numbering are mirror images, and one of them is enough.
        different = {tuple(self.best(branch, first_only=True)[0]): branch for branch in reversed(branches)}
        return min((self.best(branch) for branch in different.values()), key=lambda leaf: leaf[0])

    def _refine(self, colours: list[int]) -> tuple[list[int], list[int]]:
        """Split colours by those of their neighbours until none splits. Returns them, and the first tied nodes."""
        while True:
            cells: dict[int, list[int]] = {}
            for node, colour in enumerate(colours):
                cells.setdefault(colour, []).append(node)
            ties = [cell for _, cell in sorted(cells.items()) if len(cell) > 1]
            keys: list[tuple[Any, ...]] = [(colour,) for colour in colours]
            for node in (node for cell in ties for node in cell):
                keys[node] += tuple(sorted((side, colours[i], label) for side, i, label in self.neighbours[node]))
            refined = _ranks(keys)
            if refined == colours:
                twins = next((cell for cell in ties if self._are_twins(cell)), None)
                if twins is None:
                    return colours, ties[0] if ties else []
                refined = _ranks([(colour, i if i in twins else 0) for i, colour in enumerate(colours)])
            colours = refined

    def _are_twins(self, cell: list[int]) -> bool:
        """Nodes with the very same neighbours can be put in any order."""
        first = set(self.neighbours[cell[0]])
        return all(set(self.neighbours[node]) == first for node in cell[1:])
