"""Imports point one way."""

import ast
from collections import Counter
from pathlib import Path

import networkx

ROOT = Path(__file__).resolve().parents[1]
# Lowest first. A module may import from its own package and from lower layers.
LAYERS = [
    ["arrays", "errors", "limits", "signals"],
    ["settings"],
    ["atomic", "optional", "settings_check"],
    ["expression", "data"],
    ["physics", "structure"],
    ["lfr"],
    ["compiled", "reference"],
    ["model"],
    ["training", "export"],
    ["growth", "explain"],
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


def source_files():
    """Each module's file by its dotted name."""
    files = {}
    for top in ("graphaug", "search", "viz", "studies"):
        for path in ROOT.glob(f"{top}/**/*.py"):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            files[name if top == "graphaug" else f"graphaug.{name}"] = path
    return files


def import_graph(files):
    """Late and type-only imports count. `from package import module` imports the module."""
    graph = networkx.DiGraph()
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                graph.add_edges_from((name, alias.name) for alias in node.names if alias.name in files)
            elif isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    whole = f"{node.module}.{alias.name}"
                    graph.add_edge(name, whole if whole in files else node.module)
    return graph


def circles(files):
    return [sorted(group) for group in networkx.strongly_connected_components(import_graph(files)) if len(group) > 1]


def test_no_files_import_each_other_in_a_circle():
    assert not circles(source_files())


def test_a_circle_through_a_late_and_a_type_only_import_is_seen(tmp_path):
    (tmp_path / "a.py").write_text("def late():\n    from top import b\n")
    (tmp_path / "b.py").write_text("if TYPE_CHECKING:\n    from top.a import late\n")
    assert circles({f"top.{path.stem}": path for path in tmp_path.iterdir()}) == [["top.a", "top.b"]]


def test_no_package_holds_many_loose_files():
    counts = Counter(path.parent for path in source_files().values() if path.name != "__init__.py")
    assert not [folder for folder, count in counts.items() if count > 22]
