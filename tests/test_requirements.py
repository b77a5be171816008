"""What pyproject.toml and the constraints admit."""

import subprocess
import sys
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]


def requirements(text):
    listed = [Requirement(line) for line in text.splitlines() if line and not line.startswith("#")]
    return {requirement.name: requirement for requirement in listed}


def lowest(*kept):
    return requirements(subprocess.check_output([sys.executable, ROOT / ".ci/lowest.py", *kept], text=True))


def test_every_library_has_a_lowest_version_and_none_predates_numpy_2():
    pins = lowest()
    too_old = {"h5py": "3.10", "pandas": "2.2.1", "pyarrow": "15.0.2", "onnxruntime": "1.18.1"}
    for name, version in too_old.items():
        (pin,) = pins[name].specifier
        assert version not in Requirement(f"{name}>={pin.version}").specifier


def test_torch_is_pinned_on_linux_alone():
    pin = requirements((ROOT / ".constraints.txt").read_text())["torch"]
    assert [pin.marker.evaluate({"sys_platform": name}) for name in ("linux", "darwin", "win32")] == [
        True,
        False,
        False,
    ]
    assert lowest("torch")["torch"] == pin != lowest()["torch"]
