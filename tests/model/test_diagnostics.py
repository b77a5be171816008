import numpy as np
import pytest
import torch

from graphaug.data.record import Record
from graphaug.model.ablation import Ablation, learned_edges
from graphaug.model.diagnostics import edge_weights, residual_correlations, shares
from graphaug.model.observation import observe
from graphaug.model.shapes import block_effects, block_samples
from graphaug.structure.block import Block
from graphaug.structure.catalogue import named
from tests.model.examples import (
    UNITS,
    A,
    B,
    continuous,
    discrete,
    edge_of,
    inputs,
    model_of,
    recorded,
    structure_with,
    with_one_unit,
)
from tests.structure.sampling import random_structure


def observed(model):
    return observe(model, [recorded(model)])


def test_edge_weights_are_the_trained_and_the_fixed_ones():
    model = with_one_unit(discrete(), "p", "v+", 1.0, 1.0, ["v -> p+"], {"v -> p+": 0.07})
    weights = edge_weights(model)
    assert (weights[edge_of(model, "v -> p+")], weights[edge_of(model, "p -> net.in1")]) == (0.07, 1.0)


def test_a_rate_is_sampled_in_state_units_per_second():
    model = with_one_unit(continuous(), "p", "v'", 1.5, -0.2, ["p -> v'", "v -> v'"], {"p -> v'": -0.01, "v -> v'": 0})
    (samples,) = block_samples(observed(model), limit=100)
    assert (samples.reads, samples.writes, samples.whole, len(samples.inputs)) == (("p",), ("dv/dt",), (False,), 100)
    assert np.isin(samples.inputs.round(9), model.trajectory(inputs(300)).states[:, 0].round(9)).all()
    z = (samples.inputs - 0.2) / 0.5
    np.testing.assert_allclose(samples.effects, (-0.2 * np.tanh(1.5 * z) - 0.01 * z) * 2.0 / 0.1)


def test_a_corrected_input_is_sampled_whole():
    model = with_one_unit(discrete(), "force", "f_base.force", 1.0, -0.5)
    (samples,) = block_samples(observed(model))
    assert (samples.writes, samples.whole) == (("f_base.force",), (True,))
    np.testing.assert_allclose(samples.effects, samples.inputs - 2.0 * np.tanh((samples.inputs - 1) / 4))


def test_a_module_block_is_sampled_too():
    module = torch.nn.Linear(1, 1)
    edges = ["h_base.reading => own.in1", "own.out1 => reading"]
    model = model_of(discrete(), structure_with(discrete(), edges, (Block.from_module("own", module, 1, 1),)))
    model.parameters[-2:] = [0.5, 0.0]
    (samples,) = block_samples(observe(model, [recorded(model, 12)]))
    np.testing.assert_allclose(samples.effects, samples.inputs + 0.5 * (samples.inputs + 0.5))
    assert block_effects(model, "own", np.array([[1.5]])) == pytest.approx(2.5)


def test_shares_compare_each_parts_move_with_the_baselines():
    model = with_one_unit(discrete(), "p", "v+", 1.0, -0.2, ["force -> v+"], {"force -> v+": 0.3})
    observation = observed(model)
    x, u = UNITS.x.restore(observation.x), UNITS.u.restore(observation.u)
    own = np.sqrt(np.mean((x @ A.T + u @ B.T - x)[:, 1] ** 2)) / 2.0
    sizes = np.array([own, 0.3 * observation.u.std(), 0.2 * np.tanh(observation.x[:, 0]).std()])
    found = shares(observation)
    assert (found.rows, found.columns) == (("p", "v", "reading"), ("baseline", "linear", "net"))
    np.testing.assert_allclose(found.values, [[1, 0, 0], sizes / sizes.sum(), [1, 0, 0]], atol=1e-12)


def test_a_black_box_owes_nothing_to_the_baseline():
    found = shares(observed(model_of(discrete(), named("ANN-SS", discrete().signals))))
    np.testing.assert_allclose(found.values, [[0, 0, 1, 0]] * 4 + [[0, 0, 0, 1]])


def test_removing_an_edge_leaves_its_mean():
    structure = structure_with(discrete(), ["force -> reading", "h_base.reading -> reading", "1 -> reading"])
    weights = {"force -> reading": 0.5, "h_base.reading -> reading": 2.0, "1 -> reading": 0.25}
    model, u = model_of(discrete(), structure, weights), inputs(300)
    ablation, y, plain = Ablation(observed(model)), model.simulate(u), model_of(discrete()).simulate(u)
    changes = [ablation.without([edge_of(model, label)]).simulate(u) - y for label in weights]
    expected = [-0.5 * 3.0 * (u - u.mean()) / 4.0, plain.mean() - plain, np.full_like(y, -0.25 * 3.0)]
    np.testing.assert_allclose(changes, expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_random_structures_are_opened_unchanged_and_diagnosed(seed):
    baseline = (discrete, continuous)[seed % 2]()
    model = model_of(baseline, random_structure(baseline.signals, np.random.default_rng(seed)), seed=seed)
    record = recorded(model, 20)
    observation = observe(model, [record])
    np.testing.assert_allclose(Ablation(observation).without([]).simulate(record.u), record.y, rtol=1e-9, atol=1e-9)
    assert learned_edges(model.structure)
    assert set(shares(observation).values.sum(axis=1).round(9)) <= {0.0, 1.0}
    for samples in block_samples(observation):
        assert samples.effects.shape == (20, len(samples.writes))
        assert np.isfinite(model.linearize(block=samples.block).frequency_response([0.3])).all()


def test_correlations_find_a_colour_and_a_delayed_input():
    model = model_of(discrete())
    clean, white = recorded(model, 4000), np.random.default_rng(5).standard_normal((4000, 1))
    residual = white + np.roll(white, 1) + np.sqrt(2) * np.roll(clean.u - 1, 3) / 4
    residual[::50] = np.nan
    y = clean.y + 1e-3 * residual
    found = residual_correlations(observe(model, [Record(clean.u, y).part(k, k + 2000) for k in (0, 2000)]), lags=4)
    np.testing.assert_allclose(found.auto[:, 0], [1, 0.25, 0, 0, 0], atol=found.band)
    np.testing.assert_allclose(found.cross[:, 0, 0], np.sqrt(0.5) * (found.cross_lags == 3), atol=found.band)
    assert found.band == pytest.approx(2.576 / np.sqrt(3906))


def test_a_run_that_blows_up_or_is_all_warm_up_is_cut_short():
    model = model_of(discrete(), structure_with(discrete(), ["p -> p+"]), {"p -> p+": 9.0})
    record = recorded(model_of(discrete()))
    observation = observe(model, [record, record.part(0, 3)])
    assert 3 < len(observation.x) < 60
    assert np.isfinite(shares(observation).values).all()
    assert np.isfinite(residual_correlations(observation).cross).all()
