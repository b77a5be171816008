"""The entry point: exit status 0 for success, 2 for a mistake in the user's input, and 1 otherwise."""

import atexit
import errno
import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from graphaug.cli.parser import make_parser
from graphaug.errors import InputError, TrainingError

_WRONG_PATH = {
    errno.EACCES,
    errno.EEXIST,
    errno.EISDIR,
    errno.ELOOP,
    errno.ENAMETOOLONG,
    errno.ENOENT,
    errno.ENOTDIR,
    errno.EPERM,
    errno.EROFS,
}


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        _set_up_process()
    try:
        options = make_parser().parse_args(arguments)
        module, function = options.action.split(":")
        getattr(import_module(f"graphaug.cli.{module}"), function)(options)
    except InputError as error:
        return _fail(str(error), 2)
    except TrainingError as error:
        return _fail(str(error), 1)
    except KeyboardInterrupt:
        return _fail("Interrupted.", 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python complains again as it exits.
        return 1
    except OSError as error:
        path = error.filename2 or error.filename
        if path and error.errno in _WRONG_PATH:
            return _fail(f"{path} cannot be used: {error.strerror}. Choose another path.", 2)
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            return _fail(f"{error.strerror}. Make room and run the same command again.", 1)
        raise
    return 0


def _set_up_process() -> None:
    """No name may break the printing, and a job scheduler's polite stop is taken as Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    # Imports make very many objects that are never garbage. Searching them as they load, and at exit, slows a fit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _fail(message: str, status: int) -> int:
    print(f"graphaug: {message}", file=sys.stderr)
    return status
