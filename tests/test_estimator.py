import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score

from graphaug import AugmentedRegressor, InputError
from tests.reference import springs

X, Y = springs.record(900, seed=0)
Y = Y[:, 0]


def regressor(**keywords):
    usual = {"structure": "S-SP", "warmup": 15, "settings": {"hidden": [4], "folds": 1}}
    return AugmentedRegressor(springs.baseline(), sample_time=springs.SAMPLE_TIME, **usual | keywords)


@pytest.fixture(scope="module")
def fitted():
    return regressor().fit(X[:603], Y[:603])


def test_a_fold_that_follows_the_training_data_is_right_from_its_first_sample(fitted):
    assert abs(Y[603]) > 0.2
    assert np.abs(fitted.predict(X[603:]) - Y[603:])[:10].max() < 0.03


def test_the_training_inputs_start_where_the_training_data_did(fitted):
    assert np.abs(fitted.predict(X) - Y)[:30].max() < 0.03


def test_a_separate_record_starts_from_its_own_first_outputs(fitted):
    u, y = (signal[100:] for signal in springs.record(200, seed=1))
    assert np.abs(fitted.predict(u, warmup_outputs=y[:15]) - y[:, 0]).max() < 0.05


def test_the_score_is_r_squared_on_the_outputs_that_were_measured(fitted):
    y = Y[603:].copy()
    y[::3] = np.nan
    expected = 1 - np.nanmean((fitted.predict(X[603:]) - y) ** 2) / np.nanvar(y)
    assert fitted.score(X[603:], y) == pytest.approx(expected, rel=1e-12)


def test_clones_are_unfitted_and_pickles_predict_alike(fitted):
    twin = clone(fitted).set_params(seed=3)
    assert is_regressor(twin) and twin.get_params()["seed"] == 3 and twin.settings == fitted.settings
    with pytest.raises(NotFittedError):
        twin.predict(X)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fitted)).predict(X[603:]), fitted.predict(X[603:]))


def test_the_search_works_in_cross_validation():
    searching = regressor(structure=None, trials=3, jobs=1)
    scores = cross_val_score(searching, X, Y, cv=TimeSeriesSplit(2), error_score="raise")
    assert len(scores) == 2 and scores.min() > 0.98


def test_a_grid_search_on_frames_prefers_the_corrected_model():
    frame = pd.DataFrame({"other": 1.0, "force": X[:, 0], "position": Y})
    grid = GridSearchCV(regressor(), {"structure": ["baseline", "S-SP"]}, cv=TimeSeriesSplit(2), error_score="raise")
    grid.fit(frame[["other", "force"]], frame[["position"]])
    assert grid.best_params_ == {"structure": "S-SP"}
    assert grid.predict(frame[:50]).shape == (50, 1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"seed": 1}, "Give it directly"), ({"decimate": 2}, "keep the rows"), ({"hiden": [4]}, "hidden")],
)
def test_mistaken_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        regressor(settings=settings).fit(X, Y)
