"""A run folder of format 1, as it was written then. Every later version must open it and go on from it."""

import shutil
from pathlib import Path

import numpy as np
import optuna
import pytest

from graphaug import Result
from graphaug.search.store.folder import RunFolder
from graphaug.viz.report import write_report
from tests.search.runs import results, search


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).parents[2] / "fixtures" / "run-1", tmp_path / "run")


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
