import platform
import re

import mpmath
import numpy as np
import pytest
from llvmlite import binding, ir

from graphaug.compiled import kernels
from graphaug.compiled.interpreter import write_interpreter
from graphaug.compiled.program import Program
from graphaug.compiled.sensitivity import Sensitivity
from graphaug.compiled.warm_up import Compiler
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
    slopes = run(program, program.differentiate(guarded)[:, 0], np.array([[-1.0], [4.0]]))
    np.testing.assert_allclose(slopes, [[2.0, 1.0], [3.0, 1.25]])


def applied(op, *columns):
    program = Program(len(columns), 0, 0)
    return run(program, program.add([apply(op, *variables("x", len(columns)))]), np.column_stack(columns))[:, 0]


def sizes(rng, lowest, highest, count=400):
    return 10 ** rng.uniform(lowest, highest, count)


def signed(rng, lowest, highest):
    return sizes(rng, lowest, highest) * rng.choice([-1, 1], 400)


def angles(rng):
    return [np.hstack([signed(rng, -3, 1), signed(rng, -20, 15), np.round(signed(rng, 0, 9)) * (np.pi / 2)])]


ARGUMENTS = {
    "exp": lambda rng: [np.hstack([signed(rng, -20, 2), rng.uniform(-708, 709.7, 400)])],
    "log": lambda rng: [np.hstack([sizes(rng, -320, 308), sizes(rng, -1, 1), 1 + signed(rng, -16, -1)])],
    "log1p": lambda rng: [np.hstack([signed(rng, -30, 0), sizes(rng, -1, 300), sizes(rng, -15, 0) - 1])],
    "sin": angles,
    "cos": angles,
    "pow": lambda rng: [
        np.hstack([sizes(rng, -0.3, 0.3), sizes(rng, -9, 9), sizes(rng, -300, 300)]),
        np.hstack([rng.uniform(-40, 40, 400), rng.uniform(-32, 32, 400), rng.uniform(-1, 1, 400)]),
    ],
}


@pytest.mark.parametrize("op", ARGUMENTS)
def test_elementary_functions_are_right_to_two_units_in_the_last_place(op):
    columns = ARGUMENTS[op](np.random.default_rng(0))
    exact = getattr(mpmath, "power" if op == "pow" else op)
    with mpmath.workprec(120):
        pairs = zip(applied(op, *columns).tolist(), np.column_stack(columns).tolist(), strict=True)
        assert max(abs(got - exact(*point)) / np.spacing(abs(got)) for got, point in pairs) < 2


@pytest.mark.parametrize("op", [*ARGUMENTS, "sign", "floor"])
def test_special_values_are_the_c_librarys(op):
    special = np.array([0.0, 5e-324, 1e-308, 0.5, 1.0, 2.0, 3.0, 709.5, 745.0, 746.0, 1e22, 1e308, np.inf, np.nan])
    columns = [grid.ravel() for grid in np.meshgrid(*[np.hstack([special, -special])] * OPERATIONS[op].arity)]
    got = applied(op, *columns)
    with np.errstate(all="ignore"):
        expected = OPERATIONS[op].numpy(*columns)
    np.testing.assert_allclose(got, expected, rtol=1e-15)
    np.testing.assert_array_equal(np.signbit(got[got == 0]), np.signbit(expected[got == 0]))


def test_a_result_does_not_depend_on_the_other_lanes():
    ordinary = np.random.default_rng(0).normal(size=64)
    mixed = np.where(np.arange(64) % 4, ordinary, 1e300)
    np.testing.assert_array_equal(applied("sin", mixed)[1::4], applied("sin", ordinary)[1::4])
    np.testing.assert_array_equal(applied("sin", ordinary[:3]), applied("sin", ordinary)[:3])


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="needs LLVM's x86 target")
def test_a_processor_with_wider_registers_gets_them():
    module, index = ir.Module(), ir.IntType(64)
    kind = ir.FunctionType(ir.VoidType(), [ir.IntType(32).as_pointer(), ir.DoubleType().as_pointer(), index])
    function = ir.Function(module, kind, "interpret")
    builder = ir.IRBuilder(function.append_basic_block())
    write_interpreter(builder, *function.args)
    builder.ret_void()
    Compiler().finish()  # This starts LLVM.
    machine = binding.Target.from_default_triple().create_target_machine(cpu="skylake-avx512", opt=1)
    assert re.search(r"vfmadd\w+pd\s.*zmm", machine.emit_assembly(binding.parse_assembly(str(module))))


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize(("nx", "ny", "count"), [(1, 1, 0), (3, 2, 4), (2, 3, 15), (5, 1, 30), (19, 4, 110)])
def test_the_jacobian_is_the_recursion_at_any_width(nx, ny, count, single):
    rng = np.random.default_rng(0)
    a, b = (rng.normal(size=(nx + ny, n)) * (rng.random((nx + ny, n)) < 0.6) / nx for n in (nx, count))
    x, (u,), p = variables("x", nx), variables("u", 1), variables("p", count)
    terms = [apply("sin", state) for state in x] + [u * weight for weight in p]
    roots = [sum((w * term for w, term in zip(row, terms, strict=True)), u) for row in np.hstack([a, b]).tolist()]
    program = Program(nx, 1, count)
    slopes = program.differentiate(roots)
    states, inputs = rng.normal(size=(2, 38, nx)), rng.normal(size=(2, 37, 1))
    got = Sensitivity(program, slopes[:, :nx], slopes[:, nx + 1 :], 2)(np.ones(count), states, inputs, single)
    s = np.tile(np.eye(nx, nx + count), (2, 1, 1))
    for k in range(37):
        both = (a * np.cos(states[:, k, None])) @ s + np.pad(b, ((0, 0), (nx, 0))) * inputs[:, k, None]
        np.testing.assert_allclose(got[:, k, :, : nx + count], both[:, nx:], atol=1e-4 if single else 1e-12)
        s = both[:, :nx]
    assert not got[..., nx + count :].any()
