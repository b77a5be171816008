"""The loop against a clock that only the jobs move."""

import time
from contextlib import closing
from dataclasses import replace

import pytest

import graphaug
from graphaug.search.running import beginning, discover
from graphaug.search.running.budget import Budget
from graphaug.search.running.coordinator import Coordinator
from graphaug.search.running.job import run_job
from graphaug.search.running.standings import Standings
from graphaug.search.space.space import Space
from graphaug.search.store.manifest import Manifest
from graphaug.search.store.optuna_study import Trials
from graphaug.search.terminal.progress import Progress
from graphaug.settings import SearchSettings, StructureSettings, TrainingSettings
from tests.search.runs import baseline, record
from tests.search.workers.jobs import job, problem


class World:
    """The strategy, one worker and the clock. A job takes a second, but the one with the id `stuck` never ends."""

    size, training = 0, ()

    def __init__(self, proposals, stuck):
        self.now, self.proposals, self.stuck = 0.0, proposals, stuck
        self.queue, self.deadlines, self.observed, self.longest_queue = [], set(), [], 0
        self.candidate = run_job(problem(), job(0))

    def propose(self, ask):
        self.proposals -= 1
        return job(0).proposal if self.proposals >= 0 else None

    def observe(self, candidate):
        self.observed.append(candidate.id)

    def employ_all(self):
        self.size = 1

    def submit(self, job, deadline):
        self.queue.append(job.id)
        self.deadlines.add(deadline)
        self.longest_queue = max(self.longest_queue, len(self.queue))

    def collect(self, timeout):
        self.now += 1.0
        return None if self.queue[0] == self.stuck else replace(self.candidate, id=self.queue.pop(0))


@pytest.fixture
def coordinate(monkeypatch):
    def coordinate(proposals=1000, stuck=None, trials=None, simulation=0.0):
        world, settings = World(proposals, stuck), SearchSettings(trials=trials)
        budget = Budget(0.0, 100.0, simulation=simulation)
        space = Space(problem().refitted.structure.signals, 2, settings, StructureSettings())
        manifest = Manifest("search", "study", "", True, {}, TrainingSettings(), settings)
        with closing(Trials(None, manifest, None, str)) as study, monkeypatch.context() as patch:
            patch.setattr("time.monotonic", lambda: world.now)
            Coordinator(space, world, world, study, Standings(None, settings, budget), budget, Progress()).run()
        return world

    return coordinate


def test_the_budget_is_used_and_jobs_know_when_it_ends(coordinate):
    world = coordinate()
    (deadline,) = world.deadlines
    assert 90 < deadline <= world.now < 100
    assert world.observed == list(range(int(world.now)))
    assert world.longest_queue == 2


def test_a_job_that_never_ends_does_not_hold_up_the_ending(coordinate):
    world = coordinate(stuck=5)
    assert world.observed == [0, 1, 2, 3, 4] and 90 < world.now < 100


def test_a_strategy_may_finish_early(coordinate):
    world = coordinate(proposals=3)
    assert (world.observed, world.now) == ([0, 1, 2], 3.0)


def test_a_search_that_must_repeat_gives_its_jobs_no_deadline(coordinate):
    world = coordinate(trials=7)
    assert (len(world.observed), world.deadlines) == (7, {None})


def test_slow_simulations_end_the_training_early_enough_for_the_ending(coordinate):
    assert 40 < coordinate(simulation=5.0).now <= 100 - 7 * 5.0


def test_a_late_run_leaves_out_only_the_work_that_would_take_long(monkeypatch):
    monkeypatch.setattr("time.monotonic", lambda: 9.5)
    quick, slow = (Budget(0.0, 10.0, refits=True, simulation=simulation) for simulation in (0.001, 0.7))
    assert quick.allows_refit and 9.5 < quick.evidence_deadline(5.0) <= 10
    assert not slow.allows_refit and slow.evidence_deadline(5.0) == 9.5


def test_after_ctrl_c_the_noise_model_does_not_get_the_rest_of_the_budget(monkeypatch):
    monkeypatch.setattr("time.monotonic", lambda: 100.0)
    budget = Budget(0.0, 600.0)
    assert budget.noise_deadline(hurried=True) < 102 and 580 < budget.noise_deadline(hurried=False) < 600


def test_compiling_is_not_taken_from_the_budget(monkeypatch):
    deadlines = []

    def compile_for_half_an_hour(*_):
        clock = time.monotonic
        monkeypatch.setattr("time.monotonic", lambda: clock() + 1800)
        return 1800.0

    def note_the_time_left(run, coordinator):
        assert len(run.standings.entries) == 1
        deadlines.append(coordinator.budget.training_ends - time.monotonic())

    monkeypatch.setattr(beginning.Compiler, "begin", compile_for_half_an_hour)
    monkeypatch.setattr(beginning.Compiler, "finish", compile_for_half_an_hour)
    monkeypatch.setattr(discover, "run_explanation", note_the_time_left)
    result = graphaug.discover(
        baseline(), record(0), sample_time=0.5, time_budget=1000, trials=1, jobs=1, progress=False
    )
    assert 800 < deadlines[0] < 1000 and result.seconds > 3600


def test_a_noise_model_that_is_cut_short_is_told(monkeypatch):
    monkeypatch.setattr(Budget, "noise_deadline", lambda *_: 0.0)
    result = graphaug.fit(baseline(), record(0), sample_time=0.5, iterations=1, progress=False)
    assert "bands are rough" in result.notes[-1] and result.model.uncertainty is not None
