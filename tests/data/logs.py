"""A small log of an oven, and ways to write and read it."""

import numpy as np
import pytest

from graphaug.data.records.dataset import make_dataset
from graphaug.errors import InputError
from graphaug.signals import Signals


def signals(inputs=("power",), outputs=("temperature",)):
    return Signals(("core",), tuple(inputs), tuple(outputs), True, ((0,),), ((0,),) * len(outputs))


OVEN = signals()
TIME = 0.5 * np.arange(60)
POWER = np.repeat([51.18, 12.5, 82.77, 0.25], 15)
TEMPERATURE = np.round(300 + 8 * np.sin(0.2 * np.arange(60)), 3)
COLUMNS = {"time": TIME, "power": POWER, "temperature": TEMPERATURE}


def body(form="{t},{u},{y}", time=TIME):
    rows = zip(time, POWER, TEMPERATURE, strict=False)
    return [form.format(i=index, t=t, u=u, y=y) for index, (t, u, y) in enumerate(rows)]


def write(folder, lines, name="log.csv", encoding="utf-8", newline="\n"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes((newline.join(lines) + newline).encode(encoding))
    return path


def log(folder, time=TIME, header="time,power,temperature", name="log.csv", changes=None):
    """The log as a CSV file, with `changes` from line number to new text."""
    lines = [header, *body(time=time)]
    for number, text in (changes or {}).items():
        lines[number - 1] = text
    return write(folder, lines, name)


def read(source, model=OVEN, **settings):
    return make_dataset(model, source, **settings)


def assert_is_the_log(dataset, sample_time=0.5):
    (record,) = dataset.train
    assert record.u.tolist() == POWER[:, None].tolist()
    assert record.y.tolist() == TEMPERATURE[:, None].tolist()
    assert dataset.sample_time == sample_time


def refusal(source, model=OVEN, **settings):
    with pytest.raises(InputError) as caught:
        read(source, model, **settings)
    return str(caught.value)


def notes(dataset):
    return "\n".join(dataset.notes)
