"""What a run folder keeps of an experiment."""

from dataclasses import replace

import numpy as np
import pytest

import graphaug
from graphaug.cli.main import main
from graphaug.data.record import Dataset, Record
from graphaug.search.store.manifest import input_fingerprints
from graphaug.search.store.measurements import as_split, read_measurements, write_measurements
from graphaug.settings import TrainingSettings
from graphaug.training.preparation.prepare import prepare

DECAY = graphaug.Baseline.continuous(
    lambda x, u, p: [-p.k * x[0]], lambda x, u, p: [x[0]], states=["A"], outputs=["signal"], parameters={"k": 0.1}
)
PLAIN = Record(np.empty((60, 0)), np.exp(-0.05 * np.arange(60.0))[:, None], "run")
EXTRAS = {"times": np.arange(60.0) ** 2, "start": {"A": 1.0}, "given": {"k": 0.05}, "doses": {"A": np.arange(60.0)}}


def test_each_field_changes_the_fingerprints():
    datasets = [Dataset((replace(PLAIN, **{name: value}),), 1.0) for name, value in EXTRAS.items()]
    datasets += [Dataset((PLAIN,), 1.0, **settings) for settings in ({}, {"hold": "linear"}, {"delay": {"u": 1.0}})]
    assert len({str(input_fingerprints(DECAY, dataset)) for dataset in datasets}) == 7
    placed = Dataset((replace(PLAIN, origin=5.0, step=1.0),), 1.0)
    assert input_fingerprints(DECAY, placed) == input_fingerprints(DECAY, datasets[4])


def test_the_folder_keeps_each_field(tmp_path):
    dataset = Dataset((PLAIN,), 1.0, validation=(PLAIN,), warmup=2)
    problem = prepare(DECAY, dataset, TrainingSettings())
    test = replace(PLAIN, **EXTRAS), replace(PLAIN, origin=5.0, step=1.0)
    split = replace(as_split(dataset, problem), test=test, hold="linear", delay={"u": 1.0}, time_unit="h")
    write_measurements(tmp_path / "data.npz", split, problem)
    again, _ = read_measurements(tmp_path / "data.npz", None, TrainingSettings())
    np.testing.assert_equal([vars(record) for record in again.test], [vars(record) for record in test])
    assert (again.hold, again.delay, again.time_unit) == ("linear", {"u": 1.0}, "h")


@pytest.mark.parametrize("name", EXTRAS)
def test_adam_refuses_what_it_cannot_use(name):
    with pytest.raises(graphaug.InputError, match=r'Adam cannot train with .* Set optimiser = "lm"'):
        graphaug.fit(DECAY, replace(PLAIN, **{name: EXTRAS[name]}), sample_time=1, optimiser="adam", progress=False)


def test_where_a_record_lies_in_time_matters_only_to_equations_that_read_it():
    timed = graphaug.Baseline.continuous(lambda x, u, p, t: [t], lambda x, u, p: x, states=["A"], outputs=["signal"])
    early, late = (Dataset((replace(PLAIN, origin=origin),), 1.0) for origin in (0.0, 5.0))
    assert input_fingerprints(timed, early) != input_fingerprints(timed, late)


def test_a_model_without_inputs_is_simulated_for_a_length(tmp_path):
    model = graphaug.fit(DECAY, PLAIN, sample_time=1, structure="baseline", progress=False).model
    model.save(tmp_path / "model.graphaug")
    assert main(["simulate", str(tmp_path / "model.graphaug"), "--length", "90", "--out", str(tmp_path / "y.csv")]) == 0
    np.testing.assert_allclose(np.loadtxt(tmp_path / "y.csv", skiprows=1), np.exp(-0.05 * np.arange(90)), atol=0.01)
