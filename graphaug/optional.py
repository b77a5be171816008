"""Dependencies that only some features need."""

from importlib import import_module
from types import ModuleType

from graphaug.errors import InputError

# The modules whose package goes by another name.
_PACKAGES = {"dask": '"dask[distributed]"', "distributed": '"dask[distributed]"', "psycopg": '"psycopg[binary]"'}


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, which comes with the project's extra `extra`, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        top = module.partition(".")[0]
        raise InputError(
            f"This needs {top}, which cannot be imported ({error}).\n"
            f"Install it:  pip install {_PACKAGES.get(top, top)}\n"
            f'It is part of graphaug[{extra}]. In graphaug\'s source folder:  pip install ".[{extra}]"'
        ) from error
