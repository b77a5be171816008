from itertools import combinations, permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graphaug.viz.drawing.layering import Link, Shape, arrange


@st.composite
def wirings(draw):
    """Sources, inner boxes and sinks, wired forwards only."""
    places = ["source"] * 2 + draw(st.lists(st.sampled_from(["early", "late"]), max_size=4)) + ["sink"] * 2
    shapes = tuple(
        Shape(3 * (place != "source"), 3 * (place != "sink"), 22, place, place == "late") for place in places
    )
    pairs = [(a, b) for a, b in combinations(range(len(places)), 2) if places[a] != "sink" and places[b] != "source"]
    pin = st.integers(0, 2)
    picks = draw(st.lists(st.tuples(st.sampled_from(pairs), pin, pin, pin), min_size=1, max_size=20, unique=True))
    return shapes, tuple(Link(a, out, b, into, bundle, bundle % 2) for (a, b), out, into, bundle in picks)


def hops(arrangement, links):
    """(layer, height there, height in the next layer) of every stretch of wire."""
    return {
        (arrangement.layers[link.source] + step, *route[step : step + 2])
        for link, route in zip(links, arrangement.routes, strict=True)
        for step in range(len(route) - 1)
    }


def crossings(arrangement, links):
    pairs = combinations(hops(arrangement, links), 2)
    return sum(a[0] == b[0] and (a[1] - b[1]) * (a[2] - b[2]) < 0 for a, b in pairs)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(wirings())
def test_wires_run_forwards_from_pin_to_pin_and_through_no_box(wiring):
    shapes, links = wiring
    drawn = arrange(shapes, links)
    boxes = [(layer, top, top + s.height) for layer, top, s in zip(drawn.layers, drawn.tops, shapes, strict=True)]
    assert all(top >= 0 and bottom <= drawn.height for _, top, bottom in boxes)
    assert all(a[0] != b[0] or a[2] < b[1] or b[2] < a[1] for a, b in combinations(boxes, 2))
    for link, route in zip(links, drawn.routes, strict=True):
        first = drawn.layers[link.source]
        assert len(route) == drawn.layers[link.target] - first + 1 > 1
        assert (route[0], route[-1]) == (drawn.outputs[link.source][link.output], drawn.inputs[link.target][link.input])
        for layer, y in enumerate(route[1:-1], start=first + 1):
            assert not any(at == layer and top <= y <= bottom for at, top, bottom in boxes)


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_what_can_be_drawn_without_a_crossing_is(order):
    shapes = (Shape(0, 3, 22, "source", False), *[Shape(1, 1, 22, "early", True)] * 3, Shape(3, 0, 22, "sink", False))
    links = tuple(
        link for pin, box in enumerate(order) for link in (Link(0, pin, box + 1, 0), Link(box + 1, 0, 4, pin))
    )
    assert crossings(arrange(shapes, links), links) == 0


def test_pins_of_an_inner_box_are_sorted_and_its_wires_run_level():
    shapes = (Shape(0, 3, 22, "source", False), Shape(3, 3, 37, "late", True), Shape(3, 0, 22, "sink", False))
    links = (*[Link(0, pin, 1, 2 - pin) for pin in range(3)], *[Link(1, (pin + 1) % 3, 2, pin) for pin in range(3)])
    assert all(start == end for start, end in arrange(shapes, links).routes)


def test_a_bundle_shares_its_lane():
    shapes = (Shape(0, 1, 22, "source", False), Shape(1, 1, 22, "early", True), Shape(3, 0, 22, "sink", False))
    links = (Link(0, 0, 2, 0, 1), Link(0, 0, 2, 1, 1), Link(0, 0, 2, 2, 2), Link(0, 0, 1, 0))
    first, second, other, _ = arrange(shapes, links).routes
    assert first[1] == second[1] != other[1]
