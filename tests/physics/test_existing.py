"""A model from another library gives the values that this library gives."""

import math
import subprocess
import sys
import weakref

import casadi
import control
import numpy as np
import pytest
import scipy.signal
import sympy
from numpy.testing import assert_allclose

from graphaug import Baseline, InputError
from graphaug.expression.node import evaluate
from graphaug.physics.casadi_symbols import OPERATIONS
from graphaug.physics.existing.sympy_values import FUNCTIONS
from tests.physics.physics_cases import build, value

X, U = np.array([0.3, -0.7]), np.array([0.4])
NAMES = {"states": ["q", "w"], "inputs": ["force"], "outputs": ["q"], "parameters": {"k": 4.0, "c": 0.5}}
q, w, force, k, c, t = sympy.symbols("q w force k c t")
RATES = [w, force - k * sympy.sin(q) - c * w]
Q, FORCE = sympy.Function("q")(t), sympy.Function("force")(t)
x_, u_, p_, t_ = casadi.SX.sym("x", 2), casadi.SX.sym("u"), casadi.SX.sym("p", 2), casadi.SX.sym("t")
RATES_ = casadi.vertcat(x_[1], u_ - p_[0] * casadi.sin(x_[0]) - p_[1] * x_[1])
F = casadi.Function("F", [x_, u_, p_], [RATES_])


def in_mx():
    arguments = [casadi.MX.sym(name, size) for name, size in zip("xup", (2, 1, 2), strict=True)]
    return casadi.Function("G", arguments, [F(*arguments)])


def for_solve_ivp(t, x, k, force, c, unused=3):
    rates = np.zeros(2)
    rates[0], rates[1] = x[1], force(t) - k * np.sin(x[0]) - c * x[1]
    return rates


def for_odeint(x, t, push, constants):
    k, c = constants
    return [x[1], push - k * np.sin(x[0]) - c * x[1] + 0 * t]


def for_control(t, x, u, params):
    return np.array([x[1], u[0] - params.get("k", 1) * np.sin(x[0]) - params["c"] * params["table"][0] * x[1]])


def mixed(x, u, p):
    angle, speed = x
    rates = np.zeros(2)
    rates[0] = (casadi.DM([[0, 1]]) @ x)[0]
    rates[1] = np.where(casadi.fabs(angle) < 9, u[0] - casadi.sin(angle) * p.k, 0.0) - p.c * casadi.fmin(speed, 9)
    return rates


def pendulum_system(update=for_control, **options):
    labels = {role: NAMES[role] for role in ("states", "inputs", "outputs")}
    return control.nlsys(update, lambda t, x, u, _: x[:1], params={"k": 4, "c": 0.5, "table": [1]}, **labels | options)


def plain(f):
    return Baseline.continuous(f, lambda x, u, p: x[0], **NAMES)


PENDULUMS = {
    "sympy mapping": lambda: Baseline.from_sympy(
        {q: RATES[0], w: RATES[1]}, {"q": q}, inputs=[force], parameters={k: 4, c: 0.5}, bounds={k: (0, None)}
    ),
    "sympy matrix": lambda: Baseline.from_sympy(sympy.Matrix(RATES), **NAMES),
    "sympy equation": lambda: Baseline.from_sympy(
        sympy.Eq(2 * Q.diff(t, 2) + 2 * c * Q.diff(t), 2 * (FORCE - k * sympy.sin(Q))),
        [Q],
        inputs=[FORCE],
        parameters=NAMES["parameters"],
    ),
    "casadi": lambda: Baseline.from_casadi(F, **NAMES),
    "casadi mx": lambda: Baseline.from_casadi(in_mx(), casadi.Function("H", [x_], [x_[0]]), **NAMES),
    "casadi named": lambda: Baseline.from_casadi(
        casadi.Function("F", [t_, p_, x_, u_], [RATES_, x_[0]], list("tpxu"), ["ode", "y"]),
        **NAMES | {"outputs": ["y"]},
    ),
    "casadi as f": lambda: plain(F),
    "casadi called": lambda: plain(lambda x, u, p: F(x, u, casadi.vertcat(*p))),
    "casadi operations": lambda: plain(
        lambda x, u, p: casadi.vertcat(x[1], u[0] - p.k * casadi.sin(x[0]) - p.c * x[1])
    ),
    "casadi with numpy": lambda: plain(mixed),
    "control": lambda: Baseline.from_control(pendulum_system()),
    "solve_ivp": lambda: Baseline.from_scipy(for_solve_ivp, **NAMES),
    "odeint": lambda: Baseline.from_scipy(for_odeint, lambda x, t, *_: x[0], args=["force", ["k", "c"]], **NAMES),
}


@pytest.mark.parametrize("name", PENDULUMS)
def test_a_pendulum_arrives_with_its_parameters_free(name):
    baseline = PENDULUMS[name]()
    assert baseline.signals.continuous and baseline.signals.inputs == ("force",) and baseline.signals.states[0] == "q"
    assert {p.name: p.nominal for p in baseline.estimated} == NAMES["parameters"]
    assert_allclose(value(baseline, X, U), [-0.7, 0.4 - 4 * math.sin(0.3) + 0.35])
    assert_allclose(value(baseline, X, U, "h"), [0.3])
    assert {"k", "c"} <= {place.name for place in baseline.signals.places}


def test_sympy_equations_with_a_mass_matrix_and_a_measured_acceleration():
    a, b = sympy.Function("a")(t), sympy.Function("b")(t)
    equations = [
        3 * a.diff(t, 2) + sympy.cos(b) * b.diff(t, 2) - FORCE,
        sympy.cos(b) * a.diff(t, 2) + b.diff(t, 2) + k * sympy.sin(b),
    ]
    baseline = Baseline.from_sympy(equations, {"felt": b.diff(t, 2)}, inputs=[FORCE], parameters={k: 2})
    assert baseline.signals.states == ("a", "a_dot", "b", "b_dot")
    fast = np.linalg.solve([[3, math.cos(3)], [math.cos(3), 1]], [0.4, -2 * math.sin(3)])
    assert_allclose(value(baseline, [1, 2, 3, 4], U), [2, fast[0], 4, fast[1]])
    assert_allclose(value(baseline, [1, 2, 3, 4], U, "h"), fast[1:])


def test_every_sympy_function_has_sympys_value():
    special = {"acosh": sympy.acosh(q + 1), "Pow": q**w - 1 / q**2 - w / (3 * q)}
    special |= {name: getattr(sympy, name)(q, w) for name in ("atan2", "Mod", "Min", "Max")}
    conditions = [q < w, q <= w, q > w, q >= w, sympy.Eq(q, w), sympy.Ne(q, w), (q > 0) & (w > 0), (q > 0) | (w > 0)]
    formulas = [sympy.Piecewise((q, condition), (w, True)) for condition in [*conditions, ~conditions[-1]]]
    for name in FUNCTIONS:
        if name in special or isinstance(getattr(sympy, name, None), sympy.FunctionClass):
            formulas += [] if name in ("And", "Or", "Not", "ITE") else [special.get(name) or getattr(sympy, name)(q)]
    baseline = Baseline.from_sympy({q: q, w: w}, {f"y{i}": y for i, y in enumerate(formulas)}, continuous=False)
    assert not baseline.signals.continuous
    assert_allclose(value(baseline, X, (), "h"), [float(y.subs({q: 0.3, w: -0.7})) for y in formulas], rtol=1e-12)


BINARY = "add sub mul div pow constpow fmod remainder copysign hypot atan2 fmin fmax lt le eq ne and or if_else_zero"


@pytest.mark.parametrize("name", sorted(set(OPERATIONS) - {"assign"}))
def test_every_casadi_operation_has_casadis_value(name):
    code = getattr(casadi, f"OP_{name.upper()}")
    result = casadi.SX.binary(code, x_[0], x_[1]) if name in BINARY.split() else casadi.SX.unary(code, x_[0])
    function = casadi.Function("G", [x_], [casadi.vertcat(result, casadi.SX(1, 1))])
    baseline = build(lambda x, u, p: function(x))
    for point in ([0.3, -0.7], [1.9, 0.5], [0.0, 2.0]):
        assert_allclose(value(baseline, point, U), function(point).full().ravel(), rtol=1e-12)


def test_what_casadi_is_handed_outlives_the_hook_that_made_it():
    """CasADi 3.7 keeps no reference to it."""
    alive = []

    def f(x, u, p):
        if hasattr(x, "__SX__"):
            references = [weakref.ref(argument.__SX__()) for argument in (x, p)]
            alive.extend(reference() is not None for reference in references)
        return x

    build(f)
    assert alive == [True, True]


def test_a_casadi_matrix_keeps_its_rows_and_columns():
    def f(x, u, p):
        return (x[1] * casadi.blockcat([[x[0], 2], [u[0], x[1]]]))[0, :]

    assert_allclose(value(build(f), X, U), [-0.21, -1.4])


def test_joined_control_systems_give_controls_values():
    limit = control.nlsys(
        None,
        lambda t, x, u, p: np.tanh(p["gain"] * (u[0] - u[1])),
        params={"gain": 2.0},
        inputs=["wish", "q"],
        outputs=["drive"],
    )
    lag = control.ss(-2, 2, 1, 0.1, inputs="drive", outputs="force")
    loop = control.interconnect([lag, pendulum_system(), limit], inputs="wish", outputs=["q", "force"])
    baseline, state = Baseline.from_control(loop), [0.2, *X]
    assert {p.name for p in baseline.parameters} == {"k", "c", "gain"}
    assert_allclose(value(baseline, state, U), loop.dynamics(0, state, U))
    assert_allclose(value(baseline, state, U, "h"), loop.output(0, state, U))


def test_a_control_system_without_names_or_an_output_function():
    baseline = Baseline.from_control(control.nlsys(lambda t, x, u, p: x * u[0], states=2, inputs=1, dt=0.1))
    assert not baseline.signals.continuous and baseline.signals.outputs == baseline.signals.states == ("x1", "x2")
    assert_allclose(value(baseline, X, U), 0.4 * X)


@pytest.mark.parametrize("make", [Baseline.from_control, Baseline.linear])
@pytest.mark.parametrize(
    ("system", "continuous"),
    [
        (control.tf([2], [1, 3]), True),
        (control.ss(-3, 1, 2, 0, 0.1), False),
        (scipy.signal.lti([2], [1, 3]), True),
        (scipy.signal.dlti([2], [1, 3]), False),
    ],
)
def test_a_linear_system(make, system, continuous):
    baseline = make(system, inputs=["force"], estimate=["A"])
    assert baseline.signals.continuous == continuous and baseline.signals.inputs == ("force",)
    assert [(p.name, p.nominal) for p in baseline.estimated] == [("A[0,0]", -3.0)]
    assert_allclose(value(baseline, value(baseline, [0.0], [1.0]), [0.0], "h"), [2.0])


def looped():
    echo = control.nlsys(None, lambda t, x, u, p: np.sin(u[0] + u[1]), inputs=["wish", "force"], outputs=["force"])
    return control.interconnect([pendulum_system(), echo], inputs="wish", outputs="q")


TABLE = casadi.interpolant("table", "linear", [[0, 1]], [2, 3])
REFUSED = [
    (lambda: Baseline.from_scipy(lambda t, x: x if t > 5 else -x, **NAMES), r"np\.where"),
    (lambda: Baseline.from_scipy(lambda t, x: x * math.sin(t), **NAMES), r"np\.sin"),
    (lambda: plain(lambda t, x: x), "from_scipy"),
    (lambda: plain(lambda t, x, u, p: x), "from_scipy"),
    (lambda: Baseline.from_scipy(lambda t, x: x if x[0] > 5 else -x, **NAMES), r"(?s)test_existing.py.*np\.where"),
    (lambda: Baseline.from_scipy(lambda t, x, force: x * force(t - 1), **NAMES), "at the time t only"),
    (lambda: Baseline.from_scipy(lambda t, x, mass: x, **NAMES), '"mass" is neither'),
    (lambda: Baseline.from_scipy(for_odeint, args=["push"], **NAMES), "args has 'push'"),
    (lambda: Baseline.from_scipy(for_solve_ivp, **NAMES | {"outputs": ["y"]}), "not one of the states"),
    (lambda: Baseline.from_scipy(for_solve_ivp, **NAMES | {"states": None, "outputs": None}), "states is empty"),
    (lambda: Baseline.from_scipy(3, **NAMES), "takes a function"),
    (lambda: Baseline.from_sympy([w, sympy.Symbol("m")], **NAMES), 'hold "m"'),
    (lambda: Baseline.from_sympy([w, sympy.erf(q)], **NAMES), r"erf\(q\) cannot"),
    (lambda: Baseline.from_sympy([w, sympy.I * q], **NAMES), "real numbers"),
    (lambda: Baseline.from_sympy([w, sympy.Function("k")(q)], **NAMES), r"k\(q\) cannot"),
    (lambda: Baseline.from_sympy([w, "q + 1"], **NAMES), "SymPy expressions"),
    (lambda: Baseline.from_sympy([w], **NAMES), "1 formulas"),
    (lambda: Baseline.from_sympy({q: w}, **NAMES), "equations are for q"),
    (lambda: Baseline.from_sympy([Q.diff(t) ** 2 - Q], [Q]), "not linear"),
    (lambda: Baseline.from_sympy([sympy.Eq(Q.diff(t), FORCE.diff(t))], [Q]), "1 equations"),
    (lambda: Baseline.from_casadi(RATES_, **NAMES), "takes a casadi.Function"),
    (lambda: Baseline.from_casadi(F, **NAMES | {"parameters": {"k": 1.0}}), "has 2 entries"),
    (lambda: Baseline.from_control(looped()), "algebraic loop"),
    (lambda: Baseline.from_control(control.tf([1, 0, 0], [1, 1])), "no state-space form"),
    (lambda: Baseline.from_control("plant"), "from_control takes"),
    (lambda: plain(lambda x, u, p: F(x, u, [*p])), "Join signals with casadi.vertcat"),
    (lambda: plain(lambda x, u, p: casadi.erf(x)), "erf cannot be traced"),
    (lambda: plain(lambda x, u, p: [TABLE(x[0]), x[1]]), "interpolant"),
    (lambda: plain(lambda x, u, p: x * t_), "symbol t has no value"),
    (lambda: plain(lambda x, u, p: x * casadi.MX.sym("m")), "MX"),
    (lambda: plain(lambda x, u, p: [math.exp(casadi.sin(x[0])), x[1]]), "plain number"),
]


@pytest.mark.parametrize(("make", "message"), REFUSED)
def test_a_model_that_cannot_be_brought_is_refused_with_the_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()


FOREIGN = """
import casadi, decimal, fractions, scipy.sparse, sympy
from graphaug import Baseline, InputError
calls = [casadi.sin, casadi.DM, casadi.MX, casadi.SX, casadi.vertcat, casadi.MX.sym("m").__mul__,
         casadi.Sparsity.dense, sympy.sin, sympy.Matrix, sympy.Symbol("s").__mul__, scipy.sparse.csr_array,
         decimal.Decimal, fractions.Fraction]
for call in calls:
    for argument in (lambda x: x, lambda x: x[0], lambda x: x[0].item(), lambda x: [*x], lambda x: x.tolist()):
        try:
            Baseline.discrete(lambda x, u, p: call(argument(x)), lambda x, u, p: x, states=["a"], outputs=["a"])
        except InputError:
            pass
"""


def test_no_foreign_object_in_the_physics_ends_python():
    done = subprocess.run([sys.executable, "-c", FOREIGN], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "make",
    [
        lambda: Baseline.from_sympy([q * t, w * t], **NAMES),
        lambda: Baseline.from_scipy(lambda t, x: x * t, **NAMES),
        lambda: Baseline.from_control(pendulum_system(lambda t, x, u, p: x * t)),
        lambda: Baseline.from_casadi(casadi.Function("F", [t_, x_], [x_ * t_], ["t", "x"], ["f"]), **NAMES),
    ],
)
def test_a_model_may_depend_on_the_time(make):
    assert evaluate(make().f, {"x": [2.0, 3.0], "t": [5.0]}) == [10.0, 15.0]
