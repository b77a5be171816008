"""Small runs to report on. Every name in them is markup of some kind."""

from dataclasses import replace

import numpy as np

from graphaug import Baseline
from graphaug.data.record import Dataset, Record
from graphaug.search.candidate import Candidate
from graphaug.search.store.journal import Entry
from tests.structure.sampling import random_structure

STATE, INPUT, OUTPUT, PARAMETER = "<b>level</b>", "</script><i>", "<img src=x>", "<u>leak</u>"
FILE = "</script><s>[a](b).csv"
SAMPLE_TIME = 0.5


def leaky():
    """The true system has a cubic term as well."""
    return Baseline.discrete(
        lambda x, u, p: [p[0] * x[0] + 0.5 * u[0]],
        lambda x, u, p: [x[0]],
        states=[STATE],
        inputs=[INPUT],
        outputs=[OUTPUT],
        parameters={PARAMETER: 0.7},
    )


def measurements():
    rng = np.random.default_rng(0)

    def record(samples):
        u, x = rng.uniform(-1.5, 1.5, (samples, 1)), np.zeros((samples, 1))
        for k in range(samples - 1):
            x[k + 1] = 0.8 * x[k] - 0.15 * x[k] ** 3 + 0.5 * u[k]
        return Record(u, x + 0.01 * rng.standard_normal(x.shape), FILE)

    return Dataset((record(400),), SAMPLE_TIME, (record(200), record(150)), (record(200),), warmup=10)


def crowded(result, count, signals=None):
    """`result` with random structures added up to `count` candidates, which all did worse than it."""
    rng, best = np.random.default_rng(0), result.recommended
    added = []
    for number in range(len(result.candidates), count):
        structure = random_structure(signals or result.signals, rng)
        score = replace(best.score, loss=best.score.loss * rng.uniform(2, 30))
        curve = tuple(zip(np.cumsum(rng.random(40)), rng.random(40), strict=True))
        size = best.parameters + structure.parameter_count
        added.append(Candidate(number, structure, "pruned", size, 1.0, 0, "random", score=score, curve=curve))
    times = {candidate.id: 10.0 + candidate.id for candidate in added}
    entries = {c.id: Entry(c, f"random structure {c.id}", times[c.id]) for c in added} | dict(result._entries)
    candidates = (*result.candidates, *added)
    return replace(result, candidates=candidates, finished_at={**result.finished_at, **times}, _entries=entries)
