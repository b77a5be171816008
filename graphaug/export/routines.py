"""What every export computes: the model's step and its encoder, as expression graphs in the user's units."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.export.filter import MOST_STATES, Estimate, Filter
from graphaug.export.layers import layer, with_layers
from graphaug.expression.node import Node, apply, constant, substitute, variables
from graphaug.expression.serial import merged
from graphaug.lfr.drive import steady
from graphaug.lfr.lowering import step_graph
from graphaug.lfr.memory import Arrays
from graphaug.lfr.normalisation import Scaling
from graphaug.model.model import Model
from graphaug.model.wires import state_units

_GRAPHS = Arrays(np.hstack, np.frompyfunc(lambda flag, a, b: apply("where", apply("lt", 0.5, flag), a, b), 3, 1))


@dataclass(frozen=True)
class Routine:
    """A function from arrays of the shapes in `arguments` to the vectors in `results`.

    Variable (argument, i) is entry i of that argument in row-major order, and ("p", i) is a physical parameter.
    """

    name: str
    arguments: dict[str, tuple[int, ...]]
    results: dict[str, list[Node]]
    purpose: str = ""

    @property
    def roots(self) -> list[Node]:
        return [node for nodes in self.results.values() for node in nodes]


@dataclass(frozen=True, eq=False)
class Exported:
    """A model as its exports see it. `encode` reads `samples` rows and gives the state at row `lag` of them."""

    step: Routine
    encode: Routine
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    parameters: dict[str, float]
    sample_time: float
    default_state: Array
    samples: int
    lag: int
    filter: Routine | None = None

    @property
    def extra(self) -> tuple[Routine, ...]:
        return (self.filter,) if self.filter else ()

    @property
    def filter_memory(self) -> int:
        """The length of the filter's memory; 0 if there is no filter."""
        return self.filter.arguments["memory"][0] if self.filter else 0


def exported(model: Model, with_filter: bool = True) -> Exported:
    dynamics, encoder = model.dynamics, model.encoder
    if not dynamics.traced:
        raise InputError(
            "This model cannot be exported as code, because its baseline could not be traced or a learned block is a "
            "torch module. Use model.to_torch(), or export its matrices as mat or npz."
        )
    signals, states = dynamics.baseline.signals, state_units(dynamics)
    return Exported(
        _step(model, states),
        _encode(model, states),
        model.state_names,
        signals.inputs,
        signals.outputs,
        {p.name: float(value) for p, value in zip(dynamics.baseline.estimated, model.parameters, strict=False)},
        float(dynamics.sample_time),
        dynamics.memory.started(states.restore(encoder.start)),
        encoder.samples,
        encoder.lag,
        _filter(model, states) if with_filter else None,
    )


def _step(model: Model, states: Scaling) -> Routine:
    dynamics, scalings = model.dynamics, model.dynamics.normalisation
    graph, nx, nu = step_graph(dynamics), len(model.state_names), len(scalings.u.scale)
    channels = Scaling(steady(dynamics, scalings.u.offset), steady(dynamics, scalings.u.scale))
    results = _restored(graph.next, states) + _restored(graph.y, scalings.y)

    def equations(x: Array, u: Array) -> tuple[Array, Array]:
        values = substitute(results, {"x": _normalised(list(x[0]), states), "u": _normalised(list(u[0]), channels)})
        return _row(values[: len(graph.next)]), _row(values[len(graph.next) :])

    following, y = dynamics.memory.step(equations, _row(variables("x", nx)), _row(variables("u", nu)), _GRAPHS)
    roots = merged([*following[0], *y[0]])
    learned = dict(list(enumerate(model.parameters.tolist()))[dynamics.layout.physical :])
    roots = with_layers(roots, learned)
    return Routine("step", {"x": (nx,), "u": (nu,)}, {"x_next": roots[:nx], "y": roots[nx:]})


def _encode(model: Model, states: Scaling) -> Routine:
    encoder, scalings = model.encoder, model.dynamics.normalisation
    nu, ny, lag = len(scalings.u.scale), len(scalings.y.scale), encoder.lag
    u, y = variables("u", encoder.samples * nu), variables("y", encoder.samples * ny)
    wholes = {timing.input: timing.whole for timing in model.structure.timing}

    def sample(row: int, number: int) -> Node:
        """As in a simulation, an input is level before its first row."""
        return u[max(row, 0) * nu + number]

    past = y[: lag * ny] + [sample(row - wholes.get(i, 0), i) for row in range(lag) for i in range(nu)]
    offset = np.concatenate([np.tile(scalings.y.offset, lag), np.tile(scalings.u.offset, lag)])
    scale = np.concatenate([np.tile(scalings.y.scale, lag), np.tile(scalings.u.scale, lag)])

    def of_past(weights: Array, biases: Array) -> list[Node]:
        return layer(weights / scale, biases - weights @ (offset / scale), past)

    x = of_past(encoder.weights, encoder.bias if encoder.samples else encoder.start)
    if encoder.layers and encoder.samples:
        network = of_past(*encoder.layers[0])
        for weights, biases in encoder.layers[1:]:
            network = layer(weights, biases, [apply("tanh", unit) for unit in network])
        x = [linear + correction for linear, correction in zip(x, network, strict=True)]
    for state, output in encoder.measured:
        x[state] = _normalised(y[lag * ny :], scalings.y)[output]
    arguments = {"u": (encoder.samples, nu), "y": (encoder.samples, ny)}
    memory = model.dynamics.memory
    remembered = [sample(lag - age, number) if lag else constant(0.0) for number, age in memory.slots]
    flags = [constant(not lag), constant(1.0)][: memory.flags]
    return Routine("encode", dict(arguments), {"x": _restored(x, states) + remembered + flags})


def _filter(model: Model, states: Scaling) -> Routine | None:
    """None for a model with no noise model, or with too many states."""
    dynamics, scalings, count = model.dynamics, model.dynamics.normalisation, model.structure.state_count
    if model.uncertainty is None or count + len(model.output_names) > MOST_STATES:
        return None
    halves, memory = Filter(model, model.uncertainty.noise), dynamics.memory
    sizes = {"x": len(model.state_names), "memory": halves.memory_size}
    sizes |= {"u": len(model.input_names), "y": len(model.output_names)}
    x, kept, u, y = (variables(name, size) for name, size in sizes.items())
    window = memory.window(_row(x), _row(u), _GRAPHS)[0]
    units = Scaling(steady(dynamics, scalings.u.offset), steady(dynamics, scalings.u.scale))
    now, last = (_normalised(window[memory.channels(age)], units) for age in (0, memory.lag))
    estimate = halves.recalled(_normalised(x[:count], states), kept)
    if memory.lag:
        pairs = zip(estimate, halves.advanced(estimate, last), strict=True)
        estimate = Estimate(*(_GRAPHS.choose(_row([x[-2] + x[-1]])[0], stays, moves) for stays, moves in pairs))
    estimate = halves.corrected(estimate, now, _normalised(y, scalings.y))
    if not memory.lag:
        estimate = halves.advanced(estimate, now)
    following = [*_restored(estimate.state[:count], states), *window[memory.shifted], *[constant(0.0)] * memory.flags]
    results = {"x_next": following, "memory_next": halves.remembered(estimate)}
    purpose = "`step`, corrected by the measured y. Start with a memory of zeros. "
    return Routine("filter", {name: (size,) for name, size in sizes.items()}, results, purpose)


def _row(nodes: Sequence[Node]) -> Array:
    return np.array([nodes], dtype=object)


def _normalised(nodes: Sequence[Node] | Array, scaling: Scaling) -> list[Node]:
    return list(scaling.normalise(np.array(nodes, dtype=object)))


def _restored(nodes: Sequence[Node] | Array, scaling: Scaling) -> list[Node]:
    return list(scaling.restore(np.array(nodes, dtype=object)))


def encoder_path(path: Path) -> Path:
    """Where the encoder goes in a format that holds one function a file."""
    return path.with_name(f"{path.stem}_encode{path.suffix}")
