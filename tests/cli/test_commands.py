import subprocess
import sys

import numpy as np
import pytest

import graphaug
from graphaug.cli.main import main
from graphaug.viz import dashboard
from tests.search.runs import contents, record, results, write_study


def run(*arguments):
    return main([str(argument) for argument in arguments])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    flags = ["--structure", "S-DP", "--extra-states", 1, "--hidden", "2,3", "--seed", 4]
    assert run("fit", write_study(folder), "--out", folder / "run", *flags) == 0
    return folder


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "graphaug", "search", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "graphaug.settings" in imported
    assert not imported & {"numpy", "rich", "optuna", "sqlalchemy"}
    assert "--time-budget S" in done.stdout


def test_fit_obeys_its_flags(folder):
    (row,) = results(folder / "run")["candidates"]
    assert (row["name"], row["extra_states"], row["seed"]) == ("S-DP", 1, 4)
    assert {block.hidden for block in graphaug.load(folder / "run").structure.blocks} == {(2, 3)}


@pytest.mark.parametrize(("header", "flags", "warmup"), [("u,y", [], 10), ("pump,gauge", ["--warmup", 20], 20)])
def test_simulate_needs_outputs_for_the_warm_up_only(folder, tmp_path, header, flags, warmup):
    u, y = record(5, 60)
    rows = (f"{u[k, 0]},{y[k, 0] if k < warmup else ''}" for k in range(60))
    (tmp_path / "data.csv").write_text("\n".join([header, *rows]))
    assert run("simulate", folder / "run", tmp_path / "data.csv", "--out", tmp_path / "out.csv", *flags) == 0
    name, *values = (tmp_path / "out.csv").read_text().split()
    assert name == "gauge"
    assert np.allclose(np.array(values, float), graphaug.load(folder / "run").simulate(u, y, warmup=warmup)[:, 0])


def test_report_export_and_dashboard_work_from_the_folder(folder, tmp_path, capsys, monkeypatch):
    (folder / "run/report.html").unlink()
    assert run("report", folder / "run") == 0
    assert (folder / "run/report.html").exists() and "Recommended: #0, S-DP" in capsys.readouterr().out
    assert run("export", folder / "run/models/0.graphaug", "--to", "python", "--out", tmp_path / "model.py") == 0
    assert "def " in (tmp_path / "model.py").read_text()
    served = []
    monkeypatch.setattr(dashboard, "serve", lambda *arguments: served.extend(arguments))
    assert run("dashboard", folder / "run") == 0
    assert served == [f"sqlite:///{folder}/run/study.db", folder / "run/artifacts", None]


def test_check_says_what_it_read_and_writes_nothing(folder, capsys):
    before = contents(folder)
    assert run("check", folder / "study.toml") == 0
    printed = capsys.readouterr().out
    assert all(part in printed for part in ("sample time 0.5 s", "train.csv: 300 samples", "pump (column 'u')", "RMSE"))
    assert contents(folder) == before


def test_init_writes_a_study_that_runs_and_never_overwrites(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run("init") == 0
    assert run("search", "--trials", 1) == 0
    assert results(tmp_path / "runs/study")["candidates"][0]["name"] == "baseline"
    (tmp_path / "physics.py").write_text("edited")
    assert run("init") == 2
    assert (tmp_path / "physics.py").read_text() == "edited"


def test_the_demo_takes_a_new_folder_each_time(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "runs/demo").mkdir(parents=True)
    assert run("demo", "--trials", 1) == 0
    assert results(tmp_path / "runs/demo-2")["recommended"] == 0
    assert not list((tmp_path / "runs/demo").iterdir())


def test_study_lists_the_studies_and_passes_on_their_options(capsys):
    assert run("study") == 0
    assert "bouc-wen" in capsys.readouterr().out
    assert run("study", "coordinator", "--trials", 10) == 0
    assert "9 to 10" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required: COMMAND"),
        ("search missing.toml --out new", "missing.toml"),
        ("search study.toml --out new --trials 0", "trials must be"),
        ("search study.toml --out new --time-budget nan", "time_budget must be"),
        ("search study.toml --out new --strategy tpee", 'Did you mean "tpe"'),
        ("search study.toml --out new --exact leval", "level"),
        ("search study.toml --out train.csv", "it is a file"),
        ("search study.toml --out train.csv/run", "cannot be the run folder"),
        ("fit study.toml --out new --structure S-XX", "S-XX"),
        ("fit study.toml --out new --hidden 8x8", "as in 8,8"),
        ("simulate run test.csv --out test.csv", "would write over"),
        ("simulate run test.csv --out train.csv/out.csv", "train.csv"),
        ("simulate run test.csv --out out.csv --warmup -1", "0 or more"),
        ("simulate train.csv test.csv --out out.csv", "not a graphaug model"),
        ("export run --to fortran --out out.f", "fortran"),
        ("report .", "has no run.json"),
        ("dashboard nowhere", "is not a folder"),
        ("init train.csv/new", "cannot be used"),
        ("study tank", "tanks"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(folder, monkeypatch, capsys, command, message):
    monkeypatch.chdir(folder)
    before = set(folder.iterdir())
    assert run(*command.split()) == 2
    error = capsys.readouterr().err
    assert error.startswith("graphaug: ") and message in error
    assert set(folder.iterdir()) == before
