"""The derivatives of a rollout's outputs: [S[k+1]; J[k]] = [A; C][k] S[k] + [0, dF/dp][k], from S[0] = [I, 0].

The tape gives the local derivatives of 16 samples at once. The recursion then takes one vector of columns at a time
through those samples, so that all it touches stays in the first cache, however many parameters there are.
"""

import math
from typing import NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled import interpreter
from graphaug.compiled.allocation import NONE
from graphaug.compiled.interpreter import run
from graphaug.compiled.jit import bare_kernel
from graphaug.compiled.kernels import gather, prepared
from graphaug.compiled.program import Program
from graphaug.compiled.vector import (
    BYTES,
    LANES,
    aligned,
    copy_lanes,
    flush_tiny,
    fma,
    get,
    load,
    prefetch,
    put,
    splat,
    store,
    transposed_products,
)
from graphaug.expression.node import constant

# Rows are summed in bands of two, which share their loads of S. Three would spill from the registers of AVX2.
BAND = 2
# Up to this many vectors a row, padding would cost the Jacobian's users more than alignment saves here.
NARROW_CHUNKS = 3


class _Pattern(NamedTuple):
    """Where the tape's results belong, for vectors of one precision. States and outputs are padded to whole bands.

    Band b reads the states at the offsets `reads[starts[b]:starts[b + 1]]`, each with two results as its slopes.
    dF/dp comes in stretches of one vector, and chunk c has the numbers `firsts[c]:firsts[c + 1]`. An entry of a stretch
    is the product of the results at the offsets `factors[stretch, entry]`. `slots[chunk, row]` is where a row finds
    its stretch, worked out for 16 samples; slot 0 stays zero.
    """

    starts: Array
    reads: Array
    firsts: Array
    factors: Array
    slots: Array


class Sensitivity:
    """Made of the program's values of d[x+; y] / dx and / dp, with NONE for zero. Physical parameters come first."""

    def __init__(self, program: Program, to_states: Array, to_parameters: Array, physical: int) -> None:
        (count, nx), (zero,) = to_states.shape, program.add([constant(0.0)])
        self._outputs, self._columns = count - nx, nx + to_parameters.shape[1]
        padded = np.arange(count) + (np.arange(count) >= nx) * (-nx % BAND)
        bands = np.full((padded[-1] // BAND + 1, nx, BAND), NONE)
        bands[padded // BAND, :, padded % BAND] = to_states
        owners, self._reads = np.nonzero((bands != NONE).any(axis=2))
        self._starts, slopes = np.searchsorted(owners, np.arange(len(bands) + 1)), bands[owners, self._reads].ravel()
        rows, columns = np.nonzero(to_parameters != NONE)
        # A layer's derivatives are products of a few factors, and only those need registers. The physics' stay whole:
        # in the user's units a factor may be out of the range of single precision.
        pairs = program.factors(to_parameters[rows, columns], columns >= physical)
        factors, numbers = np.unique(pairs.ravel(), return_inverse=True)
        self._products = padded[rows], nx + columns, len(slopes) + numbers.reshape(-1, 2)
        self._tape = program.tape(np.concatenate([np.where(slopes == NONE, zero, slopes), factors]))
        self._patterns: dict[int, _Pattern] = {}

    def __call__(self, parameters: Array, states: Array, u: Array, single: bool) -> Array:
        """J (windows, steps, ny, columns). Only a wide one is padded, so that its rows start on cache lines."""
        dtype, chunk = (np.float32, 2 * LANES) if single else (np.float64, LANES)
        if chunk not in self._patterns:
            self._patterns[chunk] = self._arranged(chunk)
        tape, pattern, nx = self._tape, self._patterns[chunk], states.shape[2]
        chunks, rows = pattern.slots.shape
        shape = (*u.shape[:2], self._outputs, self._columns + -self._columns % (chunk // 2) * (chunks > NARROW_CHUNKS))
        out = aligned(math.prod(shape) + chunk, dtype, np.empty)[:-chunk].reshape(shape)
        r = prepared(tape, parameters, nx + u.shape[2])
        local = aligned((len(tape.results) + 1) * LANES, dtype)  # Its last register stays zero.
        s, forcing = aligned(2 * chunks * (nx + -nx % BAND) * chunk, dtype), aligned((rows + 1) * LANES * chunk, dtype)
        _jacobian(interpreter.address(), tape.body, tape.results, r, *pattern, states, u, local, s, forcing, out)
        return out

    def _arranged(self, chunk: int) -> _Pattern:
        rows, columns, pairs = self._products
        used = np.zeros((-(-self._columns // chunk), BAND * (len(self._starts) - 1)), bool)
        used[columns // chunk, rows] = True
        slots, firsts = used * np.cumsum(used, axis=1), np.concatenate([[0], np.cumsum(used.sum(axis=1))])
        factors = np.full((firsts[-1], chunk, 2), len(self._tape.results) * LANES, np.uint32)
        factors[firsts[columns // chunk] + slots[columns // chunk, rows] - 1, columns % chunk] = pairs * LANES
        return _Pattern(self._starts, self._reads * chunk, firsts, factors, slots * LANES * chunk)


@bare_kernel
def _jacobian(
    machine: int,
    body: Array,
    results: Array,
    r: Array,
    starts: Array,
    reads: Array,
    firsts: Array,
    factors: Array,
    slots: Array,
    states: Array,
    u: Array,
    local: Array,
    s: Array,
    forcing: Array,
    out: Array,
) -> None:
    """`local` takes the tape's results and `forcing` one chunk's dF/dp. `s` holds S[k] and S[k+1] of each chunk.

    There must be room for one more vector behind `out`.
    """
    (windows, steps, ny, width), nx, nu = out.shape, states.shape[2], u.shape[2]
    (chunks, rows), chunk = slots.shape, BYTES // out.itemsize
    state_rows = (nx + BAND - 1) // BAND * BAND
    size = state_rows * chunk
    for w in range(windows):
        for i in range(2 * chunks * state_rows):
            store(s, i * chunk, splat(s, 0))
        for i in range(nx):
            put(s, i // chunk * 2 * size + i * chunk + i % chunk, 1)
        for batch in range((steps + LANES - 1) // LANES):
            first = batch * LANES
            lanes = LANES if first + LANES < steps else steps - first
            gather(r, np.intp(0), states, (w * states.shape[1] + first) * nx, nx, nx, lanes)
            gather(r, nx, u, (w * steps + first) * nu, nu, nu, lanes)
            run(machine, body, r, lanes)
            for k in range(results.shape[0]):
                copy_lanes(r, get(results, k), local, k * LANES)
            # Last first: where its vector overhangs a row of `out`, what it spoils is still to be written.
            for countdown in range(chunks):
                c = chunks - 1 - countdown
                for k in range(get(firsts, c + 1) - get(firsts, c)):
                    transposed_products(local, factors, (get(firsts, c) + k) * chunk, forcing, (k + 1) * LANES * chunk)
                # 16 is even, so the two halves are back in their roles for the next samples.
                old, new = 2 * c * size, (2 * c + 1) * size
                for lane in range(lanes):
                    k, to = 0, (w * steps + first + lane) * ny * width + c * chunk
                    for band in range(starts.shape[0] - 1):
                        i, end = band * BAND, get(starts, band + 1)
                        upper = load(forcing, get(slots, c * rows + i) + lane * chunk)
                        lower = load(forcing, get(slots, c * rows + i + 1) + lane * chunk)
                        while k < end:
                            row, at = load(s, old + get(reads, k)), k * BAND * LANES + lane
                            upper = fma(splat(s, get(local, at)), row, upper)
                            lower = fma(splat(s, get(local, at + LANES)), row, lower)
                            k += 1
                        if i < state_rows:
                            store(s, new + i * chunk, upper)
                            store(s, new + (i + 1) * chunk, lower)
                            continue
                        at = to + (i - state_rows) * width
                        store(out, at, flush_tiny(upper))
                        prefetch(out, at + LANES * ny * width)
                        if i + 1 - state_rows < ny:
                            store(out, at + width, flush_tiny(lower))
                            prefetch(out, at + width + LANES * ny * width)
                    old, new = new, old
                for i in range(nx):
                    store(s, old + i * chunk, flush_tiny(load(s, old + i * chunk)))
