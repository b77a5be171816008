import json
import pickle
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from graphaug.errors import InputError
from graphaug.structure.block import Block
from graphaug.structure.ports import Edge, Port
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import baseline_edges
from tests.structure.sampling import random_structure
from tests.structure.systems import CHAIN, TANKS

STORED = Path(__file__).parents[1] / "fixtures" / "structure_1.json"


def test_a_loop_is_refused_with_its_signals():
    with pytest.raises(InputError) as error:
        Structure.from_edges(CHAIN, ["f_base.v1 -> net1 -> f_base.u"], blocks={"net1": {}})
    assert str(error.value) == (
        "This structure has an algebraic loop: f_base.v1 -> net1 -> f_base.u -> f_base.v1. Remove one of these edges."
    )


def test_loops_are_judged_by_what_each_equation_reads():
    assert len(Structure.from_edges(TANKS, ["f_base.lower -> f_base.pump"]).free_edges) == 1
    with pytest.raises(InputError, match=r"f_base.upper -> f_base.pump -> f_base.upper\."):
        Structure.from_edges(TANKS, ["f_base.upper -> f_base.pump"])


def test_rates_couple_all_of_f_base():
    signals = replace(TANKS, continuous=True)
    with pytest.raises(InputError, match=r"f_base.upper -> lower' -> f_base.upper\."):
        Structure.from_edges(signals, ["f_base.upper -> lower'"])
    with pytest.raises(InputError, match="algebraic loop"):
        Structure.from_edges(signals, ["f_base.lower -> f_base.pump", "1 -> upper'"])


def test_the_loop_check_agrees_with_networkx_on_random_masks():
    rng = np.random.default_rng(0)
    frame = Structure(TANKS, (), (Block("a", 2, 1), Block("b", 1, 2)))
    inner = [(Port("z", i, "f_base"), Port("w", j, "f_base")) for i, j in ((0, 0), (2, 0), (0, 1), (1, 1))]
    inner += [(Port("z", 1, "h_base"), Port("w", 0, "h_base"))]
    inner += [(Port("z", i, "a"), Port("w", 0, "a")) for i in (0, 1)]
    inner += [(Port("z", 0, "b"), Port("w", i, "b")) for i in (0, 1)]
    verdicts = []
    for _ in range(200):
        links = [(source, target) for source in frame.sources for target in frame.targets if rng.random() < 0.08]
        verdicts.append(nx.is_directed_acyclic_graph(nx.DiGraph(links + inner)))
        edges = tuple(Edge(*link) for link in links)
        if verdicts[-1]:
            replace(frame, edges=edges)
        else:
            with pytest.raises(InputError, match="algebraic loop"):
                replace(frame, edges=edges)
    assert 40 < sum(verdicts) < 160


@pytest.mark.parametrize(
    ("signals", "edges", "message"),
    [
        (TANKS, [Edge(Port("x", 3), Port("y"))], "no source"),
        (TANKS, [Edge(Port("y"), Port("next"))], "no source"),
        (TANKS, [Edge(Port("x"), Port("z", 0, "net"))], "no target"),
        (TANKS, [Edge(Port("x"), Port("rate"))], "a discrete baseline has none"),
        (TANKS, [Edge(Port("x"), Port("y")), Edge(Port("x"), Port("y"), 1.0)], "upper -> level twice"),
        (TANKS, [Edge(Port("x"), Port("y"), np.nan)], "finite"),
        (CHAIN, [Edge(Port("u"), Port("rate", 4)), Edge(Port("u"), Port("next", 4))], "xa1 has edges into both"),
    ],
)
def test_bad_edges_are_refused(signals, edges, message):
    with pytest.raises(InputError, match=message):
        Structure(signals, tuple(edges), extra_states=1)


@pytest.mark.parametrize(
    "options", [{"name": "f_base"}, {"inputs": 0}, {"kind": "rnn"}, {"hidden": (8, 0)}, {"activation": "relu"}]
)
def test_bad_blocks_are_refused(options):
    with pytest.raises(InputError, match="block"):
        Block(**{"name": "net", "inputs": 1, "outputs": 1, **options})


def test_a_structure_is_a_value():
    edges = baseline_edges(CHAIN)
    assert len({Structure(CHAIN, edges), Structure(CHAIN, edges[::-1], name="other")}) == 1


def test_extra_states_do_not_take_the_baselines_names():
    assert Structure(replace(TANKS, states=("xa1", "b")), (), extra_states=2).state_names == ("xa1", "b", "xa2", "xa3")


def test_json_and_pickle_round_trips():
    for seed in range(20):
        structure = replace(random_structure(CHAIN, np.random.default_rng(seed)), name="mine")
        for copy in (
            Structure.from_json(json.loads(json.dumps(structure.to_json()))),
            pickle.loads(pickle.dumps(structure)),
        ):
            assert (copy, copy.name) == (structure, "mine")


def test_format_1_opens_whole():
    edges = ["upper -> net -> lower+", "pump, xa1 -> xa1+", "xa1 -> level", "1 -> level = -0.5"]
    blocks = {"net": {"kind": "mlp", "hidden": [3, 2], "activation": "silu"}}
    stored = Structure.from_json(json.loads(STORED.read_text()))
    assert (stored, stored.name) == (Structure.from_edges(TANKS, edges, blocks=blocks, extra_states=1), "leak")


def damaged_copies(value):
    """`value` with each of its parts in turn replaced by something else."""
    yield from (None, -1, 10**30, "x", [], {}, [[]], 1.5)
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    for key in keys:
        for part in damaged_copies(value[key]):
            copy = value.copy()
            copy[key] = part
            yield copy


def test_damaged_json_is_refused_cleanly():
    refused = 0
    for stored in damaged_copies(json.loads(STORED.read_text())):
        try:
            Structure.from_json(stored).to_dot()
        except InputError:
            refused += 1
    assert refused > 1000
