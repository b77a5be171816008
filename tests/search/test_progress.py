import signal
from dataclasses import replace

import pytest

from graphaug.search.running.budget import Budget, search_seconds
from graphaug.search.running.interrupt import uninterrupted
from graphaug.search.running.job import run_job
from graphaug.search.store.journal import Entry
from graphaug.search.terminal.progress import Display, Log, Status
from graphaug.settings import SearchSettings
from tests.search.workers.jobs import job, problem

NAME = "[bold]x[/red] :smile:"


@pytest.mark.parametrize("kind", [Display, Log])
def test_names_are_shown_as_they_are_and_control_nothing(kind, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setattr("graphaug.search.terminal.progress._LOG_SECONDS", 0.0)
    best = Entry(run_job(problem(), job(3)), f"{NAME}\x1b[2J", 1.0)
    training = replace(job(7), proposal=replace(job(7).proposal, origin=NAME))
    progress = kind()
    progress.say(f"said {NAME}")
    progress.update(Status(finished=4, trials=9, seconds_left=61.2, training=(training,), best=best))
    progress.clear()
    shown = capsys.readouterr().out
    assert all(part in shown for part in (f"said {NAME}", "4 of 9 candidates, 61 s left", "#7", rf": {NAME}\x1b[2J"))
    assert "\x1b[2J" not in shown
    assert ("\x1b" in shown) == (kind is Display)


def test_ctrl_c_waits_for_the_end_of_the_bookkeeping():
    steps = []
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), uninterrupted():
            signal.raise_signal(signal.SIGINT)
            steps.append("finished")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert steps == ["finished"]


@pytest.mark.parametrize("seconds", [5, 45, 120, 3600])
def test_the_ending_has_its_time_within_the_budget(seconds, monkeypatch):
    monkeypatch.setattr("time.monotonic", lambda: 100.0)
    budget = Budget(100.0, seconds, refits=True)
    moments = [budget.training_ends, budget.waiting_ends, budget.refit_deadline(False), budget.evidence_deadline(1e9)]
    assert 100 + 0.9 * seconds < moments[0] < moments[1] < moments[2] < moments[3] < 100 + seconds


def test_trials_alone_set_no_time_limit():
    assert search_seconds(SearchSettings()) == 120
    assert Budget(0.0, search_seconds(SearchSettings(trials=5))).refit_deadline(False) is None
