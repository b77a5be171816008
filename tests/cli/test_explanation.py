"""What the commands make of a search's explanation."""

import runpy

import numpy as np
import pytest

import graphaug
from tests.cli.test_commands import run
from tests.search.runs import NOISE, record, search


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explained")
    search(folder, trials=2)
    return folder


def test_the_physics_of_a_run_goes_into_the_next_search_and_is_enough(folder, tmp_path):
    assert run("export", folder, "--to", "physics", "--out", tmp_path / "better.py") == 0
    better = runpy.run_path(str(tmp_path / "better.py"))["model"]
    assert [each.nominal for each in better.estimated] == pytest.approx([0.8, 0.5, -0.15], rel=0.03)
    explanation = search(baseline=better, trials=1).explanation
    assert explanation.steps == ()
    assert explanation.validation_rmse[0] < 1.2 * NOISE


@pytest.mark.parametrize("to", ["physics", "latex"])
def test_a_run_stands_for_its_explanation(folder, tmp_path, to):
    for name, source in {"run.txt": folder, "file.txt": folder / "models/explanation.graphaug"}.items():
        assert run("export", source, "--to", to, "--out", tmp_path / name) == 0
    assert (tmp_path / "run.txt").read_text() == (tmp_path / "file.txt").read_text()


def test_the_explanation_simulates_and_exports_like_any_model(folder, tmp_path):
    (u, y), path = record(5, 60), folder / "models/explanation.graphaug"
    np.savetxt(tmp_path / "data.csv", np.hstack([u, y]), delimiter=",", header="pump,gauge", comments="")
    assert run("simulate", path, tmp_path / "data.csv", "--out", tmp_path / "out.csv") == 0
    assert np.std(np.loadtxt(tmp_path / "out.csv", skiprows=1) - y[:, 0]) < 1.3 * NOISE
    assert run("export", path, "--to", "python", "--out", tmp_path / "plant.py") == 0
    step = runpy.run_path(str(tmp_path / "plant.py"))["step"]
    for ours, theirs in zip(graphaug.load(path).step([0.4], [1.0]), step([0.4], [1.0]), strict=True):
        np.testing.assert_allclose(ours, theirs)


def test_a_folder_that_is_no_run_is_refused(tmp_path, capsys):
    assert run("export", tmp_path, "--to", "latex", "--out", tmp_path / "out.tex") == 2
    assert str(tmp_path) in capsys.readouterr().err
