import math
from dataclasses import replace

import numpy as np
import pytest

from graphaug.search.candidate import Candidate
from graphaug.search.ranking import Complete, clearly_worse, hypervolume, pareto_front, recommend, standard_error
from graphaug.settings import SearchSettings
from graphaug.structure.ports import Edge, Port
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import baseline_edges
from graphaug.training.trained import Score
from tests.training.systems import oscillator

SIGNALS = oscillator().signals
SHARED = np.tile([0.5, 1.5], 10)


def scored(segments, drift=1.0):
    return Score(float(np.mean(segments)), (1.0,), tuple(segments), 5000, 1.0, drift)


def candidate(number, parameters, loss, drift=1.0, status="complete", edges=()):
    structure = Structure(SIGNALS, (*baseline_edges(SIGNALS), *edges))
    return Candidate(number, structure, status, parameters, 0.0, 0, "", score=scored(loss * SHARED, drift))


def test_the_front_holds_the_complete_candidates_that_nothing_beats():
    rows = [(5, 3.0), (9, 1.0), (9, 2.0), (7, 3.0), (20, 0.5)]
    candidates = [candidate(i, *row) for i, row in enumerate(rows)] + [candidate(5, 1, 0.1, status="pruned")]
    assert [member.id for member in pareto_front(candidates)] == [0, 1, 4]


def test_the_standard_error_is_that_of_the_segments_mean():
    assert standard_error(scored(SHARED)) == pytest.approx(SHARED.std(ddof=1) / math.sqrt(20))


def test_noise_that_both_models_face_does_not_hide_a_steady_difference():
    assert clearly_worse(scored(SHARED + 0.03), scored(SHARED))
    assert not clearly_worse(scored(SHARED[::-1] + 0.03), scored(SHARED))
    assert not clearly_worse(scored(SHARED + 0.005), scored(SHARED))
    assert clearly_worse(scored(SHARED * math.inf), scored(SHARED))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({}, 1), ({"rule": "best"}, 3), ({"rule": "bic"}, 2), ({"max_parameters": 8}, 0)],
)
def test_each_rule_makes_its_own_choice(settings, expected):
    rows = [(5, 2.0), (10, 1.008), (11, 1.002), (100, 1.0)]
    assert recommend([candidate(i, *row) for i, row in enumerate(rows)], SearchSettings(**settings)).id == expected


@pytest.mark.parametrize("drift", [50.0, math.inf])
def test_a_model_that_drifts_is_passed_over(drift):
    steady, drifting = candidate(0, 20, 2.0), candidate(1, 10, 1.0, drift)
    assert recommend([steady, drifting], SearchSettings()) is steady
    assert recommend([drifting], SearchSettings()) is drifting


@pytest.mark.parametrize("rule", ["simplest", "best", "bic"])
def test_no_rule_prefers_a_model_that_blows_up(rule):
    poor, settings = candidate(0, 500, 1e5), SearchSettings(rule=rule)
    wild = [candidate(1, 2, 1e-9, math.inf), candidate(2, 2, math.inf), candidate(3, 2, math.nan, math.nan)]
    assert recommend([*wild, poor], settings) is poor
    assert recommend(wild[1:2], settings) is wild[1]


def test_one_more_weight_is_simpler_than_two_more_connections():
    links = [Edge(Port("x", 0), Port("rate", 0)), Edge(Port("x", 1), Port("y", 0))]
    scattered, compact = candidate(0, 9, 1.001, edges=links), candidate(1, 10, 1.0)
    assert recommend([scattered, compact], SearchSettings()) is compact
    assert recommend([replace(compact, status="failed")], SearchSettings()) is None


def test_the_hypervolume_is_the_dominated_area():
    assert hypervolume([(1, 3), (2, 1), (3, 2), (5, 0)], (4, 4)) == 1 * 1 + 2 * 3


def test_correlated_residuals_leave_more_to_luck():
    worse, best = scored(SHARED + 0.05), scored(SHARED)
    assert clearly_worse(worse, best)
    assert not clearly_worse(worse, replace(best, correlation=50.0))


@pytest.mark.parametrize(("loss", "expected"), [(1.0, 0), (0.1, 1)])
def test_extra_states_that_never_settle_must_be_far_better(loss, expected):
    restless = candidate(1, 10, loss)
    restless = replace(restless, score=replace(restless.score, memory=1.0))
    assert recommend([candidate(0, 20, 2.0), restless], SearchSettings()).id == expected


@pytest.mark.parametrize(("loss", "all_luck", "expected"), [(0.7, False, 0), (0.3, False, 1), (0.3, True, 0)])
def test_only_a_gain_beyond_luck_beats_an_explanation_that_leaves_noise(loss, all_luck, expected):
    whole, larger = candidate(0, 5, 1.0), candidate(1, 9, loss, edges=[Edge(Port("x", 0), Port("y", 0))])
    assert recommend([whole, larger], SearchSettings()).id == 1
    assert recommend([whole, larger], SearchSettings(), Complete(whole.structure, all_luck)).id == expected
