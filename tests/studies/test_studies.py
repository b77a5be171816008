"""The studies, run at tiny sizes."""

import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import savemat

import graphaug
from graphaug.studies import running
from graphaug.studies.accuracy import f1tenth, parameters
from graphaug.studies.peers import environment
from graphaug.studies.registry import run_study
from graphaug.studies.searches import learned_parts
from graphaug.studies.systems import car, chain
from graphaug.studies.systems.defects import CASES
from graphaug.studies.systems.demo import demo_problem
from graphaug.studies.systems.plant import rms
from graphaug.training.preparation.prepare import nominal_model


@pytest.fixture
def study(capsys):
    """Runs a study, and gives its rows by their first cell."""

    def run(name, *arguments):
        run_study(name, list(map(str, arguments)))
        rows = (re.split(r"\s{2,}", line) for line in capsys.readouterr().out.splitlines())
        return {first: rest for first, *rest in rows}

    return run


@pytest.fixture
def one_trial(monkeypatch):
    """Searches end by count and not by the clock, so that a slow machine gives the same table."""
    discover = graphaug.discover
    monkeypatch.setattr(graphaug, "discover", lambda *data, **settings: discover(*data, **settings, trials=1))


def test_nominal_baselines_agree_with_the_papers_row(study):
    rows = study("msd", "--only", "*/baseline/approximate", "--jobs", 1)
    for configuration, published in zip("abc", (177, 186, 213), strict=True):
        assert float(rows[f"{configuration}/baseline/approximate"][0]) == pytest.approx(published, rel=0.1)
    assert "3 of 3 cells are met." in rows


def test_demo_trains_on_two_periods():
    baseline, dataset = demo_problem()
    assert baseline.signals.states == ("p1", "v1", "p2", "v2")
    np.testing.assert_array_equal(*np.split(dataset.train[0].u, 2))


def test_the_peers_baseline_and_the_effective_stiffness_are_the_chains():
    dataset = chain.dataset(samples=300)
    ideal, approximate = (nominal_model(chain.baseline(flag), dataset)[0] for flag in (False, True))
    linear = ideal.linearize()
    np.testing.assert_allclose(
        np.hstack(chain.baseline_matrices()), np.hstack([linear.A, linear.B]), rtol=1e-2, atol=1e-4
    )
    assert parameters.small_signal_stiffness(approximate) == pytest.approx(95)


def test_the_sparse_structure_has_one_nonlinearity():
    assert learned_parts(parameters.sparse_structure(chain.baseline())) == "p1 -> v1; 2 extra states"


def test_tanks_searches_a_benchmark_file_and_keeps_its_run(study, one_trial, tmp_path):
    dataset = CASES["tanks-none"].problem(samples=400)[1]
    train, test = dataset.train[0], dataset.test[0]
    savemat(tmp_path / "dataBenchmark.mat", {"uEst": train.u, "yEst": train.y, "uVal": test.u, "yVal": test.y})
    rows = study("tanks", "--data", tmp_path, "--seeds", 1, "--jobs", 1, "--out", tmp_path / "runs")
    assert float(rows["seed 0"][0]) == pytest.approx(rms(test.y - test.clean).item(), rel=0.2)
    assert graphaug.Result.open(tmp_path / "runs" / "seed-0").test_rmse[0] == pytest.approx(
        float(rows["seed 0"][0]), rel=1e-3
    )


def test_recovery_counts_the_baseline_as_right_only_without_a_defect(study, one_trial):
    rows = study("recovery", "--only", "spring-none,spring-hardening", "--seeds", 1, "--jobs", 1)
    assert (rows["spring-none"][3], rows["spring-hardening"][3]) == ("yes", "no")
    assert float(rows["spring-none"][2]) < 1.1 < float(rows["spring-hardening"][2])
    assert {"Defects recovered: 0 of 1.", "Defects invented where there is none: 0 of 1."} <= set(rows)


def test_an_interrupted_search_ends_the_study(monkeypatch):
    result = graphaug.Result((), None, None, None)
    monkeypatch.setattr(graphaug, "discover", lambda *data, **settings: replace(result, state="interrupted"))
    with pytest.raises(KeyboardInterrupt):
        run_study("recovery", ["--only", "spring-none"])


def test_nrms_averages_each_outputs_error_over_its_deviation(monkeypatch):
    dataset = car.simulated(samples=60)
    offset = np.vstack([record.y[car.WARMUP :] for record in dataset.test]).std(axis=0) * [0.03, 0.06, 0.0]
    monkeypatch.setattr(f1tenth, "simulate", lambda model, record, warmup: record.y[warmup:] + offset)
    nrms, position, heading, _ = f1tenth.assess(nominal_model(car.baseline(), dataset)[0], dataset)
    assert (nrms, heading) == pytest.approx((3.0, 0.0))
    assert position > 0


def test_a_model_that_could_not_train_has_an_infinite_error():
    assert running.rmse(None, chain.dataset(samples=200)) == np.inf


def test_parallel_outcomes_keep_their_order():
    assert list(running.side_by_side(pow, [(2, n) for n in range(5)], jobs=2)) == [1, 2, 4, 8, 16]


@pytest.mark.parametrize(("target", "cap", "expected"), [(0.2, 9, (2, 0.2)), (0.01, 3, (3, 0.2)), (0.01, 9, (4, 0.1))])
def test_a_race_ends_at_the_target_or_the_cap(target, cap, expected, monkeypatch, tmp_path):
    script = tmp_path / "peer.py"
    script.write_text("for n, error in enumerate([0.5, 0.2, 0.3, 0.1], 1): print('chatter\\ncheckpoint', n, error)")
    monkeypatch.setattr(environment, "environment", lambda: sys.executable)
    assert environment.race(script, chain.dataset(samples=200), target, cap) == expected


def test_a_peer_that_fails_is_not_timed(monkeypatch, tmp_path):
    (tmp_path / "peer.py").write_text("raise SystemExit('out of order')")
    monkeypatch.setattr(environment, "environment", lambda: sys.executable)
    with pytest.raises(RuntimeError, match="out of order"):
        environment.race(tmp_path / "peer.py", chain.dataset(samples=200), 0.1, 1.0)
