"""The user's first-principles model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

from graphaug.errors import InputError
from graphaug.expression.node import Node, topological
from graphaug.expression.serial import graph_from_json, graph_to_json, number_from_json, number_to_json
from graphaug.physics import checks, matrices
from graphaug.physics.equations import Equations
from graphaug.physics.existing import casadi, control, scipy, sympy
from graphaug.physics.existing.adapted import Existing
from graphaug.physics.parameters import Parameter
from graphaug.physics.pattern import signals_of
from graphaug.physics.places import named_nodes
from graphaug.physics.tracing import trace_both
from graphaug.physics.untraced import Untraced
from graphaug.signals import Signals

__all__ = ["Baseline", "Parameter"]

FORMAT = 1

Function = Callable[..., Any]
Bounds = Mapping[str, tuple[float | None, float | None]]


@dataclass(frozen=True, eq=False, repr=False)
class Baseline:
    """A first-principles model. Make one with `continuous`, `discrete`, `linear` or one of the `from_` methods.

    `f` (the derivative or the next state) and `h` are graphs over the variables "x", "u", "p" (all parameters) and "t".
    Physics that runs in torch but cannot be traced has empty graphs, and its two functions in `untraced`.
    `substeps` is None where the trainer may choose. Training sets `per_record`, the parameters that differ between
    its records, and `members`, the number of those records.
    """

    signals: Signals
    parameters: tuple[Parameter, ...]
    f: tuple[Node, ...]
    h: tuple[Node, ...]
    initial_state: tuple[float, ...] | None = None
    substeps: int | None = None
    untraced: Untraced | None = None
    nonnegative: tuple[str, ...] = ()
    angles: tuple[str, ...] = ()
    per_record: tuple[str, ...] = ()
    members: int = 0
    delay: tuple[tuple[str, float], ...] = ()
    hold: tuple[tuple[str, str], ...] = ()

    @cached_property
    def estimated(self) -> tuple[Parameter, ...]:
        """Those that are not fixed, and then each record's deviation in each parameter of `per_record`."""
        deviations = (
            Parameter(f"{name} in record {i + 1}", 0.0) for name in self.per_record for i in range(self.members)
        )
        return (*(parameter for parameter in self.parameters if not parameter.fixed), *deviations)

    @cached_property
    def time_name(self) -> str | None:
        """What the equations call the time, if they read it."""
        if not any(node.op == "var" and node.value[0] == "t" for node in topological([*self.f, *self.h])):
            return None
        names = checks.Names(self.signals.states, self.signals.inputs, self.signals.outputs)
        return checks.time_name(names, [parameter.name for parameter in self.parameters])

    @cached_property
    def place_names(self) -> dict[Node, str]:
        """The name of each node of `f` and `h` that is one of `signals.places`."""
        names = checks.Names(self.signals.states, self.signals.inputs, self.signals.outputs)
        return named_nodes(names, [parameter.name for parameter in self.parameters], [*self.f, *self.h])

    @staticmethod
    def continuous(
        f: Function,
        h: Function,
        *,
        states: Sequence[str],
        inputs: Sequence[str] = (),
        outputs: Sequence[str],
        parameters: Mapping[str, Any] | None = None,
        fixed: Sequence[str] = (),
        bounds: Bounds | None = None,
        initial_state: Sequence[float] | None = None,
        substeps: int | None = None,
        nonnegative: Sequence[str] = (),
        angles: Sequence[str] = (),
    ) -> Baseline:
        """dx/dt = f(x, u, p) and y = h(x, u, p), integrated by `substeps` RK4 steps a sample with the input held.

        `f` and `h` are plain NumPy or torch functions of x (states,), u (inputs,) and `p.name`; a fourth argument is
        the record's time. `parameters` gives the nominal values, numbers or arrays. All are estimated but those in
        `fixed`, within `bounds` of the form {name: (low, high)}. The states in `nonnegative` never go below zero, and
        the outputs in `angles` are logged modulo 2 pi.
        """
        names = checks.signal_names(states, inputs, outputs)
        declared = checks.parameter_list(parameters, fixed, bounds)
        return _traced(f, h, names, True, declared, parameters)._with_options(
            initial_state, substeps, nonnegative, angles
        )

    @staticmethod
    def discrete(
        f: Function,
        h: Function,
        *,
        states: Sequence[str],
        inputs: Sequence[str] = (),
        outputs: Sequence[str],
        parameters: Mapping[str, Any] | None = None,
        fixed: Sequence[str] = (),
        bounds: Bounds | None = None,
        initial_state: Sequence[float] | None = None,
        substeps: None = None,
        nonnegative: Sequence[str] = (),
        angles: Sequence[str] = (),
    ) -> Baseline:
        """x[k+1] = f(x[k], u[k], p) and y[k] = h(x[k], u[k], p). The arguments are those of `Baseline.continuous`."""
        names = checks.signal_names(states, inputs, outputs)
        declared = checks.parameter_list(parameters, fixed, bounds)
        return _traced(f, h, names, False, declared, parameters)._with_options(
            initial_state, substeps, nonnegative, angles
        )

    @staticmethod
    def linear(
        A: Any,
        B: Any = None,
        C: Any = None,
        D: Any = None,
        *,
        continuous: bool = False,
        states: Sequence[str] | None = None,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
        estimate: bool | Sequence[str] = False,
        fixed: Sequence[str] = (),
        bounds: Bounds | None = None,
        initial_state: Sequence[float] | None = None,
        substeps: int | None = None,
        nonnegative: Sequence[str] = (),
        angles: Sequence[str] = (),
    ) -> Baseline:
        """x[k+1] = A x + B u, or dx/dt if `continuous`, and y = C x + D u.

        The entries are constants unless `estimate` makes them parameters: True for all that are not zero, or a list of
        matrices and entries such as ["B", "A[1,0]"]. `fixed` and `bounds` name entries in the same way.
        In place of the matrices, `A` may be a linear system of python-control or of scipy.signal.
        """
        if B is None and C is None and control.is_linear(A):
            (A, B, C, D), continuous, (states, inputs, outputs) = control.linear_parts(A, states, inputs, outputs)
        system = matrices.state_space(A, B, C, D)
        names = matrices.matrix_names(system, states, inputs, outputs)
        nominal = matrices.estimated_entries(system, estimate)
        declared = checks.parameter_list(nominal, fixed, bounds)
        f, h = matrices.linear_graphs(system, list(nominal))
        baseline = Baseline(signals_of(names, bool(continuous), f, h, declared), declared, f, h)
        return baseline._with_options(initial_state, substeps, nonnegative, angles)

    @staticmethod
    def from_sympy(f: Any, h: Any = None, *, continuous: bool = True, **keywords: Any) -> Baseline:
        """`f` is {state: rate}, differential equations, or rates in the order of `states`. `h` is {output: formula}.

        The keywords are those of `Baseline.continuous`, in which a symbol may stand for its name.
        """
        return _brought(sympy.from_sympy(f, h, continuous, keywords))

    @staticmethod
    def from_casadi(f: Any, h: Any = None, *, continuous: bool = True, **keywords: Any) -> Baseline:
        """`f` and `h` are CasADi functions of (x, u, p). The keywords are those of `Baseline.continuous`."""
        return _brought(casadi.from_casadi(f, h, continuous, keywords))

    @staticmethod
    def from_control(system: Any, **keywords: Any) -> Baseline:
        """A python-control system. The keywords are those of `Baseline.continuous`, or of `Baseline.linear`."""
        if control.is_linear(system):
            return Baseline.linear(system, **keywords)
        return _brought(control.from_control(system, keywords))

    @staticmethod
    def from_scipy(f: Any, h: Any = None, *, args: Sequence[Any] | None = None, **keywords: Any) -> Baseline:
        """`f(t, x, *args)` as `solve_ivp` takes it. Each further argument is the input or parameter of its name.

        Otherwise `args` names them, with a list for a vector. The keywords are those of `Baseline.continuous`.
        """
        return _brought(scipy.from_scipy(f, h, args, keywords))

    def with_timing(
        self, *, delay: Mapping[str, float] | None = None, hold: Mapping[str, str] | None = None
    ) -> Baseline:
        """With inputs that act late by {name: time}, or are {name: "linear" or "smooth"} between samples.

        The data's own `delay` and `hold` go before these.
        """
        late, courses = checks.input_timing(delay, hold, self.signals.inputs)
        return replace(self, delay=late, hold=courses)

    def _with_options(self, initial_state: Any, substeps: Any, nonnegative: Any, angles: Any) -> Baseline:
        return replace(
            self,
            initial_state=checks.initial_values(initial_state, self.signals.states),
            substeps=checks.substep_count(substeps, self.signals.continuous),
            nonnegative=checks.chosen_signals(nonnegative, "nonnegative", self.signals.states, "states"),
            angles=checks.chosen_signals(angles, "angles", self.signals.outputs, "outputs"),
        )

    def to_json(self) -> dict[str, Any]:
        """Plain data with no code in it. A baseline that is not traced has null for its two graphs."""
        options = {name: list(getattr(self, name)) for name in ("nonnegative", "angles", "per_record")}
        others = {"members": self.members, "delay": dict(self.delay), "hold": dict(self.hold)}
        return {
            "format": FORMAT,
            "continuous": self.signals.continuous,
            **{role: list(getattr(self.signals, role)) for role in checks.Names._fields},
            "parameters": [
                {**asdict(p), "low": number_to_json(p.low), "high": number_to_json(p.high)} for p in self.parameters
            ],
            "initial_state": None if self.initial_state is None else list(self.initial_state),
            "substeps": self.substeps,
            "f": None if self.untraced else graph_to_json(self.f),
            "h": None if self.untraced else graph_to_json(self.h),
            **{name: value for name, value in (options | others).items() if value},
        }

    @staticmethod
    def from_json(data: Any, original: Baseline | None = None) -> Baseline:
        """The baseline that `to_json` described. One that was not traced takes its functions from `original`."""
        if not isinstance(data, dict) or data.get("format") != FORMAT:
            raise InputError(f"The stored baseline is not in format {FORMAT}: it is damaged, or from a newer graphaug.")
        try:
            baseline = _stored(data)
        except (KeyError, TypeError, ValueError) as error:
            cause = f"it has no {error}." if isinstance(error, KeyError) else error
            raise InputError(f"The stored baseline is damaged: {cause}") from error
        if baseline.f:
            return baseline
        if original is None or original.untraced is None or _outline(original) != _outline(baseline):
            raise InputError(
                "This model's baseline could not be traced, so its code is not in the file. "
                "Give the baseline that it was trained with:  graphaug.load(path, baseline=baseline)"
            )
        return replace(baseline, signals=original.signals, untraced=original.untraced)

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle would recurse along a deep graph.
        if self.untraced is None:
            return Baseline.from_json, (self.to_json(),)
        return Baseline, tuple(getattr(self, each.name) for each in fields(self))

    def __repr__(self) -> str:
        roles = ", ".join(f"{role}={list(getattr(self.signals, role))}" for role in checks.Names._fields)
        nominal = {parameter.name: parameter.nominal for parameter in self.parameters}
        return f"<{'continuous' if self.signals.continuous else 'discrete'} Baseline: {roles}, parameters={nominal}>"


def _traced(
    f: Function, h: Function, names: checks.Names, continuous: bool, parameters: tuple[Parameter, ...], nominal: Any
) -> Baseline:
    shapes = checks.parameter_shapes(nominal)
    f_graph, h_graph, untraced = trace_both(
        Equations(f, "states", names, parameters, shapes), Equations(h, "outputs", names, parameters, shapes)
    )
    signals = signals_of(names, continuous, f_graph, h_graph, parameters)
    if untraced is None:
        return Baseline(signals, parameters, f_graph, h_graph)
    return Baseline(signals, parameters, (), (), untraced=untraced)


def _brought(model: Existing) -> Baseline:
    return (Baseline.continuous if model.continuous else Baseline.discrete)(model.f, model.h, **model.keywords)


def _stored(data: dict[str, Any]) -> Baseline:
    names = checks.signal_names(data["states"], data["inputs"], data["outputs"])
    rows = data["parameters"]
    checks.name_list([row["name"] for row in rows], "parameters")
    if not all(isinstance(flag, bool) for flag in (data["continuous"], *(row["fixed"] for row in rows))):
        raise InputError('"continuous" and "fixed" must be true or false.')
    parameters = checks.parameter_list(
        {row["name"]: number_from_json(row["nominal"]) for row in rows},
        [row["name"] for row in rows if row["fixed"]],
        {row["name"]: (number_from_json(row["low"]), number_from_json(row["high"])) for row in rows},
    )
    f: tuple[Node, ...] = ()
    h: tuple[Node, ...] = ()
    if data["f"] is not None or data["h"] is not None:
        sizes = {"x": len(names.states), "u": len(names.inputs), "p": len(parameters), "t": 1}
        f, h = (tuple(graph_from_json(data[key], sizes)) for key in "fh")
        if (len(f), len(h)) != (len(names.states), len(names.outputs)):
            raise InputError("its equations do not match its states and outputs.")
    baseline = Baseline(signals_of(names, data["continuous"], f, h, parameters), parameters, f, h)
    baseline = baseline._with_options(
        data["initial_state"], data["substeps"], data.get("nonnegative"), data.get("angles")
    ).with_timing(delay=data.get("delay"), hold=data.get("hold"))
    varied, members = checks.name_list(data.get("per_record"), "per_record"), data.get("members", 0)
    free, most = {parameter.name for parameter in baseline.estimated}, checks.MAX_ENTRIES // max(len(varied), 1)
    if not free.issuperset(varied) or type(members) is not int or not bool(varied) <= members <= most:
        raise InputError('"per_record" and "members" do not match its parameters.')
    return replace(baseline, per_record=varied, members=members)


def _outline(baseline: Baseline) -> tuple[Any, ...]:
    signals = baseline.signals
    return signals.states, signals.inputs, signals.outputs, signals.continuous, [p.name for p in baseline.parameters]
