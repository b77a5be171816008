from pathlib import Path

import pytest

from graphaug.explain.library.own_terms import own_family
from graphaug.search.space.space import Space
from graphaug.settings import SearchSettings, StructureSettings
from graphaug.structure.canonical import identity
from graphaug.structure.detection import describe
from graphaug.structure.resolve import resolve
from tests.mutation import assert_answered, mutated
from tests.structure.springs import MASSES
from tests.structure.systems import CHAIN
from tests.structure.test_manual import examples

FIXTURES = Path(__file__).parent / "fixtures"
FILES = {
    "format 1": (CHAIN, (FIXTURES / "structure_1.toml").read_text(encoding="utf-8")),
    "format 2": (MASSES.signals, (FIXTURES / "structure_2.toml").read_text(encoding="utf-8")),
    "formulas": (MASSES.signals, examples("structures.md", "toml")[1]),
    "gains": (
        CHAIN,
        """format = 2
units = "user"
edges = ["p1, p2 -> spring", "spring.out1 -> v1' = 2", "1 -> p2 = 0.25", ["v1", "v2'", -1.5]]
[blocks.spring]
hidden = 4
[timing.u]
delay = 0.25
hold = "smooth"
""",
    ),
}
WORDS = ["xa2", "xa0", "f_base", "h_base", "formula", "module", "linear", "inputs", "outputs", "in3", "delay", "k1"]


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_structure_file_is_read_or_refused(name, tmp_path):
    (signals, sound), path = FILES[name], tmp_path / "structure.toml"

    def read(text):
        path.write_text(text, encoding="utf-8")
        structure = resolve(path, signals, sample_time=0.1)
        assert describe(structure) and identity(structure)
        try:
            assert resolve(structure.to_toml(), signals) == structure
        except ValueError as error:
            raise AssertionError("what was read cannot be written and read again") from error

    read(sound)
    assert_answered(read, lambda rng: mutated(sound, rng, WORDS), 100)


def test_a_damaged_rule_is_read_or_refused():
    def read(rule):
        for setting in ("exact", "forbid", "require"):
            if setting != "exact" or "->" not in rule:
                Space(MASSES.signals, 3, SearchSettings(**{setting: (rule,)}), StructureSettings())

    sound = "p1, [p2 - p1] -> x.v2, [k2]"
    read(sound)
    assert_answered(read, lambda rng: mutated(sound, rng, WORDS), 200)


def test_a_damaged_term_is_read_or_refused():
    def read(text):
        own_family(text, MASSES.signals)

    sound = "c * in1 * exp(-v1 / w) + 2.5 * d"
    read(sound)
    assert_answered(read, lambda rng: mutated(sound, rng, [*WORDS, "p2", "c_", "pi", "in0", "in99"]), 200)
