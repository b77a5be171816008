import json
import shutil

import numpy as np
import optuna
import pytest
from optuna.artifacts import FileSystemArtifactStore, get_all_artifact_meta
from optuna_dashboard._custom_plot_data import get_plotly_graph_objects
from optuna_dashboard._note import get_note_from_system_attrs

import graphaug
from graphaug import InputError, Result
from graphaug.search.store.folder import RunFolder
from graphaug.viz.dashboard import trial_note
from tests.search.runs import baseline, contents, record, results, search


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return search(tmp_path_factory.mktemp("search") / "a run {0} 100%?", trials=8)


@pytest.fixture
def copy(result, tmp_path):
    return shutil.copytree(result.folder, tmp_path / "moved")


def outline(result):
    return [(c.id, c.structure, c.status, c.seed, c.origin, c.parent, c.score) for c in result.candidates]


def open_study(folder):
    storage = optuna.storages.RDBStorage(RunFolder(folder).storage_url)
    return storage, optuna.load_study(study_name=None, storage=storage)


def test_results_json_gives_the_losses_that_its_models_have(result):
    content = results(result.folder)
    assert (content["format"], content["state"], len(content["candidates"])) == (1, "finished", 8)
    u, y = record(1)
    complete = [row for row in content["candidates"] if row["status"] == "complete"]
    assert content["recommended"] in [row["id"] for row in complete]
    for row in complete:
        model = graphaug.load(result.folder / row["model"])
        error = (model.simulate(u, y) - y)[10:]
        assert row["validation_rmse"] == pytest.approx([np.sqrt(np.mean(error**2))], rel=1e-6)
        assert row["validation_loss"] == pytest.approx(np.mean(error**2) / record(0)[1].var(), rel=1e-6)
        assert (row["parameters"], row["extra_states"]) == (model.parameter_count, model.structure.extra_states)


def test_nothing_complete_beats_a_candidate_on_the_front(result):
    rows = [row for row in results(result.folder)["candidates"] if row["status"] == "complete"]
    front = [row for row in rows if row["pareto"]]
    assert [row["id"] for row in front] == sorted(candidate.id for candidate in result.front)
    for member in front:
        as_small = [row["validation_loss"] for row in rows if row["parameters"] <= member["parameters"]]
        assert member["validation_loss"] == min(as_small)


def test_the_search_finds_the_cubic_term_and_scores_it_on_the_test_data(result):
    u, y = record(2)
    rmse = np.sqrt(np.mean((graphaug.load(result.folder).simulate(u, y) - y)[10:] ** 2))
    assert result.test_rmse == pytest.approx((rmse,))
    assert rmse < 0.3 * result.test.baseline_rmse[0]
    row = next(row for row in results(result.folder)["candidates"] if row["id"] == result.recommended.id)
    assert row["nonlinear"]


def test_the_folder_alone_gives_the_same_result(result, copy):
    opened = Result.open(copy)
    assert outline(opened) == outline(result)
    assert (opened.finding, opened.test, opened.notes) == (result.finding, result.test, result.notes)
    assert opened.table.equals(result.table)
    assert np.array_equal(opened.model.parameters, result.model.parameters)
    assert np.allclose(opened.dataset.validation[0].y, record(1)[1])
    assert np.allclose(opened.problem.train[0].y, result.problem.train[0].y)


def test_every_candidate_is_a_trial_with_parameters_a_note_and_its_model(result):
    storage, study = open_study(result.folder)
    assert study.metric_names == ["validation loss", "parameters"]
    attributes = storage.get_study_system_attrs(study._study_id)
    (figure,) = get_plotly_graph_objects(attributes).values()
    assert json.loads(figure)["data"]
    store = FileSystemArtifactStore(result.folder / "artifacts")
    for trial, candidate, row in zip(
        study.trials, result.candidates, results(result.folder)["candidates"], strict=True
    ):
        assert (trial.number, trial.values) == (candidate.id, [candidate.score.loss, candidate.parameters])
        assert trial.params["free edges"] == len(candidate.structure.free_edges)
        assert get_note_from_system_attrs(attributes, trial._trial_id)["body"] == trial_note(candidate)
        artifacts = get_all_artifact_meta(trial, storage=storage)
        assert len(artifacts) == (row["model"] is not None)
        # The recommended model's file gains its uncertainty after the trial has ended.
        for artifact in artifacts if candidate.id != result.recommended.id else ():
            with store.open_reader(artifact.artifact_id) as file:
                assert file.read() == (result.folder / row["model"]).read_bytes()


def test_one_job_repeats_exactly_whatever_the_test_data_and_leaves_no_file(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    again = search(trials=8, test=record(7, gain=0.1), time_budget=3600)
    assert outline(again) == outline(result)
    assert again.recommended.id == result.recommended.id
    assert again.test_rmse[0] > 10 * result.test_rmse[0]
    assert again.folder is None and not list(tmp_path.iterdir())


def test_a_run_goes_on_from_its_journal_alone_and_under_new_limits(result, copy):
    with (copy / "candidates.jsonl").open("a") as journal:
        journal.write('{"id":8,"status":"comp')
    for name in ("study.db", "results.json"):
        (copy / name).unlink()
    cap = result.recommended.parameters + 5
    resumed = search(copy, trials=11, strategy="tpe", max_parameters=cap)
    assert outline(resumed)[:8] == outline(result)
    assert len(resumed.candidates) > 8
    assert resumed.recommended.parameters <= cap
    assert outline(Result.open(copy)) == outline(resumed)
    assert min(resumed.finished_at[c.id] for c in resumed.candidates[8:]) > max(result.finished_at.values())
    trials = open_study(copy)[1].trials
    for candidate in resumed.candidates:
        assert trials[candidate.id].values == (candidate.score and [candidate.score.loss, candidate.parameters])
        assert "nonlinearity reads" in trials[candidate.id].params
    assert not any(trial.state == optuna.trial.TrialState.RUNNING for trial in trials)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"baseline": baseline(a=0.71)}, "physics"),
        ({"train": record(3)}, "training data"),
        ({"validation": None}, "validation data"),
        ({"test": record(3)}, "test data"),
        ({"sample_time": 0.25}, "sample time"),
        ({"warmup": 20}, "warm-up"),
    ],
)
def test_a_change_is_refused_and_the_folder_is_left_as_it_was(copy, change, named):
    before = contents(copy)
    with pytest.raises(InputError, match=f"change in the {named}"):
        search(copy, trials=20, **change)
    assert contents(copy) == before


def test_a_fit_may_not_take_over_a_search(copy):
    with pytest.raises(InputError, match="holds a search"):
        graphaug.fit(baseline(), record(0), record(1), sample_time=0.5, warmup=10, out=copy)


def test_other_peoples_files_are_not_written_over(tmp_path):
    (tmp_path / "results.json").write_text("mine")
    with pytest.raises(InputError, match=r"write over its results\.json"):
        search(tmp_path)
    assert contents(tmp_path) == {tmp_path / "results.json": b"mine"}


def test_a_search_with_no_time_still_gives_a_model():
    assert len(search(time_budget=0, trials=None).model.parameters) == 2


@pytest.mark.parametrize("name", ["run.json", "results.json", "candidates.jsonl", "data.npz"])
def test_a_damaged_file_is_named(copy, name):
    content = (copy / name).read_bytes()
    (copy / name).write_bytes(content[: len(content) // 2] + b"\n")
    with pytest.raises(InputError, match=f"{name}.* cannot be read"):
        Result.open(copy)


@pytest.mark.parametrize(("edit", "message"), [({"format": 2}, "Upgrade"), ({"model": "../x"}, "not in its models")])
def test_results_that_cannot_be_trusted_are_refused(copy, edit, message):
    (copy / "results.json").write_text(json.dumps(results(copy) | edit))
    for reader in (Result.open, graphaug.load):
        with pytest.raises(InputError, match=message):
            reader(copy)
