"""One try at a job, as every kind of worker makes it."""

import pickle
import time
import traceback

from graphaug.errors import InputError
from graphaug.search.candidate import Candidate
from graphaug.search.running.job import run_job
from graphaug.training.problem import Problem


def answer(problem: Problem, message: bytes) -> bytes:
    """On the worker: from a pickled job to its pickled outcome. A fault that one structure brings out fails only it."""
    job, started = pickle.loads(message), time.monotonic()
    try:
        return pickle.dumps(run_job(problem, job))
    except InputError as error:
        return pickle.dumps(error)
    except Exception as error:
        reason = f"an unexpected error, {type(error).__name__}: {error}"
        return pickle.dumps(
            job.candidate(problem, "failed", time.monotonic() - started, reason=reason, notes=(traceback.format_exc(),))
        )


def read_answer(message: bytes) -> Candidate:
    """On the coordinator. A mistake in the user's input would fail every candidate, so it ends the search."""
    outcome = pickle.loads(message)
    if isinstance(outcome, InputError):
        raise outcome
    return outcome
