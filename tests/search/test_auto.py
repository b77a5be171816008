from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

import graphaug
from graphaug import Baseline
from graphaug.data.record import Dataset, Record
from graphaug.search.candidate import Candidate
from graphaug.search.running.job import Job, run_job
from graphaug.search.space.space import Space
from graphaug.search.strategies.auto import AutoStrategy
from graphaug.settings import SearchSettings, StructureSettings
from graphaug.structure.catalogue import named
from graphaug.structure.summary import corrections, nonlinear
from graphaug.studies.cost import plants
from graphaug.training.starting import fresh_model
from graphaug.training.trained import Score
from tests.search.workers.jobs import problem
from tests.training.systems import NOISE, STEP, integrate, oscillator, spring_data


def search(data, baseline=None, **settings):
    return graphaug.discover(baseline or oscillator(3.5, 1.0), data, jobs=1, progress=False, **settings)


def test_two_defects_at_once_are_both_named():
    result = search(spring_data(cubic=2.0, lag=0.2, noise=5 * NOISE), trials=70)
    found = result.model.structure
    assert [(reach.reads, reach.writes) for reach in nonlinear(found)] == [(("p",), ("v",))]
    assert found.extra_states == 1
    assert result.recommended.score.rmse[0] < 1.1 * 5 * NOISE


def test_sound_physics_gets_nothing_added_and_the_search_ends_by_itself():
    result = search(spring_data(), time_budget=1e6)
    assert result.model.structure.parameter_count == 0
    assert len(result.candidates) > 5
    assert "is enough" in result.finding
    assert "ends early" in result.notes[-1]


def test_an_exact_equation_gets_no_correction():
    result = search(spring_data(cubic=2.0), trials=15, exact=["p", "position"], max_extra_states=0)
    written = {target for c in result.candidates for _, target in corrections(c.structure)}
    names = {result.model.structure.signal_name(port) for port in written}
    assert "v" in names
    assert not names & {"p", "position"}


def test_a_system_without_input_is_searched_by_cross_validation():
    samples = 300

    def flow(x, u):
        return np.array([x[1], -4 * x[0] - 0.1 * x[1] - 0.4 * x[1] * abs(x[1])])

    noise, nothing = np.random.default_rng(0).normal(size=(4, samples, 1)), np.zeros((samples, 0))
    paths = [integrate(flow, [start, 0], np.zeros(samples))[:, :1] for start in (1.0, -2.0, 1.5, -0.7)]
    records = tuple(Record(nothing, path + NOISE * own) for path, own in zip(paths, noise, strict=True))
    baseline = Baseline.continuous(
        lambda x, u, p: [x[1], -p.k * x[0] - p.c * x[1]],
        lambda x, u, p: [x[0]],
        states=["p", "v"],
        inputs=[],
        outputs=["position"],
        parameters={"k": 3.0, "c": 0.2},
    )
    result = search(Dataset(records, STEP, warmup=20), baseline, trials=15)
    assert result.recommended.score.loss < result.candidates[0].score.loss / 20


def test_a_search_ends_by_itself_on_coloured_errors():
    data, rng = spring_data(), np.random.default_rng(1)

    def drifting(record):
        return replace(record, y=record.y + lfilter([2 * NOISE], [1, -0.95], rng.normal(size=record.y.shape), axis=0))

    data = replace(data, train=tuple(map(drifting, data.train)), validation=tuple(map(drifting, data.validation)))
    result = search(data, time_budget=1e6)
    assert result.recommended.score.correlation > 5
    assert "ends early" in result.notes[-1] and len(result.candidates) < 100
    assert result.model.structure.parameter_count == 0


def test_a_large_model_gets_a_dense_start_only_when_nothing_else_is_left():
    signals, settings = plants.chain(20, 200).baseline.signals, SearchSettings()
    strategy = AutoStrategy(Space(signals, 3, settings, StructureSettings()), settings)
    alone = strategy.propose(None)
    assert strategy.propose(None) is None
    strategy.observe(
        Candidate(0, alone.structure, "complete", 3, 0.0, 0, "", score=Score(1.0, (1.0,), (1.0,), 99, 9.0))
    )
    assert strategy.propose(None).origin == "a dense start"


def test_only_the_newest_draft_of_the_explanation_is_trained():
    alone = problem().refitted
    signals, settings = alone.structure.signals, SearchSettings()
    strategy = AutoStrategy(Space(signals, 2, settings, StructureSettings()), settings)
    strategy.observe(run_job(problem(), Job(0, strategy.propose(None))))
    for name in ("S-SP", "S-DP"):
        draft = fresh_model(problem(), replace(alone.dynamics, structure=named(name, signals)), 0)
        strategy.suggest({name: draft}, folds=0)
    first, second = strategy.propose(None), strategy.propose(None)
    assert (first.origin, first.start) == ("S-DP", draft)
    assert second.origin != "S-SP"
