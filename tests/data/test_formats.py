import datetime
import os
import pickle
import struct
import subprocess
import sys
import zipfile
from contextlib import suppress

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from graphaug import limits
from graphaug.errors import InputError
from tests.data.logs import COLUMNS, POWER, TEMPERATURE, TIME, assert_is_the_log, log, read, refusal, signals


def save_v73(path, arrays):
    """As MATLAB does it: HDF5 behind a header of 512 bytes, with every array transposed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        file["run/title"] = np.array([[79], [118], [101], [110]], np.uint16)
        file["run/title"].attrs["MATLAB_class"] = np.bytes_("char")
        for name, values in arrays.items():
            file[f"run/{name}"] = np.atleast_2d(values).T
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def rows_of(table):
    return [list(table), *np.column_stack(list(table.values())).tolist()]


WRITERS = {
    "log.csv": lambda path, table: pd.DataFrame(table).to_csv(path),
    "log.xlsx": lambda path, table: save_workbook(path, {"log": rows_of(table)}),
    "log.parquet": lambda path, table: pd.DataFrame(table).to_parquet(path),
    "indexed.parquet": lambda path, table: pd.DataFrame(table).set_index("time").to_parquet(path),
    "log.npz": lambda path, table: np.savez_compressed(path, **table),
    "log.npy": lambda path, table: np.save(
        path, pd.DataFrame(table).to_records(index=False).astype([(name, float) for name in table])
    ),
    "rows.mat": lambda path, table: savemat(path, table, oned_as="row"),
    "columns.mat": lambda path, table: savemat(path, table, oned_as="column", do_compression=True),
    "v4.mat": lambda path, table: savemat(path, table, format="4"),
    "struct.mat": lambda path, table: savemat(path, {"rig": {"run": table, "title": "oven"}}),
    "v73.mat": save_v73,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_reads_back_the_same(tmp_path, name):
    rng = np.random.default_rng(len(name))
    for scale in (1e-9, 1.0, 1e6):
        table = {"time": 0.1 * np.arange(30), **{key: scale * rng.normal(size=30) for key in "abc"}}
        table["c"][rng.choice(29, 3)] = np.nan
        WRITERS[name](tmp_path / name, table)
        dataset = read(tmp_path / name, signals("ba", "c"))
        # openpyxl writes 16 digits.
        tolerance = 1e-15 if name.endswith("xlsx") else 0
        np.testing.assert_allclose(dataset.train[0].u, np.column_stack([table["b"], table["a"]]), rtol=tolerance)
        np.testing.assert_allclose(dataset.train[0].y[:, 0], table["c"], rtol=tolerance)
        assert dataset.sample_time == 0.1


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, COLUMNS)
    whole = path.read_bytes()
    path.write_bytes(whole[:30])
    assert name in refusal(path)
    for cut in np.random.default_rng(0).integers(len(whole), size=8):
        for damaged in (whole[:cut], whole[:cut] + whole[cut + 3 :]):
            path.write_bytes(damaged)
            with suppress(InputError):
                assert np.isfinite(read(path).train[0].u).all()


def test_the_contents_decide_the_format_and_not_the_name(tmp_path):
    assert_is_the_log(read(log(tmp_path, name="log.xlsx")))
    assert_is_the_log(read(save_workbook(tmp_path / "book.csv", {"log": rows_of(COLUMNS)})))


def test_arrays_u_and_y_hold_the_signals_in_order(tmp_path):
    u = np.column_stack([POWER, -POWER])
    for save in (np.savez, lambda path, **arrays: savemat(path, arrays, appendmat=False)):
        for stored in (u, u.T):
            save(tmp_path / "a.npz", u=stored, y=TEMPERATURE, x=np.ones((60, 6)), dt=0.5)
            dataset = read(tmp_path / "a.npz", signals(("left", "right")))
            assert dataset.train[0].u.tolist() == u.tolist()
            assert dataset.sample_time == 0.5
    assert "u[0], u[1]" in refusal(tmp_path / "a.npz")
    assert_is_the_log(read(tmp_path / "a.npz", columns={"power": "u[0]"}))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_pickles_are_never_loaded(tmp_path):
    trap = np.array(Trap(tmp_path / "sprung"), dtype=object)
    np.savez(tmp_path / "deepsi.npz", u=POWER, y=TEMPERATURE, x=trap, dt=trap, cheat_n=0, normed=False)
    assert_is_the_log(read(tmp_path / "deepsi.npz", sample_time=0.5))
    np.savez(tmp_path / "list.npz", sdl=trap)
    assert "pickle" in refusal(tmp_path / "list.npz")
    (tmp_path / "log.pkl").write_bytes(pickle.dumps(trap))
    assert "pickle" in refusal(tmp_path / "log.pkl")
    assert not (tmp_path / "sprung").exists()


def test_two_structs_must_be_told_apart_and_each_keeps_its_own_time(tmp_path):
    savemat(tmp_path / "a.mat", {"fast": COLUMNS, "slow": COLUMNS | {"time": 4 * TIME}})
    assert 'columns = { power = "fast.power" }' in refusal(tmp_path / "a.mat")
    assert_is_the_log(read(tmp_path / "a.mat", columns={"power": "slow.power", "temperature": "slow.temperature"}), 2)


def test_a_lone_matrix_has_columns_by_position(tmp_path):
    savemat(tmp_path / "a.mat", {"data": np.column_stack(list(COLUMNS.values()))})
    assert_is_the_log(read(tmp_path / "a.mat", columns={"power": 1, "temperature": 2}))


def test_a_workbook_as_people_keep_it(tmp_path):
    start = datetime.datetime(2026, 3, 1, 23, 59, 50)
    rows = [[None, start + datetime.timedelta(seconds=t), u, y] for t, u, y in rows_of(COLUMNS)[1:]]
    table = [["Oven, run 3"], [], [None, "Time", "Power", "Temperature"], [None, None, "%", "K"], *rows]
    path = save_workbook(tmp_path / "a.xlsx", {"remarks": [["gain", 0.6]], "log": table})
    assert_is_the_log(read(path))
    table[9][2] = None
    assert 'sheet "log", row 10, column "Power"' in refusal(save_workbook(path, {"remarks": [], "log": table}))


def test_a_short_sheet_is_found_beside_remarks(tmp_path):
    path = save_workbook(tmp_path / "a.xlsx", {"remarks": [["gain", 0.6]], "log": rows_of(COLUMNS)[:7]})
    assert read(path).train[0].y[:, 0].tolist() == TEMPERATURE[:6].tolist()


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    path = save_workbook(tmp_path / "a.xlsx", {"cold": rows_of(COLUMNS | {"power": TIME}), "hot": rows_of(COLUMNS)})
    assert 'sheet = "cold"' in refusal(path)
    assert_is_the_log(read({"file": path, "sheet": "Hot"}))
    assert_is_the_log(read(path, sheet=1))
    assert '"cold", "hot"' in refusal(path, sheet="warm")


@pytest.mark.parametrize("name", ["log.xlsx", "log.parquet", "log.npz", "columns.mat", "v73.mat"])
def test_the_expanded_size_is_limited(tmp_path, monkeypatch, name):
    WRITERS[name](tmp_path / name, COLUMNS)
    monkeypatch.setattr(limits, "MAX_EXPANDED_BYTES", 1000)
    assert "limit of 1,000 bytes" in refusal(tmp_path / name)


def test_a_small_file_that_states_a_huge_array_is_refused_unread(tmp_path):
    header = b"{'descr': '<f8', 'fortran_order': False, 'shape': (99999999999,)}\n"
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("u.npy", b"\x93NUMPY\1\0" + struct.pack("<H", len(header)) + header)
    assert "expands to more than the limit" in refusal(tmp_path / "a.npz")


def test_file_size_and_columns_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_COLUMNS", 2)
    assert "3 columns, and the limit is 2" in refusal(log(tmp_path))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100)
    assert "the limit is 100" in refusal(log(tmp_path))


def test_files_that_hold_no_table(tmp_path):
    log(tmp_path)
    assert 'Did you mean "log.csv"' in refusal(tmp_path / "Logs.csv")
    for content, cause in [
        (b"", "is empty"),
        (b"time,power,temperature\n", "no rows of numbers"),
        (b"\xd0\xcf\x11\xe0\0\0", "Save it as xlsx or CSV"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ]:
        (tmp_path / "a.csv").write_bytes(content)
        assert cause in refusal(tmp_path / "a.csv")


def test_small_text_and_npz_files_import_no_heavy_library(tmp_path):
    np.savez(tmp_path / "log.npz", **COLUMNS)
    script = f"""
import sys
from graphaug.data.records.dataset import make_dataset
from graphaug.signals import Signals
make_dataset({signals()!r}, [{str(log(tmp_path))!r}, {str(tmp_path / "log.npz")!r}])
print(sorted({{"pandas", "pyarrow", "scipy", "h5py", "openpyxl", "torch"}} & set(sys.modules)))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
