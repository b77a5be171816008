"""Compiling all kernels ahead of use."""

import numpy as np

from graphaug.compiled import kernels, responses
from graphaug.compiled.program import Program
from graphaug.expression.node import variables


def compile_kernels() -> None:
    """Call each kernel on one sample of x+ = y = x, which compiles it into the cache on disk or loads it from there."""
    program = Program(1, 0, 0)
    tape = program.tape(program.add(variables("x", 1) * 2))
    pattern = kernels.Pattern(np.arange(3), np.arange(2), np.zeros(2, np.int64))
    none, u, states = np.zeros(0), np.zeros((1, 1, 0)), np.zeros((1, 2, 1))
    kernels.rollout(tape, none, u, states, np.zeros((1, 1, 1)))
    kernels.evaluate(tape, none, states[:, 0].copy(), u[0], np.zeros((1, 2)))
    for dtype in (np.float32, np.float64):
        kernels.jacobian(tape, pattern, none, states, u, np.zeros((1, 1, 1, responses.WIDTH), dtype))
    shapes = (1, 1, 2, 1), (1, 1, 2), (1, 1, responses.WIDTH), (1, 1, 1, responses.WIDTH)
    responses.respond(*(np.zeros(shape, np.float32) for shape in shapes))
    responses.low_pass(np.zeros((1, 1)), np.zeros(1, complex))
