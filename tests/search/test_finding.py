import numpy as np
import pytest

from graphaug.search.evidence.wording import attachment, summarise
from graphaug.structure.block import Block
from graphaug.structure.catalogue import NAMES, named
from graphaug.structure.summary import nonlinear
from tests.model.examples import continuous, structure_with
from tests.structure.sampling import random_structure

MODE = ["v -> xa1'", "xa1 -> xa2'", "xa2 -> xa1'", "xa2 -> v'", "v -> v'", "1 -> v'"]


def built(*edges, extra_states=0, kind="mlp"):
    blocks = (Block("net", 2, 1, kind),) * any("net" in edge for edge in edges)
    return structure_with(continuous(), edges, blocks, extra_states)


@pytest.mark.parametrize(
    ("structure", "words"),
    [
        (built(), "no correction"),
        (
            built("p => net.in1", "net.out1 => v'", "p -> v'", *MODE, extra_states=2),
            "a nonlinear term in the equation of v that depends on p, and two linear states",
        ),
        (built("force => net.in1", "net.out1 => f_base.force"), "a nonlinear distortion of the input force"),
        (built("h_base.reading => net.in1", "net.out1 => reading"), "a nonlinear distortion of the output reading"),
        (
            built("v => net.in1", "xa1 => net.in2", "net.out1 => xa1'", "xa1 -> v'", extra_states=1),
            "a nonlinear term in the equation of xa1 that depends on v and xa1, and one nonlinear state",
        ),
        (
            built("p => net.in1", "net.out1 => p+", kind="linear"),
            "a linear term in the equation of p that depends on p",
        ),
        (
            built("force -> p'", "1 -> p'", "h_base.reading -> reading", "1 -> f_base.force"),
            "a linear term in the equation of p that depends on force, a gain on the output reading, "
            "and an offset in the input force",
        ),
        (
            named("S-SP", continuous().signals),
            "nonlinear terms in the equations of p and v that depend on p, v and force",
        ),
    ],
)
def test_a_structure_is_put_into_words(structure, words):
    assert summarise(structure) == words


def test_extra_states_are_placed():
    assert attachment(built(*MODE, extra_states=2)) == "The extra states are driven by v, and act on the equation of v."
    lag = built("h_base.reading -> xa1+", "xa1 -> xa1+", "xa1 -> reading", "h_base.reading -> reading", extra_states=1)
    assert summarise(lag) == "one linear state"
    assert attachment(lag) == "The extra state is driven by the predicted reading, and acts on the output reading."
    assert attachment(built()) == ""


def test_named_and_random_structures_read_in_the_users_names():
    signals = continuous().signals
    structures = [named(name, signals) for name in NAMES]
    for structure in structures + [random_structure(signals, np.random.default_rng(seed)) for seed in range(40)]:
        words = f"{summarise(structure)}. {attachment(structure)}"
        assert not any(jargon in words for jargon in ("_base", "net", "_aug", "  ", " .", " ,", "None"))
        assert ("nonlinear" in words) == any(reach.reads for reach in nonlinear(structure))
