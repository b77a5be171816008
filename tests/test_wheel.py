import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = {"graphaug": "graphaug", "search": "graphaug/search", "studies": "graphaug/studies", "viz": "graphaug/viz"}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A copy of the source and its wheel, built with the setuptools at hand."""
    source = tmp_path_factory.mktemp("source")
    for name in PACKAGES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-P", "-c", build], cwd=source, check=True)
    (wheel,) = source.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        yield source, archive


def test_the_wheel_holds_every_source_and_data_file_under_one_package(built):
    source, wheel = built
    expected = {
        f"{home}/{path.relative_to(source / name).as_posix()}"
        for name, home in PACKAGES.items()
        for path in (source / name).rglob("*")
        if path.is_file()
    }
    assert {"graphaug/py.typed", "graphaug/viz/page.js"} <= expected
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_the_wheel_works_away_from_the_checkout(built, tmp_path):
    built[1].extractall(tmp_path / "site")
    script = "from graphaug.cli import main, starter; main.main(['init']); print(starter.Plant.step.__code__)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    assert str(tmp_path / "site/graphaug/studies/systems/plant.py") in printed
    assert (tmp_path / "study.toml").exists()
