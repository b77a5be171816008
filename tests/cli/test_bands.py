"""A run's models have bands, from the folder and on the command line."""

import numpy as np
import pytest

import graphaug
from tests.cli.test_commands import run
from tests.model.test_file import FIXTURE
from tests.search.runs import record, write_study

U, Y = record(5, 60)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bands")
    assert run("search", write_study(folder), "--out", folder / "run", "--trials", 2, "--jobs", 1) == 0
    return folder / "run"


def simulated(tmp_path, model, *flags, u=U, header="u,y"):
    np.savetxt(
        tmp_path / "data.csv", np.c_[u, Y][:, : header.count(",") + 1], delimiter=",", header=header, comments=""
    )
    if run("simulate", model, tmp_path / "data.csv", "--out", tmp_path / "out.csv", *flags):
        return None
    names, *rows = (tmp_path / "out.csv").read_text().splitlines()
    return names, np.array([row.split(",") for row in rows], float)


def test_the_recommended_model_and_the_explanation_have_bands(folder):
    result = graphaug.Result.open(folder)
    for model in (result.model, result.explanation.model):
        bands = model.simulate(U, Y, bands=0.95)
        assert np.mean((bands.low < Y) & (bands.high > Y)) > 0.8 and np.median(bands.high - bands.low) < Y.std()


def test_the_command_gives_what_python_gives(folder, tmp_path):
    model = graphaug.load(folder)
    for flags, bands in (
        (["--bands"], model.simulate(U, Y, bands=0.95)),
        (["--bands", 0.5, "--steps-ahead", 3], model.predict(U, Y, 3, bands=0.5)),
    ):
        names, values = simulated(tmp_path, folder, *flags)
        assert names == "gauge,gauge low,gauge high"
        np.testing.assert_allclose(values, np.c_[bands.outputs, bands.low, bands.high])
    np.testing.assert_allclose(simulated(tmp_path, folder, "--steps-ahead", 3)[1], bands.outputs)


def test_it_says_when_the_simulation_leaves_the_training_range(folder, tmp_path, capsys):
    assert simulated(tmp_path, folder) and "range" not in capsys.readouterr().err
    assert simulated(tmp_path, folder, u=3 * U) and "leaves the range of the training data" in capsys.readouterr().err


def test_what_it_cannot_do_is_said(folder, tmp_path, capsys):
    for model, flags, header, words in (
        (folder, ["--bands", 95], "u,y", "between 0 and 1"),
        (folder, ["--bands", 0], "u,y", "between 0 and 1"),
        (folder, ["--steps-ahead", 0], "u,y", "1 or more"),
        (folder, ["--steps-ahead", 2], "u", "no measured outputs"),
        (FIXTURE, ["--bands"], "force,reading", "no noise model"),
    ):
        assert simulated(tmp_path, model, *flags, header=header) is None and words in capsys.readouterr().err
