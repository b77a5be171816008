import numpy as np
import pytest
from scipy.signal import lfilter

from graphaug import Baseline, InputError
from graphaug.data.record import Dataset, Record
from graphaug.settings import TrainingSettings
from graphaug.training.levenberg.haste import hurrying_from
from graphaug.training.preparation.prepare import prepare
from graphaug.training.validation import score
from tests.training.systems import NOISE, STEP, excitation, integrate, oscillator, record, spring_data, spring_record

DEFAULTS = TrainingSettings()


def one_state(flow, parameters, output=lambda x, u, p: [x[0]], inputs=("u",), **options):
    return Baseline.continuous(
        flow, output, states=["x"], inputs=inputs, outputs=["y"], parameters=parameters, **options
    )


def fitted(baseline, *records, step=STEP, **settings):
    problem = prepare(baseline, Dataset(records, step, records[:1], warmup=20), TrainingSettings(**settings))
    return problem.refitted.physical_parameters, problem


@pytest.mark.parametrize(("k", "c"), [(3.0, 1.0), (0.2, 15.0), (60.0, 0.05), (4.0, -3.0)])
def test_the_true_parameters_are_found_from_a_nominal_model_that_is_far_off_or_unstable(k, c):
    problem = prepare(oscillator(k, c), spring_data(), DEFAULTS)
    assert problem.refitted.physical_parameters == pytest.approx({"k": 4.0, "c": 0.8}, rel=2e-3)
    assert score(problem, problem.refitted).rmse[0] < 1.1 * NOISE
    assert any("diverges" in note for note in problem.notes) == (c < 0)


def test_bounds_and_the_papers_regulariser_hold_the_parameters():
    assert prepare(oscillator(3.0, bounds={"k": (1, 3.5)}), spring_data(), DEFAULTS).refitted.parameters[0] == 3.5
    held = prepare(oscillator(3.0), spring_data(), TrainingSettings(regularisation=100.0))
    assert held.refitted.parameters[0] == pytest.approx(3.0, rel=1e-3)


def test_the_regulariser_is_the_papers():
    """For y = g u with unit variances, the cost (g - 1)^2 + (lambda (g - g0) / g0)^2 has its minimum in closed form."""
    u = np.tile([1.0, -1.0], 100)
    baseline = Baseline.discrete(
        lambda x, u, p: [0 * x[0]],
        lambda x, u, p: [p.g * u[0]],
        states=["x"],
        inputs=["u"],
        outputs=["y"],
        parameters={"g": 2.0},
    )
    weight = (3.0 / 2.0) ** 2
    found, _ = fitted(baseline, record(u, u, noise=0), regularisation=3.0)
    assert found["g"] == pytest.approx((1 + 2 * weight) / (1 + weight), rel=1e-3)


@pytest.mark.parametrize(("scale", "offset"), [(1e-5, 0.0), (5.0, 300.0)])
def test_units_and_offsets_do_not_matter(scale, offset):
    u = excitation(600, 0)
    y = integrate(lambda x, u: 2 * (u - x), [0.0], u)
    baseline = one_state(lambda x, u, p: [p.a * (p.g * u[0] - (x[0] - offset))], {"a": 1.0, "g": 3 * scale})
    found, _ = fitted(baseline, record(u, offset + scale * y, noise=scale * NOISE))
    assert found == pytest.approx({"a": 2.0, "g": scale}, rel=2e-3)


def test_a_stiff_baseline_gets_substeps_and_says_so():
    u = excitation(400, 0)
    y = lfilter([0, 2 * (1 - np.exp(-200 * STEP))], [1, -np.exp(-200 * STEP)], u)
    found, problem = fitted(one_state(lambda x, u, p: [200 * (p.g * u[0] - x[0])], {"g": 1.0}), record(u, y))
    assert found["g"] == pytest.approx(2.0, rel=1e-3)
    assert problem.refitted.dynamics.substeps == 9
    assert "9 substeps" in problem.notes[0]


def test_a_baseline_that_rings_too_fast_to_integrate_is_refused():
    ringing = Baseline.continuous(
        lambda x, u, p: [x[1], 1e12 * (u[0] - x[0])],
        lambda x, u, p: x[0],
        states=["p", "v"],
        inputs=["u"],
        outputs=["y"],
    )
    with pytest.raises(InputError, match=r"too stiff.*steady value"):
        fitted(ringing, spring_record(200, 0))


def test_too_few_stated_substeps_are_named_as_the_cause():
    with pytest.raises(InputError, match="Raise substeps"):
        fitted(one_state(lambda x, u, p: [1e6 * (u[0] - x[0])], {}, substeps=1), spring_record(200, 0))


def test_a_baseline_that_is_nan_names_its_state():
    with pytest.raises(InputError, match=r"NaN or infinity for x.*initial_state"):
        fitted(one_state(lambda x, u, p: [np.sqrt(p.a - x[0] ** 2) + u[0]], {"a": -1.0}), spring_record(200, 0))


def test_an_integrator_is_fitted():
    u = excitation(600, 0)
    found, _ = fitted(one_state(lambda x, u, p: [p.g * u[0]], {"g": 1.0}), record(u, 7 + 2 * STEP * (np.cumsum(u) - u)))
    assert found["g"] == pytest.approx(2.0, rel=1e-3)


def test_a_baseline_without_input_is_fitted_on_records_of_unequal_length():
    decays = [start * np.exp(-0.7 * STEP * np.arange(count)) for start, count in ((2.0, 90), (-1.0, 41))]
    records = [Record(np.zeros((len(y), 0)), y[:, None]) for y in decays]
    found, _ = fitted(one_state(lambda x, u, p: [-p.a * x[0]], {"a": 2.0}, inputs=()), *records)
    assert found["a"] == pytest.approx(0.7, rel=1e-4)


def test_a_state_that_never_moves_becomes_an_offset_of_each_record():
    baseline = Baseline.continuous(
        lambda x, u, p: [p.a * (u[0] - x[0]), 0.0],
        lambda x, u, p: [x[0] + x[1]],
        states=["x", "bias"],
        inputs=["u"],
        outputs=["y"],
        parameters={"a": 1.0},
    )
    u = excitation(600, 0)
    found, problem = fitted(baseline, record(u, 3 + integrate(lambda x, u: 2 * (u - x), [0.0], u)))
    assert found["a"] == pytest.approx(2.0, rel=2e-3)
    assert score(problem, problem.refitted).rmse[0] < 2 * NOISE


def test_an_input_of_exactly_zero_reaches_the_physics_as_zero():
    u = np.repeat(np.random.default_rng(0).choice([0.0, 0.0, 1.37], 60), 10)
    y = integrate(lambda x, u: np.sign(u) - 2 * x, [0.0], u)
    found, _ = fitted(one_state(lambda x, u, p: [np.sign(u[0]) - p.a * x[0]], {"a": 1.0}), record(u, y))
    assert found["a"] == pytest.approx(2.0, rel=5e-3)


def test_long_data_holds_out_its_end_and_short_data_is_cross_validated():
    long = prepare(oscillator(), Dataset((spring_record(3000, 0),), STEP, warmup=30), DEFAULTS)
    assert (len(long.train[0]), len(long.validation[0]), len(long.whole[0])) == (2400, 630, 3000)
    short = prepare(oscillator(), Dataset((spring_record(630, 0),), STEP, warmup=30), DEFAULTS)
    assert np.bincount(short.folds[0] + 1).tolist() == [30, 150, 150, 150, 150]
    many = prepare(oscillator(), Dataset(tuple(spring_record(80, s) for s in range(4)), STEP, warmup=30), DEFAULTS)
    assert sorted(tuple(set(own[30:])) for own in many.folds) == [(0,), (1,), (2,), (3,)]


def test_a_warm_up_that_leaves_nothing_to_score_is_refused():
    with pytest.raises(InputError, match="Lower warmup"):
        prepare(oscillator(), Dataset((spring_record(60, 0),), STEP, warmup=60), DEFAULTS)


def test_a_late_preparation_makes_no_iteration_and_says_so():
    with hurrying_from(0.0):
        late = prepare(oscillator(3.0, 1.0), spring_data(), TrainingSettings())
    assert late.refitted.parameters.tolist() == [3.0, 1.0]
    assert any("cut the fitting of the baseline short" in note for note in late.notes)
    assert prepare(oscillator(3.0, 1.0), spring_data(), TrainingSettings()).refitted.parameters[0] > 3.5


@pytest.mark.parametrize(("noise", "in_blocks"), [("auto", True), ("white", False)])
def test_a_record_that_ends_in_another_regime_is_validated_all_along(noise, in_blocks):
    u = 1 + np.repeat(np.random.default_rng(0).normal(size=400), 10)
    draining = one_state(lambda x, u, p: [-p.rate * u[0]], {"rate": 0.012})
    data = Dataset((record(u, 5 - 0.01 * STEP * (np.cumsum(u) - u)),), STEP, warmup=20)
    problem = prepare(draining, data, TrainingSettings(noise=noise))
    assert problem.refitted.parameters == pytest.approx([0.01], rel=1e-3)
    assert problem.in_blocks == in_blocks
    trained, scored = (np.flatnonzero(~np.isnan(own.y[:, 0])) for own in (*problem.train, *problem.validation))
    assert (len(trained), len(scored) - 20) == pytest.approx((3200, 800), abs=4)
    assert (trained.max() == 3999) == in_blocks
    assert not in_blocks or set(trained) & set(scored) == set(range(20))
    assert not prepare(oscillator(), Dataset((spring_record(4000, 0),), STEP), DEFAULTS).in_blocks
