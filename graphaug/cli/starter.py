"""`graphaug init`: a small study to edit. Its data comes from a pendulum with air drag, which its physics lacks."""

import math
import shlex
from argparse import Namespace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.formats.writing import write_csv
from graphaug.errors import InputError
from graphaug.studies.systems.plant import Plant, Vector

SAMPLE_TIME = 0.05
NOISE = 0.005
RECORDS = {"train.csv": 4000, "test.csv": 1000}

PHYSICS = '''"""A driven pendulum. Replace it with your own model. This file is Python, and graphaug runs it."""

import numpy as np

from graphaug import Baseline


def flow(x, u, p):
    """The derivative of each state. For an `if` on a signal, write np.where, np.maximum or np.clip."""
    angle, speed = x
    return [speed, p.gain * u[0] - p.gravity * np.sin(angle) - p.damping * speed]


def measure(x, u, p):
    return [x[0]]


pendulum = Baseline.continuous(
    flow,
    measure,
    states=["angle", "speed"],
    inputs=["torque"],
    outputs=["angle"],
    parameters={"gain": 2.0, "gravity": 9.0, "damping": 1.0},  # first guesses; all are estimated
)
'''

STUDY = """# Paths are relative to this file. The example's data has air drag on the speed, which physics.py lacks.
baseline = "physics.py:pendulum"

[data]
train = "train.csv"     # a file, a glob or a list of files: one record each
test = "test.csv"       # optional; it is scored after the recommendation is made
# validation = "validation.csv"                 # otherwise held out from train
# sample_time = 0.05                            # seconds; here it is read from the time column
# columns = { torque = "u1", angle = "y1" }     # signal -> column, where the names differ

[search]
time_budget = 30        # seconds
# exact = ["angle"]     # equations that need no correction, such as kinematics
"""


def init(options: Namespace) -> None:
    folder = options.folder
    texts = {"study.toml": STUDY, "physics.py": PHYSICS}
    paths = [folder / name for name in (*texts, *RECORDS)]
    if taken := [path.name for path in paths if path.exists() or path.is_symlink()]:
        raise InputError(f"{folder.resolve()} already has {', '.join(taken)}. Name a new folder: graphaug init DIR")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    rng = np.random.default_rng(0)
    for name, samples in RECORDS.items():
        write_csv(folder / name, ("time", "torque", "angle"), _experiment(samples, rng).round(6))
    study = shlex.quote(str(folder / "study.toml"))
    print(f"Wrote {', '.join(map(str, paths))}. Next:\n  graphaug check {study}\n  graphaug search {study}")


def _experiment(samples: int, rng: np.random.Generator) -> Array:
    """Time, torque and measured angle (samples, 3), under torques that are held for a few samples each."""
    torque = np.repeat(rng.uniform(-3.0, 3.0, samples), rng.integers(2, 16, samples))[:samples]
    angle = Plant(_true_flow, lambda x, u: x[:1], (0.0, 0.0)).simulate(torque[:, None], SAMPLE_TIME)
    return np.column_stack([np.arange(samples) * SAMPLE_TIME, torque, angle + rng.normal(0.0, NOISE, angle.shape)])


def _true_flow(x: Vector, u: Vector) -> Vector:
    angle, speed = x
    return [speed, 2.2 * u[0] - 9.8 * math.sin(angle) - 0.3 * speed - 0.6 * speed * abs(speed)]
