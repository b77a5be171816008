"""A layered drawing, left to right, of boxes that are wired pin to pin (Sugiyama's method).

A wire that skips a layer gets a lane in it, so that no wire runs through a box. Wires of one bundle that leave the
same pin share their lanes, and the lanes of a ribbon stay side by side.
"""

from bisect import bisect_left, bisect_right, insort
from dataclasses import dataclass, field
from functools import lru_cache
from graphlib import TopologicalSorter
from operator import attrgetter
from typing import NamedTuple

ROW = 20  # pixels from pin to pin, and from lane to lane
CLEARANCE = 8  # pixels above and below a box
MOST_SWEEPS = 3


class Shape(NamedTuple):
    """A box with `head` pixels above its rows of pins.

    A "source" stands in the first layer and a "sink" in the last. The others stand as "early" or as "late" as their
    wires allow. The pins of a `sortable` box may change places.
    """

    inputs: int
    outputs: int
    head: int
    place: str
    sortable: bool

    @property
    def height(self) -> int:
        return self.head + ROW * max(self.inputs, self.outputs) + 4


class Link(NamedTuple):
    """A wire from an output pin of the box `source` to an input pin of the box `target`. Ribbon 0 is none."""

    source: int
    output: int
    target: int
    input: int
    bundle: int = 0
    ribbon: int = 0


@dataclass(frozen=True)
class Arrangement:
    """Each box's layer and top, and each link's heights: at its source, in every layer it skips, and at its target."""

    layers: tuple[int, ...]
    tops: tuple[int, ...]
    inputs: tuple[tuple[int, ...], ...]
    outputs: tuple[tuple[int, ...], ...]
    routes: tuple[tuple[int, ...], ...]
    height: int


@dataclass(slots=True, eq=False)
class _Pin:
    y: int = 0
    wired: list["_Pin"] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class _Item:
    """A box or a lane. `pins` holds its left and its right pins from top to bottom, the first `head` below `top`."""

    pins: list[list[_Pin]]
    head: int
    height: int
    sortable: bool = False
    ribbon: int = 0
    top: int = -1
    pull: float = 0.0  # the height to which its wires draw it
    rank: float = 0.0  # the same for its whole ribbon

    def move(self, top: int) -> None:
        self.top = top
        for side in self.pins:
            y = top + self.head
            for pin in side:
                pin.y = y
                y += ROW


LEFT, RIGHT = 0, 1
_HEIGHT, _ORDER = attrgetter("y"), attrgetter("rank", "ribbon", "pull")


@lru_cache(maxsize=512)
def arrange(shapes: tuple[Shape, ...], links: tuple[Link, ...]) -> Arrangement:
    """Place the boxes. Raises `graphlib.CycleError` if they cannot all be wired from left to right."""
    layers = _assign_layers(shapes, links)
    boxes = [_box(shape) for shape in shapes]
    inputs, outputs = ([list(box.pins[side]) for box in boxes] for side in (LEFT, RIGHT))
    columns: list[list[_Item]] = [[] for _ in range(max(layers) + 1)]
    for box, layer in zip(boxes, layers, strict=True):
        columns[layer].append(box)
    lanes: dict[tuple[int, int, int, int], _Item] = {}
    routes = []
    for link in links:
        route = [outputs[link.source][link.output]]
        for layer in range(layers[link.source] + 1, layers[link.target]):
            key = (link.source, link.output, link.bundle, layer)
            if key not in lanes:
                lanes[key] = _Item([[_Pin()], [_Pin()]], ROW // 2, ROW, ribbon=link.ribbon)
                columns[layer].append(lanes[key])
                _wire(route[-1], lanes[key].pins[LEFT][0])
            route.append(lanes[key].pins[RIGHT][0])
        _wire(route[-1], inputs[link.target][link.input])
        routes.append([*route, inputs[link.target][link.input]])
    _untangle(columns)
    height = _straighten(columns)
    tops = tuple(box.top + CLEARANCE for box in boxes)
    return Arrangement(tuple(layers), tops, _heights(inputs), _heights(outputs), _heights(routes), height)


def _assign_layers(shapes: tuple[Shape, ...], links: tuple[Link, ...]) -> list[int]:
    before: dict[int, set[int]] = {box: set() for box in range(len(shapes))}
    for link in links:
        before[link.target].add(link.source)
    order = list(TopologicalSorter(before).static_order())
    layers = [0] * len(shapes)
    for box in order:
        if shapes[box].place != "source":
            layers[box] = 1 + max((layers[other] for other in before[box]), default=0)
    last = 1 + max((layer for layer, shape in zip(layers, shapes, strict=True) if shape.place != "sink"), default=0)
    for box in reversed(order):
        if shapes[box].place == "sink":
            layers[box] = last
        elif shapes[box].place == "late":
            layers[box] = min((layers[other] for other in order if box in before[other]), default=last) - 1
    return layers


def _box(shape: Shape) -> _Item:
    pins = [[_Pin() for _ in range(count)] for count in (shape.inputs, shape.outputs)]
    return _Item(pins, CLEARANCE + shape.head + ROW // 2, shape.height + 2 * CLEARANCE, shape.sortable)


def _wire(start: _Pin, end: _Pin) -> None:
    start.wired.append(end)
    end.wired.append(start)


def _heights(groups: list[list[_Pin]]) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple([pin.y for pin in group]) for group in groups)


def _untangle(columns: list[list[_Item]]) -> None:
    """Sweep back and forth, sorting by barycentres while that helps, and then swap neighbours while that does."""
    for column in columns:
        _stack(column)
    fewest, best = -1, []
    for _ in range(MOST_SWEEPS):
        for column in columns[1:]:
            _sort(column, LEFT)
        for column in columns[-2::-1]:
            _sort(column, RIGHT)
        crossings = sum(map(_crossings, columns[:-1]))
        if 0 <= fewest <= crossings:
            break
        fewest, best = crossings, [[(item, list(item.pins)) for item in column] for column in columns]
        if not crossings:
            break
    for column, saved in zip(columns, best, strict=True):
        column[:] = [item for item, _ in saved]
        for item, pins in saved:
            item.pins = pins
            item.move(item.top)
        _stack(column)
    unsettled = set(range(len(columns)))
    while fewest and unsettled:
        layer = min(unsettled)
        unsettled.remove(layer)
        if gain := _swap_neighbours(columns[layer]):
            fewest -= gain
            unsettled.update(range(max(layer - 1, 0), min(layer + 2, len(columns))))


def _swap_neighbours(column: list[_Item]) -> int:
    """Barycentres look to one side at a time. Swap what crosses less when both are counted; returns the gain."""
    ends = [[sorted([other.y for pin in side for other in pin.wired]) for side in item.pins] for item in column]
    gain = 0
    for i in range(len(column) - 1):
        if column[i].ribbon or column[i + 1].ribbon:
            continue
        change = 0
        for upper, lower in zip(ends[i], ends[i + 1], strict=True):
            for y in upper:
                change += bisect_left(lower, y) + bisect_right(lower, y) - len(lower)
        if change > 0:
            column[i : i + 2], ends[i : i + 2] = (column[i + 1], column[i]), (ends[i + 1], ends[i])
            gain += change
    if gain:
        _stack(column)
    return gain


def _stack(column: list[_Item]) -> None:
    top = 0
    for item in column:
        if item.top != top:
            item.move(top)
        top += item.height


def _sort(column: list[_Item], side: int) -> None:
    """Order a column's items, and their pins on one side, by the mean height of what they are wired to on that side."""
    ribbons: dict[int, list[_Item]] = {}
    for item in column:
        pins = item.pins[side]
        if len(pins) == 1 and len(pins[0].wired) == 1:  # Most items are lanes.
            item.pull = item.rank = pins[0].wired[0].y
        else:
            heights = [other.y for pin in pins for other in pin.wired]
            item.pull = item.rank = sum(heights) / len(heights) if heights else item.top + item.height / 2
            if item.sortable and len(pins) > 1:
                item.pins[side] = sorted(pins, key=_barycentre)
                item.move(item.top)
        if item.ribbon:
            ribbons.setdefault(item.ribbon, []).append(item)
    for lanes in ribbons.values():
        rank = sum([lane.pull for lane in lanes]) / len(lanes)
        for lane in lanes:
            lane.rank = rank
    column.sort(key=_ORDER)
    _stack(column)


def _barycentre(pin: _Pin) -> float:
    return sum(map(_HEIGHT, pin.wired)) / len(pin.wired) if pin.wired else pin.y


def _crossings(column: list[_Item]) -> int:
    """Pairs of wires that cross on their way from this column to the next."""
    ends: list[int] = []
    count = 0
    for _, end in sorted([(pin.y, other.y) for item in column for pin in item.pins[RIGHT] for other in pin.wired]):
        count += len(ends) - bisect_right(ends, end)
        insort(ends, end)
    return count


def _straighten(columns: list[list[_Item]]) -> int:
    """Shift the items, in their order, so that wires run level. Returns the height of the whole."""
    tallest = max(range(len(columns)), key=lambda layer: sum([item.height for item in columns[layer]]))
    for column in columns[tallest + 1 :]:
        _level(column, LEFT)
    for column in columns[:tallest][::-1]:
        _level(column, RIGHT)
    top = min(column[0].top for column in columns if column)
    for column in columns:
        for item in column:
            item.move(item.top - top)
    return max(column[-1].top + column[-1].height for column in columns if column)


def _level(column: list[_Item], side: int) -> None:
    """Minimise the total climb of the wires on one side of a stacked column, by pooling adjacent violators."""
    pools: list[tuple[list[_Item], list[int]]] = []
    for item in column:
        items, shifts = [item], sorted([other.y - pin.y for pin in item.pins[side] for other in pin.wired])
        while pools and (not shifts or not pools[-1][1] or _median(pools[-1][1]) > _median(shifts)):
            above, wanted = pools.pop()
            items, shifts = above + items, sorted(wanted + shifts)
        pools.append((items, shifts))
    for items, shifts in pools:
        for item in items:
            item.move(item.top + _median(shifts))


def _median(ordered: list[int]) -> int:
    return ordered[len(ordered) // 2] if ordered else 0
