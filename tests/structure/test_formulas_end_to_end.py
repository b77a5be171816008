"""Formulas and timing through the public calls, Adam and the matrices."""

from dataclasses import replace

import numpy as np
import pytest

import graphaug
from graphaug.export.lfr import lfr_arrays
from graphaug.structure.canonical import identity
from tests.export.models import random_model
from tests.model.test_timing import timed
from tests.structure.springs import CUBIC, MASSES, term
from tests.structure.test_written_formulas import VESSELS, vessels

TEXT = """
edges = ["m2 -> f -> [back]"]
blocks.f = { formula = "c * m2", constants = { c = 0.2 } }
timing.pump = { delay = 0.25, estimate = true }
"""
QUICK = {"sample_time": 0.2, "folds": 1, "progress": False}


def test_adam_trains_a_structure_with_a_delay_in_time():
    data = vessels(np.random.default_rng(0), 300)
    result = graphaug.fit(VESSELS, data, structure=TEXT, optimiser="adam", epochs=1, horizon=3, **QUICK)
    assert result.model.structure.timing[0].delay == 1.25 and result.model.parameters[-1] != 0.25


def test_a_search_starts_from_a_structure(tmp_path):
    edges = ["m2 -> f", "f.out1 -> m1' = 1", "f.out1 -> m2' = -1"]
    start = graphaug.Structure.from_edges(VESSELS, edges, blocks={"f": {"hidden": [2]}}, units="user")
    data = vessels(np.random.default_rng(0), 300)
    graphaug.discover(
        VESSELS, data, start_from=[start, TEXT], trials=3, strategy="random", jobs=1, out=tmp_path, **QUICK
    )
    assert identity(start) in {identity(each.structure) for each in graphaug.Result.open(tmp_path).candidates}


def test_the_matrices_hold_formulas_places_and_timing_in_the_users_units():
    model = timed("fraction")
    arrays = lfr_arrays(model)
    rows = [list(arrays["z_names"]).index(name) for name in ("lag.in1", "lag.in2")]
    np.testing.assert_allclose(np.c_[arrays["C_z"], arrays["z_offset"]][rows], np.eye(4)[[0, 2]], atol=1e-12)
    assert arrays["D_rw"][2, list(arrays["w_names"]).index("lag.out1")] == pytest.approx(1)
    assert (list(arrays["block1_formula"]), list(arrays["into_names"])) == (["c*in1**2"], ["stiffness"])
    assert arrays["W_into"].sum() == arrays["W_inner"].sum() == 1
    assert arrays["u_delays"] == pytest.approx([0, 0.1 * (1 + model.parameters[-1])])


def test_a_large_gain_is_found_from_a_start_at_zero():
    truth = random_model(MASSES, CUBIC, lag=0)
    truth = replace(truth, dynamics=replace(truth.dynamics, sample_time=0.02), parameters=np.array([100.0, 60, -100]))
    rng = np.random.default_rng(0)
    u = np.repeat(40 * rng.standard_normal(200), 5)
    y = truth.simulate(u, initial_state=np.zeros(4)) + 0.004 * rng.standard_normal((1000, 1))
    structure = term(["p1 -> f -> v1'"], "c * p1**3")
    model = graphaug.fit(MASSES, (u, y), structure=structure, **QUICK | {"sample_time": 0.02}).model
    np.testing.assert_allclose(model.parameters[:3], truth.parameters, rtol=0.05)
