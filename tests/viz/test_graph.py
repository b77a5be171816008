import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from graphaug.errors import InputError
from graphaug.settings import StructureSettings
from graphaug.structure.catalogue import NAMES, named
from graphaug.structure.matrices import mask
from graphaug.structure.structure import Structure
from graphaug.viz import figures
from graphaug.viz.drawing.diagram import block_diagram, signal_diagram
from graphaug.viz.drawing.edges import describe_edges
from graphaug.viz.drawing.graph import graph_spec
from graphaug.viz.drawing.mask import mask_spec
from tests.structure.sampling import random_structure, with_formulas
from tests.structure.springs import EVERYTHING, MASSES, TIED
from tests.viz.structures import chain, through_physics_twice, with_hidden_mode, with_spring

RANDOM = [
    random_structure(chain(2, bool(seed % 2)), np.random.default_rng(seed), represent=False) for seed in range(30)
]
FORMULAS = [
    EVERYTHING,
    TIED,
    *(with_formulas(random_structure(MASSES.signals, rng), rng) for rng in map(np.random.default_rng, range(6))),
]
NAMED = [named(name, chain(6), StructureSettings()) for name in NAMES]


def subpaths(layout, name):
    paths = "".join(shape["path"] for shape in layout["shapes"] if shape["name"] == name)
    return [[tuple(map(int, point)) for point in re.findall(r"(\d+),(\d+)", path)] for path in paths.split("M")[1:]]


def test_formulas_places_and_timing_are_written_out():
    wiring = describe_edges(EVERYTHING)
    boxes = {box.title: box for box in signal_diagram(wiring).boxes}
    assert boxes["stiffening"].lines == ("c * (p2 - p1)**2",) and boxes["inputs"].lines == ("u: 1 to 2 samples late",)
    assert boxes["f_base"].inputs[-1] == ("+ [k2]", True) and boxes["in the physics"].outputs[0].text == "[p2 - p1]"
    assert boxes["∫ dt"].outputs[0].text == "xa1⁺"
    layout = mask_spec(wiring)["layout"]
    assert "spring: c * p1**3" in layout["xaxis"]["ticktext"] and layout["yaxis"]["ticktext"][-1] == "[k2]"


def marked(figure):
    layout = figure.to_dict()["layout"]
    halo = subpaths(layout, "differs")
    return {key for key, path in zip(layout["meta"]["wires"], subpaths(layout, "wires"), strict=True) if path in halo}


@pytest.mark.parametrize("structure", [*NAMED, *RANDOM, *FORMULAS, through_physics_twice(), with_hidden_mode(chain(6))])
def test_every_edge_is_drawn_from_left_to_right_and_no_labels_collide(structure):
    wiring = describe_edges(structure)
    diagram = signal_diagram(wiring)
    assert {edge.name for edge in wiring.edges} <= {wire.key for wire in diagram.wires}
    for level in (diagram, block_diagram(diagram)):
        spec = graph_spec(level)
        wires = subpaths(spec["layout"], "wires")
        assert len(wires) == len(level.wires)
        assert all([x for x, _ in wire] == sorted(x for x, _ in wire) for wire in wires)
        texts = sorted(p for trace in spec["data"] if "text" in trace for p in zip(trace["x"], trace["y"], strict=True))
        assert all(x != u or v - y >= 14 for (x, y), (u, v) in pairwise(texts))


@pytest.mark.parametrize("structure", [*RANDOM[:8], NAMED[-1]])
def test_the_heat_map_has_the_entries_of_w(structure):
    cells = np.array(mask_spec(describe_edges(structure))["data"][0]["z"], float)
    w = mask(structure).values
    w = w[(w != 0).any(axis=1)][:, (w != 0).any(axis=0)]
    assert np.array_equal(np.isfinite(cells), w != 0)
    assert np.array_equal(cells == 2, np.isnan(w))


def test_physics_is_split_only_where_whole_boxes_would_form_a_loop():
    for structure, parts in ((with_spring(chain(2)), 1), (through_physics_twice(), 2)):
        assert [box.title for box in signal_diagram(describe_edges(structure)).boxes].count("f_base") == parts


def test_a_block_shows_the_signals_that_it_relays_and_the_rate_that_it_enters():
    boxes = {box.title: box for box in signal_diagram(describe_edges(with_spring(chain(2)))).boxes}
    assert [pin.text for pin in (*boxes["net1"].inputs, *boxes["net1"].outputs)] == ["p1", "dv1/dt"]
    assert [pin.text for pin in boxes["f_base"].inputs if pin.stress] == ["+ dv1/dt"]


def test_comparing_marks_the_edges_that_the_other_lacks():
    first, second = with_spring(chain(2), reads=0), with_spring(chain(2), reads=2)
    assert marked(figures.graph(first, against=second)) == {"p1 → net1"}
    assert marked(figures.graph(second, against=first)) == {"p2 → net1"}
    assert len(marked(figures.graph(first, against=second, level="block"))) == 1
    assert marked(figures.graph(first, against=first)) == set()


def test_the_input_by_which_a_signal_enters_a_block_is_no_difference():
    signals = chain(2)
    block = replace(with_spring(signals).blocks[0], inputs=2)
    first, second = (
        Structure.from_edges(
            signals, [f"{a} -> net1.in1 = 1", f"{b} -> net1.in2 = 1", "net1.out1 -> v1'"], blocks=[block]
        )
        for a, b in (("p1", "v1"), ("v1", "p1"))
    )
    assert first != second
    assert marked(figures.graph(first, against=second)) == set()


def test_names_reach_plotly_escaped():
    structure = with_spring(replace(chain(1), states=("<b>a</b>", "$x$&%{y}"), inputs=("</script>",)))
    for figure in (figures.graph(structure), figures.graph(structure, level="block"), figures.mask(structure)):
        text = str(figure.to_dict()["data"]) + str(figure.layout.xaxis) + str(figure.layout.yaxis)
        assert "&lt;b&gt;a&lt;/b&gt;" in text
        assert not any(markup in text for markup in ("<b>a</b>", "</script>", "$x$", "%{y}"))


def test_a_wrong_level_or_a_stray_id_is_explained():
    with pytest.raises(InputError, match='Give "signal" or "block"'):
        figures.graph(NAMED[0], level="scalar")
    with pytest.raises(InputError, match="only has a meaning in a Result"):
        figures.graph(NAMED[0], against=3)
