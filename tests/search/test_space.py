import pytest

from graphaug.errors import InputError
from graphaug.search.space.space import Space
from graphaug.settings import SearchSettings, StructureSettings
from graphaug.structure.canonical import canonical
from graphaug.structure.catalogue import named
from graphaug.structure.ports import ONE, Port
from graphaug.structure.routing import represents_baseline
from graphaug.structure.structure import Structure
from tests.structure.systems import CHAIN, TANKS


def space(signals=CHAIN, **settings):
    return Space(signals, 3, SearchSettings(**settings), StructureSettings())


def structure(*edges, remove=()):
    blocks = {name: {"hidden": [4]} for name in ("one", "two") if any(name in edge for edge in edges)}
    return Structure.from_edges(CHAIN, edges, blocks=blocks, extra_states=int("xa1" in "".join(edges)), remove=remove)


@pytest.mark.parametrize(
    ("settings", "edges", "admitted"),
    [
        ({"exact": ("p1",)}, ["p1 -> one -> v1'"], True),
        ({"exact": ("p1",)}, ["v1 -> one -> p1'"], False),
        ({"exact": ("p1",)}, ["1 -> p1+"], False),
        ({"exact": ("p1",)}, ["u -> f_base.p1"], False),
        ({"exact": ("p1",)}, ["f_base.p1 -> p1+"], False),
        ({"exact": ("u",)}, ["u -> one -> f_base.u"], False),
        ({"exact": ("p2",)}, ["u -> p2"], False),
        ({"exact": ("x.p2",)}, ["u -> p2", "u -> h_base.p2"], True),
        ({"exact": ("p2'",)}, ["u -> p2+"], False),
        ({"exact": ("y.p2",)}, ["u -> p2'"], True),
        ({"exact": ("y.p2",)}, ["u -> h_base.p2"], False),
        ({"forbid": ("p1 -> v2",)}, ["p1 -> v1'", "v1 -> v2'"], True),
        ({"forbid": ("p1 -> v2",)}, ["p1 -> one", "one.out1 -> two.in1", "two -> v2'"], False),
        ({"forbid": ("p1 -> v2",)}, ["f_base.p1 -> v2+"], False),
        ({"forbid": ("p1, u -> *",)}, ["u -> xa1+", "xa1 -> p2"], False),
        ({"forbid": ("* -> xa",)}, ["u -> xa1+", "xa1 -> p2"], False),
        ({"forbid": ("xa -> v1",)}, ["u -> xa1+", "xa1 -> p2"], True),
        ({"require": ("p1 -> v1",)}, [], False),
        ({"require": ("p1 -> v1",)}, ["p1, u -> one -> v1+"], True),
        ({"require": ("p1 -> v1",)}, ["p1 -> one -> v2'", "u -> two -> v1'"], False),
        ({"max_parameters": 4}, ["p1 -> v1'"], True),
        ({"max_parameters": 4}, ["p1, v1 -> v1'"], False),
        ({"max_width": 3}, ["p1 -> one -> v1'"], False),
        ({"max_blocks": 1}, ["p1 -> one -> v2'", "u -> two -> v1'"], False),
        ({"max_extra_states": 0}, ["u -> xa1+", "xa1 -> p2"], False),
    ],
)
def test_rules_are_judged_on_what_corrections_read_and_write(settings, edges, admitted):
    assert space(**settings).admits(structure(*edges)) == admitted


def test_cutting_a_wire_of_an_exact_equation_is_a_correction():
    assert not space(exact=("u",)).admits(structure(remove=["u -> f_base.u"]))


def test_allows_single_edges():
    ruled = space(exact=("p1",), forbid=("y.p2 -> u",))
    assert ruled.allows(Port("x", 0), Port("rate", 2))
    assert ruled.allows(Port("x", 7), Port("rate", 5))
    assert not ruled.allows(ONE, Port("rate", 0))
    assert not ruled.allows(Port("w", 0, "h_base"), Port("z", 4, "f_base"))
    assert not space(TANKS).allows(Port("x", 0), Port("rate", 1))


def test_the_smallest_structure_has_the_required_edges_and_starts_as_the_baseline():
    smallest = space(require=("p1 -> v1", "u -> u", "y.p2 -> p2"), exact=("x.p2",)).smallest()
    assert smallest == structure("p1 -> v1'", "u -> f_base.u", "h_base.p2 -> p2")
    assert represents_baseline(smallest)
    assert space().smallest() == named("baseline", CHAIN)


def test_starts_come_from_names_and_files(tmp_path):
    path = tmp_path / "damper.toml"
    path.write_text(structure("v1 -> v1'").to_toml())
    assert space(start_from=("S-SP", str(path))).starts() == [canonical(named("S-SP", CHAIN)), structure("v1 -> v1'")]


def test_restricting_keeps_what_the_rules_allow():
    restricted = space(exact=("p1", "p2"), require=("u -> u",)).restrict(named("S-SP", CHAIN))
    edges = ["p1, p2, v1, v2, u -> net -> v1+, v2+", "u -> f_base.u"]
    assert restricted == canonical(Structure.from_edges(CHAIN, edges, blocks={"net": {}}))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"exact": ("uper",)}, 'exact = "uper".*Did you mean "upper"'),
        ({"forbid": ("pump -> Level",)}, 'Did you mean "level"'),
        ({"forbid": ("pump -> xa1",)}, 'Write "xa"'),
        ({"forbid": ("pump",)}, "not a correction"),
        ({"require": ("* -> lower",)}, "must name one of the baseline's signals"),
        ({"require": ("pump -> 1",)}, "writes a signal that no state equation reads"),
        ({"require": ("pump -> lower",), "exact": ("lower",)}, 'conflicts with exact = "lower"'),
        ({"max_parameters": 2}, "smallest has 3 parameters, against max_parameters = 2"),
        ({"start_from": ("S-SP",), "exact": ("upper",)}, r'"S-SP" in start_from has the correction .* -> upper\+'),
        ({"start_from": ("S-DPP",)}, 'Did you mean "S-DP"'),
    ],
)
def test_mistakes_in_the_rules_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        space(TANKS, **settings)
