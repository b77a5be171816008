"""The public data sets load from a study file as they are published."""

import numpy as np
import pytest
from scipy.io import loadmat

from graphaug.study_file import read_study

PHYSICS = """
from graphaug import Baseline
model = Baseline.discrete(
    lambda x, u, p: [p.a * x[0] + u[0]], lambda x, u, p: [x[0]] * {count},
    states=["state"], inputs={inputs}, outputs={outputs}, parameters={{"a": 0.5}},
)
"""


@pytest.fixture
def load(shared, tmp_path):
    def loader(data, inputs=("force",), outputs=("position",)):
        (tmp_path / "physics.py").write_text(
            PHYSICS.format(inputs=list(inputs), outputs=list(outputs), count=len(outputs))
        )
        text = data.replace("DATA", (shared / "data").as_posix())
        (tmp_path / "study.toml").write_text(f'baseline = "physics.py:model"\n[data]\n{text}')
        return read_study(tmp_path / "study.toml").dataset

    return loader


def test_mass_spring_damper(load, shared):
    dataset = load('sample_time = 0.02\ntrain = "DATA/msd/*.npz"')
    assert list(map(len, dataset.train)) == [10000, 20000, 10000]
    assert dataset.train[1].y[:, 0].tolist() == np.load(shared / "data/msd/msd_3dof_multisine_train.npz")["y"].tolist()


@pytest.mark.parametrize("suffix", ["csv", "mat"])
def test_cascaded_tanks(load, shared, suffix):
    file = f'"DATA/cascaded_tanks/dataBenchmark.{suffix}"'
    dataset = load(
        f'train = {file}\ncolumns = {{ force = "uEst", position = "yEst" }}\n'
        f'test = {{ file = {file}, columns = {{ force = "uVal", position = "yVal" }}, rows = [0, 1024] }}'
    )
    published = loadmat(shared / "data/cascaded_tanks/dataBenchmark.mat")
    assert dataset.sample_time == 4
    np.testing.assert_allclose(dataset.train[0].u, published["uEst"], rtol=1e-4)
    np.testing.assert_allclose(dataset.test[0].y, published["yVal"], rtol=1e-4)


def test_bouc_wen(load):
    pair = '{{ input = "DATA/bouc_wen/u{0}_multisine.mat", output = "DATA/bouc_wen/y{0}_multisine.mat" }}'
    dataset = load(f"sample_time = {1 / 750}\ntrain = {pair.format('est')}\ntest = {pair.format('val')}")
    assert (len(dataset.train[0]), len(dataset.test[0])) == (32768, 8192)


def test_f1tenth(load, shared):
    dataset = load(
        'train = "DATA/f1tenth_sim/train"\ntest = "DATA/f1tenth_sim/test/*"', ["steer", "gas"], ["vx", "vy", "r"]
    )
    assert (len(dataset.train), len(dataset.test), dataset.sample_time) == (12, 12, 0.025)
    published = np.loadtxt(shared / "data/f1tenth_sim/train/circle_0.5/output.csv", delimiter=",")
    assert dataset.train[0].y.tolist() == published[:, 1:].tolist()


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_tclab_step_test(load, suffix):
    dataset = load(
        f'train = "DATA/tclab/data_step_test.{suffix}"\ncolumns = {{ force = 1, position = 2 }}\nsample_time = 1'
    )
    assert (len(dataset.train[0]), dataset.train[0].y[0, 0], dataset.train[0].u[-1, 0]) == (571, 299.53, 150)


@pytest.mark.parametrize(("name", "samples", "seconds"), [("energy_balance", 599, 1), ("hybrid", 201, 3)])
def test_tclab_two_heaters(load, name, samples, seconds):
    dataset = load(
        f'train = "DATA/tclab/{name}_mimo_data.txt"', ["heater1", "heater2"], ["temperature1", "temperature2"]
    )
    assert dataset.train[0].y.shape == (samples, 2)
    assert dataset.sample_time == pytest.approx(seconds, rel=0.002)
