from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from graphaug.errors import InputError
from graphaug.settings import StructureSettings
from graphaug.structure.block import Block
from graphaug.structure.catalogue import named
from graphaug.structure.ports import ONE, Edge, Port
from graphaug.structure.resolve import resolve
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import baseline_edges
from tests.structure.sampling import random_structure
from tests.structure.systems import CHAIN, TANKS

FILE = Path(__file__).parents[1] / "fixtures" / "structure_1.toml"


def test_format_1_opens_whole():
    edges = [edge for edge in baseline_edges(CHAIN) if edge.source != Port("u")]
    edges += [
        Edge(Port("x", 0), Port("z", 0, "spring"), 1.0),
        Edge(Port("w", 0, "spring"), Port("rate", 2), 1.0),
        Edge(Port("u"), Port("z", 0, "actuator"), 1.0),
        Edge(Port("w", 0, "actuator"), Port("z", 4, "f_base"), 1.0),
        Edge(Port("w", 0, "h_base"), Port("rate", 4)),
        Edge(Port("x", 4), Port("rate", 4)),
        Edge(Port("x", 4), Port("y")),
        Edge(ONE, Port("y"), 0.25),
    ]
    blocks = (Block("spring", 1, 1, "mlp", (3, 2), "softplus"), Block("actuator", 1, 1, "resnet", (5,)))
    structure = resolve(str(FILE), CHAIN, StructureSettings(hidden=(5,)))
    assert (structure, structure.name) == (Structure(CHAIN, tuple(edges), blocks, 1), "spring, actuator and sensor")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    path.write_text(FILE.read_text(), encoding=encoding, newline="\r\n")
    assert resolve(path, CHAIN) == resolve(FILE, CHAIN)


def test_capitals_and_no_break_spaces_read_the_same(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(FILE.read_text().replace("mlp", "MLP").replace(" ", "\N{NO-BREAK SPACE}"), encoding="utf-8")
    assert resolve(path, CHAIN) == resolve(FILE, CHAIN)


def test_any_structure_is_written_and_read_back(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "mine.toml"
    awkward = replace(TANKS, states=("a, b = c", 'x -> "θ"\\'))
    structures = [random_structure(signals, rng, represent=False) for signals in (CHAIN, awkward) * 15]
    for structure in [*structures, named("ANN-SS", TANKS), named("baseline", TANKS)]:
        path.write_text(structure.to_toml(), encoding="utf-8")
        assert resolve(path, structure.signals) == structure


def test_lines_that_share_a_block_share_its_ports():
    lines = Structure.from_edges(CHAIN, ["p1 -> net -> v1'", "p1 -> net -> v2'"], blocks={"net": {}})
    assert lines == Structure.from_edges(CHAIN, "p1→net→v1', v2'", blocks=[Block("net", 1, 2)])


def test_an_edge_replaces_the_baselines_own():
    assert Structure.from_edges(CHAIN, [("u", "f_base.u")]).free_edges == (Edge(Port("u"), Port("z", 4, "f_base")),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('edges = ["uper -> level"]', 'Did you mean "upper"'),
        ('edges = ["pump -> upper"]', 'Write "upper\\+" for its next value'),
        ('edges = ["pump -> upper\'"]', "a discrete baseline has none"),
        ('edges = ["pump -> xa1+"]', "Raise extra_states"),
        ('edges = ["pump -> net -> level"]', "declared under blocks"),
        ('edges = ["pump level"]', "is not an edge"),
        ("edges = [3]", "is not an edge"),
        ('edges = ["pump -> level = 0,5"]', "not a number"),
        ('edges = ["pump -> level", "pump -> level"]', "twice"),
        ('edges = "pump -> level"', "Write it like this"),
        ('edge = ["pump -> level"]', 'Did you mean "edges"'),
        ("format = 1", "no list of edges"),
        ("format = 3\nedges = []", "Upgrade"),
        ("edges = []\nextra_states = -1", "whole number"),
        ("edges = []\nextra_states = 99999999999", "the limit is"),
        ('edges = []\nremove = ["pump -> level"]', "not one of the baseline's edges"),
        ("[blocks.net]\nedges = []", "Move it to the top"),
        ("edges = []\n[blocks.net]", 'No edge leads to the block "net"'),
        ("edges = []\n[blocks.pump]", "the name of a signal"),
        ('edges = ["pump -> a -> b -> level"]\n[blocks.a]\n[blocks.b]', "joins two blocks"),
        ('edges = ["pump -> net -> level"]\n[blocks.net]\nhiden = 3', 'Did you mean "hidden"'),
        ('edges = ["pump -> net -> level"]\n[blocks.net]\nhidden = "8,8"', "hidden = '8,8'"),
        ('edges = ["pump, upper -> net -> level"]\n[blocks.net]\ninputs = 1', "with 2 inputs"),
        ("edges = [", "not valid TOML"),
    ],
)
def test_a_mistake_names_the_file_and_the_way_out(tmp_path, text, message):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=rf"mine\.toml.*{message}"):
        resolve(path, TANKS)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("absent.toml", "absent.toml"),
        ("S-PD", "no structure called"),
        (named("S-SP", CHAIN), "is for a baseline"),
        (3, "is no structure"),
    ],
)
def test_what_is_no_structure_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        resolve(given, TANKS)
