"""Files as loggers, MATLAB and spreadsheets leave them give the clean file's result."""

import datetime

import matio
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from graphaug.data.records.simulation import read_for_simulation
from tests.data.logs import (
    COLUMNS,
    OVEN,
    POWER,
    TEMPERATURE,
    TIME,
    assert_is_the_log,
    body,
    log,
    notes,
    read,
    refusal,
    write,
)

HEADER = "time,power,temperature"


def test_a_few_repeated_stamps_are_merged(tmp_path):
    rows = body()
    dataset = read(write(tmp_path, [HEADER, *rows[:15], "7.5,51.18,999", *rows[15:], rows[-1]]))
    assert_is_the_log(dataset)
    assert "2 rows repeat the time before, first at line 18" in notes(dataset)


def test_short_pauses_are_bridged_and_nothing_is_invented():
    kept = np.delete(np.arange(3000), [*range(500, 520), 1700])
    time = np.sort(np.append(kept, 499.2)) / 10
    source = {"time": time, "power": np.floor(time), "temperature": np.floor(10 * time + 1e-6)}
    dataset = read(source)
    (record,) = dataset.train
    assert (record.times, dataset.sample_time) == (None, 0.1)
    assert np.flatnonzero(~np.isnan(record.y)).tolist() == record.y[kept, 0].tolist() == kept.tolist()
    assert set(record.u[499:520, 0]) == {49}
    assert "2 short pauses" in notes(dataset)
    rows = read_for_simulation(OVEN, source, 0.1, {}, 5).rows([np.arange(3000.0)[:, None]])
    assert rows[:, 0].tolist() == source["temperature"].tolist()


def test_the_finer_of_two_clocks_is_taken():
    exact = pd.Timestamp("2026-03-01") + pd.to_timedelta(TIME, unit="s")
    assert_is_the_log(read(pd.DataFrame(COLUMNS | {"time": np.floor(TIME), "timestamp": exact})))
    reset = exact.floor("s") + pd.to_timedelta(1.0 * (TIME > 20), unit="h")
    dataset = read(pd.DataFrame(COLUMNS | {"timestamp": reset}))
    assert_is_the_log(dataset)
    assert "jumps against the finer" in notes(dataset)
    assert "disagree" in refusal(pd.DataFrame(COLUMNS | {"time": 1000 * TIME, "timestamp": exact.floor("s")}))


def test_one_separator_too_many(tmp_path):
    assert_is_the_log(read(log(tmp_path, changes={3: f"0.5,,51.18,{TEMPERATURE[1]}"})))
    rows = body("{t},{u},,{y}")
    dataset = read(write(tmp_path, [HEADER, *rows]))
    assert_is_the_log(dataset)
    assert "line 2 and 59 more have one separator more" in notes(dataset)
    assert "4 cells" in refusal(write(tmp_path, [HEADER, *rows[:-1], "29.5,0,25,300"]))


@pytest.mark.parametrize("step", [0.5, 0.0002])
@pytest.mark.parametrize(
    ("day", "form", "wraps"),
    [(0, "h:mm:ss.000", False), (0, "h:mm:ss", True), (0, "[h]:mm:ss", False), (46082, "yyyy-mm-dd hh:mm", False)],
)
def test_workbook_times_pass_midnight_and_keep_their_digits(tmp_path, step, day, form, wraps):
    book = openpyxl.Workbook()
    book.active.append(HEADER.split(","))
    for row, (u, y) in enumerate(zip(POWER, TEMPERATURE, strict=True)):
        days = 1 + (row - 30) * step / 86400
        book.active.append([day + (days % 1 if wraps else days), u, y])
        book.active.cell(row + 2, 1).number_format = form
    book.save(tmp_path / "log.xlsx")
    assert_is_the_log(read(tmp_path / "log.xlsx"), step)


def cell_array(items):
    cells = np.empty(len(items), object)
    for index, item in enumerate(items):
        cells[index] = item
    return cells


def test_cells_are_records(tmp_path):
    runs = [{name: values[:length] for name, values in COLUMNS.items()} for length in (60, 40, 30)]
    matrices = cell_array([np.array(list(run.values())) for run in runs])
    mapping = {"time": "runs[*][0]", "power": "runs[*][1]", "temperature": "runs[*][2]"}
    path = tmp_path / "runs.mat"
    for variables, columns in (
        ({"runs": cell_array(runs)}, None),
        ({name: cell_array([run[name] for run in runs]) for name in COLUMNS}, None),
        ({"runs": matrices, "other": cell_array([TIME] * 4)}, mapping),
    ):
        savemat(path, variables)
        dataset = read(path, columns=columns)
        assert [record.y[:, 0].tolist() for record in dataset.train] == [run["temperature"].tolist() for run in runs]
        assert_is_the_log(read({"file": path, "groups": [0]}, columns=columns))
    assert_is_the_log(read(path, columns={name: key.replace("*", "0") for name, key in mapping.items()}))
    assert "runs[0], runs[1], runs[2], other" in refusal(path)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_matlab_tables(tmp_path, version):
    frame, path = pd.DataFrame(COLUMNS), str(tmp_path / "log.mat")
    timetable = frame.drop(columns="time").set_index(pd.Index(np.arange(60).astype("m8[s]"), name="Time"))
    for variables, sample_time in (({"log": frame}, 0.5), ({"rig": {"log": frame}}, 0.5), ({"log": timetable}, 1)):
        matio.save_to_mat(path, variables, version=version)
        assert_is_the_log(read(path), sample_time)
    runs = pd.concat([frame.assign(run=name) for name in "ab"], ignore_index=True)
    for kind in ("string", object):  # MATLAB's strings, and its cell arrays of text
        matio.save_to_mat(path, {"log": runs.astype({"run": kind})}, version=version)
        assert_is_the_log(read({"file": path, "group": "run", "groups": ["b"]}))


@pytest.mark.parametrize(
    ("label", "settings", "sample_time", "unit"),
    [
        ("time (h)", {}, 1800, "s"),
        ("time (h)", {"time_unit": "s"}, 0.5, "h"),
        ("time (h)", {"physics_time_unit": "min"}, 30, "min"),
        ("time", {"physics_time_unit": "ms"}, 0.5, "ms"),
        ("time", {"time_unit": "d", "physics_time_unit": "h"}, 12, "h"),
        ("time (years)", {}, 0.5, "year"),
        ("Year", {"time": "Year"}, 0.5, "year"),
        ("Day", {"time": "Day"}, 0.5, "d"),
        ("Year", {"time": "Year", "physics_time_unit": "month"}, 6, "month"),
    ],
)
def test_the_unit_of_time(tmp_path, label, settings, sample_time, unit):
    dataset = read(log(tmp_path, header=f"{label},power,temperature"), **settings)
    assert_is_the_log(dataset, sample_time)
    assert dataset.time_unit == unit
    assert f"The sample time is {sample_time:g} {unit}," in notes(dataset)


def test_clock_time_in_the_unit_of_the_physics(tmp_path):
    days = [datetime.date(2026, 2, 1) + datetime.timedelta(days) for days in range(60)]
    dataset = read(log(tmp_path, days), physics_time_unit="d")
    assert_is_the_log(dataset, 1)
    assert dataset.train[0].origin == 0
