"""The F1Tenth car: the paper's single-track baseline, outside records, and a simulated car of the project's own."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from graphaug import Baseline
from graphaug.arrays import Array
from graphaug.data.record import Dataset, Record
from graphaug.data.records.dataset import make_dataset
from graphaug.studies.systems import sources
from graphaug.studies.systems.plant import Plant, Vector, measure, multisine

SAMPLE_TIME = 0.025
WARMUP = 13  # the paper's encoder lag of 12, and the sample whose outputs are the state
NOMINAL = {"m": 2.93, "Jz": 0.0796, "lr": 0.168, "lf": 0.163}
NOMINAL |= {"Cm1": 41.796, "Cm2": 2.0152, "Cm3": 0.4328, "Cr": 41.7372, "Cf": 29.4662}


def _single_track(x: Any, u: Any, p: Any) -> list[Any]:
    vx, vy, r = x
    steering, throttle = u
    speed = np.maximum(vx, 0.1)
    drive = p.Cm1 * throttle - p.Cm2 * vx - p.Cm3 * np.sign(vx)
    rear = p.Cr * (p.lr * r - vy) / speed
    front = p.Cf * (steering - (vy + p.lf * r) / speed)
    sideways = drive * np.sin(steering) + front * np.cos(steering)
    return [
        (drive + drive * np.cos(steering) - front * np.sin(steering)) / p.m + vy * r,
        (rear + sideways) / p.m - vx * r,
        (sideways * p.lf - rear * p.lr) / p.Jz,
    ]


def baseline() -> Baseline:
    names = ["vx", "vy", "r"]
    return Baseline.continuous(
        _single_track,
        lambda x, u, p: list(x),
        states=names,
        inputs=["steering", "throttle"],
        outputs=names,
        parameters=NOMINAL,
    )


def _tyre(slip: float, stiffness: float) -> float:
    """Pacejka's formula, with a peak force of 4 N."""
    return 4.0 * math.sin(1.4 * math.atan(stiffness * slip / (4.0 * 1.4)))


def _true_car(x: Vector, u: Vector) -> Vector:
    """Saturating tyres, air drag, and a steering servo that lags and falls short of its command."""
    vx, vy, r, wheel = x
    drive = 39.0 * u[1] - 1.8 * vx - 0.3 * vx**2 - 0.45 * math.tanh(20 * vx)
    rear = _tyre(math.atan2(0.168 * r - vy, vx), 38.0)
    front = _tyre(wheel - math.atan2(vy + 0.163 * r, vx), 32.0)
    across = front * math.cos(wheel) + drive * math.sin(wheel)
    along = drive * (1 + math.cos(wheel)) - front * math.sin(wheel)
    servo = (0.9 * u[0] - wheel) / 0.08
    return [along / 3.05 + vy * r, (across + rear) / 3.05 - vx * r, (0.163 * across - 0.168 * rear) / 0.09, servo]


def _manoeuvre(speed: float, eight: bool, samples: int, rng: np.random.Generator) -> Record:
    """A circle or a figure of eight at about `speed`, with some wander on both inputs."""
    distance = speed * SAMPLE_TIME * np.arange(samples)[:, None]
    path = 0.4 * np.sin(2 * np.pi * distance / 8) if eight else 0.25
    lines = np.arange(1, samples // 25)
    steering = np.clip(path + multisine(samples, lines, 0.07, rng), -0.5, 0.5)
    u = np.hstack([steering, 0.013 + 0.054 * speed + multisine(samples, lines, 0.006, rng)])
    clean = Plant(_true_car, lambda x, u: x[:3], [speed, 0.0, 0.0, 0.0]).simulate(u, SAMPLE_TIME, substeps=3)
    return measure(u, clean, np.array([1e-3, 1e-3, 5e-3]), rng)


def simulated(seed: int = 0, samples: int = 600) -> Dataset:
    """Circles and eights at twelve speeds; neighbouring speeds alternate between training and test."""
    rng = np.random.default_rng(seed)
    speeds = np.linspace(0.45, 1.0, 12).tolist()
    circles, eights = ([_manoeuvre(speed, eight, samples, rng) for speed in speeds] for eight in (False, True))
    return Dataset((*circles[1::2], *eights[::2]), SAMPLE_TIME, test=(*circles[::2], *eights[1::2]), warmup=WARMUP)


def _moving(record: Record) -> Record:
    return record.part(int(np.argmax(np.abs(record.y[:, 0]) > 0.25)), len(record))


def load(folder: Path | str) -> Dataset:
    """Each record starts where abs(vx) first passes 0.25 m/s, as its authors' do: slip is undefined at rest."""
    sources.F1TENTH.locate(folder)
    columns = {"steering": 1, "throttle": 2, "vx": 1, "vy": 2, "r": 3}
    train, test = Path(folder, "train"), Path(folder, "test")
    whole = make_dataset(baseline().signals, train, test=test, columns=columns, sample_time=SAMPLE_TIME, warmup=WARMUP)
    return replace(whole, train=tuple(map(_moving, whole.train)), test=tuple(map(_moving, whole.test)))


def pose(velocities: Array) -> Array:
    """Position and heading (samples, 3) from vx, vy and r by the trapezoidal rule, starting at the origin."""
    heading = _integral(velocities[:, 2])
    position = _integral((velocities[:, 0] + 1j * velocities[:, 1]) * np.exp(1j * heading))
    return np.column_stack([position.real, position.imag, heading])


def _integral(rate: Array) -> Array:
    return SAMPLE_TIME * (np.cumsum(rate) - (rate + rate[0]) / 2)
