import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from graphaug import Baseline, Block, Structure
from graphaug.growth.additions import edges
from graphaug.growth.ideas import Idea
from graphaug.growth.moves import next_edits, passed_on
from graphaug.lfr.drive import driven
from graphaug.model.executors import executor_for
from graphaug.settings import StructureSettings, TrainingSettings
from graphaug.structure.catalogue import named
from graphaug.structure.ports import ONE, Edge, Port
from graphaug.structure.summary import corrections, nonlinear
from graphaug.structure.timing import Timing
from graphaug.structure.wiring import baseline_edges
from graphaug.training.levenberg.stage import settled
from graphaug.training.preparation.prepare import prepare
from graphaug.training.starting import moved_model, moved_states
from graphaug.training.trainer import train
from tests.training.systems import STEP, oscillator, spring_data


def discrete_oscillator():
    return Baseline.discrete(
        lambda x, u, p: [x[0] + STEP * x[1], x[1] + STEP * (u[0] - p.k * x[0] - p.c * x[1])],
        lambda x, u, p: [x[0]],
        states=["p", "v"],
        inputs=["force"],
        outputs=["position"],
        parameters={"k": 4.0, "c": 1.0},
    )


def moves_of(problem, model, allows=lambda source, target: True):
    prospects = next_edits(problem, model, allows, 0)
    moves = [edit.move(model) for edit, _ in prospects]
    assert [size for _, size in prospects] == [move.structure.size(len(problem.refitted.parameters)) for move in moves]
    return moves


def child_of(model, move):
    return moved_model(model, replace(model.dynamics, structure=move.structure), move)


def outputs(model, problem):
    start = np.zeros((1, model.structure.state_count))
    u = driven(model.dynamics, problem.train[0]).u[None, :100]
    return executor_for(model.dynamics).rollout(model.parameters, start, u)[1]


@pytest.fixture(scope="module")
def cubic():
    return prepare(oscillator(), spring_data(cubic=1.0), TrainingSettings())


def test_the_best_curve_is_where_the_spring_hardens(cubic):
    best = next(move for move in moves_of(cubic, cubic.refitted) if move.family == "block")
    assert [(reach.reads, reach.writes) for reach in nonlinear(best.structure)] == [(("p",), ("v",))]


def test_a_sensor_lag_scores_as_an_extra_state():
    problem = prepare(oscillator(), spring_data(lag=0.3), TrainingSettings())
    moves = moves_of(problem, problem.refitted)
    assert min(move.ratio for move in moves if "lag" in move.family) < 0.2
    assert min((move.ratio for move in moves if move.family == "block"), default=1) > 0.5


def test_nothing_promises_much_where_the_physics_is_right():
    problem = prepare(oscillator(), spring_data(), TrainingSettings())
    assert all(move.ratio > 0.98 for move in moves_of(problem, problem.refitted))


def test_no_move_goes_where_it_is_not_allowed(cubic):
    moves = moves_of(cubic, cubic.refitted, lambda source, target: target != Port("rate", 1))
    assert moves
    assert all(target != Port("x", 1) for move in moves for _, target in corrections(move.structure))
    assert all(Port("rate", 1) not in move.structure.incoming for move in moves)


@pytest.mark.parametrize("baseline", [oscillator(), discrete_oscillator()], ids=["continuous", "discrete"])
def test_a_grown_child_starts_as_its_parent_and_a_pruned_one_is_smaller(baseline):
    problem = prepare(baseline, spring_data(cubic=3.0, lag=0.2), TrainingSettings(iterations=2))
    sizes = StructureSettings(hidden=(2,), extra_states=1)
    dense = train(problem, named("S-DP", baseline.signals, sizes), 0).model
    step = next(move for move in moves_of(problem, problem.refitted) if move.family == "block")
    sparse = train(problem, step.structure, 0, start=problem.refitted, move=step).model
    families = set()
    for parent in (problem.refitted, sparse, dense):
        moves = pickle.loads(pickle.dumps(moves_of(problem, parent)))
        families |= {move.family for move in moves}
        for move in moves:
            assert move.repeat(parent).structure == move.structure
            if move.family.startswith("drop"):
                assert move.structure.parameter_count < parent.structure.parameter_count
            elif move.family not in ("deepen", "swap"):
                np.testing.assert_allclose(
                    outputs(child_of(parent, move), problem), outputs(parent, problem), atol=1e-9
                )
    assert {"block", "edge", "lag", "resonance", "widen", "drop unit", "drop state", "drop read"} <= families


def test_networks_grow_on_top_of_formulas_places_and_timing():
    problem = prepare(oscillator(), spring_data(cubic=3.0, lag=0.2), TrainingSettings(iterations=3))
    signals = problem.refitted.structure.signals
    wires = [
        (Port("x", 1), Port("z", 0, "drag")),
        (Port("w", 0, "drag"), Port("into", 0, "c")),
        (Port("w", 0, "h_base"), Port("z", 0, "lag")),
        (Port("x", 2), Port("z", 1, "lag")),
        (Port("w", 0, "lag"), Port("rate", 2)),
        (Port("w", 1, "lag"), Port("y", 0)),
    ]
    blocks = (
        Block.from_formula("drag", "a*abs(in1)", {"a": 0.01}),
        Block.from_formula("lag", ["(in1 - in2)/tau", "in2 - in1"], {"tau": 0.2}),
    )
    joined = (*baseline_edges(signals), *(Edge(*wire, 1.0) for wire in wires))
    structure = Structure(signals, joined, blocks, 1, timing=(Timing(0, 0.2, "linear", True),))
    parent = train(problem, structure, 0).model
    moves = [move for move in moves_of(problem, parent) if not move.family.startswith("drop")]
    assert {"block", "edge", "lag"} <= {move.family for move in moves}
    for move in moves:
        assert move.structure.timing == structure.timing
        assert {b.formula for b in move.structure.blocks if b.formula} == {b.formula for b in blocks}
        np.testing.assert_allclose(outputs(child_of(parent, move), problem), outputs(parent, problem), atol=1e-9)


def test_no_edit_is_kept_that_makes_too_many_parameters(cubic):
    sizes = [[size for _, size in next_edits(cubic, cubic.refitted, lambda *_: True, 0, most)] for most in (7, 100)]
    assert max(sizes[0]) <= 7 < max(sizes[1])


def test_a_child_with_the_same_ports_can_take_over_its_parents_additions(cubic):
    step = next(move for move in moves_of(cubic, cubic.refitted) if move.family == "block")
    ideas = tuple(Idea(0.5, family, "", partial(edges, [])) for family in ("edge", "widen"))
    assert not passed_on(cubic.refitted.structure, ideas, step)
    parent = train(cubic, step.structure, 0, start=cubic.refitted, move=step).model
    edits = [edit for edit, _ in next_edits(cubic, parent, lambda *_: True, 0)]
    cut = next(edit for edit in edits if edit.family == "drop bypass").move(parent)
    assert passed_on(parent.structure, ideas, cut) == ideas
    gone = next(edit for edit in edits if edit.family == "drop block").move(parent)
    assert passed_on(parent.structure, ideas, gone) == ideas[:1]
    child, additions = child_of(parent, cut), [Idea(0.5, "edge", "a link", partial(edges, [(ONE, Port("y", 0))]))]
    (taken,) = [
        edit for edit, _ in next_edits(cubic, child, lambda *_: True, 0, inherited=additions) if isinstance(edit, Idea)
    ]
    assert taken is additions[0]
    np.testing.assert_allclose(outputs(child_of(child, taken.move(child)), cubic), outputs(child, cubic), atol=1e-9)


def test_a_child_that_is_given_its_parents_states_begins_at_its_parents_loss():
    problem = prepare(oscillator(), spring_data(cubic=1.0), TrainingSettings(noise="coloured"))
    problem = replace(problem, train=(problem.train[0].part(0, 1000),), horizons=problem.horizons[:1])
    parent = train(problem, problem.refitted.structure, 0)
    move = next(move for move in moves_of(problem, parent.model) if move.family == "lag")
    child, paths = child_of(parent.model, move), moved_states(parent.states, move)
    fit = settled(child, problem.train, problem.horizons[0], None, problem.loss, iterations=0, states=paths)
    afresh = settled(child, problem.train, problem.horizons[0], None, problem.loss, iterations=0)
    assert fit.loss == pytest.approx(parent.curve[-1][1], rel=0.01)
    assert afresh.loss > 1.01 * fit.loss
