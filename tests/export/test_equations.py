"""The exports that people read: a physics file, LaTeX and MathML."""

import pickle
import re
import runpy
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from graphaug import Baseline
from graphaug.data.record import Dataset, Record
from graphaug.errors import InputError
from graphaug.export.equations.mathml import equations_html
from graphaug.export.formats import export
from graphaug.expression.node import evaluate
from graphaug.structure.timing import Timing
from graphaug.training.preparation.defaults import known_timing
from graphaug.training.preparation.prepare import nominal_model
from tests.export.formulas import FORMULAS, formulas, timed, with_a_network
from tests.export.models import case, measurements, random_model


def as_physics(model, folder):
    (path,) = export(model, "physics", folder / "better.py")
    return runpy.run_path(str(path))["model"], path.read_text(encoding="utf-8")


def alone(baseline):
    """The baseline as a model, at its nominal values."""
    return replace(random_model(baseline, "baseline"), parameters=np.array([p.nominal for p in baseline.estimated]))


@pytest.mark.parametrize("name", [name for name in FORMULAS if name != "every operation"])
def test_a_physics_file_simulates_as_its_model_does(name, tmp_path):
    model, rng = formulas(name), np.random.default_rng(0)
    baseline, text = as_physics(model, tmp_path)
    u, start = rng.normal(size=(60, len(model.input_names))), rng.normal(size=len(model.state_names))
    assert baseline.untraced is None
    assert baseline.signals.states[: len(model.baseline.f)] == model.baseline.signals.states
    assert (baseline.signals.inputs, baseline.signals.outputs) == (model.input_names, model.output_names)
    expected = model.simulate(u, initial_state=start)
    np.testing.assert_allclose(alone(baseline).simulate(u, initial_state=start), expected, rtol=1e-9, atol=1e-11)
    assert len(text) < 30_000


def test_a_physics_file_has_every_operation(tmp_path):
    model = formulas("every operation")
    points = {"u": np.random.default_rng(0).choice([-0.7, 0.0, 0.3, 0.9], (3, 50))}
    np.testing.assert_array_equal(
        evaluate(as_physics(model, tmp_path)[0].h, points), evaluate(model.baseline.h, points)
    )


def test_a_physics_file_keeps_what_was_declared_and_names_what_is_new(tmp_path):
    model = formulas("everywhere")
    baseline, text = as_physics(model, tmp_path)
    found = {each.name: each for each in baseline.parameters}
    assert {name: found[name].nominal for name in model.physical_parameters} == model.physical_parameters
    assert [each.name for each in baseline.parameters if each.fixed] == ["mass", "d_v"]
    assert (found["c_v"].low, found["c_v_2"].nominal, found["tau_position"].nominal) == (0, -0.5, 0.4)
    assert (found["c_v_3"].low, found["c_v_3"].high) == (0, 9)
    assert baseline.signals.states == ("p", "v", "z2", "z3", "z4")
    assert (baseline.initial_state[:2], baseline.substeps) == ((0.25, 0), 2)
    assert text.count("p.d_v *") == 1, "the spring's stretch is computed once"
    assert "    z4,  # position, changed\n" in text, "a lag replaces its output"


@pytest.mark.parametrize(
    "timing",
    [
        {"force": {"delay_samples": 3}},
        {"force": {"hold": "linear"}, "drag": {"delay_samples": 0.5, "hold": "smooth"}},
    ],
)
def test_the_next_search_starts_with_the_timing_unless_its_data_has_its_own(timing, tmp_path):
    model = timed(**timing)
    baseline = pickle.loads(pickle.dumps(as_physics(model, tmp_path)[0]))
    dataset = Dataset((Record(*measurements(model, 60)),), model.sample_time)
    assert nominal_model(baseline, dataset)[0].structure.timing == model.structure.timing
    assert known_timing(baseline, replace(dataset, hold="constant", delay={"force": 0.1, "drag": 0})) == (Timing(0, 1),)


@pytest.mark.parametrize(
    "wrong", [{"delay": 0.1}, {"delay": {"force": -1}}, {"hold": {"force": "cubic"}}, {"hold": {"f": "linear"}}]
)
def test_a_wrong_timing_is_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        timed().baseline.with_timing(**wrong)


def test_a_physics_file_keeps_the_time_and_the_entries_of_arrays(tmp_path):
    names = {"states": ["t"], "outputs": ["y"], "parameters": {"k": [1.0, 2.0]}, "nonnegative": ["t"]}
    original = Baseline.continuous(lambda x, u, p, t: p.k[0] * np.sin(t) - p.k[1] * x, lambda x, u, p: x, **names)
    model = random_model(original, "baseline")
    baseline, points = as_physics(model, tmp_path)[0], {"x": [0.3], "t": [0.7], "p": [1.5, 2.5]}
    assert evaluate(baseline.f, points) == pytest.approx([1.5 * np.sin(0.7) - 0.75])
    assert ([each.name for each in baseline.parameters], baseline.nonnegative) == (["k[0]", "k[1]"], ("t",))


def test_an_estimated_delay_is_given_as_fitted(tmp_path):
    model = timed(force={"delay_samples": 2.5, "estimate": True})
    model = replace(model, parameters=np.append(model.parameters[:-1], 0.125))
    assert as_physics(model, tmp_path)[0].delay == (("force", 0.2125),)


@pytest.mark.parametrize(
    ("model", "to", "message"),
    [
        (with_a_network, "physics", '"curve" of this model is a network'),
        (lambda: case("rates"), "physics", "is no term"),
        (lambda: case("series input"), "latex", "is no term"),
    ],
)
def test_what_has_no_formula_is_refused(model, to, message, tmp_path):
    with pytest.raises(InputError, match=message):
        export(model(), to, tmp_path)
    assert not list(tmp_path.iterdir())


def test_latex_marks_what_is_new_with_its_sign(tmp_path):
    text = export(formulas("everywhere"), "latex", tmp_path)[0].read_text()
    assert r"\new{ - 0.5\,{p}^{3}}" in text
    assert r"\mathit{position} &= \new{\mathit{xa}_{3}}" in text
    assert r"\new{ - 2.5 \times {10}^{-7}}" in text
    assert r"\mathit{mass} &= 1.2" in text
    delayed = export(timed(force={"delay_samples": 3}), "latex", tmp_path)[0].read_text()
    assert r"\new{\mathit{force}\mathopen{}\left(t - 0.3\right)}" in delayed
    assert r"\new{ + \operatorname{net}" in export(with_a_network(), "latex", tmp_path)[0].read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex on PATH")
def test_latex_compiles_whatever_the_names(tmp_path):
    models = [*map(formulas, FORMULAS), with_a_network(), timed(force={"delay_samples": 3, "hold": "linear"})]
    texts = [export(model, "latex", tmp_path)[0].read_text(encoding="ascii") for model in models]
    bodies = [re.search(r"\\begin{document}(.*)\\end{document}", text, re.DOTALL)[1] for text in texts]
    (tmp_path / "all.tex").write_text(texts[0].replace(bodies[0], "".join(bodies)))
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Missing character" not in (tmp_path / "all.log").read_text(errors="replace")


def parsed(html):
    return ElementTree.fromstring(f"<p>{html}</p>".replace("<wbr>", ""))


@pytest.mark.parametrize("name", FORMULAS)
def test_mathml_is_well_formed_and_names_stay_text(name):
    model = formulas(name)
    page = parsed(equations_html(model, {}))
    assert len(page.findall(".//math")) > len(model.state_names)
    assert all(len(each) == 2 for tag in ("mfrac", "msub", "msup") for each in page.iter(tag))
    assert all(state in "".join(page.itertext()) for state in model.state_names)


def test_mathml_gives_each_new_part_its_step():
    page = parsed(equations_html(formulas("everywhere"), {"cubic": 2, "limit": 1}))
    marked = {each.get("data-step"): "".join(each.itertext()) for each in page.iterfind(".//*[@data-step]")}
    assert marked == {"2": "\N{MINUS SIGN}0.5p3", "1": "min(max(force,\N{MINUS SIGN}0.8),0.8)"}


def test_an_offset_is_drawn_as_its_constant():
    texts = set(ElementTree.fromstring(formulas("everywhere").structure._repr_svg_()).itertext())
    assert {"c", "c*p**3"} <= texts
