"""Running a tape at points and along windows. The kernels compile once for all models, which reach them as tapes."""

from typing import NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled import interpreter
from graphaug.compiled.interpreter import run
from graphaug.compiled.jit import bare_kernel, subroutine
from graphaug.compiled.vector import LANES, aligned, get, load, put, splat, store


class Tape(NamedTuple):
    """Straight-line code over a file of 16-lane registers, which begins with [x; u; parameters; constants].

    `setup` depends on the parameters alone and runs once. `results` are the registers that hold the outputs after
    `body`. Each of the two ends with a STOP. One lane of each of the `uniforms` is packed behind the registers,
    where the body's scalings read it: a network's weights then take little of the cache.
    """

    setup: Array
    body: Array
    results: Array
    constants: Array
    uniforms: Array
    registers: int


def prepared(tape: Tape, parameters: Array, signals: int, spare: int = 0) -> Array:
    """The registers, with all that does not depend on the first `signals`, and with `spare` ones at the end."""
    packed = tape.registers * LANES
    r = aligned(packed + (len(tape.uniforms) // LANES + 1 + spare) * LANES, np.float64)
    _prepare(interpreter.address(), tape.setup, np.concatenate((parameters, tape.constants)), signals, r)
    r[packed : packed + len(tape.uniforms)] = r[tape.uniforms]
    return r


def evaluate(tape: Tape, parameters: Array, x: Array, u: Array, out: Array) -> None:
    """out (points, results): the tape's results at each row of x (points, states) and u (points, inputs)."""
    r = prepared(tape, parameters, x.shape[1] + u.shape[1])
    _evaluate(interpreter.address(), tape.body, tape.results, r, x, u, out)


def rollout(tape: Tape, parameters: Array, u: Array, states: Array, y: Array) -> None:
    """(x[k+1], y[k]) = F(x[k], u[k]), into states (windows, steps + 1, nx) after [:, 0], and y (windows, steps, ny)."""
    r = prepared(tape, parameters, states.shape[2] + u.shape[2], states.shape[2])
    _rollout(interpreter.address(), tape.body, tape.results, r, u, states, y)


@subroutine
def gather(r: Array, register: int, source: Array, first: int, count: int, stride: int, lanes: int) -> None:
    """Fill `count` registers from `register` on. The lanes are rows of `source`, `stride` apart from `first`."""
    for lane in range(lanes):
        for i in range(count):
            put(r, (register + i) * LANES + lane, get(source, first + lane * stride + i))


@subroutine
def _scatter(
    r: Array, results: Array, result: int, out: Array, first: int, count: int, stride: int, lanes: int
) -> None:
    """The reverse of `gather`, for the registers that `results` lists from `result` on."""
    for lane in range(lanes):
        for i in range(count):
            put(out, first + lane * stride + i, get(r, get(results, result + i) + lane))


@bare_kernel
def _prepare(machine: int, setup: Array, values: Array, first: int, r: Array) -> None:
    for i in range(values.shape[0]):
        store(r, (first + i) * LANES, splat(r, get(values, i)))
    run(machine, setup, r, LANES)


@bare_kernel
def _evaluate(machine: int, body: Array, results: Array, r: Array, x: Array, u: Array, out: Array) -> None:
    (points, count), nx, nu, zero = out.shape, x.shape[1], u.shape[1], np.intp(0)
    for batch in range((points + LANES - 1) // LANES):
        first = batch * LANES
        lanes = LANES if first + LANES < points else points - first
        gather(r, zero, x, first * nx, nx, nx, lanes)
        gather(r, nx, u, first * nu, nu, nu, lanes)
        run(machine, body, r, lanes)
        _scatter(r, results, zero, out, first * count, count, count, lanes)


@bare_kernel
def _rollout(machine: int, body: Array, results: Array, r: Array, u: Array, states: Array, y: Array) -> None:
    (windows, steps, nu), nx, ny, zero = u.shape, states.shape[2], y.shape[2], np.intp(0)
    path, spare = (steps + 1) * nx, r.shape[0] - nx * LANES
    for batch in range((windows + LANES - 1) // LANES):
        first = batch * LANES
        lanes = LANES if first + LANES < windows else windows - first
        gather(r, zero, states, first * path, nx, path, lanes)
        for k in range(steps):
            gather(r, nx, u, (first * steps + k) * nu, nu, steps * nu, lanes)
            run(machine, body, r, lanes)
            _scatter(r, results, zero, states, first * path + (k + 1) * nx, nx, path, lanes)
            _scatter(r, results, nx, y, (first * steps + k) * ny, ny, steps * ny, lanes)
            # By way of the spare registers, as one state's next value may be another's present one.
            for i in range(nx):
                store(r, spare + i * LANES, load(r, get(results, i)))
            for i in range(nx):
                store(r, i * LANES, load(r, spare + i * LANES))
