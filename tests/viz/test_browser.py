"""The report and the dashboard in a real browser."""

import struct
import threading
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

import graphaug
from graphaug.data.record import Dataset, Record
from graphaug.search.candidate import Candidate
from graphaug.search.store.folder import RunFolder
from graphaug.viz import dashboard, figures, screenshot
from graphaug.viz.browser import chromium, find_chromium, load, settle
from graphaug.viz.overview import baseline_candidate
from graphaug.viz.report import write_report
from tests.viz import runs
from tests.viz.explained import explained

pytest.importorskip("playwright")
pytestmark = pytest.mark.skipif(find_chromium() is None, reason="there is no chromium on PATH")

INJECTED = "i, u, s, img, a[href='b']"


# The command starts a browser of its own, which it cannot while this thread drives another.
def test_the_screenshot_command(result, tmp_path):
    screenshot.main([str(result.folder), str(tmp_path / "report.png"), "--width", "1000"])
    picture = (tmp_path / "report.png").read_bytes()
    assert picture.startswith(b"\x89PNG")
    assert struct.unpack(">I", picture[16:20])[0] == 1000 * screenshot.SHARPNESS


@contextmanager
def watched(browser, allowed, **options):
    """A page that must log no error and ask for nothing but what starts with `allowed`."""
    page, faults = browser.new_page(**options), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: request.url.startswith((allowed, "data:")) or faults.append(request.url))
    yield page
    page.close()
    assert faults == []


@contextmanager
def report(browser, result, folder, width=1366):
    path = write_report(result, folder / "report.html")
    with watched(browser, path.as_uri(), viewport={"width": width, "height": 900}, reduced_motion="reduce") as page:
        load(page, path)
        yield page


def shape(page, graph, name):
    return page.evaluate("([id, name]) => byId(id).layout.shapes.find(s => s.name === name).path", [graph, name])


def click_point(page, number):
    page.locator("#pareto").scroll_into_view_if_needed()
    x, y = page.evaluate(
        """number => {
            const plot = byId("pareto"), { xaxis, yaxis } = plot._fullLayout, box = plot.getBoundingClientRect();
            const trace = plot.data.find(trace => trace.customdata?.includes(number));
            const i = trace.customdata.indexOf(number);
            return [box.x + xaxis._offset + xaxis.d2p(trace.x[i]), box.y + yaxis._offset + yaxis.d2p(trace.y[i])];
        }""",
        number,
    )
    page.mouse.move(x, y)
    page.wait_for_selector("#pareto .hovertext")
    page.mouse.click(x, y)
    settle(page)


class TestInOneBrowser:
    @pytest.fixture(scope="class")
    @staticmethod
    def browser():
        with chromium() as browser:
            yield browser

    @pytest.fixture(scope="class")
    @staticmethod
    def page(browser, result, tmp_path_factory):
        with report(browser, runs.crowded(result, 12), tmp_path_factory.mktemp("page")) as page:
            yield page

    def test_the_report_opens_on_the_recommendation_with_names_as_text(self, page, result):
        assert all(step.text.split("  ")[0].rstrip(":") in page.inner_text("main") for step in result.explanation.steps)
        assert page.inner_text("#structure h2 >> nth=0") == f"Candidate {result.recommended.id} recommended"
        assert all(name in page.text_content("#graph") for name in (runs.STATE, runs.INPUT, runs.OUTPUT))
        assert runs.OUTPUT in page.text_content("#simulation")
        assert runs.PARAMETER in page.text_content("#parameters")
        assert runs.PARAMETER in page.inner_text("#estimates")
        assert page.inner_text("main").count(runs.FILE) >= 2
        assert page.locator(INJECTED).count() == 0
        plots = page.locator(".js-plotly-plot").count() - page.locator("#explanation .js-plotly-plot").count()
        assert plots == len(figures.__all__) + 1  # The test data has a plot too.
        assert page.locator(".modebar-btn").count() > 0 == page.locator(".modebar-btn[data-title*='hare' i]").count()

    def test_a_click_on_the_pareto_plot_changes_the_graph(self, page, result):
        for candidate in (baseline_candidate(result), result.recommended):
            before = page.text_content("#graph")
            click_point(page, candidate.id)
            assert page.text_content("#graph") != before
            assert ("learned block" in page.text_content("#graph")) == bool(candidate.structure.blocks)

    def test_two_candidates_are_marked_as_the_python_figure_marks_them(self, page, result):
        crowd = runs.crowded(result, 12)
        page.click("tr[data-id='9']")
        page.select_option("#rival", "10")
        for level in ("block", "signal"):
            page.click(f"[data-level={level}]")
            settle(page)
            for graph, own, other in (("graph", 9, 10), ("rival-graph", 10, 9)):
                halo = figures.graph(crowd, own, level=level, against=other).layout.shapes[0]
                assert halo.visible
                assert shape(page, graph, "differs") == halo.path
        assert page.is_visible("#unkept")
        assert not page.is_visible("#simulation")

    def test_the_table_sorts_by_number_both_ways(self, page):
        for order in (range(12), reversed(range(12))):
            page.click("#candidates th >> nth=0")
            assert page.locator("#candidates td:first-child").all_inner_texts() == list(map(str, order))

    def test_the_steps_come_first_and_light_up_and_fit_a_phone(self, browser, result, tmp_path):
        with report(browser, explained(result), tmp_path) as page:
            assert page.inner_text("#finding").startswith("Your model lacks 3 things. With them, only noise is left.")
            assert page.locator(".step .tag").all_inner_texts() == ["firm", "has a rival", "firm"]
            second = page.inner_text(".step >> nth=1")
            assert all(text in second for text in (f"a sine of {runs.STATE}", "0.25 → 0.1", "96 %", "the data"))
            assert all(name in page.text_content("#equations") for name in (runs.STATE, runs.INPUT, runs.PARAMETER))
            assert page.locator(INJECTED).count() == 0
            assert "step2" in page.text_content("#wiring") and "step1" not in page.text_content("#wiring")
            halos = set()
            for number, new in enumerate(("2]", "0.15", "+0.3")):
                page.hover(f".step h2 >> nth={number}")
                assert new in page.text_content("#equations .lit")
                halos.add(shape(page, "wiring", "differs"))
            page.hover("h1")
            assert page.locator(".lit").count() == 0
            assert len(halos - {shape(page, "wiring", "differs")}) == 3
            page.click(".step h2 >> nth=1")
            page.hover("h1")
            assert "0.15" in page.text_content("#equations .lit")
            page.set_viewport_size({"width": 375, "height": 700})
            page.wait_for_function("document.documentElement.scrollWidth === 375")

    def test_a_run_in_which_everything_failed(self, browser, result, tmp_path):
        failed = Candidate(0, result.recommended.structure, "failed", 5, 0.1, 0, "start", reason=f"{runs.INPUT} is NaN")
        nothing = replace(result, candidates=(failed,), recommended=None, evidence=None, test=None, _entries={})
        nothing = replace(nothing, explanation=None)
        with report(browser, nothing, tmp_path) as page:
            assert page.inner_text("#finding") == "No candidate could be trained."
            assert failed.reason in page.inner_text(".warnings")
            assert runs.STATE in page.text_content("#graph")

    def test_a_run_that_was_stopped_before_any_candidate(self, browser, result, tmp_path):
        empty = replace(result, candidates=(), recommended=None, evidence=None, test=None, state="interrupted")
        with report(browser, replace(empty, explanation=None), tmp_path) as page:
            assert page.inner_text("#finding") == "No candidate has finished."
            assert "interrupted" in page.inner_text(".warnings")

    def test_one_candidate_with_no_inputs_and_no_evidence_on_a_phone(self, browser, tmp_path):
        names = {"states": ["x"], "inputs": [], "outputs": ["y"], "parameters": {"a": 0.9}}
        decay = graphaug.Baseline.discrete(lambda x, u, p: [p.a * x[0]], lambda x, u, p: [x[0]], **names)
        record = Record(np.zeros((120, 0)), 0.97 ** np.arange(120.0)[:, None])
        fitted = graphaug.fit(decay, Dataset((record,), 1.0, (record,), warmup=5), structure="baseline", progress=False)
        with report(browser, replace(fitted, evidence=None), tmp_path, width=375) as page:
            assert "no frequency response" in page.text_content("#bode")
            assert "cannot be drawn" not in page.text_content("main")
            assert page.get_attribute("[data-level=block]", "aria-pressed") == "true"
            assert page.evaluate("document.documentElement.scrollWidth") == 375

    def test_the_dashboard_lists_the_trials_and_draws_the_graph(self, browser, result):
        folder = RunFolder(result.folder)
        with dashboard.open_server(folder.storage_url, folder.artifacts, 0) as server:
            assert server.server_address[0] == "127.0.0.1"
            address = f"http://127.0.0.1:{server.server_port}"
            threading.Thread(target=server.serve_forever, daemon=True).start()
            try:
                with watched(browser, address) as page:
                    page.goto(f"{address}/dashboard/studies/1")
                    page.wait_for_selector(f"text=Recommended structure: trial {result.recommended.id}")
                    assert runs.STATE in page.text_content(f"[id$={dashboard.GRAPH_ID}]")
                    assert "validation loss" in page.text_content("body")
                    page.goto(f"{address}/dashboard/studies/1/trials?numbers={result.recommended.id}")
                    note = page.locator("p", has_text="Structure:")
                    assert runs.STATE in note.inner_text()
                    assert all(page.get_by_text(f"Trial {c.id}", exact=True).count() for c in result.candidates)
                    assert page.get_by_text(".graphaug").count()
                    assert page.locator(INJECTED).count() == 0
            finally:
                server.shutdown()
