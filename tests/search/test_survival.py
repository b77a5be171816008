"""Real processes, stopped in the ways that users and machines stop them."""

import os
import signal

import optuna
import psutil
import pytest

import graphaug
from graphaug.cli.main import main
from graphaug.search.store.folder import RunFolder
from tests.search.runs import results, start, wait_for, write_study


@pytest.fixture
def launch():
    processes = []

    def launch(*arguments, **options):
        processes.append(start(*arguments, **options))
        return processes[-1]

    yield launch
    for process in processes:
        process.kill()
        process.communicate()


def finished(folder):
    return results(folder)["candidates"] if (folder / "results.json").exists() else []


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_search_survives_kill_9_and_then_ctrl_c(tmp_path, launch, capsys):
    out = tmp_path / "run"
    command = ["search", str(write_study(tmp_path)), "--out", str(out), "--jobs", "1", "--strategy", "random"]
    command += ["--time-budget", "3600"]
    first = launch("-m", "graphaug", *command)
    wait_for(lambda: len(finished(out)) >= 2 or first.poll() is not None)
    workers = psutil.Process(first.pid).children()
    assert len(workers) == 1
    workers[0].suspend()
    assert main(command) == 2
    assert "in use" in capsys.readouterr().err

    first.kill()
    wait_for(lambda: gone(workers[0]))
    killed = graphaug.Result.open(out)
    assert killed.state == "running"
    assert main(["report", str(out)]) == 0
    (out / "report.html").unlink()
    before = [(candidate.id, candidate.seconds) for candidate in killed.candidates]

    second = launch("-m", "graphaug", *command)
    wait_for(lambda: len(finished(out)) > len(before) or second.poll() is not None)
    workers = psutil.Process(second.pid).children()
    os.killpg(second.pid, signal.SIGINT)
    printed, _ = second.communicate(timeout=120)
    assert second.returncode == 1
    assert "Recommended" in printed and "Traceback" not in printed
    assert all(map(gone, workers))
    content = results(out)
    assert content["state"] == "interrupted" and content["finding"]
    assert [(row["id"], row["seconds"]) for row in content["candidates"]][: len(before)] == before
    assert len({row["structure_id"] for row in content["candidates"]}) == len(content["candidates"])
    assert (out / "report.html").exists()
    trials = optuna.load_study(study_name=None, storage=RunFolder(out).storage_url).trials
    assert all(trial.state.is_finished() for trial in trials)


def test_a_script_needs_no_main_guard(tmp_path, launch):
    write_study(tmp_path)
    script = 'import graphaug\nprint("begun")\nprint(graphaug.discover("study.toml", trials=2, jobs=2, progress=False))'
    (tmp_path / "script.py").write_text(script)
    printed, _ = launch("script.py", cwd=tmp_path).communicate(timeout=180)
    assert printed.startswith("begun\n<Result: 2 candidates")
    assert len(printed.splitlines()) == 2
