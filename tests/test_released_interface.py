"""Every import path that a released manual showed still leads somewhere. Add to the list; never take from it."""

import re
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHOWN = {
    "graphaug": "AugmentedRegressor Baseline Block InputError Model Result Structure TrainingError discover fit load",
    "graphaug.export.control": "to_control",
    "graphaug.export.formats": "export",
    "graphaug.model.diagnostics": "edge_weights residual_correlations shares",
    "graphaug.model.observation": "observe",
    "graphaug.model.shapes": "block_samples",
    "graphaug.structure.canonical": "identity",
    "graphaug.structure.detection": "describe detect",
    "graphaug.structure.matrices": "adjacency from_adjacency mask",
    "graphaug.study_file": "settings_reference",
    "graphaug.viz.figures": "pareto progress importance graph mask training simulation correlations functions shares "
    "bode parameters",
    "graphaug.viz.report": "write_report",
    "graphaug.viz.screenshot": "main",
}


@pytest.mark.parametrize("module", SHOWN)
def test_a_shown_path_imports(module):
    imported = import_module(module)
    assert not [name for name in SHOWN[module].split() if not callable(getattr(imported, name, None))]


def test_the_list_holds_every_path_in_the_manual():
    text = "\n".join(page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    paths = set(re.findall(r"(?<![\w/.])graphaug(?:\.\w+)+", text))
    for module, names in re.findall(r"from (graphaug[\w.]*) import (\w+(?:, \w+)*)", text):
        paths = (paths - {module}) | {f"{module}.{name}" for name in names.split(", ")}
    known = {*SHOWN, *(f"{module}.{name}" for module, names in SHOWN.items() for name in names.split())}
    assert not [path for path in paths if path not in known and path.rpartition(".")[0] not in known - set(SHOWN)]
