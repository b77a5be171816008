import numpy as np
import pytest

import graphaug
from graphaug import InputError, TrainingError, fit
from graphaug.search.running import job
from tests.search.runs import NOISE, baseline, record, results

QUICK = {"sample_time": 0.5, "warmup": 10, "iterations": 15, "progress": False}


@pytest.fixture(scope="module")
def fitted():
    return fit(baseline(), record(0), record(1), record(2), structure="S-SP", hidden=[3], **QUICK)


def test_a_fit_reaches_the_noise(fitted):
    assert fitted.name_of(fitted.recommended.id) == "S-SP"
    assert fitted.test_rmse[0] < 2 * NOISE < fitted.test.baseline_rmse[0]


def test_a_model_trains_on_to_new_data_and_is_not_changed(fitted):
    before = fitted.model.parameters.copy()
    train, (u, y) = record(3, gain=0.35), record(4, gain=0.35)
    further = fit(fitted.model, train, test=(u, y), folds=1, progress=False)
    assert further.test_rmse[0] < 0.3 * np.std(fitted.model.simulate(u, y) - y)
    assert further.model.structure == fitted.model.structure
    assert further.baseline.parameter_count == 2
    assert np.array_equal(fitted.model.parameters, before)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [({"sample_time": 1.0}, "sample time of 0.5"), ({"structure": "S-DP"}, "keeps its structure")],
)
def test_a_model_is_not_trained_on_as_something_else(fitted, mistake, message):
    with pytest.raises(InputError, match=message):
        fit(fitted.model, record(3), progress=False, **mistake)


def test_fits_gather_in_a_folder_and_the_last_is_recommended_as_refitted(tmp_path):
    first = fit(baseline(), record(0), structure="S-SP", hidden=[2], folds=1, out=tmp_path, **QUICK)
    assert results(tmp_path)["candidates"][0]["model"] == "models/0-refitted.graphaug"
    assert np.array_equal(graphaug.load(tmp_path).parameters, first.model.parameters)
    assert not np.array_equal(graphaug.load(tmp_path / "models/0.graphaug").parameters, first.model.parameters)
    with pytest.raises(InputError, match="held-out samples"):
        fit(baseline(), record(0), structure="baseline", folds=3, out=tmp_path, **QUICK)
    second = fit(baseline(), record(0), structure="baseline", folds=1, out=tmp_path, **QUICK)
    assert [row["name"] for row in results(tmp_path)["candidates"]] == ["S-SP", "baseline"]
    assert second.recommended.id == 1
    assert graphaug.load(tmp_path).parameter_count == 2


def test_a_failed_fit_is_recorded_with_its_reason(tmp_path, monkeypatch):
    def diverge(*_, **__):
        raise TrainingError("it diverged")

    monkeypatch.setattr(job, "train", diverge)
    with pytest.raises(TrainingError, match="it diverged"):
        fit(baseline(), record(0), record(1), out=tmp_path, **QUICK)
    content = results(tmp_path)
    (row,) = content["candidates"]
    assert (content["recommended"], row["status"], row["model"], row["validation_loss"]) == (None, "failed", None, None)
    assert "it diverged" in row["reason"]
    assert (tmp_path / "report.html").exists()
    with pytest.raises(InputError, match="recommends no model"):
        graphaug.load(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((baseline(), record(0)), {"time_budgt": 3}, 'Did you mean "time_budget"'),
        ((baseline(),), {}, "no training data"),
        ((record(0), baseline()), {}, "must be a Baseline"),
    ],
)
def test_a_wrong_call_is_explained(arguments, keywords, message):
    with pytest.raises(InputError, match=message):
        fit(*arguments, **keywords)
