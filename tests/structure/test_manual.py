import re
import tomllib
from pathlib import Path

import torch

from graphaug import Structure
from graphaug.search.space.space import Space
from graphaug.settings import SearchSettings, StructureSettings
from graphaug.settings_check import build
from graphaug.structure.catalogue import NAMES
from graphaug.structure.resolve import resolve
from graphaug.structure.routing import represents_baseline
from tests.structure.systems import CHAIN

DOCS = Path(__file__).parents[2] / "docs"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_every_name_is_in_the_manual():
    text = (DOCS / "structures.md").read_text()
    assert [name for name in NAMES if f"`{name}`" not in text] == []


def test_the_python_examples_run_and_start_as_the_baseline():
    names = {}
    exec("\n".join(examples("structures.md", "python")), names)
    assert represents_baseline(names["stiffness"])
    module = torch.nn.Sequential(torch.nn.Linear(1, 4), torch.nn.GELU(), torch.nn.Linear(4, 1))
    own = Structure.from_edges(names["spring"], ["p -> net", "net.out1 -> v+"], blocks={"net": module})
    assert represents_baseline(own)


def test_the_example_file_reads(tmp_path):
    path = tmp_path / "example.toml"
    path.write_text(examples("structures.md", "toml")[0])
    assert represents_baseline(resolve(path, CHAIN))


def test_the_example_rules_make_a_space():
    settings = build(SearchSettings, tomllib.loads(examples("search-space.md", "toml")[0])["search"])
    smallest = Space(CHAIN, 0, settings, StructureSettings()).smallest()
    assert list(map(smallest.edge_label, smallest.free_edges)) == ["p1 -> v1'"]
