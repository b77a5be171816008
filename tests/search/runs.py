"""A tiny system to run searches on: first order, with a cubic term that the baseline lacks."""

import json
import os
import subprocess
import sys
import time

import numpy as np

from graphaug import Baseline, discover
from graphaug.search.running.standings import Standings

NOISE = 0.01
PHYSICS = """
from graphaug import Baseline

lag = Baseline.discrete(
    lambda x, u, p: [p.a * x[0] + p.b * u[0]],
    lambda x, u, p: [x[0]],
    states=["level"], inputs=["pump"], outputs=["gauge"], parameters={"a": 0.7, "b": 0.4},
)
"""
STUDY = """
baseline = "physics.py:lag"
[data]
sample_time = 0.5
train = "train.csv"
validation = "validation.csv"
test = "test.csv"
columns = { pump = "u", gauge = "y" }
warmup = 10
[search]
max_width = 3
max_extra_states = 1
max_blocks = 1
[training]
iterations = 10
"""
SMALL = {"max_width": 3, "max_extra_states": 1, "max_blocks": 1, "iterations": 10}


def baseline(a=0.7):
    return Baseline.discrete(
        lambda x, u, p: [p.a * x[0] + p.b * u[0]],
        lambda x, u, p: [x[0]],
        states=["level"],
        inputs=["pump"],
        outputs=["gauge"],
        parameters={"a": a, "b": 0.4},
    )


def record(seed, samples=300, gain=0.5):
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1.5, 1.5, samples), 4)[:samples]
    x = np.zeros(samples)
    for k in range(samples - 1):
        x[k + 1] = 0.8 * x[k] - 0.15 * x[k] ** 3 + gain * u[k]
    # Rounded, so that every machine gets the very same numbers and can go on with a stored run.
    return u[:, None].round(6), (x + rng.normal(0, NOISE, samples))[:, None].round(6)


def search(out=None, **changes):
    arguments = {"baseline": baseline(), "train": record(0), "validation": record(1), "test": record(2)}
    arguments |= {"sample_time": 0.5, "warmup": 10, "jobs": 1, "trials": 6, "progress": False, **SMALL}
    return discover(**(arguments | changes), out=out)


def after_candidates(count, action, monkeypatch):
    """Let `action` happen in the middle of the next search."""

    def add(standings, candidate, add=Standings.add):
        entry = add(standings, candidate)
        if len(standings.entries) == count:
            action()
        return entry

    monkeypatch.setattr(Standings, "add", add)


def write_study(folder):
    (folder / "physics.py").write_text(PHYSICS)
    (folder / "study.toml").write_text(STUDY)
    for seed, name in enumerate(("train", "validation", "test")):
        np.savetxt(folder / f"{name}.csv", np.hstack(record(seed)), delimiter=",", header="u,y", comments="")
    return folder / "study.toml"


def results(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads((folder / "results.json").read_text(), parse_constant=refuse)


def contents(folder):
    """Every file but the lock and SQLite's, which change on being opened."""
    files = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith((".lock", "study.db")))
    return {path: path.read_bytes() for path in files}


def start(*arguments, **options):
    """A Python program in a process group of its own, as a terminal would start it."""
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        **options,
    )


def wait_for(condition, seconds=180):
    """The first true value of `condition`. The limit only keeps a broken test from hanging."""
    give_up = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < give_up, "the condition never came true"
        time.sleep(0.05)
    return value
