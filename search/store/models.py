"""models/: the model files of a run."""

from pathlib import Path, PurePosixPath

from graphaug.errors import InputError
from graphaug.model.model import Model
from graphaug.model.stored.file import SUFFIX
from graphaug.model.stored.loading import load
from graphaug.physics.baseline import Baseline
from graphaug.search.store.folder import RunFolder, read_versioned
from graphaug.structure.structure import Structure

BASELINE = "baseline"
EXPLANATION = "explanation"
EXPLANATION_PATH = f"models/{EXPLANATION}{SUFFIX}"


def save_model(folder: RunFolder, model: Model, stem: str) -> str:
    """Save a model, and give its path within the folder."""
    path = f"{folder.models.name}/{stem}{SUFFIX}"
    model.save(folder.path / path)
    return path


def locate_model(folder: RunFolder, path: str) -> Path:
    """The file at a path that the journal or results.json gave."""
    if PurePosixPath(path).parent != PurePosixPath(folder.models.name):
        raise InputError(f"{folder.path} names the model {path!r}, which is not in its models/. Undo that edit.")
    return folder.path / path


def load_model(folder: RunFolder, path: str, baseline: Baseline, structure: Structure) -> Model | None:
    """A saved model. `baseline` and `structure` supply the Python code that no file holds; None if they lack some."""
    modules = {block.name: block.module for block in structure.blocks if block.kind == "module"}
    if any(module is None for module in modules.values()):
        return None
    return load(locate_model(folder, path), baseline=baseline if baseline.untraced else None, modules=modules)


def load_baseline(folder: RunFolder) -> Model:
    return load(folder.models / f"{BASELINE}{SUFFIX}")


def recommended_model(folder: RunFolder) -> Path:
    if not folder.results.is_file():
        folder.require_run()
    path = read_versioned(folder.results).get("model") if folder.results.is_file() else None
    if not isinstance(path, str):
        raise InputError(f"{folder.path} recommends no model, because no candidate has been trained. Run it again.")
    return locate_model(folder, path)
