"""Find where a learned correction belongs in a first-principles model."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# In a checkout, search/, studies/ and viz/ stand beside this package; in a wheel they are inside it.
_root = Path(__file__).resolve().parent.parent
if (_root / "pyproject.toml").is_file() and not (_root / "graphaug" / "search").is_dir():
    __path__.append(str(_root))

# Public names load on first use, so that the command line starts at once.
_HOMES = {
    "AugmentedRegressor": "graphaug.estimator",
    "Baseline": "graphaug.physics.baseline",
    "Block": "graphaug.structure.block",
    "InputError": "graphaug.errors",
    "Model": "graphaug.model.model",
    "Result": "graphaug.search.result",
    "Structure": "graphaug.structure.structure",
    "TrainingError": "graphaug.errors",
    "discover": "graphaug.api",
    "fit": "graphaug.api",
    "load": "graphaug.api",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from graphaug.api import discover as discover
    from graphaug.api import fit as fit
    from graphaug.api import load as load
    from graphaug.errors import InputError as InputError
    from graphaug.errors import TrainingError as TrainingError
    from graphaug.estimator import AugmentedRegressor as AugmentedRegressor
    from graphaug.model.model import Model as Model
    from graphaug.physics.baseline import Baseline as Baseline
    from graphaug.search.result import Result as Result
    from graphaug.structure.block import Block as Block
    from graphaug.structure.structure import Structure as Structure
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'graphaug' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
