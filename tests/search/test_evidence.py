import json
import math
import time
from dataclasses import replace

import numpy as np
import pytest

from graphaug import InputError
from graphaug.model.ablation import learned_edges
from graphaug.model.simulation import normalised
from graphaug.search.candidate import Candidate
from graphaug.search.evidence import importance
from graphaug.search.evidence.gathering import Evidence, gather
from graphaug.settings import TrainingSettings
from graphaug.structure.catalogue import named
from graphaug.training.problem import Problem
from graphaug.training.validation import score
from tests.model.examples import UNITS, continuous, edge_of, model_of, recorded, structure_with, with_one_unit

NOISE = 0.002
ALONE = replace(model_of(continuous()), warmup=1)
# Friction on v, a direct term in the output, and an edge that does nothing.
TRUTH = replace(
    with_one_unit(
        continuous(),
        "v",
        "v'",
        4.0,
        -0.05,
        ["force -> reading", "force -> p'", "1 -> v'"],
        {"force -> reading": 0.01, "force -> p'": 0.0, "1 -> v'": 0.0},
    ),
    warmup=1,
)
TRUTH, ALONE = (
    replace(m, encoder=replace(m.encoder, spread=1e-6 * np.eye(2), noise=np.ones(1))) for m in (TRUTH, ALONE)
)
TRUTH.parameters[-3] = -0.2  # the unit's bias, which centres it on v = 0


@pytest.fixture(scope="module")
def problem():
    train, validation = (normalised(UNITS, recorded(TRUTH, 600, seed, NOISE)) for seed in (1, 2))
    return Problem(ALONE, (train,), (validation,), TrainingSettings(), (100,))


def candidate(problem, id, model, like=None, times=1.0, drift=1.0):
    """`model` with `times` the loss of the model that it is `like`."""
    own = score(problem, like or model)
    own = replace(own, loss=times * own.loss, segments=tuple(times * part for part in own.segments), drift=drift)
    return Candidate(id, model.structure, "complete", model.parameter_count, 0.0, 0, "test", score=own, model=model)


def linear(*edges):
    return model_of(continuous(), structure_with(continuous(), edges))


@pytest.fixture(scope="module")
def evidence(problem):
    chosen = candidate(problem, 1, TRUTH)
    others = [
        candidate(problem, 0, ALONE),
        candidate(problem, 2, with_one_unit(continuous(), "p", "p'", 1, 1), like=TRUTH, times=1.001),
        candidate(problem, 3, with_one_unit(continuous(), "p", "p+", 1, 1), like=TRUTH, times=1.002),
        candidate(problem, 4, linear("p -> p'"), like=TRUTH, times=3.0),
        candidate(problem, 6, model_of(continuous(), named("S-DP", continuous().signals)), like=TRUTH),
        candidate(problem, 5, linear("v -> p'"), like=TRUTH, times=0.5, drift=math.inf),
    ]
    return gather(problem, [chosen, *others], chosen, None)


def test_the_finding_names_the_correction(evidence):
    assert evidence.finding.startswith("Your model lacks a nonlinear term in the equation of v that depends on v, ")
    assert f"The validation RMSE of reading is {NOISE:.3f}"[:-1] in evidence.details[0]


def test_the_loss_rises_by_what_an_edge_carried(problem, evidence):
    direct, idle = (evidence.importance_of(edge_of(TRUTH, label)) for label in ("force -> reading", "force -> p'"))
    u, train_u = problem.validation[0].u[1:], problem.train[0].u
    assert direct.loss == pytest.approx((NOISE / 3) ** 2 + np.mean((0.01 * (u - train_u.mean())) ** 2), rel=0.02)
    assert (direct.clear, idle.clear, idle.ratio) == (True, False, 1.0)
    assert {found.label for found in evidence.importances[:2]} == {"v -> net.in1", "net.out1 -> v'"}
    assert evidence.importance_of(edge_of(TRUTH, "f_base.v -> v+")) is None


def test_the_formula_is_in_state_units_per_second(evidence):
    (formula,) = evidence.formulas
    v = np.linspace(-1.5, 1.5, 7)
    assert (formula.reads, formula.writes, formula.whole) == (("v",), "dv/dt", False)
    np.testing.assert_allclose(formula(v), -0.05 * np.tanh(4 * v / 2) * 2 / 0.1, atol=1e-3)


def test_a_rival_tells_another_story_equally_well(evidence):
    assert [(r.id, r.summary) for r in evidence.rivals] == [
        (2, "a nonlinear term in the equation of p that depends on p")
    ]


def test_a_better_model_that_drifts_is_mentioned(evidence):
    assert any("Candidate 5" in warning and "blows up" in warning for warning in evidence.warnings)


def test_a_parameter_that_a_block_can_imitate_is_doubted_and_the_other_is_not(evidence):
    stiffness, damping = evidence.estimates
    assert (stiffness.value, stiffness.identifiable) == (4.0, True) and 0 < stiffness.standard_error < 0.1
    assert (damping.name, damping.identifiable) == ("c", False)
    assert "cannot tell c from the learned part" in evidence.warnings[-1]


def test_a_large_output_gain_is_a_warning(problem):
    structure = structure_with(continuous(), ["h_base.reading -> reading"])
    for gain, warned in ((27.0, True), (1.05, False)):
        chosen = candidate(problem, 1, model_of(continuous(), structure, {"h_base.reading -> reading": gain}))
        assert any("not to scale" in warning for warning in gather(problem, [chosen], chosen, 0.0).warnings) == warned


def test_evidence_survives_strict_json(evidence):
    evidence = replace(evidence, importances=(replace(evidence.importances[0], loss=math.inf, ratio=math.inf),))
    stored = json.loads(json.dumps(evidence.to_json(), allow_nan=False))
    assert Evidence.from_json(stored) == evidence
    with pytest.raises(InputError, match="damaged"):
        Evidence.from_json(stored | {"importances": [{}]})


@pytest.mark.parametrize(
    ("times", "opening"),
    [
        (1.0, "Your model is enough: of one correction"),
        (0.1, "Your model is recommended as it is"),
        (None, "This is your"),
    ],
)
def test_the_baseline_is_enough_only_if_nothing_beat_it(problem, times, opening):
    chosen = candidate(problem, 0, ALONE)
    others = [candidate(problem, 1, TRUTH, like=ALONE, times=times)] if times else []
    found = gather(problem, [chosen, *others], chosen, None)
    assert found.finding.startswith(opening)
    assert found.importances == found.formulas == found.rivals == ()
    assert [detail.split(" has noise")[0] for detail in found.details] == ["The sensor of reading"]


def test_a_lone_structure_is_not_presented_as_found(problem):
    good, useless = candidate(problem, 0, TRUTH), candidate(problem, 0, linear("p -> p'"), like=ALONE, drift=9.0)
    assert gather(problem, [good], good, 0.0).finding.startswith("Your model is clearly better with a nonlinear term")
    found = gather(problem, [useless], useless, 0.0)
    assert found.finding.startswith("This correction is not clearly better")
    assert "drifts" in found.warnings[0]


def test_a_passed_deadline_gives_the_finding_and_says_what_is_left_out(problem, evidence):
    chosen = candidate(problem, 1, TRUTH)
    found = gather(problem, [candidate(problem, 4, linear("p -> p'")), chosen], chosen, time.monotonic())
    assert (found.finding, found.importances) == (evidence.finding, ())
    assert "Time ran out" in found.method


@pytest.mark.parametrize(("most", "words"), [(12, "from one signal"), (4, "from one kind of signal")])
def test_a_dense_model_is_examined_in_groups(problem, monkeypatch, most, words):
    monkeypatch.setattr(importance, "_MOST_SIMULATIONS", most)
    chosen = candidate(problem, 0, model_of(continuous(), named("LFR-S", continuous().signals)))
    found = gather(problem, [chosen], chosen, None)
    assert words in found.method and len(found.importances) <= max(most, 5)
    assert sorted(edge[:2] for each in found.importances for edge in each.edges) == sorted(
        edge[:2] for edge in learned_edges(chosen.structure)
    )


def test_a_dense_model_is_called_so_and_a_small_runner_up_is_named(problem):
    chosen = candidate(problem, 0, model_of(continuous(), named("S-DP", continuous().signals)), like=TRUTH)
    others = [candidate(problem, 1, TRUTH, times=1.18), candidate(problem, 2, linear("p -> p'"), like=TRUTH, times=1.3)]
    found = gather(problem, [chosen, *others], chosen, 0.0)
    assert "nonlinear terms in every state equation that depend on every state and force" in found.finding
    assert found.finding.endswith("too dense to say where physics is missing.")
    assert found.details[1].startswith("Candidate 1 comes within 9% in RMSE with only 9 parameters.")
