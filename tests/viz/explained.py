"""An explanation built by hand, of data that it explains: a late input, a cubic term and an offset."""

from dataclasses import replace
from functools import cache

import numpy as np

from graphaug.data.record import Dataset, Record
from graphaug.explain.explanation import Explanation, Step
from graphaug.explain.telling import tell
from graphaug.structure.block import Block
from graphaug.structure.ports import ONE, Edge, Port
from graphaug.structure.structure import Structure
from graphaug.structure.timing import Timing
from graphaug.structure.wiring import baseline_edges
from tests.export.models import random_model
from tests.viz import runs

CUBIC, OFFSET, DELAY, NOISE = -0.15, 0.3, 2, 0.01


def model_with(term="c*in1**3", gain=CUBIC):
    """Its blocks are not in the order of the steps."""
    baseline = runs.leaky()
    edges = [
        Edge(ONE, Port("z", 0, "step1"), 1.0),
        Edge(Port("w", 0, "step1"), Port("y", 0), 1.0),
        Edge(Port("x", 0), Port("z", 0, "step3"), 1.0),
        Edge(Port("w", 0, "step3"), Port("next", 0), 1.0),
    ]
    blocks = (Block.from_formula("step1", "c*in1"), Block.from_formula("step3", term))
    structure = Structure(
        baseline.signals, (*baseline_edges(baseline.signals), *edges), blocks, timing=(Timing(0, DELAY),)
    )
    model = random_model(baseline, structure, lag=0)
    encoder = replace(model.encoder, noise=np.array([1e-4]))
    return replace(model, parameters=np.array([0.8, OFFSET, gain]), encoder=encoder, warmup=10)


@cache
def record():
    rng, samples = np.random.default_rng(0), 1200
    u, x = rng.uniform(-1.5, 1.5, (samples, 1)), np.zeros((samples, 1))
    for k in range(samples - 1):
        x[k + 1] = 0.8 * x[k] + CUBIC * x[k] ** 3 + 0.5 * u[max(k - DELAY, 0)]
    return Record(u, x + OFFSET + NOISE * rng.standard_normal(x.shape))


def explanation():
    state, given, output = (runs.STATE,), (runs.INPUT,), (runs.OUTPUT,)
    line = f"{runs.STATE} += -0.15*{runs.STATE}**3"
    cubic = {"equations": (line,), "rivals": (f"a sine of {runs.STATE}",), "rmse": (0.1,), "block": "step3"}
    steps = (
        Step("timing", given, given, f"{runs.INPUT} arrives 0.2 s late.", 0.75, True, rmse=(0.25,), delay=0.2),
        Step("term", state, state, f"A cubic term:  {line}  (0.15 ± 0.001)", 0.96, False, **cubic),
        Step("offset", (), output, f"{runs.OUTPUT} reads 0.3 too high.", 0.9996, True, rmse=(0.01,), block="step1"),
    )
    figures = {"baseline_rmse": (0.5,), "left": 4e-4, "noise": 4e-4, "tried": 9}
    return Explanation(model_with(), steps, 4, 0, (0.011,), {}, {}, {runs.STATE: ""}, {runs.OUTPUT: ""}, **figures)


def explained(result, **changes):
    found = replace(explanation(), **changes)
    evidence = replace(result.evidence, finding=tell(found))
    return replace(result, explanation=found, evidence=evidence, dataset=Dataset((record(),), 0.1, warmup=10))
