"""Development systems from heat, chemistry and biology. Temperatures are in degrees Celsius."""

from graphaug.studies.equations.system import Defect, Drive, System

PROCESSES = {
    "hotplate": System(
        "heat",
        """heating = power; conduction = contact*(coil - plate); loss = cooling*(plate - 20)
        coil' = (heating - conduction)/coil_capacity; plate' = (conduction - loss)/plate_capacity
        inner = coil; surface = plate""",
        states={"coil": 150.0, "plate": 110.0},
        inputs={"power": Drive("steps", 300, 200, 50)},
        outputs=["inner", "surface"],
        parameters={"contact": 6.0, "cooling": 2.5, "coil_capacity": 120.0, "plate_capacity": 400.0},
        sample_time=5.0,
        substeps=2,
        feedback=("surface", 2.0),
        defects={
            "convection": Defect("cooling = cooling*(1 + rise*(plate - 20))", {"rise": 0.005}),
            "radiation": Defect("loss += emission*((plate + 273)**4 - 293**4)", {"emission": 6e-9}),
            "sensor-lag": Defect("surface = z; z' = (plate - z)/lag", {"lag": 30.0}, {"z": "plate"}),
            "pan": Defect(
                "loss += conductance*(plate - z); z' = (plate - z)/lag",
                {"conductance": 3.0, "lag": 250.0},
                {"z": "plate"},
            ),
            "power-limit": Defect("power = min(power, limit)", {"limit": 350.0}),
        },
    ),
    # Discrete, in quarters of an hour, with the heating in kW.
    "room": System(
        "heat",
        """supply = gain*heating; inward = exchange*(wall - air); draught = leakage*(air - outside)
        air' = air + supply + inward - draught; wall' = wall - 0.2*inward - 0.004*(wall - outside)
        thermostat = air""",
        states={"air": 19.0, "wall": 17.0},
        inputs={
            "heating": Drive("steps", 3, 2, 16),
            "outside": Drive("waves", 5, 4, 60),
            "wind": Drive("steps", 4, 2.6, 30),
        },
        outputs=["thermostat"],
        parameters={"gain": 0.25, "exchange": 0.12, "leakage": 0.03},
        sample_time=0.25,
        substeps=0,
        feedback=("thermostat", 0.4),
        defects={
            "infiltration": Defect("draught += gaps*wind*(air - outside)", {"gaps": 0.004}),
            "boiler-limit": Defect("heating = min(heating, limit)", {"limit": 3.5}),
            "radiator-lag": Defect("supply = gain*z; z' = z + share*(heating - z)", {"share": 0.3}, {"z": "heating"}),
            "delay": Defect(delay=("heating", 1, 4)),
        },
    ),
    # Minutes and mol/l. The temperature is logged, though the baseline takes it to have no effect.
    "reactor": System(
        "chemistry",
        """reaction = k1*a; decay = k2*b
        a' = dilution*(feed - a) - reaction; b' = reaction - decay - dilution*b
        reactant = a; product = b""",
        states={"a": 0.8, "b": 0.7},
        inputs={
            "feed": Drive("steps", 2, 1.3, 40),
            "dilution": Drive("steps", 0.4, 0.25, 60),
            "warming": Drive("waves", 0, 4, 100),
        },
        outputs=["reactant", "product"],
        parameters={"k1": 0.6, "k2": 0.2},
        sample_time=0.15,
        substeps=2,
        feedback=("product", 1.0),
        defects={
            "dimer": Defect("a' += -k3*a**2", {"k3": 0.2}),
            "autocatalysis": Defect("reaction += k3*a*b**2", {"k3": 0.25}),
            "product-inhibition": Defect("reaction = k1*a/(1 + b/half)", {"half": 0.9}),
            "arrhenius": Defect("k1 = k1*exp(activation*warming)", {"activation": 0.08}),
            "reverse": Defect("reaction += -back*b", {"back": 0.25}),
            "analyser-lag": Defect("product = z; z' = (b - z)/lag", {"lag": 0.8}, {"z": "b"}),
        },
    ),
    "tanks": System(
        "chemistry",
        """inflow = gain*pump; between = valve1*sqrt(max(upper, 0)); outflow = valve2*sqrt(max(lower, 0))
        upper' = (inflow - between)/area; lower' = (between - outflow)/area
        level1 = upper; level2 = lower""",
        states={"upper": 0.3, "lower": 0.4},
        inputs={"pump": Drive("steps", 5, 3, 50)},
        outputs=["level1", "level2"],
        parameters={"gain": 2e-5, "valve1": 1.8e-4, "valve2": 1.5e-4, "area": 0.01},
        fixed=["area"],
        sample_time=4.0,
        substeps=2,
        feedback=("level2", 3.0),
        defects={
            "overflow": Defect("upper' += -weir*max(upper - rim, 0)/area", {"weir": 6e-4, "rim": 0.4}),
            "spillway": Defect("between += weir*max(upper - rim, 0)", {"weir": 6e-4, "rim": 0.4}),
            "pump-curve": Defect("inflow += -droop*pump**2", {"droop": 7e-7}),
            "level-offset": Defect("level2 += offset", {"offset": 0.04}),
            "pipe-delay": Defect(delay=("pump", 1.5, 4.5)),
        },
    ),
    # Years and thousands of animals. There is no input, so the records start far apart.
    "predators": System(
        "biology",
        """births = growth*prey; kills = attack*prey*hunters; deaths = mortality*hunters
        prey' = births - kills; hunters' = conversion*kills - deaths
        prey_count = prey; hunter_count = hunters""",
        states={"prey": (15.0, 70.0), "hunters": (3.0, 12.0)},
        inputs={},
        outputs=["prey_count", "hunter_count"],
        parameters={"growth": 0.6, "attack": 0.1, "conversion": 0.25, "mortality": 0.8},
        sample_time=0.1,
        samples=160,
        records=8,
        substeps=2,
        defects={
            "crowding": Defect("births += -crowding*prey**2", {"crowding": 0.002}),
            "satiation": Defect("kills = attack*prey*hunters/(1 + prey/half)", {"half": 220.0}),
            "rivalry": Defect("deaths += rivalry*hunters**2", {"rivalry": 0.015}),
            "immigration": Defect("births += arrivals", {"arrivals": 2.0}),
        },
    ),
    # Hours and g/l.
    "chemostat": System(
        "biology",
        """growth = fastest*substrate/(affinity + substrate)*biomass; uptake = growth/efficiency
        biomass' = growth - dilution*biomass; substrate' = dilution*(feed - substrate) - uptake
        density = biomass; sugar = substrate""",
        states={"biomass": 3.5, "substrate": 2.0},
        inputs={"dilution": Drive("steps", 0.22, 0.14, 40), "feed": Drive("steps", 10, 5, 60)},
        outputs=["density", "sugar"],
        parameters={"fastest": 0.55, "affinity": 2.5, "efficiency": 0.45},
        sample_time=0.2,
        substeps=3,
        defects={
            "death": Defect("biomass' += -mortality*biomass", {"mortality": 0.03}),
            "maintenance": Defect("uptake += upkeep*biomass", {"upkeep": 0.03}),
            "substrate-inhibition": Defect(
                "growth = fastest*substrate/(affinity + substrate + substrate**2/poison)*biomass", {"poison": 15.0}
            ),
            "crowding": Defect("fastest = fastest*(1 - crowding*biomass)", {"crowding": 0.05}),
            "probe-lag": Defect("sugar = z; z' = (substrate - z)/lag", {"lag": 1.0}, {"z": "substrate"}),
        },
    ),
}
