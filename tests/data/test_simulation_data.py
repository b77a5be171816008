import numpy as np
import pytest

from graphaug.data.records.simulation import read_for_simulation
from graphaug.errors import InputError
from tests.data.logs import COLUMNS, OVEN, POWER, TEMPERATURE, TIME, body, log, notes, read, write


def prepared(source, sample_time=0.5, columns=None, warmup=5, reading=None):
    return read_for_simulation(OVEN, source, sample_time, columns or {}, warmup, reading)


@pytest.mark.parametrize("late", ["{t},{u},{y}", "{t},{u},", "{t},{u}", "{t},{u},unknown"])
def test_outputs_are_read_from_the_warm_up_only(tmp_path, late):
    (record,) = prepared(write(tmp_path, ["time,power,temperature", *body()[:5], *body(late)[5:]])).records
    assert record.u[:, 0].tolist() == POWER.tolist()
    np.testing.assert_array_equal(record.y[:, 0], np.where(np.arange(60) < 5, TEMPERATURE, np.nan))


@pytest.mark.parametrize("lines", [["power", *body("{u}")], body("{u}"), ["power", "51.18"]])
def test_outputs_may_be_absent(tmp_path, lines):
    data = prepared(write(tmp_path, lines))
    assert data.records[0].u[0, 0] == 51.18
    assert np.isnan(data.records[0].y).all()
    assert "no measured temperature" in notes(data)


@pytest.mark.parametrize("header", ["time,uEst,yEst", "time,power,temperature", "time,uEst,temperature"])
def test_columns_by_the_studys_names_or_the_signals(tmp_path, header):
    (record,) = prepared(log(tmp_path, header=header), columns={"power": "uEst", "temperature": "yEst"}).records
    assert (record.u[0, 0], record.y[0, 0]) == (51.18, 300)


def test_names_come_before_the_studys_positions(tmp_path):
    study = read(write(tmp_path, body()), columns={"time": 0, "power": 1, "temperature": 2})
    for lines in (body(), ["temperature,other,power", *body("{y},7,{u}")]):
        (record,) = prepared(write(tmp_path, lines), columns=study.columns, reading=study.reading).records
        assert (record.u[0, 0], record.y[0, 0]) == (51.18, 300)


def test_a_missing_input_column_is_refused(tmp_path):
    with pytest.raises(InputError, match='Name its column "power"'):
        prepared(log(tmp_path, header="time,heater,temperature"))


def test_each_part_after_a_gap_has_its_own_warm_up_and_no_row_is_lost(tmp_path):
    data = prepared(log(tmp_path, TIME + 9 * (np.arange(60) >= 57)))
    assert [int(np.isfinite(record.y).sum()) for record in data.records] == [5, 3]
    assert data.rows([record.u for record in data.records])[:, 0].tolist() == POWER.tolist()


def test_another_sample_time_is_kept_unless_it_is_resampled():
    assert prepared(COLUMNS, sample_time=0.25).records[0].times.tolist() == TIME.tolist()
    with pytest.raises(InputError, match="--resample"):
        prepared(COLUMNS, sample_time=0.25, reading={"decimate": 2})
    data = prepared(COLUMNS, sample_time=0.25, reading={"resample": True})
    model_time = 0.25 * np.arange(len(data.records[0]))
    np.testing.assert_allclose(data.rows([model_time[:, None]])[:, 0], TIME)


def test_a_decimated_study_gives_a_row_for_each_row_and_leaks_no_later_output():
    study = read(COLUMNS, decimate=3)
    honest, altered = (
        prepared({"power": POWER, "temperature": y}, study.sample_time, reading=study.reading)
        for y in (TEMPERATURE, TEMPERATURE + 100 * (np.arange(60) >= 15))
    )
    assert honest.records[0].u.tolist() == study.train[0].u.tolist()
    np.testing.assert_array_equal(honest.records[0].y, altered.records[0].y)
    rows = honest.rows([1.5 * np.arange(20)[:, None]])
    np.testing.assert_allclose(rows[:, 0], np.minimum(TIME, 28.5))
