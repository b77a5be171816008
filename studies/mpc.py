"""Predictive control of a mass on a hardening spring, with CasADi on an exported model."""

import runpy
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import graphaug
from graphaug.arrays import Array
from graphaug.export.formats import export
from graphaug.optional import require
from graphaug.studies.systems.defects import CASES
from graphaug.studies.systems.plant import rms
from graphaug.studies.table import Table

CASE = CASES["spring-hardening"]
HORIZON = 12  # samples
FORCE_LIMIT = 40.0  # N
MOVE_WEIGHT = 1e-5  # on the squared change of the force, beside the squared error of the position
NOISE = 5e-3  # m
REFERENCE = np.interp(np.arange(200), np.arange(0, 200, 20), np.repeat([0.0, 0.55, -0.3, 0.25, -0.6], 2))  # m


def run(samples: int = 4000) -> None:
    """The same controller steers the true system with the refitted baseline, and with the corrected model."""
    errors = tracking_errors(samples)
    table = Table("Predictive control of the true system", ["model in the controller", "RMS tracking error (m)"])
    for name, error in errors.items():
        table.row(name, error)


def tracking_errors(samples: int) -> dict[str, float]:
    require("casadi", "export")
    baseline, dataset = replace(CASE, rig=replace(CASE.rig, excite=random_steps)).problem(samples=samples)
    corrected = graphaug.Structure.from_edges(baseline, ["p -> net -> v'"], blocks={"net": {"hidden": [4]}})
    structures: dict[str, Any] = {"refitted baseline": "baseline", "corrected model": corrected}
    errors = {}
    for name, structure in structures.items():
        model = graphaug.fit(baseline, dataset, structure=structure, progress=False).model
        with tempfile.TemporaryDirectory() as folder:
            (file,) = export(model, "casadi", Path(folder) / "spring.py")
            exported = runpy.run_path(str(file))
        errors[name] = float(rms(closed_loop(exported) - REFERENCE))
    return errors


def random_steps(samples: int, rng: np.random.Generator) -> Array:
    """The experiment's force. An encoder that has seen only smooth inputs misreads a controller's sudden moves."""
    levels = rng.uniform(-FORCE_LIMIT / 2, FORCE_LIMIT / 2, samples)
    return np.repeat(levels, rng.integers(1, HORIZON, samples))[:samples, None]


def controller(step: Any) -> Callable[..., Any]:
    """(state, last force, the coming references) -> force, by optimising over the exported function `step`."""
    casadi = require("casadi", "export")
    problem = casadi.Opti()
    forces = problem.variable(HORIZON)
    state, last, reference = problem.parameter(step.size1_in("x")), problem.parameter(), problem.parameter(HORIZON)

    x, positions = state, []
    for k in range(HORIZON):
        x, y = step(x, forces[k])
        positions.append(y)
    moves = casadi.diff(casadi.vertcat(last, forces))
    problem.minimize(casadi.sumsqr(casadi.vertcat(*positions) - reference) + MOVE_WEIGHT * casadi.sumsqr(moves))
    problem.subject_to(problem.bounded(-FORCE_LIMIT, forces, FORCE_LIMIT))
    problem.solver("ipopt", {"print_time": False, "expand": True}, {"print_level": 0, "sb": "yes"})
    return problem.to_function("controller", [state, last, reference], [forces[0]])


def closed_loop(exported: dict[str, Any]) -> Array:
    """The true positions. The controller sees only noisy measurements, from which the encoder finds the state."""
    control, rng = controller(exported["step"]), np.random.default_rng(0)
    lag, rows = exported["ENCODER_LAG"], exported["ENCODER_SAMPLES"]
    reference = np.pad(REFERENCE, (0, HORIZON), mode="edge")
    # Row lag + k is sample k. Before that, the system is at rest.
    u, y = np.zeros((2, lag + len(REFERENCE) + 1, 1))
    state, force, positions = CASE.plant.start, 0.0, np.zeros(len(REFERENCE))
    for k in range(len(REFERENCE)):
        (positions[k],) = CASE.plant.output(state, [force])
        y[lag + k] = positions[k] + NOISE * rng.standard_normal()
        estimate = exported["encode"](u[k : k + rows], y[k : k + rows])
        u[lag + k] = force = float(control(estimate, force, reference[k : k + HORIZON]))
        state = CASE.plant.step(state, [force], exported["SAMPLE_TIME"])
    return positions
