"""A library that does not load is no fault of the file that it was to read."""

import zipfile
from pathlib import Path

import pytest

from graphaug import InputError, optional
from graphaug.data.formats.detection import read_file
from graphaug.data.settings import FileSettings


def workbook(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.xml", "")


@pytest.mark.parametrize(
    ("library", "write"),
    [
        ("h5py", lambda path: Path.write_bytes(path, b"\x89HDF")),
        ("pyarrow", lambda path: Path.write_bytes(path, b"PAR1\x15")),
        ("openpyxl", workbook),
    ],
)
def test_the_library_is_blamed_and_not_the_file(library, write, tmp_path, monkeypatch):
    def built_for_another_numpy(name):
        raise ValueError("numpy.dtype size changed, may indicate binary incompatibility")

    monkeypatch.setattr(optional, "import_module", built_for_another_numpy)
    write(tmp_path / "log")
    with pytest.raises(InputError, match=f"does not load .*\n.*pip install --upgrade {library}") as caught:
        read_file(tmp_path / "log", "log", FileSettings(), ())
    assert "damaged" not in str(caught.value)
