"""Uneven times, groups, joined files, and what is known of each run."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graphaug.data.record import Record
from graphaug.data.records.simulation import of_length, read_for_simulation
from graphaug.errors import InputError
from graphaug.signals import Place, Signals
from tests.data.logs import COLUMNS, OVEN, TIME, log, notes, read, refusal, signals, write

NAN = np.nan
DRUG = Signals(
    ("gut", "blood"), (), ("conc",), True, ((0,), (0, 1)), ((1,),), (Place("CL", "parameter", (), (1,), ()),)
)
HOURS = [0, 0.5, 2, 5, 12]
CONC = [0.1, 4.0, 6.0, 3.0, 1.0]
SHEET = {"time": HOURS, "conc": CONC}


def trial(folder):
    """Two subjects whose rows alternate."""
    rows = [
        f"{who},{2 * who},{who / 10},{t * who},{c + who}" for t, c in zip(HOURS, CONC, strict=True) for who in (1, 2)
    ]
    return write(folder, ["Subject,Dose,Clearance,Time,conc", *rows])


@pytest.mark.parametrize("source", [SHEET, pd.DataFrame(SHEET).set_index("time"), (None, CONC, HOURS)])
def test_five_uneven_samples_are_a_record(source):
    dataset = read(source, DRUG)
    (record,) = dataset.train
    assert (record.times.tolist(), record.y[:, 0].tolist(), dataset.sample_time) == (HOURS, CONC, 2.25 / 8)


def test_limits_count_measurements():
    sparse = {"time": np.arange(40.0) ** 2, "conc": np.where(np.arange(40) % 10, NAN, 1.0)}
    assert "has 4 samples, and at least 5" in refusal(sparse, DRUG)
    assert read(sparse, DRUG, start={"gut": 1, "blood": 0}).train[0].warmup_rows(2) == 11
    assert "5 samples and 4 times" in refusal((None, CONC, HOURS[:4]), DRUG)


def test_a_few_rows_show_no_jitter_and_late_samples_are_no_fragment():
    for times in ([0, 1, 2.05, 3, 4], [*range(25), 36, 48]):
        (record,) = read((None, np.sin(times), times), DRUG).train
        assert record.times.tolist() == times


def test_a_long_table_with_starts_and_given_parameters(tmp_path):
    path = trial(tmp_path)
    test = {"file": path, "groups": ["2"], "start": {"blood": 0.5}}
    dataset = read(path, DRUG, test=test, group="Subject", start={"gut": "Dose", "blood": 0}, given={"CL": "Clearance"})
    for who, record in enumerate(dataset.train, start=1):
        assert record.times.tolist() == [who * t for t in HOURS]
        assert record.y[:, 0].tolist() == [who + c for c in CONC]
        assert (record.start, record.given) == ({"gut": 2 * who, "blood": 0}, {"CL": who / 10})
    assert [record.start for record in dataset.test] == [{"gut": 4, "blood": 0.5}]


def test_a_group_is_named_once_and_a_dropout_is_left_out(tmp_path):
    rows = [f"{'' if t else who},{t},{c}" for who in ("none", "b") for t, c in zip(HOURS, CONC, strict=True)]
    dataset = read(write(tmp_path, ["run,time,conc", *rows[:-2]]), DRUG, group="run")
    assert [record.y[:, 0].tolist() for record in dataset.train] == [CONC]
    assert "run b: left out, with 3 samples" in notes(dataset)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"group": "Patient"}, 'no column "Patient" to group by'),
        ({"groups": [3]}, "Its groups are: 1, 2"),
        ({"start": {"gutt": 1}}, 'Did you mean "gut"'),
        ({"doses": {"CL": "Dose"}}, "states are: gut, blood"),
        ({"given": {"gut": 1}}, "parameters in use are: CL"),
        ({"start": {"gut": "Amount"}}, 'no column "Amount" for "gut"'),
        ({"given": {"CL": "conc"}}, "runs from 1.1 to 7"),
    ],
)
def test_refusals(tmp_path, table, expected):
    assert expected in refusal({"file": trial(tmp_path), **table}, DRUG, group="Subject")


def test_a_group_may_be_spelt_in_several_ways_unless_that_is_ambiguous():
    (record,) = read(SHEET | {"run": ["7", "07", "7.0", "7,0", "7.000e+00"]}, DRUG, group="run").train
    assert record.name == "train, run 7"
    assert '"ann" looks like the group "Ann"' in refusal(SHEET | {"run": ["Ann"] * 4 + ["ann"]}, DRUG, group="run")


def test_likely_slips_get_a_warning(tmp_path):
    assert "same dose of gut in every row" in notes(read(trial(tmp_path), DRUG, group="Subject", doses={"gut": "Dose"}))
    late = {"time": np.add(HOURS, 0.25), "conc": CONC, "start": {"gut": 3}}
    assert "hold at the first row, at 0.25" in notes(read(late, DRUG))
    assert "start of" in refusal(SHEET | {"conc": [NAN, *CONC[1:]]}, DRUG, start={"blood": "conc"})


def test_samples_before_and_after_a_dose_stay_apart(tmp_path):
    lines = ["time,amount,conc", "0,5,", "1,,4", "3,,2", "3,7,", "3,,9", "4,,6", "8,,1"]
    (record,) = read(write(tmp_path, lines), DRUG, doses={"blood": "amount", "gut": 2}).train
    assert_allclose(record.times, [0, 1, 3, 3, 4, 8], atol=1e-8)
    assert np.diff(record.times).min() > 0
    assert_array_equal(record.y[:, 0], [NAN, 4, 2, 9, 6, 1])
    assert record.doses["blood"].tolist() == [5, 0, 7, 0, 0, 0]
    assert record.doses["gut"].tolist() == [2, 0, 0, 0, 0, 0]
    assert "two doses" in refusal(write(tmp_path, [*lines[:5], *lines[4:]]), DRUG, doses={"blood": "amount"})


def test_a_part_keeps_its_place_in_time_and_only_the_first_has_the_start():
    (record,) = read(COLUMNS | {"time": TIME + 100}, start={"core": 1}, doses={"core": "power"}).train
    assert (record.times, record.part(0, 9).start, record.part(4, 9).start) == (None, {"core": 1}, {})
    assert record.part(4, 9).row_times(0.5).tolist() == (TIME[4:9] + 100).tolist()
    assert record.part(14, 16).doses["core"].tolist() == [51.18, 12.5]
    timed = Record(np.empty((5, 0)), np.c_[CONC], times=np.array(HOURS), doses={"gut": np.arange(5.0)})
    (again,) = read(timed, DRUG).train
    assert (again.part(2, 4).origin, again.doses["gut"].tolist()) == (2, [0, 1, 2, 3, 4])


@pytest.mark.parametrize("resample", [False, True])
def test_a_record_with_a_start_is_not_split_and_its_gap_is_not_filled(tmp_path, resample):
    (record,) = read(log(tmp_path, TIME + 20 * (TIME >= 15)), start={"core": 1}, resample=resample).train
    assert (record.measured, record.row_times(0.5)[-1]) == (60, 49.5)


TWO = signals(outputs=("temperature", "assay"))
UNION = [0, 1, 1.5, 2, 3, 3.25, 4]


def assert_is_the_union(record):
    assert_allclose(record.times, UNION, atol=1e-6)
    assert record.u[:, 0].tolist() == [10, 11, 11, 12, 13, 13, 14]
    assert_array_equal(record.y.T, [[20, 21, NAN, 22, 23, NAN, 24], [NAN, NAN, 7, 8, NAN, 9, NAN]])


def online(folder):
    rows = [f"2026-03-01 {10 + t}:00:00,{t},{10 + t},{20 + t}" for t in range(5)]
    return write(folder, ["clock,Time (h),power,temperature", *rows], "online.csv")


@pytest.mark.parametrize(
    "offline",
    [
        ["t,assay", "1.5,7", "2.000000001,8", "3.25,9"],
        ["time (min),assay", "90,7", "120,8", "195,9"],
        ["time,assay", "1.3.2026 11:30,7", "1.3.2026 12:00,8", "1.3.2026 13:15,9"],
        ["taken,t,assay", "1.3.2026 11:30,0,7", "1.3.2026 12:00,0.5,8", "1.3.2026 13:15,1.75,9"],
    ],
)
def test_files_are_joined_by_time(tmp_path, offline):
    files = [write(tmp_path, offline), online(tmp_path)]
    assert_is_the_union(*read({"files": files}, TWO, physics_time_unit="h").train)


def test_joined_files_must_share_a_time_and_hold_every_signal(tmp_path):
    offline = write(tmp_path, ["age,x", "1.5,7", "2,8", "3.25,9"])
    own = {"file": offline, "time": "age", "columns": {"assay": "x"}}
    assert 'no file has a column for "assay"' in refusal({"files": [online(tmp_path), offline]}, TWO)
    assert "cannot be joined" in refusal({"files": [online(tmp_path), own | {"time": None}]}, TWO)
    assert "physics_time_unit" in refusal({"files": [online(tmp_path), own]}, TWO)
    assert_is_the_union(*read({"files": [online(tmp_path), own]}, TWO, physics_time_unit="h").train)


def test_one_table_with_a_rate_for_each_signal(tmp_path):
    rows = ["0,10,20,", "1,11,21,", "1.5,,,7", "2,12,22,", "2,,,8", "3,13,23,", "3.25,,,9", "4,14,24,"]
    assert_is_the_union(*read(write(tmp_path, ["t,power,temperature,assay", *rows]), TWO).train)
    (record,) = read(COLUMNS | {"power": np.where(TIME % 1, NAN, TIME)}).train
    assert (record.times, record.u[:, 0].tolist()) == (None, np.floor(TIME).tolist())


def test_a_protocol_is_joined_to_every_group(tmp_path):
    files = [trial(tmp_path), write(tmp_path, ["time,amount", "0,3", "1.5,4"], "protocol.csv")]
    dataset = read({"files": files}, DRUG, group="Subject", doses={"gut": "amount"})
    assert [record.times[record.doses["gut"] > 0].tolist() for record in dataset.train] == [[0, 1.5]] * 2


def test_a_discrete_baseline_needs_a_grid():
    discrete = replace(DRUG, continuous=False)
    assert "a discrete baseline needs even steps" in refusal(SHEET, discrete)
    (record,) = read(SHEET, discrete, sample_time=0.5).train
    assert (record.times, np.flatnonzero(record.y > 0).tolist()) == (None, [0, 1, 4, 10, 24])


def test_data_to_simulate_on_is_read_as_the_study_was_and_keeps_its_order(tmp_path):
    path = trial(tmp_path)
    reading = json.loads(json.dumps(read(path, DRUG, group="Subject", start={"gut": "Dose"}).reading))
    data = read_for_simulation(DRUG, path, 1.0, {}, 2, reading)
    assert [(record.start, record.measured) for record in data.records] == [({"gut": 2}, 2), ({"gut": 4}, 2)]
    assert (
        data.rows([record.times[:, None] for record in data.records])[:, 0].tolist() == pd.read_csv(path).Time.tolist()
    )
    alone = read_for_simulation(DRUG, {"time": [0, 1, 1, 5]}, 1.0, {}, 2, reading)
    assert alone.rows([alone.records[0].times[:, None]])[:, 0].tolist() == [0, 1, 1, 5]
    assert 'no column "Dose"' in notes(alone)


def test_a_length_continues_the_warm_up_or_the_studys_start():
    data = read_for_simulation(DRUG, (None, CONC), 1.0, {}, 2)
    assert_array_equal(of_length(DRUG, 7, 1.0, {}, data).records[0].y[:, 0], [*CONC[:2], *[NAN] * 5])
    (record,) = of_length(DRUG, 3, 1.0, {"start": [["gut", 2.0]]}, None).records
    assert (len(record), record.start) == (3, {"gut": 2})
    for model, length, expected in ((OVEN, 5, "has inputs"), (DRUG, None, "--length 100"), (DRUG, 10**12, "limit")):
        with pytest.raises(InputError, match=expected):
            of_length(model, length, 1.0, {}, None)
