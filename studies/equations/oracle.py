"""What the data can show, from the Fisher information of the true model. It owes nothing to the search."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from graphaug.arrays import Array
from graphaug.studies.equations.problems import Problem
from graphaug.studies.equations.truth import Run, Truth

# An estimate with this relative standard error is within 5 % all but once in a thousand.
PRECISE = 0.015
# Wide enough to average over the integration's steps at a jump, such as that of dry friction.
NUDGE = 1e-3
# Past samples in the autoregression that whitens a slow disturbance or a drift under white noise.
MEMORY = 20
# Errors beyond this many deviations of the noise are spikes, and tell nothing.
SPIKE = 6


def standard_errors(problem: Problem) -> dict[str, float]:
    """The least relative standard errors of the free parameters and the defect's constants, among them "delay".

    All of these count as unknown, and so does each record's initial state, but in a batch experiment.
    """
    truth, runs = problem.truth, problem.runs
    names = [*problem.system.free, *truth.defect.constants]
    nudged = {n: replace(truth, values={**truth.values, n: truth.values[n] * (1 + NUDGE)}) for n in names}
    if truth.delay and problem.system.substeps:
        nudged["delay"] = replace(truth, delay=truth.delay * (1 + NUDGE))
    moves = NUDGE * np.diag(np.vstack([run.x for run in runs]).std(axis=0))

    def slopes(run: Run) -> Array:
        cases: list[tuple[Truth, Array]] = [(other, run.x[0]) for other in nudged.values()]
        cases += [(truth, run.x[0] + move) for move in moves]
        return np.stack([t.run(x.tolist(), run.u, run.disturbance).y - run.y for t, x in cases], axis=-1) / NUDGE

    if problem.taken:
        own = (slopes(run)[rows, :, : len(nudged)] for run, rows in zip(runs, problem.taken, strict=True))
        return _errors(nudged, np.vstack([(each / problem.noise[:, None]).reshape(-1, len(nudged)) for each in own]))
    blocks = [block.reshape(-1, block.shape[-1]) for block in _whitened(problem, [slopes(run) for run in runs])]
    shared = np.vstack([block[:, : len(nudged)] for block in blocks])
    starts = block_diag(*(block[:, len(nudged) :] for block in blocks))
    shared -= starts @ np.linalg.lstsq(starts, shared, rcond=1e-9)[0]
    return _errors(nudged, shared)


def _errors(names: Iterable[str], slopes: Array) -> dict[str, float]:
    _, strengths, directions = np.linalg.svd(slopes, full_matrices=False)
    errors = np.linalg.norm(directions / np.maximum(strengths, 1e-12)[:, None], axis=0)
    return dict(zip(names, errors.tolist(), strict=True))


def can_show(problem: Problem) -> bool:
    """Whether the data fixes all of the defect's constants well enough for "within 5 %" to be fair."""
    return all(error <= PRECISE for name, error in standard_errors(problem).items() if name not in problem.system.free)


def _whitened(problem: Problem, slopes: list[Array]) -> list[Array]:
    """Each record's slopes (samples, outputs, unknowns), filtered by what makes the true model's errors white."""
    pairs = list(zip(problem.runs, problem.dataset.train, strict=True))
    if problem.trouble not in ("disturbance", "drift", "feedback"):
        weights = [(np.abs(record.y - run.y) < SPIKE * problem.noise) / problem.noise for run, record in pairs]
        return [slope * weight[..., None] for slope, weight in zip(slopes, weights, strict=True)]

    def past(values: Array) -> Array:
        return np.concatenate([values[MEMORY - back : -back] for back in range(1, MEMORY + 1)], axis=1)

    errors = [(record.y - problem.truth.run(run.x[0].tolist(), run.u).y) / problem.noise for run, record in pairs]
    before, now = np.vstack([past(error) for error in errors]), np.vstack([error[MEMORY:] for error in errors])
    memory = np.linalg.lstsq(before, now)[0]
    surprise = now - before @ memory
    unmix = np.linalg.inv(np.linalg.cholesky(surprise.T @ surprise / len(surprise)))
    scaled = [slope / problem.noise[:, None] for slope in slopes]
    return [unmix @ (slope[MEMORY:] - memory.T @ past(slope)) for slope in scaled]
