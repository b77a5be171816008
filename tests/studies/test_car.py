import numpy as np
import pytest

from graphaug.studies.systems import car


def test_steady_cornering_integrates_to_a_circle():
    vx, vy, r = 0.8, 0.1, 0.5
    heading = r * car.SAMPLE_TIME * np.arange(400)
    east = (vx * np.sin(heading) + vy * (np.cos(heading) - 1)) / r
    north = (vx * (1 - np.cos(heading)) + vy * np.sin(heading)) / r
    np.testing.assert_allclose(
        car.pose(np.tile([vx, vy, r], (400, 1))), np.transpose([east, north, heading]), atol=1e-4
    )


def test_records_start_where_the_car_moves(tmp_path):
    time, speed = car.SAMPLE_TIME * np.arange(60), np.arange(60) / 100
    for part in ("train", "test"):
        folder = tmp_path / part / "circle"
        folder.mkdir(parents=True)
        for name, columns in (("input", [np.sin(time), np.cos(time)]), ("output", [speed, speed**2, -speed])):
            np.savetxt(folder / f"{name}.csv", np.transpose([time, *columns]), delimiter=",", header="Array")
    (record,) = car.load(tmp_path).test
    assert record.y[0] == pytest.approx([0.26, 0.26**2, -0.26])
    assert record.u[:, 0] == pytest.approx(np.sin(time[26:]))


def test_the_simulated_car_keeps_its_speed_and_turns_as_it_steers():
    dataset = car.simulated(samples=100)
    assert len(dataset.train) == len(dataset.test) == 12
    u, y = (np.vstack([getattr(record, part)[20:] for record in dataset.train]) for part in "uy")
    assert y[:, 0].min() > 0.3 and y[:, 0].max() < 1.2
    assert np.corrcoef(y[:, 2], u[:, 0] * y[:, 0])[0, 1] > 0.9
