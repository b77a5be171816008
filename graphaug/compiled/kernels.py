"""The kernels. They compile once for all models: a model reaches them as a tape of instructions.

Every instruction works on 16 lanes at once, which spreads the cost of decoding it. In a rollout the lanes are windows.
For derivatives they are consecutive samples, which do not depend on each other once the states are known.
All kernels that call `run` stay in this file, because numba's cache watches only the file that defines a kernel.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled import vector
from graphaug.compiled.jit import kernel
from graphaug.compiled.vector import LANES, load, splat, store

VECTOR_NAMES = "fma mul add sub div neg tanh sqrt abs min max lt le eq where finite"
SCALAR_NAMES = "pow exp log log1p sin cos tan asin acos atan atan2 sinh cosh sign floor"
OPCODES = {name: code for code, name in enumerate(f"{VECTOR_NAMES} {SCALAR_NAMES}".split())}
FMA, MUL, ADD, SUB, DIV, NEG, TANH, SQRT, ABS, MIN, MAX, LT, LE, EQ, WHERE, FINITE = range(16)
POW, EXP, LOG, LOG1P, SIN, COS, TAN, ASIN, ACOS, ATAN, ATAN2, SINH, COSH, SIGN, FLOOR = range(16, 31)


class Tape(NamedTuple):
    """Straight-line code over a file of 16-lane registers, which begins with [x; u; parameters; constants].

    A row of code is (opcode, result, a, b, c), with registers as flat offsets. `setup` depends on the parameters alone
    and runs once. `results` are the registers that hold the outputs after `body`.
    """

    setup: Array
    body: Array
    results: Array
    constants: Array
    registers: int


class Pattern(NamedTuple):
    """Where a derivative tape's results belong in d[x+; y] / d[x; parameters].

    Results `starts[i]:starts[i + 1]` are row i's entries for the states `columns[...]`. The results after those are
    entries for parameters, at `rows[k]` and `columns[k]`.
    """

    starts: Array
    rows: Array
    columns: Array


@kernel
def _scalar(op: int, a: float, b: float) -> float:
    if op == POW:
        return np.power(a, b)
    if op == EXP:
        return math.exp(a)
    if op == LOG:
        return np.log(a)
    if op == LOG1P:
        return np.log1p(a)
    if op == SIN:
        return math.sin(a)
    if op == COS:
        return math.cos(a)
    if op == TAN:
        return math.tan(a)
    if op == ASIN:
        return np.arcsin(a)
    if op == ACOS:
        return np.arccos(a)
    if op == ATAN:
        return math.atan(a)
    if op == ATAN2:
        return math.atan2(a, b)
    if op == SINH:
        return math.sinh(a)
    if op == COSH:
        return math.cosh(a)
    return np.sign(a) if op == SIGN else np.floor(a)


@kernel
def run(code: Array, r: Array, lanes: int, like: Any) -> None:
    """Execute `code` on the registers `r`, in vectors `like` this one. Lanes beyond `lanes` get meaningless values."""
    k, end = np.uint64(0), np.uint64(len(code))
    while k < end:
        # The commonest instruction comes in long stretches, which this loop runs with no jump to mispredict.
        while k < end and code[k, 0] == FMA:
            a, b, c = load(r, code[k, 2], like), load(r, code[k, 3], like), load(r, code[k, 4], like)
            store(r, code[k, 1], vector.fma(a, b, c))
            k += np.uint64(1)
        while k < end and code[k, 0] == MUL:
            store(r, code[k, 1], vector.multiply(load(r, code[k, 2], like), load(r, code[k, 3], like)))
            k += np.uint64(1)
        if k == end or code[k, 0] == FMA:
            continue
        op, to = code[k, 0], code[k, 1]
        a, b = load(r, code[k, 2], like), load(r, code[k, 3], like)
        if op == ADD:
            store(r, to, vector.add(a, b))
        elif op == SUB:
            store(r, to, vector.subtract(a, b))
        elif op == DIV:
            store(r, to, vector.divide(a, b))
        elif op == NEG:
            store(r, to, vector.negative(a))
        elif op == TANH:
            store(r, to, vector.tanh(a))
        elif op == SQRT:
            store(r, to, vector.sqrt(a))
        elif op == ABS:
            store(r, to, vector.absolute(a))
        elif op == MIN:
            store(r, to, vector.minimum(a, b))
        elif op == MAX:
            store(r, to, vector.maximum(a, b))
        elif op == LT:
            store(r, to, vector.less(a, b))
        elif op == LE:
            store(r, to, vector.less_equal(a, b))
        elif op == EQ:
            store(r, to, vector.equal(a, b))
        elif op == WHERE:
            store(r, to, vector.where(a, b, load(r, code[k, 4], like)))
        elif op == FINITE:
            store(r, to, vector.finite_or_zero(a))
        else:
            for lane in range(lanes):
                r[to + lane] = _scalar(op, r[code[k, 2] + lane], r[code[k, 3] + lane])
        k += np.uint64(1)


@kernel
def _aligned_zeros(size: int, like: Array) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    padded = np.zeros(size + 16, like.dtype)
    start = (-np.int64(padded.ctypes.data) % 64) // padded.itemsize
    return padded[start : start + size]


@kernel
def _start(tape: Tape, parameters: Array, first: int) -> Array:
    """The registers, with the parameters from register `first` on, then the constants, and the set-up code run."""
    r = _aligned_zeros(tape.registers * LANES, parameters)
    for i in range(len(parameters)):
        store(r, (first + i) * LANES, splat(r, parameters[i]))
    for i in range(len(tape.constants)):
        store(r, (first + len(parameters) + i) * LANES, splat(r, tape.constants[i]))
    run(tape.setup, r, LANES, splat(r, 0))
    return r


@kernel
def _run_on_points(tape: Tape, r: Array, x: Array, u: Array, first: int) -> int:
    """Run the body on up to 16 rows of x and u from `first` on, and give their number."""
    lanes = min(LANES, len(u) - first)
    for lane in range(lanes):
        for i in range(x.shape[1]):
            r[i * LANES + lane] = x[first + lane, i]
        for i in range(u.shape[1]):
            r[(x.shape[1] + i) * LANES + lane] = u[first + lane, i]
    run(tape.body, r, lanes, splat(r, 0))
    return lanes


@kernel
def evaluate(tape: Tape, parameters: Array, x: Array, u: Array, out: Array) -> None:
    """out (points, results): the tape's results at each row of x (points, states) and u (points, inputs)."""
    r = _start(tape, parameters, x.shape[1] + u.shape[1])
    for first in range(0, len(u), LANES):
        for lane in range(_run_on_points(tape, r, x, u, first)):
            for i in range(len(tape.results)):
                out[first + lane, i] = r[tape.results[i] + lane]


@kernel
def rollout(tape: Tape, parameters: Array, u: Array, states: Array, y: Array) -> None:
    """(x[k+1], y[k]) = F(x[k], u[k]), into states (windows, steps + 1, nx) after [:, 0], and y (windows, steps, ny)."""
    windows, steps, nu = u.shape
    nx, body, results = states.shape[2], tape.body, tape.results
    r = _start(tape, parameters, nx + nu)
    for first in range(0, windows, LANES):
        lanes = min(LANES, windows - first)
        for k in range(steps):
            for lane in range(lanes):
                for i in range(nx):
                    r[i * LANES + lane] = states[first + lane, k, i]
                for i in range(nu):
                    r[(nx + i) * LANES + lane] = u[first + lane, k, i]
            if lanes <= vector.NARROW_LANES:
                run(body, r, lanes, vector.narrow())
            else:
                run(body, r, lanes, splat(r, 0))
            for lane in range(lanes):
                for i in range(nx):
                    states[first + lane, k + 1, i] = r[results[i] + lane]
                for i in range(y.shape[2]):
                    y[first + lane, k, i] = r[results[nx + i] + lane]


@kernel
def jacobian(tape: Tape, pattern: Pattern, parameters: Array, states: Array, u: Array, out: Array) -> None:
    """[S[k+1]; J[k]] = [A; C][k] S[k] + [0, dF/dp][k] from S[0] = [I, 0], into out (windows, steps, ny, width).

    The width is a whole number of vectors, and the recursion has the precision of `out`.
    """
    windows, steps, ny, width = out.shape
    nx, chunk = states.shape[2], vector.BYTES // out.itemsize
    starts, columns, results = pattern.starts, pattern.columns, tape.results
    linear, half = starts[-1], (nx + ny) * width
    r = _start(tape, parameters, nx + u.shape[2])
    s = _aligned_zeros(2 * half, out)
    slopes, zero = np.empty(linear, out.dtype), splat(s, 0)
    reads = (columns * width).astype(np.uint32)
    writes = (pattern.rows * width + columns).astype(np.uint32)
    for w in range(windows):
        old, new = 0, half
        s[:] = 0
        for i in range(nx):
            s[i * width + i] = 1
        for first in range(0, steps, LANES):
            for lane in range(_run_on_points(tape, r, states[w], u[w], first)):
                for k in range(linear):
                    slopes[k] = r[np.uint64(results[k] + lane)]
                for i in range(nx + ny):
                    for c in range(0, width, chunk):
                        total = zero
                        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                            total = vector.fma(splat(s, slopes[k]), load(s, old + reads[k] + c, zero), total)
                        store(s, new + i * width + c, total)
                for k in range(np.uint64(linear), np.uint64(len(results))):
                    s[np.uint64(new + writes[k])] += r[np.uint64(results[k] + lane)]
                row = (w * steps + first + lane) * ny * width
                for c in range(0, ny * width, chunk):
                    store(out, row + c, vector.flush_tiny(load(s, new + nx * width + c, zero)))
                old, new = new, old
            for c in range(0, nx * width, chunk):
                store(s, old + c, vector.flush_tiny(load(s, old + c, zero)))
