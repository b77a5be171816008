"""What a notebook shows, in a real kernel."""

import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from graphaug.search.result import Result
from tests.search.runs import write_study

nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
kernels = pytest.importorskip("jupyter_client.manager")
pytest.importorskip("ipykernel")

NAME = "<i>$x$"
CELLS = [
    "import graphaug\nresult = graphaug.discover('study.toml', out='run', trials=3, jobs=1)",
    "result",
    "result.explanation.model.structure",
    f"from dataclasses import replace\nreplace(result, evidence=replace(result.evidence, finding={NAME!r}), "
    "explanation=None)",
]


class Client(nbclient.NotebookClient):
    """It keeps the messages, of which a notebook holds only the outcome."""

    def process_message(self, message, cell, cell_index):
        cell.metadata.setdefault("messages", []).append((message["msg_type"], message["content"]))
        return super().process_message(message, cell, cell_index)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return Path(write_study(tmp_path_factory.mktemp("notebook"))).parent


@pytest.fixture(scope="module")
def cells(folder):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in CELLS])
    manager = kernels.AsyncKernelManager()
    manager.kernel_spec.argv[0] = sys.executable
    Client(notebook, manager, timeout=300).execute(cwd=str(folder), cleanup_kc=True)
    return notebook.cells


def test_progress_is_one_output_that_is_written_over_and_then_cleared(cells):
    shown = [(kind, content) for kind, content in cells[0].metadata.messages if "display_data" in kind]
    assert [kind for kind, _ in shown] == ["display_data"] + ["update_display_data"] * (len(shown) - 1)
    assert len({content["transient"]["display_id"] for _, content in shown}) == 1
    *frames, last = (content["data"]["text/plain"] for _, content in shown)
    assert all(" of 3 candidates" in frame for frame in frames) and last == ""
    printed = "".join(output.get("text", "") for output in cells[0].outputs)
    assert re.search(r"the explanation so far:\n.*level\*\*3", printed) and "\x1b" not in printed


def test_a_result_shows_its_equations_and_its_front(cells, folder):
    html, result = cells[1].outputs[0].data["text/html"], Result.open(folder / "run")
    page = ElementTree.fromstring(re.sub("<[wb]+r>", "", html))
    assert "level3" in "".join("".join(each.itertext()) for each in page.iterfind(".//*[@data-step='1']"))
    ids = [int(row[0].text) for row in page.iter("tr") if row[0].tag == "td"]
    assert ids == [candidate.id for candidate in result.front]
    assert len(page.findall(".//circle")) == len(ids) > 1


def test_a_structure_shows_its_graph(cells):
    texts = set(ElementTree.fromstring(cells[2].outputs[0].data["image/svg+xml"]).itertext())
    assert {"level", "pump", "gauge", "f_base", "h_base", "step1"} <= texts


def test_words_stay_text(cells):
    assert "&lt;i&gt;$x$" in cells[3].outputs[0].data["text/html"]
