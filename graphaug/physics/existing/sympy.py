"""A model as SymPy equations. Symbols, and functions of time such as q(t), are known by their names."""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from graphaug.errors import InputError
from graphaug.physics.checks import name_list
from graphaug.physics.existing.adapted import Adapted, Existing, measured_states
from graphaug.physics.existing.sympy_values import value_of
from graphaug.physics.traced import Traced


def from_sympy(f: Any, h: Any, continuous: bool, keywords: dict[str, Any]) -> Existing:
    import sympy

    keywords = {"states": None, "outputs": None} | {key: _named(key, given) for key, given in keywords.items()}
    inputs, parameters = name_list(keywords.get("inputs"), "inputs"), keywords.get("parameters")
    declared = {*inputs, *(parameters if isinstance(parameters, Mapping) else ())}
    f = f if isinstance(f, Mapping) else _listed(f)
    if not isinstance(f, Mapping) and any(isinstance(entry, sympy.Eq) or entry.has(sympy.Derivative) for entry in f):
        if not continuous:
            raise InputError("Differential equations are continuous. For a discrete model give {state: next value}.")
        rates, mass, unknowns = _first_order(f, declared)
    else:
        rates, mass, unknowns = f, None, []
    keywords["states"], in_order = _ordered(rates, keywords["states"], "states")
    outputs = None
    if h is not None:
        keywords["outputs"], outputs = _ordered(
            h if isinstance(h, Mapping) else _listed(h), keywords["outputs"], "outputs"
        )

    states = name_list(keywords["states"], "states")

    def adapted(formulas: Sequence[Any]) -> Adapted:
        formulas = [_plain(formula, {*states, *declared}) for formula in formulas]
        used = {symbol.name for formula in formulas for symbol in formula.free_symbols}

        def timed(x: Any, u: Any, p: Any, t: Any) -> Any:
            if twice := [name for name in (*states, *inputs) if name in vars(p)]:
                raise InputError(f'"{twice[0]}" is both a signal and a parameter. Rename one of them.')
            values = {"t": t, **vars(p), **dict(zip(states, x, strict=True)), **dict(zip(inputs, u, strict=True))}
            known: dict[Any, Any] = {}
            if mass is not None and used & set(unknowns):
                rows = [[value_of(entry, values, known) for entry in row] for row in mass]
                values |= dict(zip(unknowns, _solved(rows, x), strict=True))
            return [value_of(formula, values, known) for formula in formulas]

        return Adapted(timed)

    return Existing(
        adapted(in_order), measured_states(keywords) if outputs is None else adapted(outputs), continuous, keywords
    )


def _solved(rows: list[list[Any]], like: Any) -> Any:
    """The solution of the linear equations whose right-hand sides end their `rows`."""
    table: Any = Traced(rows) if isinstance(like, Traced) else np.array(rows, dtype=float)
    return np.linalg.solve(table[:, :-1], table[:, -1])


def _name(symbol: Any) -> Any:
    """q for the symbol q and for q(t), and q_dot for its derivative. Anything else stays, to be refused as a name."""
    if getattr(symbol, "is_Derivative", False) and isinstance(inner := _name(symbol.expr), str):
        return f"{inner}_{'d' * (symbol.derivative_count - 1)}dot"
    return getattr(symbol, "name", symbol)


def _named(keyword: str, given: Any) -> Any:
    if isinstance(given, Mapping):
        return {_name(key): value for key, value in given.items()}
    listed = keyword in ("states", "inputs", "outputs", "fixed", "nonnegative", "angles") and isinstance(
        given, list | tuple
    )
    return [_name(entry) for entry in given] if listed or getattr(given, "is_Matrix", False) else given


def _formula(given: Any) -> Any:
    import sympy

    try:
        formula = sympy.sympify(given, strict=True)  # strict, because SymPy reads text by running it
    except sympy.SympifyError:
        formula = None
    if not isinstance(formula, sympy.Expr | sympy.Eq) or formula.is_Matrix:
        raise InputError(f"from_sympy takes SymPy expressions and equations, one for each signal, not {given!r:.60}.")
    return formula


def _listed(given: Any) -> list[Any]:
    many = isinstance(given, list | tuple) or getattr(given, "is_Matrix", False)
    return [_formula(entry) for entry in (given if many else [given])]


def _ordered(formulas: Any, names: Any, role: str) -> tuple[list[str], list[Any]]:
    """The names and their formulas, from a mapping or from a list in the order of `names`."""
    if not isinstance(formulas, Mapping):
        if names is None and role == "outputs" and all(isinstance(_name(entry), str) for entry in formulas):
            names = [_name(entry) for entry in formulas]
        if len(name_list(names, role)) != len(formulas):
            raise InputError(f"There are {len(formulas)} formulas for the {role}. Name one for each:  {role}=[a, b]")
        return names, formulas
    by_name = dict(zip(name_list([_name(key) for key in formulas], role), formulas.values(), strict=True))
    names = list(by_name) if names is None else name_list(names, role)
    if set(names) != set(by_name):
        raise InputError(f"The equations are for {', '.join(by_name)}, but {role} names {', '.join(names)}.")
    return names, [_formula(by_name[name]) for name in names]


def _plain(formula: Any, not_time: Collection[str]) -> Any:
    """`formula` with a symbol for each function of time, and for each derivative of one."""
    import sympy
    from sympy.core.function import AppliedUndef

    if formula.has(sympy.Derivative):
        formula = formula.doit()
    signals = {call for call in formula.atoms(AppliedUndef) if len(call.args) == 1 and call.args[0].is_Symbol}
    signals = {call for call in signals if call.args[0].name not in not_time}
    signals |= {rate for rate in formula.atoms(sympy.Derivative) if rate.expr in signals}
    return formula.xreplace({signal: sympy.Symbol(_name(signal)) for signal in signals})


def _first_order(
    equations: Sequence[Any], declared: Collection[str]
) -> tuple[dict[str, Any], list[list[Any]], list[str]]:
    """Each state's rate, and the linear equations for the highest derivatives, with the names of those."""
    import sympy

    residuals = [(entry.lhs - entry.rhs if isinstance(entry, sympy.Eq) else entry).doit() for entry in equations]
    orders: dict[Any, int] = {}
    for residual in residuals:
        # The highest first, so that the states come in the order of their own equations.
        for rate in sorted(residual.atoms(sympy.Derivative), key=lambda rate: (-rate.derivative_count, str(rate))):
            orders[rate.expr] = max(orders.get(rate.expr, 0), rate.derivative_count)
    if len(orders) != len(residuals) or not all(isinstance(_name(q), str) and len(q.args) == 1 for q in orders):
        raise InputError(
            f"There are {len(residuals)} equations, with derivatives of {', '.join(map(str, orders)) or 'nothing'}. "
            "Give one for each function of time that has a derivative, and substitute those that have none."
        )
    chains = [[_name(q.diff(q.args[0], k)) for k in range(order + 1)] for q, order in orders.items()]
    highest = [sympy.Symbol(chain[-1]) for chain in chains]
    plain = sympy.Matrix([_plain(residual, declared) for residual in residuals])
    mass = plain.jacobian(highest)
    if mass.has(*highest):
        raise InputError("The equations are not linear in their highest derivatives. Solve for those first.")
    rates = {state: sympy.Symbol(rate) for chain in chains for state, rate in pairwise(chain)}
    forces = -plain.xreplace(dict.fromkeys(highest, sympy.S.Zero))
    return rates, mass.row_join(forces).tolist(), [symbol.name for symbol in highest]
