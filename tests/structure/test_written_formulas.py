"""Formulas, places, timing and units as users write them."""

import json
import re
from pathlib import Path

import networkx
import numpy as np
import pytest

import graphaug
from graphaug import Baseline, InputError, Structure
from graphaug.lfr.initialise import initial_parameters
from graphaug.model.ablation import opened
from graphaug.structure.canonical import canonical
from graphaug.structure.detection import describe, detect
from graphaug.structure.forms.places import split
from graphaug.structure.matrices import adjacency, from_adjacency, mask
from graphaug.structure.ports import ONE, Edge, Port
from graphaug.structure.resolve import resolve
from graphaug.structure.routing import represents_baseline
from graphaug.structure.timing import Timing
from tests.export.models import AWKWARD, continuous, random_model
from tests.structure.sampling import random_structure, with_formulas
from tests.structure.springs import CUBIC, DELAYED, EVERYTHING, MASSES, STIFFENING, TIED, term
from tests.structure.test_manual import examples

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_names_stand_for_the_inputs_that_they_feed():
    made = term(["v1, [k1], p1 -> f -> v1'"], "k1 * p1 * 1e1 + v1 * k2 + sign(in3)")
    assert made.blocks[0].formula.texts == ("in2 * in3 * 1e1 + in1 * k2 + sign(in3)",)
    assert [constant.name for constant in made.blocks[0].formula.constants] == ["k2"]
    assert Edge(Port("inner", 0, "p2 - p1"), Port("z", 0, "f"), 1.0) in STIFFENING.edges


def test_marks_inside_a_place_do_not_split():
    made = Structure.from_edges(MASSES, ["[ max(v2,-50) ], p1 -> [k1], [k2] = 0.5"])
    assert {made.edge_label(edge) for edge in made.edges if edge.weight == 0.5} == {
        f"{source} -> {target}" for source in ("[max(v2, -50)]", "p1") for target in ("[k1]", "[k2]")
    }
    assert split("[a[0] <= b, c] = 1", "=") == ["[a[0] <= b, c] ", " 1"]
    assert split("a[1, b], [c, d", ",") == ["a[1", " b]", " [c", " d"]


def test_a_delay_in_time_becomes_samples():
    made = Structure.from_edges(MASSES, [], timing={"u": {"delay": 0.3, "hold": "Linear"}}, sample_time=0.1)
    assert made.timing == (Timing(0, 3.0, "linear"),)
    assert resolve("edges = []\ntiming = { u = 0.05 }", MASSES.signals, None, 0.1).timing == (Timing(0, 0.5),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('edges = ["p1 -> [k3]"]', "The places are: [u], [k1], [k2], ["),
        ('edges = ["[p1] -> v1+"]', "without brackets"),
        ('edges = ["p1 -> k2"]', 'in brackets: "[k2]"'),
        ('edges = ["p1 -> f -> v1+"]\nblocks.f.formula = "c * p1 * v1"', 'Add the edge "v1 -> f"'),
        ('edges = ["p1 -> f -> v1+"]\nblocks.f.formula = "c * p11"', "never reads its input in1, and takes c, p11"),
        ('edges = ["p1 -> f -> v1+"]\nblocks.f.formula = "c * p1 * in2"', "has 1 inputs"),
        ('edges = ["p1 -> f -> v1+, v2+"]\nblocks.f.formula = "c * p1"', "1 inputs and 2 outputs"),
        ('edges = ["p1 -> f -> v1+"]\nblocks.f.formula = 3', "needs text"),
        ('edges = ["p1 -> f -> v1+"]\nblocks.f = { formula = "p1", hidden = [2] }', 'no option "hidden"'),
        ('edges = ["p1 -> f -> v1+"]\nblocks.f = { formula = "c*p1", constants = [1] }', "no table"),
        ('edges = []\nunits = "SI"', 'Give "user"'),
        ("edges = []\ntiming.u.delay = 0.1", "Give delay_samples"),
        ("edges = []\ntiming.u.delay_samples = -1", "from 0 to"),
        ("edges = []\ntiming.u.delay_samples = nan", "finite number"),
        ("edges = []\ntiming.u.estimate = 1", "true or false"),
        ("edges = []\ntiming.u.holds = 1", 'Did you mean "hold"'),
        ("edges = []\ntiming.p1 = {}", "is no input"),
        ("edges = []\nstate_units.xa1 = 1", "is no extra state"),
        ("edges = []\nextra_states = 1\nstate_units.xa1 = [1, 0]", "typical spread"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        resolve(f"{text}\n", MASSES.signals)


@pytest.mark.parametrize("seed", range(8))
def test_every_form_reads_back(seed):
    rng, signals = np.random.default_rng(seed), (continuous(**AWKWARD) if seed % 2 else MASSES).signals
    structure = with_formulas(random_structure(signals, rng, max_blocks=1), rng)
    assert resolve(structure.to_toml(), signals) == structure
    assert Structure.from_networkx(structure.to_networkx()) == structure
    assert from_adjacency(adjacency(structure), structure) == structure
    assert networkx.is_directed_acyclic_graph(structure.to_networkx())
    assert detect(structure).name is None and "state" in describe(structure)


def test_the_file_is_of_format_2_only_where_needed():
    plain = Structure.from_edges(MASSES, ["p1 -> v1'"])
    assert [each.to_toml()[:10] for each in (plain, CUBIC, DELAYED)] == ["format = 1", "format = 2", "format = 2"]
    assert resolve(TIED.to_toml(), MASSES.signals) == TIED


def test_graphs_show_formulas_places_and_timing():
    graph = EVERYTHING.to_networkx()
    assert graph.nodes["w:stiffening.out1"]["formula"] == "c * (p2 - p1)**2"
    assert graph.nodes["u:u"]["delay_samples"] == 1.5
    assert networkx.shortest_path_length(graph, "x:p1", "into:[k2]") == 4
    graph.add_edge("x:v1", "into:[k1]")
    assert mask(Structure.from_networkx(graph)).rows[-2:] == ("[k1]", "[k2]")
    assert "c * p1**3" in dict(networkx.parse_graphml(EVERYTHING.to_graphml()).nodes(data="formula")).values()
    dot = EVERYTHING.to_dot()
    assert '"spring.out1\\nc * p1**3"' in dot and '"u\\n1 to 2 samples late"' in dot and 'label="k2"' not in dot


def test_short_names():
    smooth = Structure.from_edges(MASSES, ["p1 -> [k1]"], timing={"u": {"hold": "smooth"}})
    assert list(map(describe, map(canonical, (CUBIC, STIFFENING, DELAYED, smooth, TIED)))) == [
        "p1**3->v1",
        "(p2-p1)**2->[k2]",
        "baseline +delay",
        "linear p1->[k1] +smooth input",
        "p1,p2->v1,v2",
    ]
    assert describe(EVERYTHING) == "p1**3->v1; (p2-p1)**2->[k2] +1 state +delay"


def test_the_manuals_file_and_those_of_format_2_open():
    assert resolve(examples("structures.md", "toml")[1], MASSES.signals) == EVERYTHING
    assert resolve(FIXTURES / "structure_2.toml", MASSES.signals) == EVERYTHING
    model, expected = (
        graphaug.load(FIXTURES / "model_v2.graphaug"),
        json.loads((FIXTURES / "model_v2.json").read_text()),
    )
    assert (model.structure, model.notes) == (EVERYTHING, {"rig": "B"})
    np.testing.assert_allclose(model.simulate(expected["u"]), expected["y"], rtol=1e-10, atol=1e-12)


def test_weights_in_the_users_units_act_as_the_same_term_in_the_physics():
    def baseline(gain):
        return Baseline.continuous(
            lambda x, u, p: [x[1], u[0] - 3 * x[0] - gain * (0.7 * x[1] - 0.2)],
            lambda x, u, p: [x[0] + gain * 0.4 * u[0]],
            states=["p", "v"],
            inputs=["u"],
            outputs=["y"],
        )

    written = Structure.from_edges(baseline(0), ["v -> v' = -0.7", "1 -> v' = 0.2", "u -> y = 0.4"], units="user")
    ours, theirs = random_model(baseline(0), written), random_model(baseline(1), "baseline")
    u = np.sin(np.arange(20.0))
    np.testing.assert_allclose(ours.simulate(u, initial_state=[1, 0]), theirs.simulate(u, initial_state=[1, 0]))


def test_a_network_behind_such_weights_starts_silent_and_keeps_their_ratio():
    model, alone = random_model(MASSES, TIED), random_model(MASSES, "baseline")
    x, u = [0.1, 0.3, 0.0, 0.2], [1.0]
    fresh = initial_parameters(model.dynamics, alone.parameters, np.random.default_rng(0))
    assert represents_baseline(TIED)
    np.testing.assert_allclose(
        graphaug.Model(model.dynamics, fresh, model.encoder, 0).step(x, u)[0], alone.step(x, u)[0]
    )
    gains = model.linearize(x, u, block="units1").D
    np.testing.assert_allclose(gains / gains[0, 0], [[1, -1], [-0.25, 0.25]], rtol=1e-6)
    freed = opened(model, [pair for edge in TIED.edges for pair in (edge[:2], (ONE, edge.target))])
    np.testing.assert_allclose(freed.step(x, u)[0], model.step(x, u)[0])


def vessels(rng, samples):
    """A flow with a square law between two vessels, which the pump drives 1.4 samples late; and a feed."""
    u = np.column_stack([np.repeat(rng.uniform(0, 1, samples // 10), 10), 0.25 * np.sin(np.arange(samples) / 30)])
    x, rows = np.array([2.0, 1.0]), []
    for k in range(samples):
        rows.append(x)
        for part in range(20):
            flow = u[max(k - 1 - (part < 8), 0), 0] * x[0] - 0.3 * x[1] - 0.25 * x[1] ** 2
            x = x + 0.01 * np.array([u[k, 1] - flow, flow])
    return u, np.array(rows) + 0.002 * rng.standard_normal((samples, 2))


VESSELS = Baseline.continuous(
    lambda x, u, p: [u[1] + p.back * x[1] - u[0] * x[0], u[0] * x[0] - p.back * x[1]],
    lambda x, u, p: x,
    states=["m1", "m2"],
    inputs=["pump", "feed"],
    outputs=["y1", "y2"],
    parameters={"back": 0.5},
)


def fitted(edges, block, **more):
    timing = {"pump": {"delay_samples": 1.0, "estimate": True}}
    structure = Structure.from_edges(VESSELS, edges, blocks={"f": block}, timing=timing, **more)
    data = vessels(np.random.default_rng(0), 400)
    return graphaug.fit(VESSELS, data, sample_time=0.2, structure=structure, optimiser="lm", folds=1, progress=False)


def test_a_fit_finds_a_formula_on_a_parameter_and_a_delay():
    result = fitted(["m2 -> f -> [back]"], {"formula": "c * m2"})
    np.testing.assert_allclose(result.model.parameters, [0.3, 0.25, 0.4], rtol=0.08)
    assert "the term c * m2 in the parameter back, and a delay of 1 to 2 samples in pump" in result.finding
    assert not result.evidence.formulas and result.evidence.importances[0].clear


def test_a_fitted_network_in_the_users_units_conserves_the_total():
    result = fitted(
        ["m2 -> f", "f.out1 -> m1' = 1", "f.out1 -> m2' = -1"], {"kind": "mlp", "hidden": [3]}, units="user"
    )
    states = result.model.trajectory(np.tile([0.6, 0.0], (2000, 1)), initial_state=[2.6, 1.4]).states
    np.testing.assert_allclose(states[:, :2].sum(axis=1), 4.0, rtol=1e-10)
    assert max(result.recommended.score.rmse) < 0.004
