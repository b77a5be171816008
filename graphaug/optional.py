"""Dependencies that only some features need."""

from importlib import import_module
from types import ModuleType

from graphaug.errors import InputError

# The modules whose package goes by another name.
_PACKAGES = {"dask": '"dask[distributed]"', "distributed": '"dask[distributed]"', "psycopg": '"psycopg[binary]"'}


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, which comes with the project's extra `extra`, or say how to install it."""
    top = module.partition(".")[0]
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs {top}, which cannot be imported ({error}).\n"
            f"Install it:  pip install {_PACKAGES.get(top, top)}\n"
            f'It is part of graphaug[{extra}]. In graphaug\'s source folder:  pip install ".[{extra}]"'
        ) from error
    except (AttributeError, OSError, ValueError) as error:  # a build for another NumPy, or a library that it lacks
        raise InputError(
            f"This needs {top}, which is installed but does not load ({type(error).__name__}: {error}).\n"
            f"Install it anew:  pip install --upgrade {_PACKAGES.get(top, top)}"
        ) from error
