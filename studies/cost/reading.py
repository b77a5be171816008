"""The cost of reading a long CSV file, beside the CSV readers alone.

graphaug's figure includes everything up to a checked data set: finding the header, the columns, the sample time, gaps
and missing values. Each figure is the least CPU time of several tries.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from graphaug.data.records.dataset import make_dataset
from graphaug.signals import Signals
from graphaug.studies.table import Table

SIGNALS = Signals(("core",), ("power",), ("temperature",), continuous=True, f_reads=((0, 1),), h_reads=((0,),))


def run(samples: int = 2_000_000, tries: int = 5) -> None:
    import pandas
    from pyarrow import csv

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        _write_log(path, samples)
        readers = {
            "pyarrow.csv (underlying)": lambda: csv.read_csv(path, csv.ReadOptions(use_threads=False)),
            "pandas.read_csv": lambda: pandas.read_csv(path),
            "graphaug": lambda: make_dataset(SIGNALS, path),
        }
        # Taking turns exposes every reader to the same changes in the machine's load.
        least = np.min([[_seconds(read) for read in readers.values()] for _ in range(tries)], axis=0)
    table = Table(f"Reading {samples:,} rows of time, input and output", ["reader", "CPU seconds", "ratio"], first=26)
    for name, seconds in zip(readers, least, strict=True):
        table.row(name, float(seconds), float(seconds / least[0]))


def _write_log(path: Path, samples: int) -> None:
    rng = np.random.default_rng(0)
    log = np.column_stack([0.01 * np.arange(samples), rng.uniform(0, 100, samples), rng.normal(300, 5, samples)])
    np.savetxt(path, log, fmt=["%.2f", "%.4f", "%.4f"], delimiter=",", header="time,power,temperature", comments="")


def _seconds(read: Callable[[], object]) -> float:
    start = time.process_time()
    read()
    return max(time.process_time() - start, 1e-9)
