"""The systems that are reported apart. They were held out at first; docs/benchmarks.md says what they taught since."""

from graphaug.studies.equations.system import Defect, Drive, System

HELD_OUT = {
    # Heavily oversampled, with an integrator.
    "turntable": System(
        "mechanics",
        """torque = gain*command; bearing = viscous*rate
        heading' = rate; rate' = (torque - bearing)/inertia
        resolver = heading; tacho = rate""",
        states={"heading": 0.0, "rate": 0.0},
        inputs={"command": Drive("waves", 0, 4, 150)},
        outputs=["resolver", "tacho"],
        parameters={"gain": 0.6, "viscous": 0.25, "inertia": 0.08},
        fixed=["inertia"],
        sample_time=0.002,
        samples=3000,
        substeps=2,
        feedback=("resolver", 0.5),
        defects={
            "dry-friction": Defect("bearing += friction*sign(rate)", {"friction": 0.35}),
            "unbalance": Defect("bearing += weight*sin(heading)", {"weight": 0.4}),
            "windage": Defect("bearing += windage*rate*abs(rate)", {"windage": 0.04}),
            "dead-zone": Defect("command = command - clip(command, -width, width)", {"width": 1.0}),
            "delay": Defect(delay=("command", 4.2, 9.8)),
        },
    ),
    "battery": System(
        "circuits",
        """open_circuit = 3.3 + slope*charge; ohmic = resistance*current
        charge' = -current/capacity; polarisation' = (current - polarisation/transfer)/layer
        terminal = open_circuit - ohmic - polarisation; gauge = charge""",
        states={"charge": 0.55, "polarisation": 0.0},
        inputs={"current": Drive("steps", 0, 5, 25)},
        outputs=["terminal", "gauge"],
        parameters={"slope": 0.8, "resistance": 0.03, "capacity": 7200.0, "transfer": 0.02, "layer": 1000.0},
        sample_time=2.0,
        substeps=2,
        feedback=("terminal", -5.0),
        defects={
            "resistance-by-charge": Defect("resistance = resistance*(1 - fall*charge)", {"fall": 0.8}),
            "curved-voltage": Defect("open_circuit += bend*charge**2", {"bend": 1.5}),
            "diffusion": Defect(
                "terminal += -z; z' = (diffusion*current - z)/lag", {"diffusion": 0.04, "lag": 150.0}, {"z": "0"}
            ),
            "converter-limit": Defect("current = clip(current, -limit, limit)", {"limit": 3.2}),
            "shunt-bias": Defect("charge' += -bias/capacity", {"bias": 0.15}),
        },
    ),
    # Temperatures are above the room's.
    "rod": System(
        "heat",
        """flow1 = conductance*(t1 - t2); flow2 = conductance*(t2 - t3); flow3 = conductance*(t3 - t4)
        flow4 = conductance*(t4 - t5); flow5 = conductance*(t5 - t6); flow6 = conductance*(t6 - t7)
        flow7 = conductance*(t7 - t8); sink = cooling*t8; supply = heater
        t1' = (supply - flow1)/capacity; t2' = (flow1 - flow2)/capacity; t3' = (flow2 - flow3)/capacity
        t4' = (flow3 - flow4)/capacity; t5' = (flow4 - flow5)/capacity; t6' = (flow5 - flow6)/capacity
        t7' = (flow6 - flow7)/capacity; t8' = (flow7 - sink)/capacity
        hot_end = t1; middle = t4; cold_end = t8""",
        states={f"t{index}": 60.0 - 5 * index for index in range(1, 9)},
        inputs={"heater": Drive("steps", 12, 8, 70)},
        outputs=["hot_end", "middle", "cold_end"],
        parameters={"conductance": 2.5, "cooling": 0.6, "capacity": 15.0},
        sample_time=4.0,
        substeps=3,
        feedback=("hot_end", 0.15),
        defects={
            "convection": Defect("sink += rise*t8**2", {"rise": 0.015}),
            "clamp-loss": Defect("t4' += -leak*t4/capacity", {"leak": 0.15}),
            "heater-lag": Defect("supply = z; z' = (heater - z)/lag", {"lag": 30.0}, {"z": "heater"}),
            "thermocouple-lag": Defect("middle = z; z' = (t4 - z)/lag", {"lag": 50.0}, {"z": "t4"}),
            "thermocouple-offset": Defect("middle += offset", {"offset": 2.0}),
        },
    ),
    # Minutes and mmol/l, in batches with no input.
    "batch": System(
        "chemistry",
        """coupling = k1*acid*base; cleavage = k2*adduct
        acid' = -coupling; base' = -coupling; adduct' = coupling - cleavage
        acid_assay = acid; base_assay = base; adduct_assay = adduct""",
        states={"acid": (20.0, 90.0), "base": (20.0, 90.0), "adduct": (2.0, 30.0)},
        inputs={},
        outputs=["acid_assay", "base_assay", "adduct_assay"],
        parameters={"k1": 0.004, "k2": 0.06},
        sample_time=0.15,
        samples=200,
        records=8,
        substeps=2,
        defects={
            "hydrolysis": Defect("acid' += -k3*acid", {"k3": 0.03}),
            "self-condensation": Defect("base' += -k3*base**2", {"k3": 0.001}),
            "autocatalysis": Defect("coupling += k3*acid*base*adduct", {"k3": 1.2e-4}),
            "catalyst-saturation": Defect("cleavage = k2*adduct/(1 + adduct/half)", {"half": 25.0}),
            "reverse": Defect("coupling += -back*adduct", {"back": 0.04}),
        },
    ),
    # Discrete, in seasons and thousands of tonnes.
    "fishery": System(
        "biology",
        """recruits = growth*stock*(1 - stock/capacity); catch = catchability*effort*stock
        stock' = stock + recruits - catch
        survey = stock""",
        states={"stock": 500.0},
        inputs={"effort": Drive("steps", 55, 36, 20)},
        outputs=["survey"],
        parameters={"growth": 0.35, "capacity": 900.0, "catchability": 0.0035},
        sample_time=1.0,
        samples=2000,
        substeps=0,
        feedback=("survey", -0.04),
        defects={
            "gear-saturation": Defect("catch = catchability*effort*stock/(1 + effort/half)", {"half": 90.0}),
            "effort-cap": Defect("effort = min(effort, limit)", {"limit": 62.0}),
            "stocking": Defect("recruits += released", {"released": 40.0}),
            "late-landings": Defect(delay=("effort", 1, 3)),
        },
    ),
    # Minutes, mg/dl of glucose above its basal level, and mU/l of insulin.
    "glucose": System(
        "biology",
        """appearance = meal; disposal = effectiveness*sugar + action*(sugar + 90); clearance = elimination*insulin
        sugar' = appearance - disposal; action' = uptake*(sensitivity*insulin - action)
        insulin' = infusion/volume - clearance
        monitor = sugar; assay = insulin""",
        states={"sugar": 30.0, "action": 0.01, "insulin": 15.0},
        inputs={"infusion": Drive("steps", 25, 16, 40), "meal": Drive("steps", 2, 1.3, 30)},
        outputs=["monitor", "assay"],
        parameters={"effectiveness": 0.02, "uptake": 0.03, "sensitivity": 7e-4, "elimination": 0.14, "volume": 12.0},
        sample_time=2.0,
        substeps=2,
        feedback=("monitor", -0.15),
        defects={
            "renal-threshold": Defect(
                "disposal += renal*max(sugar - threshold, 0)", {"renal": 0.04, "threshold": 25.0}
            ),
            "saturable-clearance": Defect("clearance = elimination*insulin/(1 + insulin/half)", {"half": 42.0}),
            "gut": Defect("appearance = z; z' = (meal - z)/lag", {"lag": 15.0}, {"z": "meal"}),
            "monitor-lag": Defect("monitor = z; z' = (sugar - z)/lag", {"lag": 12.0}, {"z": "sugar"}),
            "catheter-delay": Defect(delay=("infusion", 1.5, 4.5)),
        },
    ),
    "suspension": System(
        "vehicles",
        """strut = stiffness*(wheel - body) + damping*(wheel_speed - body_speed); tyre = carcass*(road - wheel)
        body' = body_speed; body_speed' = strut/sprung
        wheel' = wheel_speed; wheel_speed' = (tyre - strut)/unsprung
        ride = body; travel = wheel - body""",
        states={"body": 0.0, "body_speed": 0.0, "wheel": 0.0, "wheel_speed": 0.0},
        inputs={"road": Drive("waves", 0, 0.015, 16)},
        outputs=["ride", "travel"],
        parameters={"stiffness": 2e4, "damping": 1200.0, "carcass": 1.8e5, "sprung": 300.0, "unsprung": 40.0},
        fixed=["sprung"],
        sample_time=0.006,
        samples=3000,
        defects={
            "progressive-spring": Defect("strut += k3*(wheel - body)**3", {"k3": 1e7}),
            "orifice": Defect(
                "strut += orifice*(wheel_speed - body_speed)*abs(wheel_speed - body_speed)", {"orifice": 500.0}
            ),
            "seal-friction": Defect("strut += friction*sign(wheel_speed - body_speed)", {"friction": 200.0}),
            "engine-mount": Defect(
                "pull = frequency**2*(z - body) + decay*(w - body_speed); body_speed' += load*pull/sprung; "
                "z' = w; w' = -pull",
                {"load": 100.0, "frequency": 18.0, "decay": 6.0},
                {"z": "0", "w": "0"},
            ),
        },
    ),
}
