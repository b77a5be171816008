"""Run folders of format 1, as releases wrote them. Every later version must open them and go on from them."""

import shutil
from pathlib import Path

import numpy as np
import optuna
import pytest

from graphaug import Result, discover
from graphaug.search.rmse import simulation_rmse
from graphaug.search.store.folder import RunFolder
from graphaug.viz.report import write_report
from tests.search.runs import results, search

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FIXTURES / "run-1", tmp_path / "run")


@pytest.fixture
def experiments(tmp_path):
    """A study with starts, given parameters, doses, uneven times and `per_record`, and its run with an explanation."""
    return shutil.copytree(FIXTURES / "run-1-experiments", tmp_path / "study")


def test_it_opens_whole(folder):
    result, content = Result.open(folder), results(folder)
    assert (result.recommended.id, result.finding) == (content["recommended"], content["finding"])
    assert result.evidence.importances and result.settings.max_width == 3 and result.problem.settings.iterations == 10
    (validation,), (test,) = result.dataset.validation, result.dataset.test

    def rmse(model, record):
        return np.sqrt(np.mean((model.simulate(record.u, record.y) - record.y)[10:] ** 2, axis=0))

    for row, candidate in zip(content["candidates"], result.candidates, strict=True):
        assert rmse(result.model_of(row["id"]), validation) == pytest.approx(row["validation_rmse"], rel=1e-3)
        assert candidate.curve and candidate.score.loss == row["validation_loss"]
    assert rmse(result.model, test) == pytest.approx(result.test_rmse, rel=1e-3)
    assert rmse(result.baseline, test) == pytest.approx(result.test.baseline_rmse, rel=1e-3)
    trials = optuna.load_study(study_name=None, storage=RunFolder(folder).storage_url).trials
    assert [trial.values[1] for trial in trials] == [row["parameters"] for row in content["candidates"]]
    assert write_report(result).exists()


def test_its_search_goes_on(folder):
    before = Result.open(folder)
    after = search(folder, trials=len(before.candidates) + 1)
    assert [candidate.score for candidate in after.candidates[:-1]] == [c.score for c in before.candidates]


def test_a_run_on_experiments_opens_whole(experiments):
    result, content = Result.open(experiments / "run"), results(experiments / "run")
    assert [step.text for step in result.explanation.steps] == [row["text"] for row in content["explanation"]["steps"]]
    assert result.explanation.steps and result.explanation.model.per_record == content["explanation"]["per_record"]
    (test,) = result.dataset.test
    assert (test.start, test.given, test.doses["ester"][0]) == ({"ester": 1.8, "acid": 0}, {"bath": 55}, 0.01)
    assert simulation_rmse(result.model, (test,)) == pytest.approx(content["test"]["rmse"], rel=1e-3)
    assert np.isfinite(result.model.covariance).any()
    assert write_report(result).exists()


def test_a_search_on_experiments_goes_on(experiments):
    before = Result.open(experiments / "run")
    after = discover(experiments / "study.toml", out=experiments / "run", trials=4, jobs=1, progress=False)
    assert [candidate.score for candidate in after.candidates[:-1]] == [c.score for c in before.candidates]
