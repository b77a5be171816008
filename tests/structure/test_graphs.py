import re
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from graphaug.errors import InputError
from graphaug.structure.catalogue import named
from graphaug.structure.matrices import adjacency, from_adjacency, mask
from graphaug.structure.structure import Structure
from tests.structure.sampling import random_structure
from tests.structure.systems import CHAIN, TANKS

AWKWARD = replace(TANKS, states=('<b>"a"&lt;\\N', "]; x -> y [\x01"))


def test_round_trips_through_networkx_and_p():
    rng = np.random.default_rng(0)
    for signals in (CHAIN, TANKS) * 10:
        structure = random_structure(signals, rng, represent=False)
        graph, matrix = structure.to_networkx(), adjacency(structure)
        assert Structure.from_networkx(graph) == structure == from_adjacency(matrix, structure)
        assert nx.is_directed_acyclic_graph(graph)
        assert matrix.values.sum() == graph.number_of_edges()
        assert not np.linalg.matrix_power(matrix.values, len(matrix.rows)).any()


def test_p_has_the_papers_order_and_the_baselines_pattern():
    matrix = adjacency(named("O-SP", TANKS))
    assert [port.kind for port in matrix.row_ports] == ["x"] * 2 + ["u"] + ["z"] * 9 + ["w"] * 4 + ["next"] * 2 + ["y"]
    assert matrix.values[12:16, 3:12].tolist() == [
        [1, 0, 1, 0, 0, 0, 0, 0, 0],
        [1, 1, 0, 0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 1, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 0, 1, 1, 1],
    ]


def test_an_edited_graph_or_p_is_a_new_structure():
    baseline, expected = named("baseline", TANKS), Structure.from_edges(TANKS, ["pump -> level"])
    graph, values = baseline.to_networkx(), adjacency(baseline).values
    graph.add_edge("u:pump", "y:level")
    values[-1, 2] = 1
    assert Structure.from_networkx(graph) == expected == from_adjacency(values, baseline)


@pytest.mark.parametrize(
    ("edge", "message"),
    [
        (("y:level", "x:upper"), "no entry of W"),
        (("z:f_base.pump", "w:f_base.lower"), "no dependency inside a block"),
        (("pump", "y:level"), "no port"),
        (("w:f_base.upper", "z:f_base.pump"), "algebraic loop"),
    ],
)
def test_a_wrong_edge_in_a_graph_is_refused(edge, message):
    graph = named("baseline", TANKS).to_networkx()
    graph.add_edge(*edge)
    with pytest.raises(InputError, match=message):
        Structure.from_networkx(graph)


def test_a_matrix_of_the_wrong_shape_is_refused():
    with pytest.raises(InputError, match="square, with 15 rows"):
        from_adjacency(np.eye(3), named("baseline", TANKS))


def test_the_mask_is_labelled():
    matrix = mask(Structure.from_edges(TANKS, ["pump -> level", "1 -> level = 0.5"]))
    assert matrix.columns == ("upper", "lower", "pump", "1", "f_base.upper", "f_base.lower", "h_base.level")
    np.testing.assert_array_equal(matrix.values[matrix.rows.index("level")], [0, 0, np.nan, 0.5, 0, 0, 1])


def test_graphml_keeps_names_as_text():
    structure = named("S-DP", AWKWARD)
    graph = nx.parse_graphml(structure.to_graphml())
    assert {AWKWARD.states[0], "]; x -> y [ "} <= {label for _, label in graph.nodes(data="label")}
    assert graph.number_of_edges() == structure.to_networkx().number_of_edges()


def test_dot_keeps_names_as_text():
    structure = named("S-DP", AWKWARD)
    text = structure.to_dot()
    assert r'[label="<b>\"a\"&amp;lt;\\N"]' in text
    outside_quotes = re.sub(r'"(\\.|[^"\\])*"', "", text)
    assert outside_quotes.count("->") == structure.to_networkx().number_of_edges()
    assert '"' not in outside_quotes
