import json

import numpy as np
import pytest

from graphaug import InputError
from graphaug.expression.node import apply, constant, evaluate, topological, variables
from graphaug.expression.serial import graph_from_json, graph_to_json, merged


def test_numbers_that_json_lacks_survive():
    values = [0.1, 0.0, -0.0, np.inf, -np.inf, np.nan]
    text = json.dumps(graph_to_json([constant(value) for value in values]), allow_nan=False)
    assert [repr(node.value) for node in graph_from_json(json.loads(text), {})] == [repr(value) for value in values]


def test_a_repeated_subexpression_is_kept_once():
    (x,) = variables("x", 1)
    roots = [apply("sin", x * 2.0) + apply("sin", x * 2.0)]
    for graph in (merged(roots), graph_from_json(graph_to_json(roots), {"x": 1})):
        assert len(topological(graph)) == 5
        assert evaluate(graph, {"x": [0.25]}) == [2 * np.sin(0.5)]


@pytest.mark.parametrize(
    "row",
    [
        ["neg", 1],
        ["neg", -1],
        ["neg", False],
        ["neg", 0.0],
        ["add", 0],
        ["eval", 0],
        [["neg"], 0],
        ["var", "x", 1],
        ["var", "z", 0],
        ["const", "1"],
        ["const", None],
        ["const", 10**400],
        [],
        "neg",
    ],
)
def test_a_damaged_node_is_refused(row):
    with pytest.raises(InputError):
        graph_from_json({"nodes": [["var", "x", 0], row], "roots": [1]}, {"x": 1})


@pytest.mark.parametrize("data", [None, {"nodes": []}, {"nodes": [["const", 1.0]], "roots": [1]}])
def test_a_damaged_graph_is_refused(data):
    with pytest.raises(InputError):
        graph_from_json(data, {})
