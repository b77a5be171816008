"""The scores and the errors of an explanation, against finite differences and closed forms."""

import numpy as np
import pytest

from graphaug import Baseline
from graphaug.explain.library.families import ADDED, centred
from graphaug.explain.library.terms import Term
from graphaug.explain.precision import errors_of
from graphaug.explain.responses import Linearised
from graphaug.structure.formula import Constant
from graphaug.training.levenberg.descent import Effort
from graphaug.training.noise.filters import OF_WHITE, POLES, WIDTH, nearest_measured, pasts
from tests.explain.systems import begun, explained, levels, noisy, spring, spring_data


def test_the_linear_effect_of_a_term_is_what_a_small_one_does():
    selection = begun(spring(), spring_data())
    account, anatomy, fitter = selection.best, selection.anatomy, selection.fitter
    linearised = Linearised(account, fitter.prior(account.dynamics, account, account.fit.parameters))
    at, site, q = linearised.midway, anatomy.equations[1], anatomy.states[0]
    feature = (at.signal(q) ** 3).astype(np.float32)
    effect = linearised.effects([(at.direction(site), feature)])[:, 0]

    (cubic,) = (family for family in ADDED if family.texts == ("c*in1**3",))
    small = account.adding(Term(cubic, (q,), site, (Constant("c", 1e-5),)))
    moved = fitter.fit(small, account.level, account.noise, Effort(0, 0.0)).fit.outputs - account.fit.outputs
    expected = linearised.projected(account.fit.windows.whitened(moved[..., None] / 1e-5))[:, 0]
    assert np.linalg.norm(effect - expected) < 0.03 * np.linalg.norm(expected)
    gradient = linearised.sketch(at.direction(site), feature[None])[0, 0]
    assert gradient == pytest.approx(linearised.residuals @ effect, rel=1e-3)


def test_a_constants_standard_error_is_that_of_regression():
    """With no memory, y[k+1] = b u + c u^2 is a linear regression."""
    u = levels(400, 1, -1, 1)
    y = noisy(np.append(0, 2 * u + 0.5 * u**2)[:-1], 0.05, seed=2)
    memoryless = Baseline.discrete(
        lambda x, u, p: [p.b * u[0]],
        lambda x, u, p: x,
        states=["x"],
        inputs=["u"],
        outputs=["y"],
        parameters={"b": 1},
    )
    explanation = explained(memoryless, (u, y))
    design = np.column_stack([u, u**2])[:-1]
    estimates, (squares,), *_ = np.linalg.lstsq(design, y[1:])
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / 397)
    ((constant,),) = (step.constants for step in explanation.steps)
    assert (explanation.physical_parameters["b"], constant.value) == pytest.approx(estimates, abs=errors.min() / 2)
    assert (explanation.standard_errors["b"], constant.standard_error) == pytest.approx(errors.tolist(), rel=0.03)


def test_a_gain_has_an_error_though_only_ratios_of_the_physics_show():
    columns = np.array([[1.0, 2, 0], [2, 4, 0], [0, 0, 4]])
    assert errors_of(columns.T @ columns, 2).tolist() == [np.inf, np.inf, pytest.approx(0.25)]


def test_the_covariance_of_the_predictors_readings_of_white_noise():
    errors = np.random.default_rng(0).standard_normal((1, 200_000, 1))
    read = np.empty((1, 1, errors.size, WIDTH))
    pasts(errors, nearest_measured(np.ones(errors.shape, bool)), POLES, read)
    assert np.cov(read[0, 0, 2000:].T) == pytest.approx(OF_WHITE, abs=0.01)


@pytest.mark.parametrize(("centre", "text"), [(0.0, "in1"), (300.0, "(in1 - 300)"), (-2.5, "(in1 + 2.5)")])
def test_a_centre_is_written_as_by_hand(centre, text):
    assert centred("c*exp(b*(in1 - {centre}))", centre) == f"c*exp(b*{text})"
