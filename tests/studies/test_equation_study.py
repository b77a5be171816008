"""The table of the study `equations`, with searches whose answers are known."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from graphaug import InputError
from graphaug.studies.equations import outcome, sindy
from graphaug.studies.equations.problems import draw
from graphaug.studies.registry import run_study
from graphaug.training.preparation.prepare import nominal_model
from tests.studies.explanations import from_truth


def model_without_the_defect(problem):
    true = tuple(replace(p, nominal=problem.truth.values[p.name]) for p in problem.baseline.parameters)
    return nominal_model(replace(problem.baseline, parameters=true), problem.dataset)[0]


def test_the_totals_count_what_the_searches_told(monkeypatch, capsys):
    def searched(baseline, dataset, budget, seed, **settings):
        """Tells of air drag, whatever the data says. The gain is 2.5 standard errors off, and the rolling 3.5."""
        problem = draw("car", seed, defect="air-drag")
        told = from_truth(problem)
        told.model = model_without_the_defect(problem)
        told.physical_parameters = {"gain": 3025.0, "rolling": 51.5}
        told.standard_errors = {"gain": 10.0, "rolling": 1.0}
        return SimpleNamespace(explanation=told, model=told.model, seconds=1.0)

    monkeypatch.setattr(outcome, "searched", searched)
    monkeypatch.setattr(sindy, "installed", lambda: False)
    run_study("equations", ["--only", "car/air-drag,car/torque-limit,car/none", "--seeds", "1", "--first-seed", "4"])
    assert {
        "Defects recovered: 1 of 2 (50 %).",
        "Defects that the data can show, named: 1 of 2 (50 %).",
        "Sound systems that got a step or no explanation: 1 of 1 (100 %).",
        "Firm steps that are right: 1 of 3 (33 %).",
        "Driven harder, explanations within twice the noise: 1 of 3 (33 %).",
        "Driven harder, recommended models that blow up: 0 of 3 (0 %).",
        "Physical parameters within three standard errors: 3 of 6 (50 %).",
    } <= set(capsys.readouterr().out.splitlines())


@pytest.mark.parametrize("name", ["stage", "room", "predators"])
def test_a_sound_baseline_at_its_true_parameters_leaves_the_noise(name):
    problem = draw(name, 0, defect="none")
    assert 0.9 < outcome.error_over_noise(problem, model_without_the_defect(problem)) < 1.2


def test_a_search_that_gives_nothing_fails_on_every_count():
    failed = outcome.assess(draw("room", 0, defect="none"), None, None, None)
    assert (failed.verdict.recovered, failed.error, failed.blows_up) == (False, np.inf, True)
    assert min(failed.distances) == np.inf


def test_pysindy_finds_what_its_library_holds(monkeypatch):
    pytest.importorskip("pysindy")
    monkeypatch.setattr(sindy, "DEGREES", (2,))
    monkeypatch.setattr(sindy, "WINDOWS", (25,))
    assert sindy.best_verdict(draw("car", 0, defect="air-drag")).recovered
    assert not sindy.best_verdict(draw("car", 0, defect="torque-limit")).named


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "test"], "Choose from: development, held-out, batch, all"),
        (["--trouble", "rain"], "Choose from: disturbance, drift"),
        (["--only", "moter"], 'nothing is called "moter".*motor'),
        (["--only", "motor/rust"], 'nothing is called "motor/rust".*motor/fan'),
        (["--only", "predators", "--trouble", "feedback", "--side-by-side"], "applies to none"),
    ],
)
def test_mistakes_are_refused_before_anything_is_printed(arguments, message, capsys):
    with pytest.raises(InputError, match=message):
        run_study("equations", arguments)
    assert not capsys.readouterr().out
