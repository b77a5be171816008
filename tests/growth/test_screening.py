from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from graphaug.compiled.responses import WIDTH, low_pass, propagate
from graphaug.data.record import Dataset, Record
from graphaug.growth import screening
from graphaug.growth.features import make_features
from graphaug.growth.growing import growing_ideas
from graphaug.growth.linearisation import Linearisation
from graphaug.growth.survey import Survey
from graphaug.model.executors import executor_for
from graphaug.settings import TrainingSettings
from graphaug.structure.ports import Edge, Port, ports
from graphaug.studies.cost import plants
from graphaug.training.levenberg.descent import simulate_windows
from graphaug.training.preparation.prepare import prepare
from tests.growth.test_moves import discrete_oscillator
from tests.training.systems import spring_data

TARGETS = [Port("next", 0), Port("next", 1), Port("y", 0)]


@pytest.fixture(scope="module", params=["white", "coloured"])
def survey(request):
    problem = prepare(discrete_oscillator(), spring_data(cubic=1.0), TrainingSettings(noise=request.param))
    return Survey(problem, problem.refitted)


def surveyed(plant):
    train, validation, _ = ((Record(*record),) for record in plant.records)
    problem = prepare(plant.baseline, Dataset(train, plant.sample_time, validation), TrainingSettings())
    return Survey(problem, problem.refitted)


@pytest.mark.parametrize("target", TARGETS)
def test_the_response_to_an_absent_edge_is_the_derivative_by_its_weight(survey, target):
    model, fit, edge = survey.model, survey.fit, Edge(Port("x", 0), target)
    response = Linearisation(model.dynamics, fit, TARGETS).responses(target, survey.signal(edge.source)[None])[..., 0]
    joined = replace(model.dynamics, structure=replace(model.structure, edges=(*model.structure.edges, edge)))
    above, below = (
        simulate_windows(executor_for(joined), np.append(fit.parameters, weight), fit.states[:, 0], fit.windows)
        for weight in (1e-6, -1e-6)
    )
    slope = (above.residuals - below.residuals)[..., 0] / 2e-6
    np.testing.assert_allclose(response, slope, atol=1e-4 * np.abs(response).max())


def test_the_backward_pass_is_the_transpose_of_the_responses(survey):
    rng, (windows, steps, _) = np.random.default_rng(0), survey.fit.residuals.shape
    features, directions = rng.normal(size=(3, windows, steps)), rng.normal(size=(windows, steps, WIDTH))
    linearisation = Linearisation(survey.model.dynamics, survey.fit, TARGETS)
    gradients = linearisation.gradients(directions)
    for number, target in enumerate(TARGETS):
        forward = np.einsum("wkf,wkd->fd", linearisation.responses(target, features), directions)
        backward = features.reshape(3, -1) @ gradients[:, number]
        np.testing.assert_allclose(backward, forward, atol=1e-3 * np.abs(forward).max())


def test_a_sketch_estimates_the_odds_of_the_exact_score(survey):
    rng, target = np.random.default_rng(0), TARGETS[1]
    features = make_features(survey, ports("x", 2) + ports("u", 1), rng)
    linearisation, values = Linearisation(survey.model.dynamics, survey.fit, [target]), features.at(target)
    groups = np.array([[0, *made.rough] for made in features.sources.values()])
    exact = survey.regression(linearisation.responses(target, values), [target], np.arange(len(values))).gain(groups)
    sketches = [
        survey.sketch(values.reshape(len(values), -1) @ linearisation.gradients(survey.directions(rng))[:, 0], target)
        for _ in range(12)
    ]
    estimate, total = np.mean([sketch.gain(groups) for sketch in sketches], axis=0), sketches[0].total
    np.testing.assert_allclose(estimate / (total - estimate), exact / (total - exact), rtol=0.3)


@pytest.mark.parametrize("plant", [lambda: plants.ship(800), lambda: plants.chain(20, 600)], ids=["ship", "chain"])
def test_screening_keeps_what_scoring_everything_finds_best(plant, monkeypatch):
    survey = surveyed(plant())

    def best():
        ideas = growing_ideas(survey, lambda *_: True, np.random.default_rng(0))
        return len(ideas), [max(i.share for i in ideas if i.family == family) for family in ("block", "edge", "lag")]

    few, screened = best()
    monkeypatch.setattr(screening, "SURVIVORS", dict.fromkeys(screening.SURVIVORS, 400))
    many, complete = best()
    assert few < many
    np.testing.assert_allclose(screened, complete, rtol=0.1)


def test_the_filters_are_those_of_scipy():
    signal, poles = np.random.default_rng(0).normal(size=(2, 50)), np.array([0.9, 0.7 + 0.4j])
    real, imaginary = low_pass(signal, poles)
    for filtered, pole in zip(real + 1j * imaginary, poles, strict=True):
        expected = signal[:, :1] + lfilter([0, 1 - pole], [1, -pole], signal - signal[:, :1])
        np.testing.assert_allclose(filtered, expected, atol=1e-5)


def test_propagating_is_the_recursion_whatever_the_order_of_the_values_in_memory():
    rng = np.random.default_rng(0)
    matrices, inputs = rng.uniform(-0.4, 0.4, (2, 9, 4, 5)), rng.normal(size=(2, 9, 2, WIDTH))
    entries = np.column_stack([*np.indices((4, 5)).reshape(2, -1), np.arange(20)])
    found, state = (
        propagate(np.asfortranarray(matrices.reshape(2, 9, 20)), entries, 3, 1, inputs),
        np.zeros((2, 3, WIDTH)),
    )
    for k in range(9):
        state, expected = np.split(matrices[:, k] @ np.concatenate([state, inputs[:, k]], axis=1), [3], axis=1)
        np.testing.assert_allclose(found[:, k], expected, atol=1e-5)
