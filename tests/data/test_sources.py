from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from graphaug.data.record import Record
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

FRAME = pd.DataFrame(COLUMNS)
OBJECTS = {
    "vectors": (POWER, TEMPERATURE),
    "columns": (POWER[:, None], TEMPERATURE[:, None]),
    "rows": (POWER[None], TEMPERATURE[None, None]),
    "strided and big-endian": (np.repeat(POWER, 2)[::2], TEMPERATURE.astype(">f8")),
    "lists": (POWER.tolist(), TEMPERATURE[:, None].tolist()),
    "a pair as a list": [POWER, TEMPERATURE],
    "a list of one pair": [(POWER, TEMPERATURE)],
    "series": (FRAME.power, FRAME.temperature.rename("reading")),
    "two frames": (FRAME[["time", "power"]], FRAME[["temperature"]]),
    "frame": FRAME,
    "nullable frame": FRAME.convert_dtypes(),
    "frame of text": FRAME.astype(str),
    "frame with dates": FRAME.drop(columns="time").set_index(pd.date_range("2026", periods=60, freq="500ms", tz="UTC")),
    "dict": COLUMNS,
    "dict of lists": FRAME.to_dict("list"),
    "list of rows": FRAME.to_dict("records"),
    "dict of u and y": {"u": POWER, "y": TEMPERATURE, "name": "oven"},
    "structured array": FRAME.to_records(),
    "record": Record(POWER[:, None], TEMPERATURE[:, None]),
}


@pytest.mark.parametrize("form", OBJECTS)
def test_python_objects(form):
    assert_is_the_log(read(OBJECTS[form], sample_time=0.5))


def test_tensors_that_want_gradients():
    import torch

    assert_is_the_log(read((torch.tensor(POWER, requires_grad=True), torch.tensor(TEMPERATURE)), sample_time=0.5))


def test_objects_that_state_their_sample_time():
    benchmark = SimpleNamespace(u=POWER, y=TEMPERATURE, sampling_time=4.0, name="tanks")
    assert_is_the_log(read(benchmark), 4)
    assert [record.name for record in read((benchmark, benchmark)).train] == ["tanks", "tanks"]
    assert_is_the_log(read(OBJECTS["frame with dates"]))


@pytest.mark.parametrize("settings", [{}, {"decimate": 2}, {"resample": True}])
def test_the_callers_arrays_are_neither_changed_nor_shared(settings):
    u, y = POWER[:, None].copy(), TEMPERATURE[:, None].copy()
    u.flags.writeable = y.flags.writeable = False
    (record,) = read((u, y), sample_time=0.5, **settings).train
    assert not np.shares_memory(record.u, u)
    assert not np.shares_memory(record.y, y)


def test_masked_outputs_are_missing():
    masked = np.ma.masked_array(TEMPERATURE, np.arange(60) == 5)
    assert np.flatnonzero(np.isnan(read((POWER, masked), sample_time=1).train[0].y)).tolist() == [5]


def test_lists_are_several_records():
    pairs = [(POWER, TEMPERATURE), (POWER[:25], TEMPERATURE[:25])]
    for records in (pairs, tuple(pairs), [FRAME, FRAME[:25]], (FRAME, FRAME[:25])):
        assert list(map(len, read(records, sample_time=0.5).train)) == [60, 25]


def test_a_system_without_inputs():
    assert read((None, TEMPERATURE), signals(inputs=()), sample_time=1).train[0].u.shape == (60, 0)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ((POWER[:50], TEMPERATURE), "power has 50, temperature has 60"),
        ((np.ones((60, 2)), TEMPERATURE), "the shape (60, 2)"),
        ((np.ones((3, 60, 2)), TEMPERATURE), "several records as a list"),
        ((POWER * 1j, TEMPERATURE), "not real numbers"),
        ((np.where(TIME == 2, np.nan, POWER), TEMPERATURE), "row 4"),
        ((POWER, np.nan * TEMPERATURE), "no measured value"),
        ((POWER[:4], TEMPERATURE[:4]), "has 4 samples, and at least 5 are needed"),
        ((POWER[:0], TEMPERATURE[:0]), "no samples"),
        ([], "empty list"),
        (7, "no record"),
        ({"fiel": "a.csv"}, 'Did you mean "file"'),
        ({"input": "a.csv"}, "both `input` and `output`"),
        ({"file": "a.csv", "decimate": 2}, "belongs in [data]"),
        ({"file": "a.csv", "rows": [9, 2]}, "[start, stop]"),
    ],
)
def test_refusals(source, expected):
    assert expected in refusal(source, sample_time=1)


def test_the_warm_up_counts_towards_the_samples_needed():
    assert "has 60 samples, and at least 61 are needed. Lower warmup" in refusal(COLUMNS, warmup=60)


def test_a_dead_input_gets_a_warning_only_if_no_record_moves_it():
    dead = COLUMNS | {"power": np.zeros(60)}
    assert 'Warning: the input "power" never changes' in notes(read(dead))
    assert "Warning" not in notes(read([dead, COLUMNS | {"power": np.ones(60)}]))


def test_a_test_record_in_the_training_data_gets_a_warning(tmp_path):
    assert "also in the training data" in notes(read(str(tmp_path / "*.csv"), test=log(tmp_path)))


@pytest.mark.parametrize(
    ("header", "columns", "expected"),
    [
        (
            "time,uEst,yEst",
            None,
            'Its columns are: time, uEst, yEst.\nMap it under [data]:  columns = { power = "uEst" }',
        ),
        ("time,uEst,yEst", None, "Do the same for: temperature."),
        ("time,power,power", None, "could be any of the columns 1, 2"),
        ("time,power (W),power (%)", None, 'columns = { power = "power (W)" }'),
        ("time,power,temperature", {"power": "heater"}, 'no column "heater" for the input "power"'),
        ("time,power,temperature", {"powr": "power"}, "The signal comes first"),
        ("time,power,temperature", {"temperature": "power"}, 'would be both "power" and "temperature"'),
        ("time,power,y", None, 'no column for the output "temperature"'),
    ],
)
def test_columns_are_never_guessed(tmp_path, header, columns, expected):
    assert expected in refusal(log(tmp_path, header=header), columns=columns)


@pytest.mark.parametrize(
    ("header", "settings", "expected"),
    [
        ("time,temperature,drive", {}, 'columns = { power = "drive" }'),
        ("age,temperature,drive", {"time": "age"}, 'columns = { power = "drive" }'),
        ("run,temperature,drive", {"group": "run"}, 'columns = { power = "drive" }'),
        ("time,power,poured", {"doses": {"core": "poured"}}, "No other column is left"),
    ],
)
def test_a_column_that_has_another_use_is_not_suggested(tmp_path, header, settings, expected):
    assert expected in refusal(log(tmp_path, header=header), **settings)


def test_a_position_is_remembered_by_its_name(tmp_path):
    assert read(log(tmp_path, header="time,a,b"), columns={"power": 1, "temperature": "b"}).columns["power"] == "a"


def test_train_and_test_as_columns_of_unequal_length(tmp_path):
    rows = [
        f"{u},{-u if i < 40 else ''},{y},{-y if i < 40 else ''},{'' if i else 4},"
        for i, (u, y) in enumerate(zip(POWER, TEMPERATURE, strict=True))
    ]
    path = write(tmp_path, ['"uEst","uVal","yEst","yVal","Ts",', *rows])
    test = {"file": path, "columns": {"power": "uVal", "temperature": "yVal"}}
    dataset = read(
        path, columns={"power": "uEst", "temperature": "yEst"}, test=test, validation=test | {"rows": [5, 30]}
    )
    assert_is_the_log(dataset, 4)
    assert dataset.test[0].y[:, 0].tolist() == (-TEMPERATURE[:40]).tolist()
    assert dataset.validation[0].u[:, 0].tolist() == (-POWER[5:30]).tolist()


def test_rows_leave_out_damage_and_keep_line_numbers(tmp_path):
    path = log(tmp_path, changes={32: "15.0,ERR,300"})
    assert list(map(len, read([{"file": path, "rows": [0, 30]}, {"file": path, "rows": [31, 60]}]).train)) == [30, 29]
    assert "line 32" in refusal({"file": path, "rows": [10, 60]})
    assert "has 60 rows of data" in refusal({"file": path, "rows": [31, 61]})


def test_input_and_output_in_separate_files(tmp_path):
    savemat(tmp_path / "in.mat", {"uval_multisine": POWER})
    savemat(tmp_path / "out.mat", {"y": TEMPERATURE})
    assert_is_the_log(read({"input": tmp_path / "in.mat", "output": tmp_path / "out.mat"}, sample_time=0.5))
    assert "no column for the input" in refusal({"input": tmp_path / "out.mat", "output": tmp_path / "in.mat"})


def record_folder(folder, samples=60, delay=0.0):
    write(folder, ["# Array shape: (60, 3)", *body("{t},{u},-{u}")[:samples]], "input.csv")
    write(folder, ["# Array shape: (60, 2)", *body("{t},{y}", TIME + delay)[:samples]], "output.csv")
    return folder


def test_folders_of_records_in_natural_order(tmp_path):
    for name, samples in (("run10", 30), ("run2", 60)):
        record_folder(tmp_path / name, samples)
    write(tmp_path, ["About these runs"], "README.txt")
    globs = {"input": tmp_path / "*" / "input.csv", "output": tmp_path / "*" / "output.csv"}
    for source in (tmp_path, tmp_path / "*", globs):
        dataset = read(source, signals(("left", "right")))
        assert (list(map(len, dataset.train)), dataset.sample_time) == ([60, 30], 0.5)
        assert dataset.train[0].u.tolist() == np.column_stack([POWER, -POWER]).tolist()
    (tmp_path / "run2" / "output.csv").unlink()
    assert "do not pair up" in refusal(globs)
    assert "one input file and one output file" in refusal(tmp_path)


def test_separate_files_must_fit_each_other_and_the_baseline(tmp_path):
    assert "has its first value 2 s later" in refusal(record_folder(tmp_path, delay=-2), signals("ab"))
    assert "the first looks like time" in refusal(tmp_path, signals("abc"))


def test_a_folder_of_files(tmp_path):
    assert "holds no data files" in refusal(tmp_path)
    assert "No file matches" in refusal(tmp_path / "*.csv")
    for name in ("a[1].csv", "b.txt", "~$a.xlsx", ".hidden.csv", "plot.png"):
        log(tmp_path, name=name)
    assert len(read(tmp_path).train) == 2
    assert_is_the_log(read(tmp_path / "a[1].csv"))
