import html
from dataclasses import replace

import numpy as np
import pytest

from graphaug.errors import InputError
from graphaug.viz import figures
from graphaug.viz.overview import baseline_candidate
from graphaug.viz.simulation import thin
from graphaug.viz.style import number, rounded
from tests.viz import runs


def trace(figure, name):
    found = next(trace for trace in figure.data if html.unescape(trace.name or "") == name)
    return np.array(found.x, float), np.array(found.y, float)


@pytest.mark.parametrize("name", figures.__all__)
def test_every_figure_is_valid_names_its_axes_and_shows_no_name_as_markup(result, name):
    figure = getattr(figures, name)(result)
    assert figure.data
    for axis in (*figure.select_xaxes(), *figure.select_yaxes()):
        assert axis.title.text or axis.ticktext or axis.visible is False
    text = str(figure.to_dict())
    assert not any(markup in text for markup in (runs.STATE, runs.INPUT, runs.OUTPUT, runs.PARAMETER))


def test_the_pareto_plot_has_each_trained_candidate_once(result):
    points = [p for t in figures.pareto(result).data if t.customdata for p in zip(t.customdata, t.x, t.y, strict=True)]
    assert sorted(point[0] for point in points) == [c.id for c in result.candidates if c.score]
    for candidate in result.front:
        assert (candidate.id, candidate.parameters, pytest.approx(candidate.score.loss, rel=1e-4)) in points


def test_the_plotted_error_has_the_rmse_of_the_run(result):
    figure = figures.simulation(result, data="test")
    time, error = trace(figure, "error")
    assert np.allclose(time, runs.SAMPLE_TIME * np.arange(200))
    assert np.isnan(error[:10]).all()
    assert np.sqrt(np.mean(error[10:] ** 2)) == pytest.approx(result.test_rmse[0], rel=1e-3)


@pytest.mark.parametrize("steps", [None, 3])
def test_the_band_around_the_error_is_the_models_own(result, steps):
    result = replace(result, problem=replace(result.problem, steps_ahead=steps))
    (test,), figure = result.dataset.test, figures.simulation(result, data="test")
    model = result.model
    bands = model.predict(test.u, test.y, steps, bands=0.95) if steps else model.simulate(test.u, test.y, bands=0.95)
    outline = np.array([each for each in figure.data if each.name == "95 % band"][-1].y[:-1], float)
    upper, lower = np.split(outline, 2)
    np.testing.assert_allclose([upper, -lower[::-1]], [(bands.high - bands.outputs)[-len(upper) :, 0]] * 2, rtol=1e-3)
    np.testing.assert_allclose(trace(figure, "model")[1][20:], bands.outputs[20:, 0], atol=1e-3)
    assert len(upper) > 180 and 0.88 < np.mean(np.abs(trace(figure, "error")[1][-len(upper) :]) < upper) < 1


def test_a_model_with_no_noise_model_is_drawn_without_a_band(result):
    other = next(each for each in result.front if each.id != result.recommended.id)
    assert [each.name for each in figures.simulation(result, other.id).data] == [
        "measured",
        "baseline",
        "model",
        "error",
    ]


def test_no_line_joins_two_records(result):
    _, measured = trace(figures.simulation(result), "measured")
    assert np.flatnonzero(np.isnan(measured)).tolist() == [200]


def test_the_bode_plot_of_a_first_order_system(result):
    baseline = baseline_candidate(result)
    pole = baseline.model.physical_parameters[runs.PARAMETER]
    hertz, gain = trace(figures.bode(result, baseline.id), "model")
    response = 0.5 / (np.exp(2j * np.pi * hertz * runs.SAMPLE_TIME) - pole)
    assert np.allclose(gain, 20 * np.log10(abs(response)), atol=0.01)


def test_the_learned_function_is_the_missing_cubic(result):
    x, y = trace(figures.functions(result), result.model.structure.blocks[0].name)
    assert np.polyfit(x, y, 3)[0] == pytest.approx(-0.15, rel=0.2)


def test_hovering_over_the_recommended_graph_gives_weight_and_importance(result):
    hovers = [text for trace in figures.graph(result).data for text in trace.hovertext or ()]
    assert any("weight" in text and "importance" in text for text in hovers)


def test_what_a_run_does_not_hold_is_explained(result):
    with pytest.raises(InputError, match="did not keep the model of candidate 7"):
        figures.bode(runs.crowded(result, 8), 7)
    with pytest.raises(InputError, match="Give one of: train, validation"):
        figures.simulation(replace(result, dataset=replace(result.dataset, test=())), data="test")
    with pytest.raises(InputError, match="recommends no candidate"):
        figures.graph(replace(result, recommended=None))


def test_thinning_keeps_spikes_and_survives_gaps():
    values = np.sin(np.arange(100_003.0))
    values[[777, 99_999]], values[40_000:50_000] = (9, -9), np.nan
    kept = thin([values, -values], 500)
    assert {0, 777, 99_999, 100_002} <= set(kept)
    assert len(kept) <= 502


@pytest.mark.parametrize(("offset", "size"), [(0, 1e-5), (300, 0.01), (0, 1e8)])
def test_rounding_keeps_the_shape_of_a_signal_of_any_size(offset, size):
    values = offset + size * np.sin(np.arange(50.0))
    assert np.allclose(rounded(values), values, rtol=0, atol=1e-4 * size)
    assert rounded(np.array([offset, np.inf, np.nan])) == [offset, None, None]


def test_numbers_for_reading():
    assert [number(v) for v in (0.0012345, 999.7, 12345.6, 2e7, np.inf)] == ["0.00123", "1000", "12346", "2e+07", "∞"]
