from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from graphaug.studies.systems.defects import CASES
from graphaug.studies.systems.plant import rms


def block(reads, writes):
    return {"reads": reads.split(), "writes": writes.split()}


@pytest.mark.parametrize(
    ("name", "blocks", "extra_states", "named"),
    [
        ("spring-hardening", [block("p", "v")], 0, True),
        ("spring-hardening", [block("position", "v")], 0, True),
        ("spring-hardening", [block("p v", "v")], 0, False),
        ("spring-hardening", [block("p", "p v")], 0, False),
        ("spring-hardening", [block("p", "v"), block("v", "v")], 0, False),
        ("spring-hardening", [block("p", "v")], 1, False),
        ("spring-hardening", [], 0, False),
        ("spring-hidden-mode", [], 2, True),
        ("spring-hidden-mode", [], 1, False),
        ("spring-hidden-mode", [block("xa1", "v")], 2, False),
        ("motor-dead-zone", [block("voltage", "voltage")], 0, True),
        ("motor-dead-zone", [block("voltage", "i")], 0, True),
        ("motor-dead-zone", [block("voltage", "w")], 0, False),
        ("motor-dead-zone-and-drag", [block("speed", "w"), block("voltage", "i")], 0, True),
        ("motor-dead-zone-and-drag", [block("voltage w", "i w")], 0, False),
        ("motor-dead-zone-and-drag", [block("w", "w")], 0, False),
        ("tanks-output-saturation", [block("level", "level")], 0, True),
        ("tanks-output-saturation", [block("lower", "lower")], 0, False),
        ("tanks-leak", [block("lower", "level")], 0, False),
    ],
)
def test_only_equivalent_descriptions_name_a_defect(name, blocks, extra_states, named):
    assert CASES[name].named_by(blocks, extra_states, learned=10) is named


def test_even_one_linear_term_is_an_invented_defect():
    assert CASES["motor-none"].named_by([], 0, learned=0)
    assert not CASES["motor-none"].named_by([], 0, learned=1)


@pytest.mark.parametrize("name", CASES)
def test_refitting_the_physics_reaches_the_noise_only_where_there_is_no_defect(name):
    case = CASES[name]
    record = case.problem(samples=400)[1].train[0]
    noise, rig = rms(record.y - record.clean), case.rig

    def misfit(changes):
        values = (np.array(list(rig.true.values())) * np.exp(changes)).tolist()
        plant = replace(rig, true=dict(zip(rig.true, values, strict=True))).plant
        return ((plant.simulate(record.u, rig.sample_time) - record.y) / noise)[200:]

    best = least_squares(lambda changes: misfit(changes).ravel(), np.zeros(len(rig.true)), max_nfev=5).x
    error = rms(misfit(best)).max()
    assert error > 2.5 if case.defective else error < 1.2
    assert all(0.0999 <= abs(rig.nominal[key] / rig.true[key] - 1) <= 0.2001 for key in rig.true)
