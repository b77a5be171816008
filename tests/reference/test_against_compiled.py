"""The two executors share no evaluation code, so each is a check on the other."""

from dataclasses import replace

import numpy as np
import pytest

from graphaug import Structure
from graphaug.compiled.executor import CompiledExecutor
from graphaug.errors import InputError
from graphaug.reference.block_order import passes
from graphaug.reference.executor import TorchExecutor
from graphaug.structure.ports import F_BASE, H_BASE, Edge, Port, ports
from graphaug.structure.timing import HOLDS, Timing
from graphaug.structure.wiring import baseline_edges
from tests.reference.models import BASELINES, dynamics_of, random_point
from tests.structure.sampling import pick, random_structure, with_formulas


def assert_executors_agree(dynamics, rng):
    reference, compiled = TorchExecutor(dynamics), CompiledExecutor(dynamics)
    parameters, initial, u = random_point(dynamics, rng)
    close = {"rtol": 1e-8, "atol": 1e-10, "equal_nan": False}
    states, outputs = reference.rollout(parameters, initial, u)
    for given, wanted in zip(compiled.rollout(parameters, initial, u), (states, outputs), strict=True):
        np.testing.assert_allclose(given, wanted, **close)
    point = parameters, initial[:2], u[:2, 0]
    np.testing.assert_allclose(compiled.linearise(*point), reference.linearise(*point), **close)
    for states_only in (False, True):
        wanted = reference.jacobian(parameters, states, u, states_only=states_only)
        given = compiled.jacobian(parameters, states, u, states_only=states_only)
        np.testing.assert_allclose(given[..., : wanted.shape[-1]], wanted, **close)
        assert not given[..., wanted.shape[-1] :].any()
        single = compiled.jacobian(parameters, states, u, states_only=states_only, single=True)
        np.testing.assert_allclose(single[..., : wanted.shape[-1]], wanted, atol=1e-4 * np.abs(wanted).max())


def with_physics_feeding_itself(structure, rng):
    """Add whichever random edges from the physics back into the physics leave the scalar graph acyclic."""
    sources = [port for port in structure.sources if port.block in (F_BASE, H_BASE)]
    targets = [port for port in structure.targets if port.block in (F_BASE, H_BASE)]
    for _ in range(12):
        edge = Edge(*pick(sources, 1, rng), *pick(targets, 1, rng))
        try:
            structure = Structure(structure.signals, (*structure.edges, edge), structure.blocks, structure.extra_states)
        except InputError:
            continue
    return structure


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("name", BASELINES)
def test_random_masks(name, seed):
    baseline, rng = BASELINES[name], np.random.default_rng([seed, len(name)])
    structure = random_structure(baseline.signals, rng, represent=seed % 2 == 0)
    if seed % 4 > 1:
        structure = with_physics_feeding_itself(structure, rng)
    assert_executors_agree(dynamics_of(baseline, structure, rng, substeps=1 + seed % 3), rng)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", BASELINES)
def test_random_formulas_places_and_timing(name, seed):
    baseline, rng = BASELINES[name], np.random.default_rng([seed, len(name), 1])
    structure = with_formulas(random_structure(baseline.signals, rng, max_blocks=seed % 2, max_extra_states=1), rng)
    assert_executors_agree(dynamics_of(baseline, structure, rng, substeps=1 + (seed == 0)), rng)


@pytest.mark.parametrize("hold", HOLDS)
def test_timing_on_physics_that_needs_several_passes(hold):
    baseline, rng = BASELINES["continuous"], np.random.default_rng(0)
    edges = (*baseline_edges(baseline.signals), Edge(Port("w", 0, F_BASE), Port("z", 1, F_BASE)))
    structure = Structure(baseline.signals, edges, timing=(Timing(0, 0.4, hold), Timing(1, 1.0, hold, True)))
    assert_executors_agree(dynamics_of(baseline, structure, rng, substeps=2), rng)


@pytest.mark.parametrize("name", ["discrete", "continuous", "affine"])
def test_physics_that_needs_several_passes(name):
    baseline, rng = BASELINES[name], np.random.default_rng(0)
    w, z = ports("w", 3, F_BASE), ports("z", 3, F_BASE)
    structure = Structure(baseline.signals, (*baseline_edges(baseline.signals), Edge(w[0], z[1]), Edge(w[1], z[2])))
    assert [one.gives for one in passes(structure, w)] == [{port} for port in w]
    assert_executors_agree(dynamics_of(baseline, structure, rng, substeps=2), rng)


@pytest.mark.parametrize("seed", range(3))
def test_implicit_steps_and_states_that_stay_non_negative(seed):
    baseline, rng = next(each for each in BASELINES.values() if each.signals.continuous), np.random.default_rng(seed)
    baseline = replace(baseline, nonnegative=baseline.signals.states[:seed])
    structure = replace(random_structure(baseline.signals, rng, represent=True), timing=(Timing(0, 0.3, "linear"),))
    assert_executors_agree(replace(dynamics_of(baseline, structure, rng), grading=2 * (seed < 2)), rng)
