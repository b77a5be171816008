"""Models whose corrections are formulas, in every place where a formula can stand."""

from dataclasses import replace
from functools import cache

import numpy as np

from graphaug import Baseline, Structure
from graphaug.structure.block import Block
from graphaug.structure.ports import Edge, Port
from graphaug.structure.wiring import baseline_edges
from tests.export.models import (
    AWKWARD,
    PHYSICS,
    SIGNALS,
    continuous,
    discrete,
    every_operation,
    flow,
    output,
    random_model,
)

STRETCH = "(xa1 - p + d*(xa2 - v))"


def with_formulas(baseline, edges, blocks, **options):
    """Its constants are as written."""
    blocks = {name: each if isinstance(each, dict) else {"formula": each} for name, each in blocks.items()}
    model = random_model(baseline, Structure.from_edges(baseline, edges, blocks=blocks, **options))
    parameters = model.parameters.copy()
    for block in (block for block in model.structure.blocks if block.formula):
        parameters[model.dynamics.layout.blocks[block.name].all] = [each.start for each in block.formula.constants]
    return replace(model, parameters=parameters)


def _everywhere():
    """Its parameter c_v and its input z1 have the names that a new constant and an extra state would get."""
    names = SIGNALS | {"inputs": ["force", "z1"], "parameters": {"mass": 1.2, "stiffness": 3.0, "c_v": 2.0}}
    options = {"fixed": ["mass"], "bounds": {"c_v": (0, None)}, "initial_state": [0.25, 0], "substeps": 2}
    edges = [
        "p -> cubic -> v'",
        "p, v, xa1, xa2 -> mass -> v', xa1', xa2'",
        "v -> varying -> [stiffness]",
        "force -> limit -> [force]",
        "h_base.position, xa3 -> lag -> position, xa3'",
        "1 -> offset -> total",
    ]
    blocks = {
        "cubic": {"formula": "c*p**3", "constants": {"c": -0.5}},
        "mass": {
            "formula": [f"c*{STRETCH}", "xa2", f"-w**2*{STRETCH}"],
            "constants": {"c": [0.7, 0, 9], "d": [0.1, 0.1, 0.1], "w": 3.0},
        },
        "varying": {"formula": "c*abs(v)", "constants": {"c": 0.3}},
        "limit": {"formula": "clip(force, -a, a) - force", "constants": {"a": 0.8}},
        "lag": {"formula": ["xa3 - h_base.position", "(h_base.position - xa3)/tau"], "constants": {"tau": 0.4}},
        "offset": {"formula": "c*in1", "constants": {"c": -2.5e-7}},
    }
    baseline = Baseline.continuous(flow, output, **names, **options)
    return with_formulas(baseline, edges, blocks, extra_states=3, state_units={"xa1": (0.3, 2.0), "xa3": 0.5})


def _awkward():
    baseline = continuous(**AWKWARD)
    edges = [Edge(Port("x", 0), Port("z", 0, "step"), 1.0), Edge(Port("w", 0, "step"), Port("rate", 1), 1.0)]
    block = Block.from_formula("step", "c*in1**3", {"c": -0.5})
    return random_model(baseline, Structure(baseline.signals, (*baseline_edges(baseline.signals), *edges), (block,)))


def _reserved():
    names = {"states": ["np", "x"], "inputs": ["lambda", "u"], "outputs": ["x", "2nd $y$ 50%"]}
    parameters = {"class": 1.2, "\N{LATIN SMALL LIGATURE FI}": 3.0, "x": 2.0}
    return random_model(continuous(**names, parameters=parameters), "baseline")


def _deep():
    """Written out, each level would double the text."""

    def halving(x, u, p):
        value = x[0]
        for _ in range(300):
            value = 0.5 * (np.sin(value) - (value - u[0]))
        return [value]

    names = {"states": ["a"], "inputs": ["b"], "outputs": ["c"]}
    return random_model(Baseline.discrete(halving, lambda x, u, p: [-((-x[0]) ** 2)], **names), "baseline")


def _in_user_units():
    edges = [
        "v -> shared",
        "shared.out1 -> p+ = 0.5",
        "shared.out1 -> v+ = -1",
        "xa1 -> position = -0.2",
        "v -> xa1+ = 2",
    ]
    blocks = {"shared": {"formula": "c*tanh(v/w)", "constants": {"c": 0.05, "w": 0.7}}}
    return with_formulas(discrete(), edges, blocks, units="user", extra_states=1, state_units={"xa1": (1.0, 3.0)})


def timed(**timing):
    blocks = {"cubic": {"formula": "c*p**3", "constants": {"c": -0.5}}}
    return with_formulas(continuous(**SIGNALS, **PHYSICS), ["p -> cubic -> v'"], blocks, timing=timing)


def with_a_network():
    return with_formulas(continuous(), ["v -> curve -> v'"], {"curve": {"kind": "mlp"}})


FORMULAS = {
    "everywhere": _everywhere,
    "in user units": _in_user_units,
    "awkward names": _awkward,
    "reserved names": _reserved,
    "deep": _deep,
    "every operation": every_operation,
}


@cache
def formulas(name):
    return FORMULAS[name]()
