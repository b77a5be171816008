"""Find where a learned correction belongs in a first-principles model."""

from importlib import import_module
from pathlib import Path
from typing import Any

__version__ = "0.1.0"

# In a checkout, search/, studies/ and viz/ stand beside this package; in a wheel they are inside it.
_root = Path(__file__).resolve().parent.parent
if (_root / "pyproject.toml").is_file() and not (_root / "graphaug" / "search").is_dir():
    __path__.append(str(_root))

# Public names load on first use, so that the command line starts at once.
_HOMES = {
    "Baseline": "graphaug.physics.baseline",
    "InputError": "graphaug.errors",
    "Model": "graphaug.model.model",
    "Structure": "graphaug.structure.structure",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'graphaug' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
