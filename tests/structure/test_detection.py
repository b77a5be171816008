from dataclasses import replace

import numpy as np
import pytest

from graphaug.settings import StructureSettings
from graphaug.structure.canonical import canonical
from graphaug.structure.catalogue import NAMES, OUTPUT_NAMES, STATE_NAMES, named
from graphaug.structure.detection import Detection, describe, detect
from graphaug.structure.matrices import mask
from graphaug.structure.structure import Structure
from graphaug.structure.summary import nonlinear
from graphaug.structure.wiring import baseline_edges
from tests.structure.sampling import random_structure
from tests.structure.systems import CHAIN, TANKS

NET, LINEAR = {"net": {}}, {"kind": "linear"}


def test_every_name_is_found_from_the_mask_alone():
    settings = StructureSettings(extra_states=3, output_extra_states=2, hidden=(2, 2), block="mlp")
    for name in [*NAMES, *(f"{state}+{output}" for state in STATE_NAMES for output in OUTPUT_NAMES)]:
        structure = canonical(replace(named(name, CHAIN, settings), name=""))
        assert describe(structure) == name
        assert set(name.split("+")) <= set(detect(structure).contains)


def test_separate_blocks_for_f_and_g_are_still_s_dp():
    edges = ["upper, lower, pump, xa1 -> f, g", "f -> upper+, lower+", "g -> xa1+"]
    structure = Structure.from_edges(TANKS, edges, blocks={"f": {}, "g": LINEAR}, extra_states=1)
    assert detect(structure) == Detection("S-DP", ("baseline", "S-SP", "S-DP"), "S-DP")


def test_a_sum_of_narrow_blocks_is_only_a_sparse_case():
    edges = ["upper -> a", "lower, pump -> b", "a, b -> upper+, lower+"]
    assert detect(Structure.from_edges(TANKS, edges, blocks={"a": {}, "b": {}})) == Detection(
        None, ("baseline",), "S-SP"
    )


def test_a_trained_w_is_read_with_a_threshold():
    structure = named("LFR-D-ab", TANKS)
    wires = {edge[:2] for edge in baseline_edges(TANKS)}

    def weight(source, target):
        given = source.kind == "u" or (source.kind == "x" and source.number < 2)
        large = (given and target.learned) or (source.learned and target.kind == "y") or (source, target) in wires
        return -0.7 if large else 0.01

    weights = {edge: weight(*edge[:2]) for edge in structure.free_edges}
    assert detect(structure, weights, 0.05).name == "O-SP"
    assert detect(structure, mask(structure, weights).values, 0.05).name == "O-SP"
    assert detect(structure, weights, 0.001).name == "LFR-D-ab"


@pytest.mark.parametrize(
    ("edges", "blocks", "words"),
    [
        ([], {}, "baseline"),
        (["p1 -> net -> v1'", "u, xa1, xa2 -> xa1', xa2'", "xa1 -> v2'"], NET, "p1->v1 +2 states"),
        (["p1, v1 -> net -> v1'", "u -> v2', p2"], NET, "p1,v1->v1 +2 linear"),
        (["p1, p2, v1, v2 -> net -> v1'", "u -> other -> f_base.u"], NET | {"other": {}}, "4 signals->v1; u->u"),
        (["v1 -> v2'"], {}, "linear v1->v2"),
        (["1 -> p2"], {}, "linear 1->p2"),
        (["u -> f_base.u"], {}, "linear u->u"),
        (["u -> xa1+", "xa1 -> p2"], {}, "baseline +1 state"),
    ],
)
def test_descriptions(edges, blocks, words):
    assert describe(Structure.from_edges(CHAIN, edges, blocks=blocks, extra_states=2)) == words


def test_a_series_block_is_not_also_a_linear_term():
    structure = Structure.from_edges(CHAIN, ["u -> net -> f_base.u"], blocks=NET, remove=["u -> f_base.u"])
    assert describe(structure) == "u->u"


def test_a_users_name_is_kept_and_a_false_catalogue_name_is_not():
    assert describe(Structure.from_edges(CHAIN, ["v1 -> v2'"], name="damper")) == "damper"
    assert describe(Structure.from_edges(CHAIN, ["v1 -> v2'"], name="S-DP")) == "linear v1->v2"


def test_any_mask_has_a_description():
    rng = np.random.default_rng(0)
    words = {describe(random_structure(signals, rng, represent=False)) for signals in (CHAIN, TANKS) * 30}
    assert len(words) > 40


@pytest.mark.parametrize(
    ("edges", "reads", "writes"),
    [
        (["upper -> net -> lower+"], ("upper",), ("lower",)),
        (["f_base.upper, 1 -> net -> level"], ("upper",), ("level",)),
        (["h_base.level -> net -> f_base.pump, f_base.upper"], ("level",), ("upper", "pump")),
        (["lower -> net -> h_base.lower"], ("lower",), ("level",)),
        (["pump, xa1 -> net -> xa1+", "xa1 -> level"], ("xa1", "pump"), ("xa1",)),
    ],
)
def test_what_a_block_reads_and_writes(edges, reads, writes):
    (reach,) = nonlinear(Structure.from_edges(TANKS, edges, blocks=NET, extra_states=1))
    assert (reach.block, reach.reads, reach.writes) == ("net", reads, writes)


def test_linear_blocks_are_looked_through_and_not_listed():
    edges = ["p1, p2 -> mix", "mix.out1 -> net.in1", "net.out1 -> spread.in1", "spread -> v1', v2', v2+"]
    (reach,) = nonlinear(Structure.from_edges(CHAIN, edges, blocks={"mix": LINEAR, "net": {}, "spread": LINEAR}))
    assert (reach.reads, reach.writes) == (("p1", "p2"), ("v1", "v2"))
