"""A search from start to end."""

from contextlib import closing
from dataclasses import replace
from functools import partial

from graphaug.compiled.warm_up import Compiler
from graphaug.errors import TrainingError
from graphaug.explain.library.own_terms import own_family
from graphaug.search.candidate import Candidate
from graphaug.search.ranking import clearly_worse
from graphaug.search.result import Result
from graphaug.search.running.beginning import begin, finish_compiling
from graphaug.search.running.budget import search_seconds
from graphaug.search.running.claim import Request, Run, Views, claim, one_thread
from graphaug.search.running.conclusion import conclude
from graphaug.search.running.coordinator import Coordinator
from graphaug.search.running.explainer import run_explanation
from graphaug.search.space.space import Space
from graphaug.search.store.journal import Entry
from graphaug.search.store.models import load_model
from graphaug.search.strategies.base import Strategy
from graphaug.search.strategies.registry import make_strategy
from graphaug.search.terminal.progress import plural
from graphaug.search.workers.local import LocalPool, usable_cores
from graphaug.search.workers.pool import Pool
from graphaug.settings import SearchSettings
from graphaug.training.noise.warm_up import training_compiler
from graphaug.training.preparation.prepare import prepare

_EVIDENCE_SECONDS = {"finished": 10.0, "interrupted": 0.5}
_MOST_MODELS_RELOADED = 200


def run_search(request: Request, views: Views) -> Result:
    """Search until the budget or the strategy runs out. Ctrl-C ends it early, with a result."""
    settings, baseline = request.search, request.baseline
    # The space travels to the workers, which have no need of the storage's password.
    space = Space(
        baseline.signals,
        len(baseline.estimated),
        replace(settings, storage=None),
        request.structure,
        request.dataset.sample_time,
    )
    for text in settings.terms:  # A mistake in one is told before any work is done.
        own_family(text, baseline.signals)
    strategy = make_strategy(space, space.search)
    with claim(request, views, "search") as claimed, one_thread():
        with closing(open_pool(settings)) as pool, closing(training_compiler()) as compiler:
            trials = claimed.open_trials(strategy.sampler())
            views.progress.say("Fitting the baseline. The first run on a machine also compiles, which takes longer.")
            prepared = partial(prepare, baseline, request.dataset, request.training)
            run = begin(claimed, search_seconds(settings), prepared, compiler)
            coordinator = Coordinator(space, strategy, pool, trials, run.standings, run.budget, views.progress)
            stop = _search(run, coordinator, compiler)
        views.progress.clear()
        state = "interrupted" if stop else "finished"
        if isinstance(stop, TrainingError):
            conclude(run, None, state, _EVIDENCE_SECONDS[state])
            raise TrainingError(f"{stop} Run the same command again to go on from what had finished.")
        trials.abandon_running()
        return conclude(run, trials, state, _EVIDENCE_SECONDS[state])


def _search(run: Run, coordinator: Coordinator, compiler: Compiler) -> BaseException | None:
    """Run the loop, and give what cut it short: Ctrl-C, or the loss of the workers or of the storage."""
    try:
        with coordinator.trials.guarded():
            coordinator.pool.begin(run.problem)
            coordinator.trials.catch_up(run.standings.entries.values())
            _resume(run, coordinator.space, coordinator.strategy)
            if run.budget.uncharged:  # The other kernels are being compiled meanwhile.
                coordinator.train_first()
            finish_compiling(run, compiler)
            run_explanation(run, coordinator)
            coordinator.run()
    except (KeyboardInterrupt, TrainingError) as stop:
        return stop
    except BaseException:
        run.standings.publish(run.standings.outcome("interrupted"))
        raise
    return None


def open_pool(settings: SearchSettings) -> Pool:
    if settings.scheduler:
        from graphaug.search.workers.cluster import ClusterPool

        return ClusterPool(settings.scheduler)
    count = settings.jobs or usable_cores()
    return LocalPool(min(count, settings.trials or count))


def _resume(run: Run, space: Space, strategy: Strategy) -> None:
    """Tell the strategy what had finished, with the models that it might build on."""
    entries = list(run.standings.entries.values())
    if not entries:
        return
    enough = len(entries) >= (space.search.trials or float("inf"))
    advice = " That is all that `trials` allows; raise it to train more." if enough else ""
    run.views.progress.say(f"Going on from {plural(len(entries), 'finished candidate')}.{advice}")
    # The constraints may be new.
    admitted = [entry for entry in entries if space.admits(entry.candidate.structure)]
    run.standings.restrict({entry.candidate.id for entry in admitted})
    reloaded = set(_contenders(admitted, run.standings.front))
    for entry in admitted:
        candidate = entry.candidate
        if run.folder and entry.model and entry in reloaded:
            model = load_model(run.folder, entry.model, run.problem.refitted.baseline, candidate.structure)
            candidate = replace(candidate, model=model)
        strategy.observe(candidate)


def _contenders(entries: list[Entry], front: list[Candidate]) -> list[Entry]:
    """The front, and then the newest of the kept models that nothing as small clearly beats."""

    def contends(candidate: Candidate) -> bool:
        scores = [member.score for member in front if member.score and member.parameters <= candidate.parameters]
        return candidate.score is not None and not (scores and clearly_worse(candidate.score, scores[-1]))

    near = [entry for entry in entries if entry.model and contends(entry.candidate)]
    return [entry for entry in near if entry.candidate in front] + near[-_MOST_MODELS_RELOADED:]
