"""Batch experiments: six runs from known charges, each with twelve samples at uneven times. Hours, and g/l or mg."""

from functools import partial

from graphaug.studies.equations.system import Defect, System

_batch = partial(System, inputs={}, samples=120, records=6, substeps=2, sampled=12)

BATCHES = {
    "series": _batch(
        "chemistry",
        """first = k1*a; second = k2*b
        a' = -first; b' = first - second
        reactant = a; product = b""",
        states={"a": (0.5, 3.0), "b": (0.05, 0.6)},
        outputs=["reactant", "product"],
        parameters={"k1": 0.6, "k2": 0.25},
        sample_time=0.06,
        defects={
            "dimer": Defect("a' += -k3*a**2", {"k3": 0.2}),
            "reverse": Defect("first += -back*b", {"back": 0.3}),
            "autocatalysis": Defect("first += k3*a*b", {"k3": 0.4}),
            "saturation": Defect("second = k2*b/(1 + b/half)", {"half": 0.8}),
        },
    ),
    "enzyme": _batch(
        "biology",
        """turnover = fastest*s/(affinity + s)
        s' = -turnover; p' = turnover
        substrate = s; product = p""",
        states={"s": (1.0, 10.0), "p": (0.1, 3.0)},
        outputs=["substrate", "product"],
        parameters={"fastest": 2.0, "affinity": 1.5},
        sample_time=0.06,
        defects={
            "product-inhibition": Defect("fastest = fastest/(1 + p/half)", {"half": 4.0}),
            "product-decay": Defect("p' += -decay*p", {"decay": 0.08}),
            "reverse": Defect("turnover += -back*p", {"back": 0.15}),
        },
    ),
    "fermenter": _batch(
        "biology",
        """growth = fastest*sugar/(2 + sugar)*cells; uptake = growth/efficiency
        cells' = growth; sugar' = -uptake
        density = cells; glucose = sugar""",
        states={"cells": (0.2, 1.2), "sugar": (8.0, 30.0)},
        outputs=["density", "glucose"],
        parameters={"fastest": 0.35, "efficiency": 0.45},
        sample_time=0.12,
        defects={
            "death": Defect("cells' += -mortality*cells", {"mortality": 0.05}),
            "crowding": Defect("fastest = fastest/(1 + cells/half)", {"half": 8.0}),
            "sugar-inhibition": Defect("fastest = fastest/(1 + sugar/half)", {"half": 25.0}),
        },
    ),
    "drug": _batch(
        "biology",
        """absorption = ka*gut; elimination = ke*blood
        gut' = -absorption; blood' = absorption - elimination
        plasma = blood""",
        states={"gut": (50.0, 400.0), "blood": 0.0},
        outputs=["plasma"],
        parameters={"ka": 1.2, "ke": 0.25},
        sample_time=0.1,
        defects={
            "saturable": Defect("elimination = ke*blood/(1 + blood/half)", {"half": 150.0}),
            "carrier": Defect("absorption = ka*gut/(1 + gut/half)", {"half": 150.0}),
        },
    ),
    # In weeks, and thousands of people.
    "epidemic": _batch(
        "biology",
        """infection = contact*well*ill; recovery = healing*ill
        well' = -infection; ill' = infection - recovery; immune' = recovery
        cases = ill; recovered = immune""",
        states={"well": (60.0, 140.0), "ill": (0.5, 4.0), "immune": 0.0},
        outputs=["cases", "recovered"],
        parameters={"contact": 0.02, "healing": 0.6},
        sample_time=0.1,
        defects={
            "waning": Defect("well' += waning*immune; immune' += -waning*immune", {"waning": 0.08}),
            "caution": Defect("contact = contact/(1 + ill/half)", {"half": 30.0}),
            "deaths": Defect("ill' += -mortality*ill", {"mortality": 0.15}),
        },
    ),
}
