import sys
from dataclasses import replace

import numpy as np
import pytest

from graphaug import InputError
from graphaug.studies.cost import commands, searches
from graphaug.studies.cost.commands import Timed
from graphaug.studies.registry import run_study
from graphaug.study_file import read_study

OLD_COMMAND = """
import json, pathlib, sys
folder = pathlib.Path(sys.argv[sys.argv.index("--out") + 1])
folder.mkdir()
candidates = [{"id": i, "seconds": 0.0, "validation_loss": i / 10} for i in range(3)]
(folder / "results.json").write_text(json.dumps({"recommended": 2, "candidates": candidates}))
"""


def test_a_plants_study_file_holds_the_plant(tmp_path):
    path, plant = commands.write_plant(tmp_path, "chain", 10)
    study = read_study(path)
    assert study.baseline.signals == plant.baseline.signals and plant.defect == "T4"
    np.testing.assert_array_equal(study.dataset.validation[0].y, plant.records[1][1])


@pytest.mark.skipif(sys.platform == "win32", reason="Peak memory comes from the module resource.")
def test_the_search_of_another_checkout_is_that_checkouts(tmp_path):
    for package in ("graphaug", "search"):
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").touch()
    (tmp_path / "graphaug" / "__main__.py").write_text(OLD_COMMAND)
    run = commands.timed_search(tmp_path / "study.toml", commands.checkouts(tmp_path)["before"], 1.0, 1)
    assert (run.candidates, run.loss, run.explanations) == (3, 0.2, [])


def test_a_folder_that_is_no_checkout_is_refused(tmp_path):
    with pytest.raises(InputError, match="no checkout"):
        run_study("speed", ["--only", "ship", "--before", str(tmp_path)])


def test_an_equation_counts_as_right_only_from_when_it_stays_so():
    drag, cubic = (["speed -> speed"], {"speed": "-0.6*speed*abs(speed)"}), (["speed -> speed"], {"speed": "speed**3"})
    run = Timed(9.0, 1.0, [(1.0, *drag), (2.0, *cubic), (3.0, *drag), (4.0, *drag)], 1, None, None, 0.0)
    assert searches._right_from(run) == 3.0
    assert searches._right_from(replace(run, explanations=run.explanations[:2])) is None


def test_the_exponent_is_that_of_the_times(monkeypatch, capsys):
    def quadratic(study, checkout, budget, jobs, stop):
        seconds = {15.0: 1.0, 60.0: 9.0}[budget]
        return Timed(99.0, 1.0, [(0.5, ["T0 -> T0"], {}), (seconds, stop, {})], 1, None, None, 0.0)

    monkeypatch.setattr(searches, "timed_search", quadratic)
    monkeypatch.setattr(searches, "write_plant", lambda folder, maker, size: (folder, commands.plants.chain(size, 4)))
    searches.print_chains([10, 30], 1)
    assert "to the power 2.00" in capsys.readouterr().out
