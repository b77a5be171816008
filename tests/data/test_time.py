import datetime

import numpy as np
import pandas as pd
import pytest

from graphaug.data.formats import bulk
from tests.data.logs import (
    COLUMNS,
    POWER,
    TEMPERATURE,
    TIME,
    assert_is_the_log,
    body,
    log,
    notes,
    read,
    refusal,
    signals,
    write,
)


def stamps(form, start=datetime.datetime(2026, 3, 13, 23, 59, 50), step=0.5):
    return [(start + datetime.timedelta(seconds=step * index)).strftime(form) for index in range(60)]


@pytest.mark.parametrize("threshold", [0, 2**20])
@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y-%m-%d %H:%M:%S.%f+02:00",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d.%m.%Y %H:%M:%S.%f",
        "%d/%m/%y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d-%b-%Y %H:%M:%S.%f",
        "%H:%M:%S.%f",
        "%I:%M:%S.%f %p",
    ],
)
def test_clock_time_across_midnight(tmp_path, monkeypatch, form, threshold):
    monkeypatch.setattr(bulk, "BULK_BYTES", threshold)
    assert_is_the_log(read(log(tmp_path, stamps(form), "timestamp,power,temperature")))


def test_day_or_month_first_is_asked_only_where_it_matters(tmp_path):
    form = "%d/%m/%Y %H:%M:%S"
    assert_is_the_log(read(log(tmp_path, stamps(form, datetime.datetime(2026, 2, 1, 10), 2))), 2)
    path = log(tmp_path, stamps(form, datetime.datetime(2026, 2, 1, 23, 59), 2))
    assert f'date_format = "{form}"' in refusal(path)
    assert_is_the_log(read(path, date_format=form), 2)


def test_two_fields_may_be_hours_or_minutes(tmp_path):
    path = log(tmp_path, stamps("%H:%M", step=60))
    assert "hours or minutes" in refusal(path)
    assert_is_the_log(read(path, date_format="%H:%M"), 60)


def test_a_date_column_shows_the_gap_that_the_time_of_day_hides(tmp_path):
    later = datetime.datetime(2026, 3, 15, 23, 59, 50)
    times = stamps("%Y-%m-%d,%H:%M:%S.%f")[:30] + stamps("%Y-%m-%d,%H:%M:%S.%f", later)[30:]
    assert list(map(len, read(log(tmp_path, times, "Date,Time,power,temperature")).train)) == [30, 30]


def test_seconds_since_1970_are_exact_and_milliseconds_need_their_unit(tmp_path):
    dataset = read(log(tmp_path, 1.77e9 + 0.1 * np.arange(60)))
    assert dataset.sample_time == 0.1
    assert "jitter" not in notes(dataset)
    path = log(tmp_path, 1770000000000 + 500 * np.arange(60))
    assert "time_unit" in refusal(path)
    assert_is_the_log(read(path, time_unit="ms"))


def test_an_unknown_unit_is_refused(tmp_path):
    assert 'unknown unit "ticks"' in refusal(log(tmp_path, header="time (ticks),power,temperature"))


def test_jitter_is_accepted_and_reported(tmp_path):
    time = TIME + 0.004 * (np.arange(60) % 3 == 1)
    dataset = read(log(tmp_path, time))
    assert_is_the_log(dataset)
    assert "jitter by up to 0.004 s (0.8 % of a step)" in notes(dataset)


def test_a_gap_splits_the_record(tmp_path):
    dataset = read(log(tmp_path, TIME + 0.5 * (np.arange(60) >= 35)))
    assert [record.y[:, 0].tolist() for record in dataset.train] == [
        TEMPERATURE[:35].tolist(),
        TEMPERATURE[35:].tolist(),
    ]
    assert dataset.sample_time == 0.5
    assert "before line 37 splits it into 2 records, of 35 and 25 samples" in notes(dataset)


def test_a_fragment_is_left_out_with_a_note(tmp_path):
    dataset = read(log(tmp_path, TIME + 9 * (np.arange(60) >= 55)))
    assert list(map(len, dataset.train)) == [55]
    assert "part 2: left out, with 5 samples" in notes(dataset)


@pytest.mark.parametrize(
    "steps", [np.random.default_rng(0).uniform(0.3, 0.7, 60), np.repeat([0.5, 1.0], 30), np.tile([0.4, 0.6], 30)]
)
def test_uneven_times_are_kept_unless_they_are_resampled(tmp_path, steps):
    path = log(tmp_path, np.cumsum(steps))
    (record,) = read(path).train
    assert record.times.tolist() == np.cumsum(steps).tolist()
    assert record.y[:, 0].tolist() == TEMPERATURE.tolist()
    assert "resample = true" in refusal(path, decimate=2)
    assert len(read(path, resample=True, sample_time=0.5).train[0]) == int(steps[1:].sum() / 0.5 + 1e-9) + 1


def test_a_slight_change_of_rate_is_no_jitter():
    time = np.cumsum(np.repeat([0.5, 0.56], 500))
    (record,) = read({"time": time, "power": np.sin(time), "temperature": np.cos(time)}).train
    assert record.times.tolist() == time.tolist()


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        (TIME[::-1], "runs backwards"),
        (TIME % 15, "line 32: time goes back"),
        (TIME % 15, "with `group`"),
        (np.floor(TIME), "line 3: the time is the same"),
    ],
)
def test_time_that_does_not_rise_is_refused(tmp_path, time, expected):
    path = log(tmp_path, time)
    assert expected in refusal(path)
    assert_is_the_log(read(path, time=False, sample_time=0.5))


def test_a_conflict_with_sample_time_is_refused(tmp_path):
    assert "every 0.5 s" in refusal(log(tmp_path), sample_time=1)
    assert "every 4 s" in refusal({"power": POWER, "temperature": TEMPERATURE, "Ts": 4}, sample_time=1)
    assert "taken as 0.502 s" in notes(read(log(tmp_path), sample_time=0.502))
    assert "above 0" in refusal(log(tmp_path), sample_time=0)


def test_each_record_keeps_its_rate_and_test_data_does_not_set_it(tmp_path):
    dataset = read(log(tmp_path), test=log(tmp_path, 2 * TIME, name="slow.csv"))
    assert (dataset.sample_time, dataset.train[0].times) == (0.5, None)
    assert dataset.test[0].times.tolist() == (2 * TIME).tolist()
    assert "set time_unit" in notes(read(log(tmp_path), test=log(tmp_path, 1000 * TIME, name="slow.csv")))
    assert "sample time is not known" in refusal((POWER, TEMPERATURE), test=log(tmp_path))


def test_whole_numbers_without_a_name_are_not_taken_for_seconds(tmp_path):
    path = write(tmp_path, body("{i},{u},{y}"))
    assert "sample time is not known" in refusal(path, columns={"power": 1, "temperature": 2})
    assert_is_the_log(read(path, columns={"power": 1, "temperature": 2}, time=0), 1)


def test_a_counter_that_jumps_gets_a_warning(tmp_path):
    path = log(tmp_path, np.arange(60) + 5 * (np.arange(60) >= 40), "sample,power,temperature")
    assert 'line 42, column "sample" jumps' in notes(read(path, sample_time=1))


@pytest.mark.parametrize("name", ["T", "T_out", "T_s", "clock", "date"])
def test_other_quantities_are_not_taken_for_time(name):
    values = {"clock": np.arange(60) % 2, "date": ["2026-03-01"] * 60}.get(name, 20 + TIME)
    assert_is_the_log(read(pd.DataFrame({"power": POWER, "temperature": TEMPERATURE, name: values}), sample_time=3), 3)


def test_time_is_not_taken_for_a_temperature():
    assert 'no column for the output "T"' in refusal({"t": TIME, "power": POWER}, signals(outputs="T"))


def test_two_times_must_agree():
    assert_is_the_log(read({"timestamp": stamps("%H:%M:%S"), **COLUMNS}))
    assert "two times that disagree" in refusal({"t": 2 * TIME, **COLUMNS})
    assert_is_the_log(read({"t": 2 * TIME, **COLUMNS}, time="t"), 1)
    assert 'no time column "zeit"' in refusal(COLUMNS, time="zeit")


@pytest.mark.parametrize(
    ("name", "step", "warns"), [("time", 1 / 1440, True), ("date", 1, True), ("time", 1, False), ("time", 0.01, False)]
)
def test_a_spreadsheets_day_numbers_are_not_taken_for_seconds_in_silence(name, step, warns, tmp_path):
    path = log(tmp_path, 45376.5 + step * np.arange(60), f"{name},power,temperature")
    assert ("day numbers" in notes(read(path))) == warns
    in_days = read(path, time_unit="d")
    assert "day numbers" not in notes(in_days)
    assert in_days.sample_time == pytest.approx(step * 86400 if in_days.time_unit == "s" else step)
