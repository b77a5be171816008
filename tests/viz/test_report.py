import base64
import gzip
import json
import re
import subprocess
import sys
from dataclasses import replace

import pytest

from graphaug.errors import InputError
from graphaug.viz import payload
from graphaug.viz.report import write_report
from tests.viz import runs
from tests.viz.explained import explained
from tests.viz.structures import chain


def parsed(lines):
    run, *drawings = map(json.loads, lines)
    return {int(number): shown | drawings[shown["drawing"]] for number, shown in run["candidates"].items()}


def candidates_in(path):
    packed = re.search(r'id="payload"[^>]*>([^<]*)<', path.read_text(encoding="utf-8"))[1]
    return parsed(gzip.decompress(base64.b64decode(packed)).splitlines())


def test_a_thousand_candidates_of_twelve_states_take_under_ten_megabytes(result, tmp_path):
    path = write_report(runs.crowded(result, 1000, chain(6)), tmp_path / "report.html")
    assert path.stat().st_size < 10e6
    candidates = candidates_in(path)
    assert len(candidates) == 1000
    assert all(shown["block"]["data"] for shown in candidates.values())


def test_time_series_are_kept_for_the_front_and_test_data_for_the_recommended_only(result):
    candidates = candidates_in(result.folder / "report.html")
    models = {number: shown["model"] for number, shown in candidates.items() if shown["model"]}
    assert set(models) == {candidate.id for candidate in (*result.front, result.recommended)}
    assert [number for number, model in models.items() if "test" in model["figures"]] == [result.recommended.id]
    assert "cannot be drawn" not in json.dumps(models)


def test_past_the_budget_the_weakest_are_drawn_at_block_level(result, monkeypatch):
    monkeypatch.setattr(payload, "EDGE_BUDGET", 150)
    monkeypatch.setattr(payload, "MODEL_COST", 0)
    crowd = runs.crowded(result, 30)
    in_full = {number for number, shown in parsed(payload.payload(crowd)).items() if "signal" in shown}
    assert {candidate.id for candidate in result.front} <= in_full
    best, *_, worst = sorted(crowd.candidates[len(result.candidates) :], key=lambda candidate: candidate.score.loss)
    assert best.id in in_full
    assert worst.id not in in_full


def opening(result, folder):
    text = write_report(result, folder / "report.html").read_text(encoding="utf-8")
    return text[text.index("<h1") : text.index('<div id="opening">')]


def test_the_opening_tells_what_there_is_to_tell(result, tmp_path):
    assert "Your model is enough" in (sound := opening(explained(result, steps=()), tmp_path))
    assert "<section" not in sound
    assert "which explain 99.96 % of its error. 1 of them" in opening(explained(result, noise=0.0), tmp_path)
    unloaded = opening(replace(explained(result, model=None), evidence=None, state="running"), tmp_path)
    assert unloaded.count('class="step"') == 3
    assert "<math" not in unloaded and "gains little" not in unloaded
    fitted = replace(result, explanation=None, evidence=replace(result.evidence, finding="A fit <says> this."))
    assert ">A fit &lt;says&gt; this.</h1>" in opening(fitted, tmp_path)


def test_a_result_without_a_folder_needs_a_path(result):
    with pytest.raises(InputError, match="Give the report a path"):
        write_report(replace(result, folder=None))


def test_a_name_that_is_not_valid_text_does_not_cost_the_report(result, tmp_path):
    path = write_report(replace(result, title="caf\udce9"), tmp_path / "report.html")
    assert "<title>caf?" in path.read_text(encoding="utf-8")


def test_the_report_and_the_notes_import_nothing_heavy():
    code = "import sys, graphaug.viz.report, graphaug.viz.dashboard; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "graphaug.viz.report" in modules
    assert not {"plotly", "pandas", "torch", "sklearn", "networkx", "optuna"} & set(modules)
