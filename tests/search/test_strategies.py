from contextlib import suppress
from dataclasses import replace
from itertools import combinations, product

import optuna
import pytest

from graphaug.errors import InputError
from graphaug.search.candidate import Candidate
from graphaug.search.space.space import Space
from graphaug.search.strategies.registry import STRATEGIES, make_strategy
from graphaug.settings import SearchSettings, StructureSettings
from graphaug.signals import Signals
from graphaug.structure.canonical import canonical, identity
from graphaug.structure.catalogue import TABLES
from graphaug.structure.detection import describe
from graphaug.structure.routing import represents_baseline
from graphaug.structure.structure import Structure
from graphaug.structure.summary import nonlinear
from tests.structure.systems import CHAIN, TANKS

SCALAR = Signals(("x",), ("u",), ("y",), False, ((0, 1),), ((0,),))
SAMPLING = ("random", "tpe", "nsga2")
RULES = {"exact": ("p1", "x.p2"), "forbid": ("u -> v2",), "require": ("v1 -> v1",), "max_parameters": 80}


def loss(structure):
    """A made-up problem that rewards a nonlinear block into v1."""
    return 1.0 if any("v1" in reach.writes for reach in nonlinear(structure)) else 10.0


class Search:
    """Drives a strategy as the coordinator does, with nothing trained."""

    def __init__(self, signals=CHAIN, after=None, **settings):
        settings = SearchSettings(**settings)
        self.space = Space(signals, 0, settings, StructureSettings(hidden=(2,)))
        self.strategy = make_strategy(self.space, settings)
        self.study = optuna.create_study(directions=["minimize"] * 2, sampler=self.strategy.sampler())
        self.candidates = list(after.candidates) if after else []
        self.study.add_trials(after.study.trials if after else [])
        for candidate in self.candidates:
            self.strategy.observe(candidate)

    def run(self, count):
        for _ in range(count):
            trial = self.study.ask()
            proposal = self.strategy.propose(lambda trial=trial: trial)
            if proposal is None:
                break
            size = proposal.structure.parameter_count
            self.study.tell(trial, [loss(proposal.structure), size])
            candidate = Candidate(
                trial.number, proposal.structure, "complete", size, 0.0, proposal.seed, proposal.origin
            )
            self.candidates.append(candidate)
            self.strategy.observe(candidate)
        return self

    @property
    def structures(self):
        return [candidate.structure for candidate in self.candidates]

    @property
    def proposals(self):
        return [(candidate.structure, candidate.seed) for candidate in self.candidates]


def test_the_registry_has_every_strategy_of_the_settings():
    assert tuple(STRATEGIES) == SearchSettings.__dataclass_fields__["strategy"].metadata["choices"]
    with pytest.raises(InputError, match='Did you mean "tpe"'):
        Search(strategy="tpee")


def test_the_catalogue_is_the_baseline_the_starts_and_the_twelve():
    search = Search(strategy="catalogue", start_from=("S-DP-I", "S-SP")).run(30)
    assert list(map(describe, search.structures)) == ["baseline", "S-DP-I", *TABLES]


@pytest.mark.parametrize("strategy", ["catalogue", *SAMPLING])
@pytest.mark.parametrize("settings", [{}, RULES, {"level": "block", "max_extra_states": 1, "max_width": 1}])
def test_proposals_are_admitted_canonical_and_new(strategy, settings):
    search = Search(strategy=strategy, **settings).run(16)
    structures = search.structures
    assert structures[0] == search.space.smallest()
    assert len(set(map(identity, structures))) == len(structures) >= (8 if strategy == "catalogue" else 16)
    for structure in structures:
        assert search.space.admits(structure)
        assert canonical(structure) == structure
        assert represents_baseline(structure)


@pytest.mark.parametrize("strategy", SAMPLING)
def test_the_seed_decides_the_search(strategy):
    first, again, other = (Search(strategy=strategy, seed=seed).run(15).proposals for seed in (2**40, 2**40, 1))
    assert first == again
    assert not set(first) & set(other)


@pytest.mark.parametrize("strategy", ["catalogue", "random", "exhaustive"])
def test_a_resumed_search_goes_on_as_if_it_had_not_stopped(strategy):
    settings = {"strategy": strategy, "level": "block", "max_blocks": 1, "max_extra_states": 0, "trials": 500}
    resumed = Search(after=Search(**settings).run(4), **settings).run(6)
    assert resumed.proposals == Search(**settings).run(10).proposals


@pytest.mark.parametrize("strategy", ["tpe", "nsga2"])
@pytest.mark.parametrize("changes", [{}, {"exact": ("p1",), "max_width": 4, "max_blocks": 2}, {"level": "block"}])
def test_optunas_strategies_resume_without_repeats_even_under_other_rules(strategy, changes):
    resumed = Search(after=Search(strategy=strategy).run(13), strategy=strategy, **changes).run(6)
    assert len(set(map(identity, resumed.structures))) == 19


def test_random_masks_reach_every_part_of_the_space():
    structures = Search(strategy="random").run(120).structures
    blocks = [block for structure in structures for block in structure.blocks]
    targets = {edge.target.kind for structure in structures for edge in structure.edges if edge.source.learned}
    assert targets == {"rate", "next", "y", "z"}
    assert {block.kind for block in blocks} == {"linear", "mlp", "resnet", "formula"}
    networks = {sum(not block.formula for block in structure.blocks) for structure in structures}
    assert {structure.extra_states for structure in structures} == {0, 1, 2, 3, 4} == networks
    assert any(block.inputs == block.outputs == 1 and block.nonlinear and not block.formula for block in blocks)


def test_the_block_level_never_splits_the_states():
    reaches = [
        reach
        for structure in Search(TANKS, strategy="random", level="block").run(40).structures
        for reach in nonlinear(structure)
    ]
    assert {len({"upper", "lower"} & set(side)) for reach in reaches for side in (reach.reads, reach.writes)} == {0, 2}


@pytest.mark.parametrize("strategy", SAMPLING)
def test_a_space_that_is_used_up_ends_the_search(strategy):
    search = Search(SCALAR, strategy=strategy, max_blocks=0, max_extra_states=0, level="block").run(5)
    assert list(map(describe, search.structures)) == ["baseline"]


def subsets(items):
    return [subset for size in range(1, len(items) + 1) for subset in combinations(items, size)]


def brute_force(space):
    """Write down every ordered choice of edges, and let the loop check, the rules and the canonical form sort them."""
    found = set()
    signals, limits = space.signals, space.search
    for extra, mark in product(range(limits.max_extra_states + 1), "+'" if signals.continuous else "+"):
        sources, targets = ["x", "u", "h_base.y", *["f_base.x"] * (mark == "+")], [f"x{mark}", "f_base.u", "y"]
        banks = [
            [f"{', '.join(a)}, xa1 -> xa1{mark}", f"xa1 -> {', '.join(b)}"]
            for a, b in product(subsets(sources), subsets(targets))
        ]
        terms = list(
            product(subsets(sources + ["xa1"] * extra), subsets(targets + [f"xa1{mark}"] * extra), ("linear", "resnet"))
        )
        terms = [term for term in terms if len(term[0]) * len(term[1]) <= (limits.max_parameters or 99) - 3 * extra]
        choices = [c for n in range(limits.max_blocks + 1) for c in product(terms, repeat=n) if len(set(c)) == n]
        for bank, chosen in product(banks if extra else [[]], choices):
            edges = [f"{', '.join(a)} -> n{i} -> {', '.join(b)}" for i, (a, b, _) in enumerate(chosen)]
            blocks = {f"n{i}": {"kind": kind, "hidden": [2]} for i, (_, _, kind) in enumerate(chosen)}
            with suppress(InputError):
                structure = Structure.from_edges(signals, bank + edges, blocks=blocks, extra_states=extra)
                if space.admits(structure):
                    found.add(identity(structure))
    shapes = ["c*in1**2", "c*in1**3", "c*in1*abs(in1)", "c*sign(in1)"]
    for text, source, target in product(shapes, "xu", ["x'" if signals.continuous else "x+", "y"]):
        structure = Structure.from_edges(signals, [f"{source} -> f -> {target}"], blocks={"f": {"formula": text}})
        if space.admits(structure):
            found.add(identity(structure))
    return found


@pytest.mark.parametrize(
    ("continuous", "settings"),
    [
        (False, {"max_blocks": 1, "max_extra_states": 0}),
        (True, {"max_blocks": 1, "max_extra_states": 0, "exact": ("u",), "forbid": ("u -> y",)}),
        (False, {"max_blocks": 2, "max_extra_states": 0, "max_parameters": 2}),
        (True, {"max_blocks": 0, "max_extra_states": 1, "max_parameters": 5}),
    ],
)
def test_exhaustive_agrees_with_brute_force(continuous, settings):
    search = Search(replace(SCALAR, continuous=continuous), strategy="exhaustive", trials=1000, **settings).run(1000)
    assert search.strategy.count == len(search.structures) > 50
    assert set(map(identity, search.structures)) == brute_force(search.space)


def test_exhaustive_refuses_a_space_too_large_for_the_budget():
    # 15 sets of sources and 7 of targets, less 8 * 4 with a loop through f_base, in two kinds; 16 formulas; none.
    with pytest.raises(InputError, match=r"would train 163 structures, and the budget covers about 100\..*max_blocks"):
        Search(SCALAR, strategy="exhaustive", trials=100, max_blocks=1, max_extra_states=0)
    with pytest.raises(InputError, match=r"more than 20,000 structures, and the budget covers about 60\."):
        Search(strategy="exhaustive", time_budget=30, jobs=2)
