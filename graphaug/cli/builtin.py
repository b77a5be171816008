"""`graphaug study`: the built-in studies."""

import signal
import sys
from argparse import Namespace

from graphaug.studies.registry import STUDIES, run_study


def study(options: Namespace) -> None:
    if options.name is None:
        width = max(map(len, STUDIES))
        for name, entry in STUDIES.items():
            print(f"{name.ljust(width)}  {entry.summary}")
        return
    # Ctrl-C would end only the search at hand, and the study would print the figures of a search cut short.
    previous = signal.signal(signal.SIGINT, lambda *_: sys.exit("graphaug: Interrupted."))
    try:
        run_study(options.name, options.arguments)
    finally:
        signal.signal(signal.SIGINT, previous)
