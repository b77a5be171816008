"""Imports point one way."""

import ast
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Lowest first. A module may import from its own package and from lower layers.
LAYERS = [
    ["arrays", "errors", "limits", "settings", "signals"],
    ["atomic", "optional", "settings_check"],
    ["expression", "data"],
    ["physics", "structure"],
    ["lfr"],
    ["compiled", "reference"],
    ["model"],
    ["training", "export"],
    ["growth"],
    ["search"],
    ["viz"],
    ["study_file"],
    ["request"],
    ["api"],
    ["estimator"],
    ["__init__"],
    ["studies"],
    ["cli"],
    ["__main__"],
]
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        for package, part, *_ in (f"{name}.__init__".split(".") for name in names):
            if package == "graphaug" and part != "__version__":
                yield part if part in HEIGHT else "__init__"


def test_no_module_imports_from_beside_or_above():
    modules = [
        (p.relative_to(ROOT / "graphaug").parts[0].removesuffix(".py"), p) for p in ROOT.glob("graphaug/**/*.py")
    ]
    modules += [(folder, p) for folder in ("search", "viz", "studies") for p in ROOT.glob(f"{folder}/**/*.py")]
    assert {own for own, _ in modules} == set(HEIGHT)
    wrong = {
        f"{path.relative_to(ROOT)} imports {part}"
        for own, path in modules
        for part in imported_parts(path)
        if part != own and HEIGHT[part] >= HEIGHT[own]
    }
    assert not sorted(wrong)
