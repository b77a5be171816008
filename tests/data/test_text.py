import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graphaug.data.formats import bulk
from tests.data.logs import (
    COLUMNS,
    POWER,
    TEMPERATURE,
    assert_is_the_log,
    body,
    log,
    notes,
    read,
    refusal,
    signals,
    write,
)

HEADER = "time,power,temperature"


def commas(lines):
    return [line.replace(".", ",") for line in lines]


FORMS = {
    "plain": [HEADER, *body()],
    "other order": ["temperature,power,time", *body("{y:.3f},{u},{t}")],
    "other case": ["TIME,Power,TEMPERATURE", *body()],
    "savetxt": ["# time power temperature", *body("{t:.18e} {u:.18e} {y:.18e}")],
    "savetxt with commas": ["# made by rig 3", "# time, power, temperature", *body()],
    "savetxt with a spaced header": ["# time power temperature", *body()],
    "logger": ["Oven rig;run 3;", "", "Time;Power;Temperature", "s;%;K", *commas(body("{t:.2f};{u};{y:.3f}"))],
    "units in names": [
        "Time (ms), Power [%], Temperature (K),",
        *body("{t:.0f},{u},{y},", time=500 * np.arange(60)),
    ],
    "units in a row": [HEADER, "[min],-,degC", *body(time=np.arange(60) / 120)],
    "full-width brackets": ["Time\uff08s\uff09,Power\uff08W\uff09,Temperature", *body()],
    "units as dashes": [HEADER, "-,-,-", *body()],
    "unit as a suffix": ["time_ms,Power / W,Temperature in K", *body(time=500 * np.arange(60))],
    "numbers in the preamble": ["Sample rate,2", "Gain,1,2", "Power,on,test", "", HEADER, *body()],
    "tabs": ["time\tpower\ttemperature\t", *body("{t}\t{u}\t{y}\t")],
    "tabs with decimal commas": ["time\tpower\ttemperature", *commas(body("{t}\t{u}\t{y}"))],
    "spaces with decimal commas": ["time power temperature", *commas(body("{t} {u} {y}"))],
    "aligned with units": ["Time (s)  Power (W)  Temperature (K)", *body("{t:8} {u:10} {y:12}")],
    "pipes": ["time | power | temperature", *body("{t} | {u} | {y}")],
    "declared separator": ["sep=;", "time;power;temperature", *body("{t};{u};{y}")],
    "quoted decimal commas": [HEADER, *commas(body('"{t}","{u}","{y}"'))],
    "index": ["," + HEADER, *body("{i},{t},{u},{y}")],
    "index without a header cell": ['"time" "power" "temperature"', *body('"{i}" {t} {u} {y}')],
    "remarks": [HEADER + ",remark", *body('{t},{u},{y},"a; b, c"')],
    "a name on two lines": ['time,"Power', '(W)",temperature', *body()],
    "blank rows": ["", HEADER, "", *body()[:9], ",,", "", "# paused", *body()[9:], "", ",,"],
    "closing rows": ["label," + HEADER, *body("a,{t},{u},{y}"), "Total,885,2200,18000", "End of data"],
    "fortran": [HEADER, *(line.replace("e", "D") for line in body("{t:e},{u:e},{y:e}"))],
}


@pytest.fixture(params=["by line", "in bulk"])
def either_reader(request, monkeypatch):
    if request.param == "in bulk":
        monkeypatch.setattr(bulk, "BULK_BYTES", 0)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(tmp_path, form, either_reader):
    assert_is_the_log(read(write(tmp_path, FORMS[form])))


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    path = write(tmp_path, ["time,power,Wärme (°C)", *body()], encoding=encoding, newline=newline)
    assert_is_the_log(read(path, columns={"temperature": "wärme"}))


def test_another_code_page_is_asked_for_and_then_used(tmp_path):
    path = write(tmp_path, ["time,power,Темп", *body()], encoding="cp1251")
    assert "encoding = " in refusal(path, columns={"temperature": "Темп"})
    assert_is_the_log(read(path, columns={"temperature": "Темп"}, encoding="cp1251"))
    assert "klingon" in refusal(path, encoding="klingon")


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 99),
    scale=st.sampled_from([1e-7, 1.0, 2e3, 1e9]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    order=st.permutations(["time", "a", "b", "c"]),
    above=st.sampled_from([[], ["Rig 7"], ["# run 12: 3 valves", ""], ["Date 2026-03-01", "", ""]]),
    spell=st.sampled_from(["{}", '"{}"', "{}(s)"]),
    extras=st.sets(st.sampled_from(["upper", "units", "trailing", "hash", "holes", "bulk"])),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_table_written_in_any_way_reads_back_the_same(
    tmp_path_factory, seed, scale, marks, order, above, spell, extras, encoding, newline
):
    delimiter, decimal = marks
    rng = np.random.default_rng(seed)
    table = {name: scale * rng.normal(size=25) for name in "abc"} | {"time": 3 + 0.25 * np.arange(25)}
    if "holes" in extras:
        table["c"][rng.choice(25, 4)] = np.nan
    header = delimiter.join(spell.format(name.upper() if "upper" in extras else name) for name in order)
    rows = [delimiter.join(repr(float(table[name][row])).replace(".", decimal) for name in order) for row in range(25)]
    lines = ["# " * ("hash" in extras) + header, *[delimiter.join("ssss")] * ("units" in extras), *rows]
    lines = [line + delimiter * ("trailing" in extras) for line in lines]
    path = write(tmp_path_factory.getbasetemp(), above + lines, "any.txt", encoding, newline)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bulk, "BULK_BYTES", 0 if "bulk" in extras else 2**20)
        dataset = read(path, signals("ab", "c"))
    np.testing.assert_array_equal(dataset.train[0].u, np.column_stack([table["a"], table["b"]]))
    np.testing.assert_array_equal(dataset.train[0].y[:, 0], table["c"])
    assert dataset.sample_time == 0.25


@pytest.mark.parametrize("form", ["plain", "logger", "savetxt", "units in names", "remarks"])
def test_a_long_regular_file_is_not_split_line_by_line(tmp_path, monkeypatch, form):
    monkeypatch.setattr(bulk, "BULK_BYTES", 0)
    monkeypatch.delattr("graphaug.data.formats.text.grid_table")
    assert_is_the_log(read(write(tmp_path, FORMS[form])))


def test_a_file_of_several_blocks_keeps_its_missing_values_in_place(tmp_path):
    y = np.where(np.arange(120_000) % 1013 == 7, np.nan, np.arange(120_000) / 8)
    lines = [f"{row},{row % 5},{value}".removesuffix("nan") for row, value in enumerate(y.tolist())]
    path = write(tmp_path, [HEADER, *lines])
    assert path.stat().st_size > 1.5 * bulk.BULK_BYTES
    np.testing.assert_array_equal(read(path).train[0].y[:, 0], y)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("3.5,,301", 'line 9, column "power": the input "power" is missing'),
        ("3.5,NaN,301", 'line 9, column "power": the input "power" is missing'),
        ("3.5,ERR,301", 'line 9, column "power": "ERR" is not a number'),
        ("3.5,1_0,301", '"1_0" is not a number'),
        ("3.5,5,inf", 'line 9, column "temperature": the value is infinite'),
        ("#DIV/0!,5,301", 'line 9, column "time": "#DIV/0!" is not a number'),
        (",5,301", 'line 9, column "time": the time is missing'),
        ("3,5,5,301", "line 9: there are 4 cells, but the table has 3 columns"),
        ('3.5,5,"301', "line 9: a quotation mark is never closed"),
        (HEADER, 'line 9, column "power": "power" is not a number'),
    ],
)
def test_a_bad_row_is_refused_with_its_line(tmp_path, either_reader, line, expected):
    message = refusal(log(tmp_path, changes={9: line}))
    assert "log.csv" in message
    assert expected in message


@pytest.mark.parametrize("header", [[HEADER], []])
def test_a_bad_row_among_the_first_is_not_taken_for_a_title(tmp_path, header):
    path = write(tmp_path, [*header, *body()[:2], "1.0,ERR,ERR", *body()[3:]])
    assert f"line {len(header) + 3}" in refusal(path, columns={"power": 1, "temperature": 2})


def test_lines_are_counted_as_an_editor_does(tmp_path, either_reader):
    lines = ["Title", "", HEADER, *body()[:3], "", "# paused", "1.5,,300", *body()[4:]]
    assert "line 9," in refusal(write(tmp_path, lines, newline="\r\n"))


def test_missing_outputs_stay_missing_and_are_counted(tmp_path, either_reader):
    dataset = read(log(tmp_path, changes={4: "1.0,51.18,", 5: "1.5,51.18,NaN", 9: "3.5,51.18,#N/A"}))
    assert np.flatnonzero(np.isnan(dataset.train[0].y)).tolist() == [2, 3, 7]
    assert "3 missing output values left out of the loss" in notes(dataset)


def test_a_blank_line_in_a_single_column_is_a_missing_value(tmp_path):
    lines = ["temperature", *commas(body("{y}"))]
    lines[4] = ""
    record = read(write(tmp_path, lines), signals(inputs=()), sample_time=1).train[0]
    np.testing.assert_array_equal(record.y[:, 0], np.where(np.arange(60) == 3, np.nan, TEMPERATURE))


@pytest.mark.parametrize(
    ("cell", "decimal", "value"), [("1,500", ".", 1500), ("1,500", ",", 1.5), ("1.500", ",", 1500), ("1.500", ".", 1.5)]
)
def test_an_ambiguous_mark_is_refused_until_it_is_stated(tmp_path, either_reader, cell, decimal, value):
    path = write(tmp_path, ["time;power;temperature", *body(f"{{i}};{cell};{{i}}")])
    assert 'decimal = ","' in refusal(path)
    assert set(read(path, decimal=decimal).train[0].u.ravel()) == {value}


@pytest.mark.parametrize("cell", ["1.234,5", "1,234.5", "1 234,5", "1'234.5", "1\u202f234,5"])
def test_grouped_digits_that_show_their_decimal_mark(tmp_path, cell):
    path = write(tmp_path, ["time;power;temperature", *body(f"{{i}};{cell};{{i}}")])
    assert set(read(path).train[0].u.ravel()) == {1234.5}


def test_columns_without_names_are_never_guessed(tmp_path):
    path = write(tmp_path, ["# Array shape: (60, 3)", *body()])
    assert "columns = { time = 0, power = 1, temperature = 2 }" in refusal(path)
    assert_is_the_log(read(path, columns={"time": 0, "power": 1, "temperature": 2}))
    assert_is_the_log(read(path, columns={"power": 1, "temperature": 2}))
    assert "no column 3" in refusal(path, columns={"power": 1, "temperature": 3})


def test_a_header_of_column_numbers_is_not_taken_for_a_sample(tmp_path):
    pd.DataFrame(np.column_stack(list(COLUMNS.values()))).to_csv(tmp_path / "log.csv", index=False)
    columns = {"time": 0, "power": 1, "temperature": 2}
    assert "header_line = 1" in refusal(tmp_path / "log.csv", columns=columns)
    assert_is_the_log(read(tmp_path / "log.csv", columns=columns, header_line=1))


def test_a_hole_between_spaces_is_refused(tmp_path, either_reader):
    lines = ["time power temperature", *body("{t} {u} {y}")]
    lines[6] = "2.5 301.2"
    assert "line 7: there are 2 cells of 3" in refusal(write(tmp_path, lines))


def test_names_with_spaces_between_spaces_are_refused(tmp_path):
    path = write(tmp_path, ["time heater power temperature", *body("{t} {u} {y}")])
    assert "3 cells under 4 names" in refusal(path)
    assert_is_the_log(read(path, header_line=0, columns={"power": 1, "temperature": 2}))


def test_units_are_not_taken_for_signals(tmp_path):
    path = write(tmp_path, ["Time,Supply,Current", "s,V,A", *body()])
    assert "Its columns are: Time, Supply, Current" in refusal(path, signals("v", "a"))


def test_switches_are_ones_and_zeros(tmp_path):
    pd.DataFrame(COLUMNS | {"power": POWER > 50}).to_csv(tmp_path / "log.csv", index=False)
    assert read(tmp_path / "log.csv").train[0].u[:, 0].tolist() == (POWER > 50).tolist()
