import csv

import numpy as np
import pytest

from graphaug.data.formats.writing import write_csv
from graphaug.errors import InputError
from tests.data.logs import read, signals


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    write_csv(tmp_path / "a.csv", ["=1+1", "+a", "-a", " @a", "a,b", "level"], np.zeros((1, 6)))
    header, _ = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header == ["'=1+1", "'+a", "'-a", "' @a", "a,b", "level"]


def test_what_is_written_reads_back_exactly(tmp_path):
    values = np.random.default_rng(0).normal(size=(30, 3)) * [1e-9, 1, 1e12]
    write_csv(tmp_path / "new" / "a.csv", ["-θ", "a;b", "c"], values)
    record = read(tmp_path / "new" / "a.csv", signals(["-θ", "a;b"], "c"), sample_time=1).train[0]
    assert np.hstack([record.u, record.y]).tolist() == values.tolist()


def test_a_folder_in_the_way_is_refused(tmp_path):
    with pytest.raises(InputError, match="Cannot write"):
        write_csv(tmp_path, ["a"], np.zeros((1, 1)))
