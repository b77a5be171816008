"""A python-control system, or a linear one of scipy.signal."""

import re
import sys
from collections.abc import Callable
from numbers import Real
from typing import Any

from graphaug.errors import InputError
from graphaug.expression.serial import merged
from graphaug.physics.existing.adapted import Adapted, Existing
from graphaug.physics.mistakes import Untraceable
from graphaug.physics.traced import Traced

_ROLES = {"states": "x", "inputs": "u", "outputs": "y"}


def _is(system: Any, module: str, *kinds: str) -> bool:
    """No library is imported for this: whoever holds one of its systems has done so."""
    return isinstance(system, tuple(getattr(sys.modules.get(module), kind, ()) for kind in kinds))


def is_linear(system: Any) -> bool:
    return _is(system, "control", "StateSpace", "TransferFunction") or _is(system, "scipy.signal", "lti", "dlti")


def linear_parts(system: Any, *names: Any) -> tuple[tuple[Any, ...], bool, tuple[Any, ...]]:
    """The four matrices, whether they are continuous, and the states, inputs and outputs, unless `names` gives them."""
    from_scipy = _is(system, "scipy.signal", "lti", "dlti")
    try:
        system = system.to_ss() if from_scipy else sys.modules["control"].ss(system)
    except (ValueError, NotImplementedError) as error:
        raise InputError(f"This system has no state-space form: {error}. Give the matrices A, B, C and D.") from error
    if not from_scipy:
        names = tuple(
            _labels(system, role) if given is None else given for role, given in zip(_ROLES, names, strict=True)
        )
    return (system.A, system.B, system.C, system.D), not system.dt, names


def _labels(system: Any, role: str) -> list[str]:
    """The system's own names, with x1 for the x[0] that python-control makes up."""
    labels, letter = getattr(system, f"{role[:-1]}_labels"), _ROLES[role]
    return [re.sub(rf"^{letter}\[(\d+)\]$", lambda found: f"{letter}{int(found[1]) + 1}", name) for name in labels]


def from_control(system: Any, keywords: dict[str, Any]) -> Existing:
    if not _is(system, "control", "NonlinearIOSystem"):
        raise InputError(
            f"from_control takes what control.nlsys, ss, tf or interconnect gives, but got {system!r:.60}."
        )
    own: dict[str, Any] = {role: _labels(system, role) for role in _ROLES}
    if system.outfcn is None and system.output_labels in ([], system.state_labels):
        own["outputs"] = keywords.get("states", own["states"])
    values = {name: value for part in _parts(system) for name, value in part.params.items()} | system.params
    own["parameters"] = {name: v for name, v in values.items() if isinstance(v, Real) and not isinstance(v, bool)}
    written = [function for part in _parts(system) for function in (part.updfcn, part.outfcn) if function]

    def adapted(equations: Callable[..., Any]) -> Adapted:
        return Adapted(lambda x, u, p, t: equations(system, t, x, u, vars(p)), written)

    return Existing(adapted(_update), adapted(_output), not system.dt, own | keywords)


def _parts(system: Any) -> list[Any]:
    """The nonlinear systems that hold the user's functions."""
    if is_linear(system):
        return []
    return [part for inner in system.syslist for part in _parts(inner)] if _is_joined(system) else [system]


def _is_joined(system: Any) -> bool:
    return _is(system, "control", "InterconnectedSystem")


def _update(system: Any, t: Any, x: Any, u: Any, parameters: dict[str, Any]) -> Any:
    if is_linear(system):
        return system.A @ x + system.B @ u
    parameters = system.params | parameters
    if not _is_joined(system):
        return system.updfcn(t, x, u, parameters)
    inner_inputs, _ = _connected(system, t, x, u, parameters)
    return _joined(
        [_update(part, t, own, fed, parameters) for part, own, fed in _split(system, x, inner_inputs) if part.nstates],
        x,
    )


def _output(system: Any, t: Any, x: Any, u: Any, parameters: dict[str, Any]) -> Any:
    if is_linear(system):
        return system.C @ x + system.D @ u
    parameters = system.params | parameters
    if not _is_joined(system):
        return x if system.outfcn is None else system.outfcn(t, x, u, parameters)
    inner_inputs, inner_outputs = _connected(system, t, x, u, parameters)
    return system.output_map @ _joined([inner_outputs, inner_inputs], x)


def _connected(system: Any, t: Any, x: Any, u: Any, parameters: dict[str, Any]) -> tuple[Any, Any]:
    """The inputs and outputs of all subsystems. Each pass settles at least one more, unless they form a loop."""
    inputs = system.input_map @ u
    for _ in range(len(system.syslist) + 1):
        outputs = _joined([_output(part, t, own, fed, parameters) for part, own, fed in _split(system, x, inputs)], x)
        before, inputs = inputs, system.connect_map @ outputs + system.input_map @ u
        if _same(before, inputs):
            return inputs, outputs
    raise Untraceable("The subsystems form an algebraic loop. Solve it by hand, or put a lag into it.")


def _split(system: Any, x: Any, inputs: Any) -> list[tuple[Any, Any, Any]]:
    """Each subsystem with its own states and inputs."""
    return [
        (part, x[state : state + part.nstates], inputs[first : first + part.ninputs])
        for part, state, first in zip(system.syslist, system.state_offset, system.input_offset, strict=True)
    ]


def _joined(parts: list[Any], like: Any) -> Any:
    joined = Traced([node for part in parts for node in Traced(part).nodes.flat])
    return joined if isinstance(like, Traced) else joined.numbers()


def _same(a: Any, b: Any) -> bool:
    nodes = merged([*Traced(a).nodes.flat, *Traced(b).nodes.flat])
    return nodes[: len(a)] == nodes[len(a) :]
