"""Each step against the data, and the finding in a terminal."""

from dataclasses import replace

import numpy as np
import pytest

from graphaug.data.record import Record
from graphaug.search.terminal.printout import printout
from graphaug.viz.partials import partials
from graphaug.viz.steps import explanation_figures
from tests.export.formulas import formulas, with_a_network
from tests.viz import runs
from tests.viz.explained import CUBIC, NOISE, OFFSET, explained, model_with, record


def test_the_dots_lie_on_a_right_term_within_their_errors():
    curve = partials(model_with(), [record()], 40).curve("step3")
    np.testing.assert_allclose(curve.term, CUBIC * curve.along**3, atol=1e-12)
    misses = (curve.estimates - CUBIC * curve.knots**3) / curve.errors
    assert 0.4 < np.sqrt(np.mean(misses**2)) < 2
    assert curve.errors.max() < NOISE


def test_the_dots_leave_a_wrong_term_for_the_true_one():
    curve = partials(model_with("c*in1", -0.1), [record()], 40).curve("step3")
    # The wrong model also visits states that the system never does.
    visited = np.abs(curve.knots) < np.quantile(np.abs(record().y - OFFSET), 0.99)
    knots = curve.knots[visited]
    true = CUBIC * knots**3
    assert len(knots) >= 9
    assert np.abs(curve.estimates[visited] - true).max() < 0.25 * np.abs(-0.1 * knots - true).max()


def test_what_is_missing_without_a_step_is_what_it_adds():
    y = record().y.copy()
    y[::7] = np.nan
    data = partials(model_with(), [Record(record().u, y)], 40)
    assert data.curve("step1") is None
    offset, delay = data.without_block("step1"), data.without_delay(runs.INPUT)
    np.testing.assert_allclose(offset.adds, OFFSET)
    assert delay.adds.std() > 30 * NOISE
    for stretch in (offset, delay):
        assert np.nanstd(stretch.missing - stretch.adds) == pytest.approx(NOISE, rel=0.4)


@pytest.mark.parametrize("model", [lambda: formulas("everywhere"), with_a_network])
def test_every_kind_of_block_agrees_with_its_own_simulation(model):
    model, rng = replace(model(), warmup=20), np.random.default_rng(0)
    model = replace(model, encoder=replace(model.encoder, noise=np.full(2, 1e-10)))
    u = rng.normal(size=(300, 2))
    data = partials(model, [Record(u, model.simulate(u))], 70)
    for block in model.structure.blocks:
        stretch, curve = data.without_block(block.name), data.curve(block.name)
        np.testing.assert_allclose(stretch.missing, stretch.adds, atol=1e-3)
        assert np.abs(stretch.adds).max() > 0
        assert (curve is None) == (block.name in ("mass", "lag", "offset"))
        if curve:
            np.testing.assert_allclose(curve.estimates, np.interp(curve.knots, curve.along, curve.term), atol=0.02)


def test_records_that_are_too_short_cost_only_the_plots(result):
    short = explained(result)
    figures = explanation_figures(replace(short, dataset=replace(short.dataset, train=(record().part(0, 11),))))
    assert [each["figure"]["data"] for each in figures["steps"]] == [[], [], []]
    assert all(len(set(graph["halos"])) == 3 for graph in figures["graphs"].values())


@pytest.mark.parametrize("width", [40, 80, 120])
def test_the_printout_closes_on_the_finding_first(result, width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    shown = explained(result)
    finding, recommendation = printout(shown).split("\n\n")[-2:]
    lines = finding.split("\n")
    assert recommendation.startswith("Recommended:")
    assert sorted(finding.split()) == sorted(f"Finding: {shown.finding}".replace("[", "").replace("]", "").split())
    assert max(map(len, lines)) <= width
    shares = [line for line in lines if line.endswith(" % of the error gone")]
    assert len(shares) == 3
    assert width == 40 or len(set(map(len, shares))) == 1
