"""Every way to run a model with formulas, places and timing, against `simulate`."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import graphaug
from graphaug import Block, InputError, Structure
from graphaug.data.record import Record
from graphaug.model.ablation import Ablation
from graphaug.model.diagnostics import residual_correlations, shares
from graphaug.model.observation import observe
from graphaug.model.shapes import block_samples
from graphaug.structure.ports import F_BASE, Edge, Port
from graphaug.structure.timing import Timing
from graphaug.structure.wiring import baseline_edges
from tests.export.consumers import CONSUMERS, in_python
from tests.export.models import continuous, discrete, random_model

# The second input also feeds an output directly.
TIMINGS = {
    "whole": (continuous, [Timing(0, 5.0)], ["force[k-1]", "force[k-2]", "force[k-3]", "force[k-4]", "force[k-5]"]),
    "fraction": (continuous, [Timing(1, 1.3, free=True)], ["drag[k-1]", "drag[k-2]"]),
    "line": (continuous, [Timing(0, 0.0, "linear")], ["force[k-1]", "drag[k-1]"]),
    "late line": (continuous, [Timing(1, 1.0, "linear")], ["drag[k-1]"]),
    "smooth": (
        continuous,
        [Timing(0, 1.0), Timing(1, 0.4, "smooth", True)],
        ["force[k-1]", "force[k-2]", "drag[k-1]", "drag[k-2]", "drag[k-3]"],
    ),
    "discrete": (discrete, [Timing(0, 0.0, "linear"), Timing(1, 0.5, "smooth")], ["drag[k-1]", "drag[k-2]"]),
}
U, Y = np.random.default_rng(0).normal(size=(2, 30, 2))
CLOSE = {"rtol": 1e-9, "atol": 1e-11}


@cache
def timed(name, **encoder):
    """A stiffness that depends on sin(p), through a block with the place's name, and a lag on the first sensor."""
    make, timing, _ = TIMINGS[name]
    baseline = make()
    update = Port("rate" if baseline.signals.continuous else "next", 2)
    ends = [
        (Port("inner", 0, "sin(p)"), Port("z", 0, "stiffness")),
        (Port("w", 0, "stiffness"), Port("into", 0, "stiffness")),
        (Port("x", 0), Port("z", 0, "lag")),
        (Port("x", 2), Port("z", 1, "lag")),
        (Port("w", 0, "lag"), update),
        (Port("w", 1, "lag"), Port("y", 0)),
    ]
    blocks = (
        Block.from_formula("stiffness", "c*in1**2", {"c": 0.8}),
        Block.from_formula("lag", ["a*(in1 - in2)", "in2 - in1"], {"a": 0.7}),
    )
    edges = (*baseline_edges(baseline.signals), *(Edge(*pair, 1.0) for pair in ends))
    structure = Structure(baseline.signals, edges, blocks, 1, timing=tuple(timing), state_units=((0.4, 3.0),))
    return random_model(baseline, structure, **encoder)


def stepped(step, x, u):
    states, outputs = [x], []
    for row in u:
        x, y = step(x, row)
        states.append(x)
        outputs.append(y)
    return states, np.array(outputs)


@pytest.mark.parametrize("name", TIMINGS)
def test_the_state_holds_just_the_past_inputs_that_are_read(name):
    flags = ["first_sample", "caught_up"] if name in ("line", "smooth") else ["first_sample"]
    assert list(timed(name).state_names) == ["p", "v", "xa1", *TIMINGS[name][2], *flags]


@pytest.mark.parametrize("name", TIMINGS)
def test_steps_and_restarts_follow_the_simulation(name):
    model, start = timed(name), [0.3, -0.2, 0.1]
    run = model.trajectory(U, initial_state=start)
    states, outputs = stepped(model.step, start, U)
    np.testing.assert_allclose(outputs, model.simulate(U, initial_state=start), **CLOSE)
    np.testing.assert_allclose(states[1:], run.states[1:], **CLOSE)
    np.testing.assert_allclose(model.step(run.states[:-1], U)[0], run.states[1:], **CLOSE)
    for k in (0, 1, 9):
        again = model.trajectory(U[k:], initial_state=dict(zip(model.state_names, run.states[k], strict=True)))
        np.testing.assert_allclose(again.outputs, run.outputs[k:], **CLOSE)
        np.testing.assert_allclose(again.states[1:], run.states[k + 1 :], **CLOSE)
    assert model.trajectory(U[:0], initial_state=start).states.shape == (1, len(model.state_names))


@pytest.mark.parametrize("warmup", [3, 8])
@pytest.mark.parametrize("name", TIMINGS)
def test_an_estimated_state_goes_on_as_the_simulation_does(name, warmup):
    model = timed(name)
    x = model.estimate_state(U[:warmup], Y[:warmup], warmup=warmup)
    run = model.trajectory(U, Y, warmup=warmup)
    np.testing.assert_allclose(x, run.states[warmup], **CLOSE)
    np.testing.assert_allclose(stepped(model.step, x, U[warmup:])[1], run.outputs[warmup:], **CLOSE)


@pytest.mark.parametrize("name", TIMINGS)
def test_the_linearisation_is_the_slope_of_a_step(name):
    model = timed(name)
    x, size = model.trajectory(U).states[9], len(model.state_names)
    system, point, nudges = model.linearize(x, U[9]), np.concatenate([x, U[9]]), 1e-6 * np.eye(size + 2)
    above, below = (np.hstack(model.step(*np.hsplit(point + side, [size]))) for side in (nudges, -nudges))
    np.testing.assert_allclose(
        np.block([[system.A, system.B], [system.C, system.D]]), (above - below).T / 2e-6, atol=1e-7
    )
    assert model.linearize().states == model.state_names


@pytest.mark.parametrize("name", TIMINGS)
def test_torch_follows_the_simulation(name):
    model, start = timed(name), [0.3, -0.2, 0.1]
    module, run = model.to_torch(), model.trajectory(U[:8], initial_state=start)
    states, outputs = (values.detach() for values in module.trajectory(U[:8], start))
    np.testing.assert_allclose(outputs, run.outputs, **CLOSE)
    np.testing.assert_allclose(states[1:], run.states[1:], **CLOSE)
    np.testing.assert_allclose(module(U[:3]).detach(), model.simulate(U[:3]), **CLOSE)


@pytest.mark.parametrize("consumer", CONSUMERS)
@pytest.mark.parametrize("name", ["whole", "smooth"])
def test_an_export_follows_the_simulation(name, consumer, tmp_path):
    assert_export_follows(timed(name), consumer, tmp_path)


@pytest.mark.parametrize("name", ["fraction", "line", "discrete"])
@pytest.mark.parametrize("encoder", [{"lag": 0}, {"lag": 0, "measured": ((0, 0),)}, {"lag": 2, "hidden": (3,)}])
def test_an_export_starts_as_the_simulation_with_any_encoder(name, encoder, tmp_path):
    assert_export_follows(timed(name, **encoder), in_python, tmp_path)


def assert_export_follows(model, consumer, folder):
    (step, encode), samples, lag = consumer(model, folder), model.encoder.samples, model.encoder.lag
    outputs = stepped(step, encode(U[:samples], Y[:samples]), U[lag:])[1]
    np.testing.assert_allclose(outputs, model.simulate(U, Y, warmup=samples)[lag:], **CLOSE)


def test_an_output_that_needs_the_next_input_cannot_be_stepped():
    baseline = continuous()
    edges = (*baseline_edges(baseline.signals), Edge(Port("w", 1, F_BASE), Port("y", 0), 0.5))
    model = random_model(baseline, Structure(baseline.signals, edges, timing=(Timing(0, 0.0, "linear"),)))
    assert np.isfinite(model.simulate(U)).all()
    with pytest.raises(InputError, match="needs the next sample's input"):
        model.step([0, 0], U[0])


def test_diagnostics_are_in_the_users_units():
    model = timed("fraction")
    seen = observe(model, [Record(U, Y)])
    c, a, late = model.parameters[-3:]
    stiffness, lag = block_samples(seen)
    assert (stiffness.reads, stiffness.writes, lag.writes) == (("[sin(p)]",), ("[stiffness]",), ("dxa1/dt", "position"))
    np.testing.assert_allclose(stiffness.effects, c * stiffness.inputs**2)
    np.testing.assert_allclose(lag.effects, (lag.inputs @ [1, -1])[:, None] * [a, -1])
    np.testing.assert_allclose(np.sin(lag.inputs[:, 0]), stiffness.inputs[:, 0])
    drag = model.dynamics.normalisation.u.normalise(U)[:, 1]
    np.testing.assert_allclose(
        np.sort(seen.sources[Port("u", 1)]), np.sort((1 - late) * drag[2:-1] + late * drag[1:-2])
    )
    assert model.linearize(block="lag").poles == pytest.approx([np.exp(-0.1 * a)])
    assert model.linearize([0.5, 0, 0], block="stiffness").D[0, 0] == pytest.approx(2 * c * np.sin(0.5))
    parts = shares(seen)
    assert parts.rows == ("p", "v", "xa1", "position", "total") and parts.values[2, -1] > 0.999
    assert residual_correlations(seen, 3).cross.shape == (7, 2, 2)


def test_an_ablated_edge_carries_its_sources_mean_in_the_users_units():
    model = timed("whole")
    seen = observe(model, [Record(U, Y)])
    edge = next(edge for edge in model.structure.edges if edge.target == Port("z", 0, "lag"))
    mean, start = block_samples(seen)[1].inputs[:, 0].mean(), [0.3, -0.2, 0.1]
    assert Ablation(seen).without([edge]).step(start, U[0])[1][0] == pytest.approx(0.3 + 0.1 - mean)


def test_notes_are_kept_in_the_file(tmp_path):
    model = timed("whole")
    noted = model.with_notes({"rig": "B", "ü": None}, gains=np.arange(2.0)).with_notes(rig=("C", 2))
    assert model.notes == {} and noted.notes == {"rig": ["C", 2], "ü": None, "gains": [0.0, 1.0]}
    loaded = graphaug.load(noted.save(tmp_path / "noted.graphaug"))
    assert loaded.notes == noted.notes == replace(loaded, warmup=1).notes
    np.testing.assert_array_equal(loaded.simulate(U, Y), model.simulate(U, Y))


@pytest.mark.parametrize("notes", ["text", {1: "a"}, {"a": float("nan")}, {"a": {1, 2}}, {"a": np.array([1j])}])
def test_notes_that_json_cannot_hold_are_refused(notes):
    with pytest.raises(InputError, match=r"cannot be stored|values under names"):
        timed("whole").with_notes(notes)
