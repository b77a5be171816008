import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from scipy.signal import lfilter

from graphaug.compiled import jit, kernels, responses
from graphaug.compiled.program import Program
from graphaug.compiled.warm_up import compile_kernels
from graphaug.expression.node import apply, variables
from graphaug.expression.operations import OPERATIONS


def run(program, results, points):
    out = np.empty((len(points), len(results)))
    kernels.evaluate(program.tape(results), np.zeros(0), points, np.zeros((len(points), 0)), out)
    return out


@pytest.mark.parametrize("op", OPERATIONS)
def test_each_operation_is_numpys(op):
    arity, rng = OPERATIONS[op].arity, np.random.default_rng(0)
    special = rng.choice([0.0, 1.0, -1.0, 1e-12, 50.0, -800.0, np.inf, np.nan], (150, arity))
    points = np.vstack([rng.normal(size=(150, arity)), special])
    program = Program(arity, 0, 0)
    got = run(program, program.add([apply(op, *variables("x", arity))]), points)[:, 0]
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(got, OPERATIONS[op].numpy(*points.T), rtol=2e-15)


def test_a_branch_that_is_not_taken_leaves_the_derivative_finite():
    (x,) = variables("x", 1)
    guarded = [
        apply("where", apply("lt", 0.0, x), x * apply("sqrt", x), 2.0 * x),
        x + apply("sqrt", apply("max", x, 0)),
    ]
    program = Program(1, 0, 0)
    slopes = run(program, [gradient[0] for gradient in program.differentiate(guarded)], np.array([[-1.0], [4.0]]))
    np.testing.assert_allclose(slopes, [[2.0, 1.0], [3.0, 1.25]])


def test_the_response_to_a_feature_is_that_feature_filtered():
    features = np.random.default_rng(0).normal(size=(2, 40, responses.WIDTH)).astype(np.float32)
    slopes = np.broadcast_to(np.float32([[0.8], [3.0]]), (2, 40, 2, 1)).copy()
    entry = np.broadcast_to(np.float32([0.5, 0.25]), (2, 40, 2)).copy()
    out = np.empty((2, 40, 1, responses.WIDTH), np.float32)
    responses.respond(slopes, entry, features, out)
    expected = lfilter([0, 1.5], [1, -0.8], features, axis=1) + 0.25 * features
    np.testing.assert_allclose(out[:, :, 0], expected, atol=1e-5)


def test_a_second_process_compiles_nothing():
    compile_kernels()
    program = (
        "from graphaug.compiled import kernels, responses, allocation, warm_up; warm_up.compile_kernels();"
        "found = [k for m in (kernels, responses, allocation) for k in vars(m).values() if hasattr(k, 'stats')];"
        "print(sum(len(k.stats.cache_misses) for k in found), sum(len(k.stats.cache_hits) for k in found))"
    )
    output = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True, env=os.environ)
    misses, hits = map(int, output.stdout.split())
    assert misses == 0
    assert hits >= 8


def test_a_kernel_works_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])

    def double(x):
        return 2 * x

    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(double, cache=True)
    assert jit.kernel(double)(4) == 8
