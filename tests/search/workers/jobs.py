"""A problem and jobs for the pools."""

from functools import cache

from graphaug.data.records.dataset import make_dataset
from graphaug.search.candidate import Candidate, Proposal
from graphaug.search.running.job import Job
from graphaug.settings import TrainingSettings
from graphaug.training.preparation.prepare import prepare
from tests.search.runs import baseline, record, wait_for


@cache
def problem():
    physics = baseline()
    dataset = make_dataset(physics.signals, record(0), record(1), sample_time=0.5, warmup=10)
    return prepare(physics, dataset, TrainingSettings(iterations=5))


def job(number):
    return Job(number, Proposal(problem().refitted.structure, 0, "test", thorough=True), (), None, None)


def collect(pool, count=1):
    """The next `count` candidates, and the news that came with them."""
    candidates, news = [], []

    def enough():
        if event := pool.collect(0.05):
            (candidates if isinstance(event, Candidate) else news).append(event)
        return len(candidates) == count

    wait_for(enough)
    return candidates, news
