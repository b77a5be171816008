"""Trajectories and estimates on uneven, dosed and stiff problems, beside SciPy's solve_ivp and least_squares."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import graphaug
from graphaug import Baseline
from graphaug.cli.main import main
from graphaug.data.record import Record
from graphaug.export.formats import advice, export
from graphaug.lfr.drive import stepped
from graphaug.model.stored import serial

PLAIN = {"structure": "baseline", "noise": "white", "regularisation": 0, "folds": 2, "progress": False}


def reference(rates, start, times, doses=None, stiff=False):
    """The states at `times`, each before its dose of the first state."""
    states = [np.array(start, float)]
    for row, span in enumerate(pairwise(times)):
        state = states[-1] + np.eye(len(start))[0] * (0.0 if doses is None else doses[row])
        states.append(solve_ivp(rates, span, state, "BDF" if stiff else "DOP853", rtol=1e-7, atol=1e-9).y[:, -1])
    return np.array(states)


def drug(t, x, ka, top, weight):
    """Elimination saturates, and follows the time of day."""
    return [-ka * x[0], ka * x[0] / weight - top * (1 + 0.3 * np.sin(0.26 * t)) * x[1] / (2 + x[1])]


def patient(seed, weight, samples=9):
    rng = np.random.default_rng(seed)
    times = 3.0 + np.append(0, np.cumsum(rng.uniform(0.2, 3, samples - 1)))
    doses = np.where(np.arange(samples) % 4 == 0, rng.uniform(200, 500, samples), 0.0)
    level = reference(lambda t, x: drug(t, x, 1.2, 1.5, weight), [0, 0], times, doses)[:, 1]
    return pd.DataFrame({"time": times, "dose": doses, "kg": weight, "level": level + rng.normal(0, 0.05, samples)})


def by_scipy(frame, ka, top):
    rates = lambda t, x: drug(t, x, ka, top, frame.kg[0])  # noqa: E731
    return reference(rates, [0, 0], frame.time.to_numpy(), frame.dose)[:, 1]


PATIENTS = [patient(seed, weight) for seed, weight in enumerate((55.0, 70.0, 90.0))]


@pytest.fixture(scope="module")
def dosed(tmp_path_factory):
    baseline = Baseline.from_scipy(
        drug,
        lambda t, x: [x[1]],
        states=["gut", "blood"],
        outputs=["level"],
        parameters={"ka": 0.8, "top": 1.0, "weight": 70.0},
    )
    known = {
        "start": {"gut": 0, "blood": 0},
        "doses": {"gut": "dose"},
        "given": {"weight": "kg"},
        "physics_time_unit": "h",
    }
    return graphaug.fit(baseline, PATIENTS, out=tmp_path_factory.mktemp("run"), **known, **PLAIN)


def test_estimates_and_their_errors_are_those_of_least_squares(dosed):
    best = least_squares(
        lambda p: np.concatenate([by_scipy(frame, *p) - frame.level for frame in PATIENTS]), [1.1, 1.4], diff_step=1e-5
    )
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * 2 * best.cost / (len(best.fun) - 2))
    ka, top, weight = dosed.evidence.estimates
    assert np.all(np.abs([ka.value, top.value] - best.x) < 0.05 * errors)
    assert [ka.standard_error, top.standard_error] == pytest.approx(errors, rel=0.03)
    assert weight.fixed


def test_a_stored_model_simulates_a_new_run_at_any_times(dosed, tmp_path):
    model, frame = graphaug.load(dosed.model.save(tmp_path / "drug.graphaug")), patient(7, 62.0, 14)
    wanted = by_scipy(frame, *list(model.physical_parameters.values())[:2])
    said = model.simulate(times=frame.time, doses={"gut": frame.dose}, given={"weight": 62.0})
    assert said[:, 0] == pytest.approx(wanted, abs=2e-3)
    assert model.simulate(frame) == pytest.approx(said)
    assert model.time_unit == "h"
    frame.drop(columns="level").to_csv(tmp_path / "new.csv", index=False)
    assert (
        main(
            [
                "simulate",
                *(str(tmp_path / name) for name in ("drug.graphaug", "new.csv")),
                "--out",
                str(tmp_path / "y.csv"),
            ]
        )
        == 0
    )
    assert np.loadtxt(tmp_path / "y.csv", skiprows=1) == pytest.approx(said[:, 0], abs=1e-6)


def test_a_known_start_leaves_only_the_noise_in_the_first_band(dosed):
    bands = dosed.model.simulate(PATIENTS[0], bands=0.95)
    assert bands.low.shape == (len(PATIENTS[0]), 1)
    assert 0.05 < bands.high[0, 0] < 0.15


def test_cost_follows_the_steps_and_not_the_finest_gap(dosed):
    times = dosed.model.sample_time * np.array([0, 1e-9, 2e-9, 10])
    assert len(stepped(dosed.model.dynamics, Record(np.empty((4, 0)), np.zeros((4, 1)), times=times))) == 13


@pytest.mark.parametrize(
    ("said", "message"),
    [
        ({"times": [0, 2, 1]}, "row 2 does not"),
        ({"times": [0, np.nan]}, "finite numbers"),
        ({"u": 3, "times": [0, 1]}, "2 times and 3 samples"),
        ({"u": 3, "doses": {"gut": [1, 2]}}, "2 doses for 3 samples"),
        ({"u": 3, "start": {"guts": 1}}, 'Did you mean "gut"'),
        ({"u": 3, "start": [1, 0]}, "Give a dict"),
        ({"times": [0, 1e15]}, "limit"),
    ],
)
def test_a_wrong_description_of_a_run_is_refused(dosed, said, message):
    with pytest.raises(graphaug.InputError, match=message):
        dosed.model.simulate(**said, given={"weight": 70})


def test_a_parameter_that_was_always_given_is_asked_for(dosed):
    with pytest.warns(UserWarning, match="given its weight, and this run has 70"):
        dosed.model.simulate(3)


def test_equations_that_read_the_time_are_exported_as_equations_but_not_as_code(dosed, tmp_path):
    with pytest.raises(graphaug.InputError, match="read the time"):
        export(dosed.model, "c", tmp_path / "drug.c")
    (file,) = export(dosed.model, "physics", tmp_path / "drug.py")
    exec(file.read_text(), names := {})
    assert names["model"].time_name == "t"
    assert "weight = 70" in advice(dosed.model, "physics")[0]
    assert export(dosed.model, "latex", tmp_path / "drug.tex")[0].exists()


def binding(x, on, off, turnover):
    """An enzyme binds its substrate a million times faster than it turns it over."""
    bound = on * x[0] * (0.1 - x[1]) - off * x[1]
    return [-bound, bound - turnover * x[1]]


def test_stiff_dosed_runs_with_a_parameter_each(tmp_path):
    baseline = Baseline.continuous(
        lambda x, u, p: binding(x, 1e6, p.off, p.turnover),
        lambda x, u, p: [x[0]],
        states=["S", "ES"],
        outputs=["S"],
        parameters={"off": 3e5, "turnover": 2.0},
        nonnegative=["S", "ES"],
    )
    times, doses = np.array([0, 0.5, 1.5, 3, 4, 6, 6.3, 8, 11, 15]), 2.0 * np.isin(np.arange(10), (0, 5))

    def substrate(off, turnover):
        return reference(lambda _, x: binding(x, 1e6, off, turnover), [0, 0], times, doses, stiff=True)[:, 0]

    measured = [substrate(5e5, k) + np.random.default_rng(i).normal(0, 0.005, 10) for i, k in enumerate((3.0, 5.0))]
    frames = [pd.DataFrame({"time": times, "fed": doses, "S": values}) for values in measured]
    known = {"start": {"S": 0, "ES": 0}, "doses": {"S": "fed"}, "per_record": ["turnover"]}
    model = graphaug.load(graphaug.fit(baseline, frames, **known, **PLAIN).model.save(tmp_path / "enzyme.graphaug"))
    ours = np.array([model.physical_parameters["off"], *model.per_record["turnover"]])
    best = least_squares(
        lambda r: np.concatenate([substrate(*(r * ours)[[0, i]]) - measured[i - 1] for i in (1, 2)]),
        np.ones(3),
        diff_step=1e-4,
        max_nfev=2,
    )
    assert best.x == pytest.approx(1.0, abs=2e-3)
    shared = model.simulate(times=times, doses={"S": doses})[:, 0]
    assert shared == pytest.approx(substrate(*model.physical_parameters.values()), abs=2e-4)

    exec(export(model, "python", tmp_path / "enzyme.py")[0].read_text(), code := {})
    after = reference(
        lambda _, x: binding(x, 1e6, *model.physical_parameters.values()), [2, 0], [0, model.sample_time], stiff=True
    )
    assert code["step"]([2.0, 0.0], [])[0] == pytest.approx(after[1], abs=1e-5)
    assert model.to_torch().step([2.0, 0.0], [])[0].tolist() == pytest.approx(after[1], abs=1e-5)
    assert [word in " ".join(advice(model, "python")) for word in ("unevenly", "doses", "start", "shared")] == [
        True
    ] * 4


def test_a_fed_batch_that_turns_stiff_overnight_is_followed_and_its_morning_samples_are_kept():
    def growth(x, top, share):
        uptake = top * x[0] * x[1] / (0.1 + x[1])
        return [share * uptake, 2.5 - uptake]

    baseline = Baseline.continuous(
        lambda x, u, p: growth(x, *p),
        lambda x, u, p: x,
        states=["cells", "sugar"],
        outputs=["cells", "sugar"],
        parameters={"top": 1.6, "share": 0.3},
        nonnegative=["sugar"],
    )
    times = np.array([*0.3 * np.arange(21), 24, 25])
    true = reference(lambda _, x: growth(x, 1.1, 0.5), [1, 3], times, stiff=True)
    y = true + np.random.default_rng(0).normal(0, 0.05, true.shape)
    result = graphaug.fit(
        baseline, (None, y, times), start={"cells": 1, "sugar": 3}, structure="baseline", progress=False
    )
    assert result.model.simulate(times=times) == pytest.approx(true, abs=0.08)
    assert not result.problem.outliers


def test_a_run_that_is_under_way_is_followed_by_its_measurements(dosed):
    frame = PATIENTS[1]
    assert dosed.model.estimate_state(frame, frame) == pytest.approx(dosed.model.trajectory(frame).states[-1], abs=0.1)
    assert dosed.model.predict(frame, frame)[4:, 0] == pytest.approx(frame.level[4:], abs=0.2)


@pytest.mark.parametrize(
    "change",
    [
        {"grading": 99},
        {"time_unit": "fortnight"},
        {"regimen": {"uneven": True, "given": ["k"], "doses": [], "start": []}},
    ],
)
def test_a_stored_model_whose_regimen_is_not_its_own_is_refused(dosed, change):
    stored = serial.to_json(dosed.model)
    assert serial.from_json(stored, None, {}).dynamics.regimen == dosed.model.dynamics.regimen
    with pytest.raises(ValueError, match=next(iter(change))):
        serial.from_json(stored | change, None, {})
