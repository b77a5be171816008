"""Development systems from mechanics, circuits and vehicles."""

from graphaug.studies.equations.system import Defect, Drive, System

MACHINES = {
    "oscillator": System(
        "mechanics",
        """spring = k*q; damper = c*v
        q' = v; v' = (force - spring - damper)/m
        position = q""",
        states={"q": 0.0, "v": 0.0},
        inputs={"force": Drive("waves", 0, 10, 10)},
        outputs=["position"],
        parameters={"m": 2.0, "c": 8.0, "k": 800.0},
        sample_time=0.015,
        feedback=("position", 200),
        defects={
            "hardening": Defect("spring += k3*q**3", {"k3": 2e5}),
            "dry-friction": Defect("damper += friction*sign(v)", {"friction": 1.0}),
            "drag": Defect("damper += drag*v*abs(v)", {"drag": 10.0}),
            "saturation": Defect("force = clip(force, -limit, limit)", {"limit": 14.0}),
            "hysteresis": Defect(
                "spring += z; z' = stiffness*v - slip*abs(v)*z", {"stiffness": 400.0, "slip": 100.0}, {"z": "0"}
            ),
            "delay": Defect(delay=("force", 0.3, 2.7)),
        },
    ),
    "pendulum": System(
        "mechanics",
        """torque = gain*voltage; gravity = weight*sin(angle); bearing = damping*speed
        angle' = speed; speed' = (torque - gravity - bearing)/inertia
        encoder = angle""",
        states={"angle": 0.0, "speed": 0.0},
        inputs={"voltage": Drive("waves", 0, 1, 10)},
        outputs=["encoder"],
        parameters={"gain": 0.02, "weight": 0.1, "damping": 0.004, "inertia": 0.002},
        fixed=["inertia"],
        sample_time=0.04,
        feedback=("encoder", 1.0),
        defects={
            "dry-friction": Defect("bearing += friction*sign(speed)", {"friction": 0.002}),
            "drag": Defect("bearing += drag*speed*abs(speed)", {"drag": 6e-4}),
            "dead-zone": Defect("voltage = voltage - clip(voltage, -width, width)", {"width": 0.3}),
            "offset": Defect("encoder += offset", {"offset": 0.08}),
            "delay": Defect(delay=("voltage", 1, 3)),
        },
    ),
    # Heavily oversampled, with an integrator: the time constant is 150 samples.
    "stage": System(
        "mechanics",
        """thrust = gain*current; guide = viscous*v
        q' = v; v' = (thrust - guide)/mass
        position = q; velocity = v""",
        states={"q": 0.0, "v": 0.0},
        inputs={"current": Drive("steps", 0, 3, 100)},
        outputs=["position", "velocity"],
        parameters={"gain": 35.0, "viscous": 200.0, "mass": 30.0},
        fixed=["mass"],
        sample_time=0.001,
        samples=3000,
        substeps=2,
        feedback=("position", 30),
        defects={
            "dry-friction": Defect("guide += friction*sign(v)", {"friction": 12.0}),
            "cogging": Defect("thrust += ripple*sin(wavenumber*q)", {"ripple": 10.0, "wavenumber": 200.0}),
            "saturation": Defect("current = clip(current, -limit, limit)", {"limit": 2.0}),
            "cable": Defect("guide += cable*q", {"cable": 200.0}),
            "amplifier-lag": Defect("thrust = gain*z; z' = (current - z)/lag", {"lag": 0.015}, {"z": "0"}),
        },
    ),
    "chain": System(
        "mechanics",
        """link1 = k*q1 + c*v1; link2 = k*(q2 - q1) + c*(v2 - v1); link3 = k*(q3 - q2) + c*(v3 - v2)
        link4 = k*(q4 - q3) + c*(v4 - v3); link5 = k*(q5 - q4) + c*(v5 - v4); link6 = k*(q6 - q5) + c*(v6 - v5)
        q1' = v1; q2' = v2; q3' = v3; q4' = v4; q5' = v5; q6' = v6
        v1' = (link2 - link1)/m; v2' = (link3 - link2)/m; v3' = (link4 - link3)/m
        v4' = (link5 - link4)/m; v5' = (link6 - link5)/m; v6' = (force - link6)/tip
        second = q2; fourth = q4; sixth = q6""",
        states={f"{kind}{index}": 0.0 for index in range(1, 7) for kind in "qv"},
        inputs={"force": Drive("waves", 0, 20, 8)},
        outputs=["second", "fourth", "sixth"],
        parameters={"m": 1.0, "tip": 1.5, "k": 2000.0, "c": 20.0},
        sample_time=0.015,
        samples=1500,
        substeps=3,
        defects={
            "wall-hardening": Defect("link1 += k3*q1**3", {"k3": 1.5e6}),
            "link-hardening": Defect("link3 += k3*(q3 - q2)**3", {"k3": 2e6}),
            "drag": Defect("v6' += -drag*v6*abs(v6)/tip", {"drag": 3.0}),
            "absorber": Defect(
                "pull = frequency**2*(z - q4) + decay*(w - v4); v4' += load*pull/m; z' = w; w' = -pull",
                {"load": 1.0, "frequency": 22.0, "decay": 7.0},
                {"z": "0", "w": "0"},
            ),
        },
    ),
    "motor": System(
        "circuits",
        """emf = flux*w; torque = flux*i; load = viscous*w
        i' = (voltage - resistance*i - emf)/inductance; w' = (torque - load)/inertia
        current = i; speed = w""",
        states={"i": 0.0, "w": 0.0},
        inputs={"voltage": Drive("steps", 0, 12, 40)},
        outputs=["current", "speed"],
        parameters={"resistance": 1.2, "inductance": 0.008, "flux": 0.05, "viscous": 2e-4, "inertia": 1e-4},
        sample_time=0.002,
        feedback=("speed", 0.04),
        defects={
            "fan": Defect("load += fan*w*abs(w)", {"fan": 4e-6}),
            "dry-friction": Defect("load += friction*sign(w)", {"friction": 0.02}),
            "dead-zone": Defect("voltage = voltage - clip(voltage, -width, width)", {"width": 1.5}),
            "tacho-lag": Defect("speed = z; z' = (w - z)/lag", {"lag": 0.01}, {"z": "w"}),
            "current-offset": Defect("current += offset", {"offset": 0.4}),
        },
    ),
    "filter": System(
        "circuits",
        """drop = resistance*i; drain = v/load
        i' = (source - drop - v)/inductance; v' = (i - drain)/capacitance
        current = i; voltage = v""",
        states={"i": 0.0, "v": 0.0},
        inputs={"source": Drive("waves", 0, 1, 10)},
        outputs=["current", "voltage"],
        parameters={"resistance": 30.0, "load": 500.0, "inductance": 0.01, "capacitance": 1e-6},
        sample_time=3e-5,
        defects={
            "diode": Defect("drain += leak*(exp(slope*v) - 1)", {"leak": 6e-4, "slope": 1.8}),
            "core-saturation": Defect("inductance = inductance/(1 + core*i**2)", {"core": 500.0}),
            "clamp": Defect("drain += conductance*max(v - knee, 0)", {"conductance": 0.008, "knee": 0.8}),
            "absorption": Defect(
                "drain += conductance*(v - z); z' = (v - z)/lag", {"conductance": 0.003, "lag": 2e-4}, {"z": "v"}
            ),
        },
    ),
    "car": System(
        "vehicles",
        """traction = gain*pedal; losses = rolling*v; climb = mass*9.81*slope
        v' = (traction - losses - climb)/mass
        speed = v""",
        states={"v": 20.0},
        inputs={"pedal": Drive("steps", 0.45, 0.3, 60), "slope": Drive("waves", 0, 0.012, 60)},
        outputs=["speed"],
        parameters={"gain": 3000.0, "rolling": 55.0, "mass": 1400.0},
        fixed=["mass"],
        sample_time=0.5,
        substeps=2,
        feedback=("speed", 0.02),
        defects={
            "air-drag": Defect("losses += drag*v**2", {"drag": 0.8}),
            "torque-droop": Defect("gain = gain*(1 - droop*v)", {"droop": 0.012}),
            "engine-lag": Defect("traction = gain*z; z' = (pedal - z)/lag", {"lag": 2.5}, {"z": "pedal"}),
            "torque-limit": Defect("pedal = min(pedal, limit)", {"limit": 0.5}),
        },
    ),
    "bicycle": System(
        "vehicles",
        """slip_front = steer - (vy + 1.2*r)/20; slip_rear = (1.5*r - vy)/20
        front = grip_front*slip_front; rear = grip_rear*slip_rear
        vy' = (front + rear)/mass - 20*r; r' = (1.2*front - 1.5*rear)/inertia
        sideways = vy; yaw_rate = r""",
        states={"vy": 0.0, "r": 0.0},
        inputs={"steer": Drive("waves", 0, 0.03, 25)},
        outputs=["sideways", "yaw_rate"],
        parameters={"grip_front": 7e4, "grip_rear": 9e4, "mass": 1500.0, "inertia": 2500.0},
        fixed=["mass"],
        sample_time=0.02,
        feedback=("yaw_rate", 0.1),
        defects={
            "tyre-saturation": Defect("front = grip_front*peak*tanh(slip_front/peak)", {"peak": 0.05}),
            "steering-lag": Defect(
                "slip_front = z - (vy + 1.2*r)/20; z' = (steer - z)/lag", {"lag": 0.08}, {"z": "steer"}
            ),
            "steering-play": Defect("steer = steer - clip(steer, -width, width)", {"width": 0.006}),
            "gyro-offset": Defect("yaw_rate += offset", {"offset": 0.015}),
            "delay": Defect(delay=("steer", 1.2, 4.8)),
        },
    ),
}
