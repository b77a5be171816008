"""Two masses on springs, and structures with formulas, places and timing for them."""

import numpy as np

from graphaug import Baseline, Structure


def _flow(x, u, p):
    p1, p2, v1, v2 = x
    pull = p.k2 * (p2 - p1)
    return [v1, v2, u[0] - p.k1 * p1 + pull - 0.5 * v1, -pull - 0.3 * np.maximum(v2, -50)]


MASSES = Baseline.continuous(
    _flow,
    lambda x, u, p: [x[1]],
    states=["p1", "p2", "v1", "v2"],
    inputs=["u"],
    outputs=["p2"],
    parameters={"k1": 100.0, "k2": 60.0},
)


def term(edges, formula, constants=None, **more):
    return Structure.from_edges(MASSES, edges, blocks={"f": {"formula": formula, "constants": constants or {}}}, **more)


CUBIC = term(["p1 -> f -> v1'"], "c * p1**3", {"c": -100})
STIFFENING = term(["[p2-p1] -> f -> [k2]"], "c * [p2 - p1]**2")
DELAYED = Structure.from_edges(MASSES, [], timing={"u": {"delay_samples": 1.5, "estimate": True}})
EVERYTHING = Structure.from_edges(
    MASSES,
    ["p1 -> spring -> v1'", "[p2 - p1] -> stiffening -> [k2]", "h_base.p2, xa1 -> lag -> xa1', p2"],
    blocks={
        "spring": {"formula": "c * p1**3", "constants": {"c": -100}},
        "stiffening": {"formula": "c * [p2 - p1]**2"},
        "lag": {"formula": ["(h_base.p2 - xa1) / tau", "xa1 - h_base.p2"], "constants": {"tau": [0.1, 0.01, 10]}},
    },
    extra_states=1,
    state_units={"xa1": 0.05},
    timing={"u": {"delay_samples": 1.5, "estimate": True}},
)
TIED = Structure.from_edges(
    MASSES,
    ["p2 -> net.in1 = 1", "p1 -> net.in1 = -1", "net.out1 -> v1' = 2", "net.out1 -> v2' = -0.5"],
    blocks={"net": {"kind": "mlp", "hidden": [3]}},
    units="user",
)
