"""Searches on troubled data, with no hint from the user, as the user sees them."""

import json

import numpy as np
import pytest

import graphaug
from graphaug import Baseline
from graphaug.cli.main import main
from graphaug.studies.accuracy.coverage import measure_draw
from graphaug.viz import figures
from tests.training.systems import integrate

STEP = 0.1
SEARCH = {"trials": 3, "jobs": 1, "folds": 1}


def spring(sensors):
    return Baseline.continuous(
        lambda x, u, p: [x[1], u[0] - p.k * x[0] - p.c * x[1]],
        lambda x, u, p: x[:sensors],
        states=["p", "v"],
        inputs=["force"],
        outputs=["position", "speed"][:sensors],
        parameters={"k": 3.0, "c": 0.8},
    )


def hardened(seed, samples, cubic, noise):
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-6, 6, samples), 6)[:samples]
    x = integrate(lambda x, f: np.array([x[1], f - 4 * x[0] - x[1] - cubic * x[0] ** 3]), [0, 0], u, STEP)
    return u, x[:, : len(noise)] + noise * rng.standard_normal((samples, len(noise)))


def added(result, state, **point):
    """What the explanation adds to the rate of `state` at this point, where all other signals are 0."""
    model = result.explanation.model
    at = dict.fromkeys([*model.state_names, *model.input_names], 0.0) | point
    return eval(result.explanation.rates[state], {"sin": np.sin, "Abs": abs, "abs": abs}, at)


def searched(folder, capsys, *arguments, **settings):
    """The result, its results.json, and what `graphaug report` prints of it, on one line."""
    result = graphaug.discover(*arguments, out=folder, progress=False, **SEARCH, **settings)
    assert main(["report", str(folder)]) == 0
    return result, json.loads((folder / "results.json").read_text()), " ".join(capsys.readouterr().out.split())


def test_spikes_and_a_loggers_mark_are_named_and_hide_nothing(tmp_path, capsys):
    (u, y), rows = hardened(0, 700, 2.0, [0.01]), [45, 130, 222, 301, 431, 518, 590, 655]
    y[rows, 0] += [8, -8, 8, 8, 0, -8, 8, -8]
    y[431] = -999
    test = hardened(1, 300, 2.0, [0.01])
    result, stored, printed = searched(tmp_path, capsys, spring(1), (u, y), test=test, sample_time=STEP)
    (step,) = result.explanation.steps
    assert (step.reads, step.writes) == (("p",), ("v",))
    assert added(result, "v", p=1.5) == pytest.approx(-4 * 1.5 - 2 * 1.5**3, rel=0.01)
    assert result.test_rmse[0] < 0.014
    for part in ("train", "validation"):
        drawn = figures.simulation(graphaug.Result.open(tmp_path), data=part).data[-1]
        assert drawn.name == "error" and np.nanmax(np.abs(np.array(drawn.y, float))) < 0.05
    assert [(each["record"], each["row"], each["output"]) for each in stored["outliers"]] == [
        (0, row, "position") for row in rows
    ]
    assert (stored["criterion"], stored["feedback"]) == ("free run", False)
    assert "controller" not in printed and result.remarks[0] in printed
    assert [remark.split(";")[0] for remark in result.remarks] == ["8 measured values were left out as outliers"]


def test_a_noisy_second_sensor_hides_no_defect(tmp_path, capsys):
    train, test = hardened(0, 800, 0.1, [0.002, 1.5]), hardened(1, 300, 0.1, [0.002, 1.5])
    result, stored, printed = searched(tmp_path, capsys, spring(2), train, test=test, sample_time=STEP)
    (step,) = result.explanation.steps
    assert (step.reads, step.writes) == (("p",), ("v",))
    assert added(result, "v", p=2.0) + 2 * result.explanation.physical_parameters["k"] == pytest.approx(-0.8, rel=0.03)
    assert result.test_rmse[0] < 0.0025
    assert [each["noise"] for each in stored["noise"]] == pytest.approx([0.002, 1.5], rel=0.1)
    assert all(each["disturbance_share"] < 0.15 for each in stored["noise"])
    assert "The sensor of position has noise of about 0.002" in printed and "sensor of speed has noise" in printed


@pytest.mark.parametrize("drag", [0.0, 0.8])
def test_an_unstable_plant_under_control_gets_its_true_physics(drag, tmp_path, capsys):
    def flow(x, torque):
        return np.array([x[1], 10 * np.sin(x[0]) - 0.5 * x[1] - drag * x[1] * abs(x[1]) + torque])

    rng, x, rows = np.random.default_rng(2), np.zeros(2), []
    for target in np.repeat(rng.uniform(-0.6, 0.6, 40), 25):
        seen = x + 0.002 * rng.standard_normal(2)
        rows.append([20 * target - 30 * seen[0] - 6 * seen[1], *seen])
        x = integrate(flow, x, [rows[-1][0]] * 2, 0.02)[1]
    upright = Baseline.continuous(
        lambda x, u, p: [x[1], p.g * np.sin(x[0]) - p.c * x[1] + p.b * u[0]],
        lambda x, u, p: x,
        states=["q", "w"],
        inputs=["torque"],
        outputs=["angle", "speed"],
        parameters={"g": 8.0, "c": 0.3, "b": 1.2},
    )
    u, y = np.hsplit(np.array(rows), [1])
    result, stored, printed = searched(tmp_path, capsys, upright, (u, y), sample_time=0.02)
    assert [(step.reads, step.writes) for step in result.explanation.steps] == [(("w",), ("w",))] * bool(drag)
    assert result.explanation.physical_parameters == pytest.approx({"g": 10, "c": 0.5, "b": 1}, rel=0.03)
    assert added(result, "w", w=-2.0) == pytest.approx(1 + 4 * drag, rel=0.03)
    assert ("enough" in result.finding) == (not drag)
    assert (stored["criterion"], stored["feedback"]) == ("prediction", True) and "a controller in the loop" in printed
    assert f"predictions of up to {stored['steps_ahead']} samples" in result.remarks[0]
    assert any(each["name"] == "baseline" and each["status"] == "complete" for each in stored["candidates"])
    bands = result.model.predict(u, y, 10, bands=0.95)
    assert 0.9 < np.mean(((bands.low < y) & (y < bands.high))[60:]) < 0.995
    assert np.max((bands.high - bands.low)[60:]) < 0.05


def test_the_study_prints_a_row_for_each_noise(capsys):
    assert main(["study", "coverage", "--only", "coloured,disturbance", "--seeds", "1", "--jobs", "1"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[-2:]]
    assert [row[0] for row in rows] == ["coloured", "disturbance"] and all(85 < float(row[6]) <= 100 for row in rows)


def test_standard_errors_and_bands_are_as_wide_as_the_errors():
    shares = np.mean([measure_draw("white", seed, 300) for seed in range(8)], axis=0)
    assert shares[:3].mean() > 0.85 and shares[4] > 0.8
    assert shares[[3, 5, 6]] == pytest.approx(0.95, abs=0.025)
