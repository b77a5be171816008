from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from graphaug.model.executors import executor_for
from graphaug.settings import StructureSettings
from graphaug.structure.canonical import canonical, identity, relabelling
from graphaug.structure.catalogue import NAMES, named
from graphaug.structure.ordering import canonical_ranks
from graphaug.structure.ports import Edge, Port
from graphaug.structure.pruning import live_edges
from graphaug.structure.structure import Structure
from tests.structure import systems
from tests.structure.sampling import random_structure
from tests.structure.systems import CHAIN, TANKS


def shuffled(structure, rng):
    """The same structure with other names and another order for all that is its own."""
    count = len(structure.signals.states)
    states = [*range(count), *(count + rng.permutation(structure.extra_states)).tolist()]
    names = {block.name: f"b{i}" for block, i in zip(structure.blocks, rng.permutation(9), strict=False)}
    orders = {("z", block.name): rng.permutation(block.inputs).tolist() for block in structure.blocks}
    orders |= {("w", block.name): rng.permutation(block.outputs).tolist() for block in structure.blocks}

    def moved(port):
        if port.learned:
            return Port(port.kind, orders[port.kind, port.block][port.number], names[port.block])
        return Port(port.kind, states[port.number]) if port.kind in ("x", "next", "rate") else port

    blocks = sorted((replace(block, name=names[block.name]) for block in structure.blocks), key=lambda b: b.name)
    edges = tuple(Edge(moved(source), moved(target), weight) for source, target, weight in structure.edges)
    return replace(structure, edges=edges, blocks=tuple(blocks))


def test_relabelled_structures_have_one_form():
    rng = np.random.default_rng(0)
    structures = [named(name, CHAIN, StructureSettings(extra_states=3)) for name in NAMES]
    structures += [random_structure(CHAIN, rng, max_extra_states=4, represent=False) for _ in range(100)]
    for structure in structures:
        form = canonical(structure)
        assert canonical(shuffled(structure, rng)) == form == canonical(form)
    assert len({identity(structure) for structure in structures}) == len(set(map(canonical, structures))) > 120


def test_many_interchangeable_states_do_not_take_factorial_time():
    structure = named("S-DP", CHAIN, StructureSettings(extra_states=12))
    assert identity(shuffled(structure, np.random.default_rng(0))) == identity(structure)


def rings(*cycles):
    edges = [f"xa{a} -> xa{b}+" for cycle in cycles for a, b in zip(cycle, cycle[1:] + cycle[:1], strict=True)]
    edges += [edge for i in range(1, 7) for edge in (f"pump -> xa{i}+", f"xa{i} -> level")]
    return Structure.from_edges(TANKS, edges, extra_states=6)


def test_graphs_that_colour_refinement_confuses_are_told_apart():
    assert identity(rings((1, 2, 3), (4, 5, 6))) != identity(rings((1, 2, 3, 4, 5, 6)))
    assert identity(rings((1, 2), (3, 4, 5, 6))) == identity(rings((3, 6), (5, 1, 4, 2)))


def test_the_order_finds_all_218_digraphs_on_four_nodes():
    pairs, forms = list(permutations(range(4), 2)), set()
    for bits in range(2 ** len(pairs)):
        arcs = [(a, b, 0) for i, (a, b) in enumerate(pairs) if bits >> i & 1]
        ranks = canonical_ranks([0] * 4, arcs)
        forms.add(frozenset((ranks[a], ranks[b]) for a, b, _ in arcs))
    assert len(forms) == 218


@pytest.mark.parametrize(
    ("edges", "blocks"),
    [
        (["upper -> level = 0"], {}),
        (["pump -> h_base.pump"], {}),
        (["pump, xa1 -> xa1+", "xa1 -> xa2+"], {}),
        (["xa1 -> xa2+", "xa2 -> level"], {}),
        (["upper -> net -> xa1+"], {"net": {}}),
        (["xa1 -> net -> level"], {"net": {}}),
    ],
)
def test_dead_parts_leave_the_baseline(edges, blocks):
    assert canonical(Structure.from_edges(TANKS, edges, blocks=blocks, extra_states=2)) == named("baseline", TANKS)


def test_unused_ports_and_ignored_options_go():
    wide = {"net": {"kind": "linear", "inputs": 4, "outputs": 3, "hidden": [5], "activation": "silu"}}
    padded = Structure.from_edges(TANKS, ["upper -> net.in3 = 1", "net.out2 -> level = 1"], blocks=wide)
    plain = Structure.from_edges(TANKS, ["upper -> other -> level"], blocks={"other": {"kind": "linear"}})
    assert canonical(padded) == canonical(plain)
    assert canonical(padded).parameter_count == 1


def test_kind_width_activation_and_weights_all_count():
    options = [{}, {"kind": "mlp"}, {"hidden": [7]}, {"activation": "silu"}]
    structures = [Structure.from_edges(TANKS, ["upper -> net -> level"], blocks={"net": each}) for each in options]
    structures += [Structure.from_edges(TANKS, [f"upper -> level{weight}"]) for weight in ("", " = 1", " = 2")]
    assert len(set(map(identity, structures))) == 7


def test_ids_never_change():
    assert identity(named("S-DP", CHAIN)) == "761d1fdb8560d834"
    assert identity(named("S-DP+O-DSO", CHAIN)) == "3e8574d3d4ac9032"


def test_the_relabelling_maps_the_live_edges_onto_the_form():
    structure = random_structure(CHAIN, np.random.default_rng(3))
    form, moved = relabelling(structure)
    assert {Edge(moved[source], moved[target], weight) for source, target, weight in live_edges(structure)} == set(
        form.edges
    )


def test_dead_edges_have_no_effect_on_the_model():
    physics, rng, dead = systems.baseline(continuous=True), np.random.default_rng(0), 0
    for _ in range(15):
        full = random_structure(physics.signals, rng)
        full = replace(
            full, edges=tuple(Edge(*edge[:2], rng.uniform(-0.4, 0.4)) for edge in full.edges if rng.random() < 0.85)
        )
        pruned = replace(full, edges=tuple(live_edges(full)))
        dead += len(full.edges) - len(pruned.edges)
        layout = systems.dynamics(physics, full).layout
        parameters, u = rng.uniform(-0.5, 0.5, layout.size), rng.normal(size=(1, 6, 2))
        # A block that reads nothing is dead although its biases give a constant.
        for block in layout.blocks.values():
            parameters[[i for _, biases in block.layers for i in biases]] = 0
        blocks = tuple(replace(block, activation="tanh") for block in full.blocks)
        outputs = [
            executor_for(systems.dynamics(physics, replace(each, blocks=blocks))).rollout(
                parameters, np.zeros((1, full.state_count)), u
            )[1]
            for each in (full, pruned)
        ]
        np.testing.assert_allclose(*outputs, atol=1e-12)
    assert dead > 10
