"""The rules, the sampling strategies, the trials and the wording, with formulas, places and timing."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from graphaug import InputError, Structure
from graphaug.search.evidence.comparison import Comparison, is_baseline
from graphaug.search.evidence.wording import attachment, is_dense, summarise
from graphaug.search.space.sampling import DesignSampler, RandomChooser
from graphaug.search.space.space import Space
from graphaug.search.store.folder import RunFolder
from graphaug.search.store.manifest import Manifest
from graphaug.search.store.trial_parameters import trial_parameters
from graphaug.settings import SearchSettings, StructureSettings, TrainingSettings
from graphaug.structure.canonical import identity
from graphaug.structure.detection import describe
from graphaug.structure.ports import Port
from tests.structure.sampling import random_structure, with_formulas
from tests.structure.springs import CUBIC, DELAYED, EVERYTHING, MASSES, STIFFENING, TIED, term


def space(**settings):
    return Space(MASSES.signals, 2, SearchSettings(**settings), StructureSettings())


@pytest.mark.parametrize(
    ("settings", "structure", "objection"),
    [
        ({"max_blocks": 0}, EVERYTHING, None),
        ({"max_blocks": 0}, TIED, "has 1 learned blocks"),
        ({"max_parameters": 5}, EVERYTHING, "has 6 parameters"),
        ({"exact": ("p1", "x.p2")}, STIFFENING, None),
        ({"exact": ("v2",)}, STIFFENING, "[p2 - p1] -> [k2], against"),
        ({"exact": ("k2",)}, STIFFENING, "against exact"),
        ({"exact": ("v1",)}, term(["[k1] -> f -> v1'"], "c*k1"), "against exact"),
        ({"forbid": ("p1 -> v1",)}, STIFFENING, "against forbid"),
        ({"forbid": ("[p2-p1], [max(v2, -50)] -> *",)}, STIFFENING, "against forbid"),
        ({"forbid": ("* -> [k1]",)}, STIFFENING, None),
        ({"require": ("p2 -> v2",)}, STIFFENING, None),
        ({"require": ("p1 -> [k2]",)}, CUBIC, "lacks a correction"),
        ({"exact": ("u",)}, DELAYED, "estimates the delay of u"),
        ({"exact": ("u",)}, Structure.from_edges(MASSES, [], timing={"u": {"delay_samples": 2}}), None),
    ],
)
def test_the_rules_judge_them(settings, structure, objection):
    found = space(**settings).objection(structure)
    assert found is None if objection is None else objection in found


def test_places_are_allowed_by_the_equations_that_they_change():
    rules, p1 = space(exact=("v2",)), Port("x", 0)
    assert [rules.allows(p1, Port("into", 0, name)) for name in ("k1", "k2", "k3")] == [True, False, False]
    assert describe(space(require=("[p2 - p1] -> [k2]",)).smallest()) == "linear p1,p2->[k2]"


def test_restrict_drops_only_what_breaks_a_rule():
    assert identity(space(exact=("v2", "u", "y.p2")).restrict(EVERYTHING)) == identity(CUBIC)


def test_a_start_as_text_survives_the_manifest(tmp_path):
    settings, folder = SearchSettings(start_from=(EVERYTHING.to_toml(),)), RunFolder(tmp_path)
    Manifest("search", "study", "", True, {}, TrainingSettings(), settings).write(folder)
    [start] = space(start_from=Manifest.read(folder).search.start_from).starts()
    assert identity(start) == identity(EVERYTHING)
    with pytest.raises(InputError, match=re.escape('"p1**3->v1" in start_from has the correction')):
        space(start_from=(CUBIC.to_toml(),), exact=("v1",))


def test_draws_have_formulas_on_equations_and_parameters_within_the_rules():
    rules = space(exact=("v2",), forbid=("u -> *",), max_blocks=0, max_extra_states=0)
    sampler, chooser = DesignSampler(rules), RandomChooser(np.random.default_rng(0))
    drawn = [sampler.draw(chooser).build() for _ in range(150)]
    assert all(map(rules.admits, drawn))
    written = {each.label(edge.target) for each in drawn for edge in each.edges if edge.source.learned}
    assert written == {"p1'", "p2'", "v1'", "p2", "[k1]"}
    assert len({str(block.formula) for each in drawn for block in each.blocks}) == 5


def test_trials_describe_them():
    found = {name: value for name, (value, _) in trial_parameters(EVERYTHING, SearchSettings()).items()}
    assert (found["formulas in all"], found["corrected inside the physics"]) == (3, "parameter")
    assert (found["timing of the inputs"], found["hidden units in all"]) == ("delay", 0)


def test_they_are_told_in_words():
    assert summarise(EVERYTHING) == (
        "the term c * p1**3 in the equation of v1, the term c * (p2 - p1)**2 in the parameter k2, "
        "one linear state, and a delay of 1 to 2 samples in u"
    )
    assert summarise(TIED) == "nonlinear terms in the equations of v1 and v2 that depend on p1 and p2"
    assert summarise(term(["1 -> f -> p2"], "c")) == "an offset in the output p2"
    assert summarise(DELAYED, DELAYED.timing) == "no correction" and not is_baseline(DELAYED)


@pytest.mark.parametrize("seed", range(10))
def test_any_such_structure_can_be_told(seed):
    rng = np.random.default_rng(seed)
    structure = with_formulas(random_structure(MASSES.signals, rng, max_blocks=0), rng)
    assert "state" in summarise(structure) + attachment(structure) and not is_dense(structure)
    assert trial_parameters(structure, SearchSettings())["formulas in all"][0] == 3


def test_a_model_never_lacks_no_correction():
    score = SimpleNamespace(loss=0.1)
    cut = Structure.from_edges(MASSES, [], remove=["u -> f_base.u"])
    idle = replace(CUBIC, edges=tuple(edge for edge in CUBIC.edges if not edge.source.learned))
    findings = [Comparison([], each, score, (score, score)).finding() for each in (cut, idle)]
    assert findings[0].startswith("This is your model without u -> f_base.u, and with nothing added.")
    assert findings[1].startswith("This is your model with its parameters refitted.")
