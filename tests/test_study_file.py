import pickle
import random
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from graphaug.errors import InputError
from graphaug.study_file import read_study, settings_reference
from tests.data.logs import assert_is_the_log, log

DOCS = Path(__file__).parents[1] / "docs"
PHYSICS = """from graphaug import Baseline

def heating(x, u, p):
    return [(p.gain * u[0] - x[0]) / 10]

oven = Baseline.continuous(
    heating, lambda x, u, p: [x[0]], states=["core"], inputs=["power"], outputs=["temperature"], parameters={"gain": 1}
)
"""
STUDY = """baseline = "physics.py:oven"  # Wärmeschrank

[data]
train = [{ file = "runs/log.csv", rows = [0, 60], columns = { power = 1 } }]
sample_time = 0.5
warmup = 5

[structure]
hidden = [4, 4]

[training]
horizon = 20

[search]
time_budget = 30
start_from = ["S-DP", "mine.json"]
"""


@pytest.fixture
def study(tmp_path):
    log(tmp_path, name="runs/log.csv")

    def writer(text=STUDY, physics=PHYSICS, encoding="utf-8"):
        (tmp_path / "physics.py").write_bytes(physics.encode(encoding))
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return tmp_path / "study.toml"

    return writer


def refusal(path):
    with pytest.raises(InputError) as caught:
        read_study(path)
    return str(caught.value)


def test_a_whole_study_with_paths_relative_to_it(study, tmp_path):
    read = read_study(study())
    assert_is_the_log(read.dataset)
    assert (read.dataset.train[0].name, read.dataset.warmup) == ("runs/log.csv", 5)
    assert (read.structure.hidden, read.training.horizon, read.search.time_budget) == ((4, 4), 20, 30)
    assert read.search.start_from == ("S-DP", str(tmp_path / "mine.json"))
    assert read.physics_source == PHYSICS
    assert pickle.loads(pickle.dumps(read.baseline)).signals == read.baseline.signals


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows(study, encoding):
    text = STUDY.replace('"runs/log.csv"', r"'runs\log.csv'").replace("\n", "\r\n")
    assert_is_the_log(read_study(study(text, PHYSICS.replace("\n", "\r\n"), encoding)).dataset)


def test_the_folder_and_a_lone_baseline_need_no_names(study):
    assert_is_the_log(read_study(study(STUDY.replace(":oven", "")).parent).dataset)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            "time_budget",
            "time_buget",
            'study.toml, [search]: there is no setting "time_buget". Did you mean "time_budget"?',
        ),
        ("train =", "trian =", 'Did you mean "train"'),
        ("horizon", "seed", '"seed" belongs under [search]'),
        ("horizon", "sampletime", 'Did you mean "sample_time" under [data]'),
        ("warmup", "rows", "belongs in a record's table"),
        ("warmup", "baseline", "belongs at the top"),
        ("[data]", "", '"train" belongs under [data]'),
        ("[search]", "[serach]", "Did you mean [search]"),
        ("[search]", "[[search]]", "must be a section"),
        ("= 0.5", "= 0,5", "line 5"),
        ("= 0.5", '= "0.5"', "without quotes"),
        ("runs/log", "runs\\log", "forward slashes"),
        ('"physics.py:oven"', "\u201cphysics.py:oven\u201d", "straight quotes"),
        ("warmup = 5", "warmup\xa0= 5", "non-breaking"),
        ("baseline =", "# ", 'baseline = "physics.py:name"'),
        ("train =", "# ", "no training data"),
        (":oven", ":ovn", 'baseline = "physics.py:oven"'),
        ("physics.py", "physic.py", 'Did you mean "physics.py"'),
    ],
)
def test_mistakes_in_the_study_file(study, old, new, expected):
    assert expected in refusal(study(STUDY.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("def heating(x, u, p):", "def heating(x, u, p)", "physics.py, line 3: expected ':'"),
        ("\n\ndef", "\nimport absent_module\ndef", "physics.py, line 2: ModuleNotFoundError"),
        ("\n\ndef", "\nraise SystemExit(0)\ndef", "physics.py, line 2: SystemExit"),
        ("/ 10", "/ tau", "physics.py, line 4"),
        ('states=["core"]', 'states=["core", "shell"]', "physics.py, line"),
        ("oven = ", "", "defines no baseline"),
    ],
)
def test_mistakes_in_the_physics_name_their_line_once(study, old, new, expected):
    assert refusal(study(physics=PHYSICS.replace(old, new))).count(expected) == 1


def test_physics_imports_its_neighbours_afresh_and_leaves_no_trace(study, tmp_path):
    physics = (
        "from dataclasses import dataclass\nfrom oven_constants import GAIN\n@dataclass\nclass Rig:\n    a: 'int'\n"
    )
    path = study(physics=physics + PHYSICS.replace('"gain": 1', '"gain": GAIN'))
    search_path = list(sys.path)
    for gain in (2, 30):
        (tmp_path / "oven_constants.py").write_text(f"GAIN = {gain}")
        assert read_study(path).baseline.parameters[0].nominal == gain
    assert sys.path == search_path


def test_a_damaged_study_is_read_or_refused_but_never_crashes(study):
    rng = random.Random(0)
    pieces = re.findall(r'"[^"]*"|[\w.]+|\s+|.', STUDY)
    odd = [
        "[]",
        "{}",
        "[[1]]",
        "-1",
        "0",
        "nan",
        "inf",
        "1e308",
        "9" * 30,
        "true",
        '""',
        '"."',
        '"*"',
        '"~nobody/x"',
        "1979-05-27",
        '"\\u0000"',
        f'"{"x" * 5000}"',
        "[" * 2000,
        "\0",
        "\n",
    ]
    refused = 0
    for _ in range(250):
        damaged = list(pieces)
        for _ in range(rng.choice([1, 1, 2])):
            damaged[rng.choice([at for at, piece in enumerate(pieces) if len(piece) > 1 or piece.isdigit()])] = (
                rng.choice(odd + pieces[::9])
            )
        text = "".join(damaged)
        try:
            read_study(study(text[: rng.randrange(len(text))] if rng.random() < 0.1 else text))
        except InputError:
            refused += 1
    assert 125 < refused < 250


def test_the_settings_page_is_current():
    assert (DOCS / "settings.md").read_text() == settings_reference()


def test_the_manuals_examples_load(study, tmp_path):
    u, y = np.random.default_rng(0).normal(size=(2, 1024))
    for name, header, step in [
        ("train", "time,uEst,yEst", 4),
        ("validation", "time,uEst,yEst", 4),
        ("step_test", "", 1),
        ("fast", "time,pump,level", 0.001),
        ("assays", "time,unused,level", 3),
        ("reactor", "Age,Pump A,unused", 1.5),
    ]:
        np.savetxt(tmp_path / f"{name}.csv", np.c_[step * np.arange(1024), u, y], delimiter=",", header=header)
    runs = [(run, 2, 0.5, row == 9, 0.25 * row, u[row], y[row] + run) for run in range(1, 5) for row in range(30)]
    np.savetxt(tmp_path / "runs.csv", runs, delimiter=",", header="Run,Filled,Valve,Poured,time,pump,level")
    savemat(tmp_path / "bench.mat", {"uVal": u, "yVal": y})
    physics = PHYSICS.replace("oven", "tanks").replace("power", "pump").replace("temperature", "level")
    physics = physics.replace("core", "tank")
    examples = re.findall(r"```toml\n(.*?)```", (DOCS / "data.md").read_text(), re.DOTALL)
    texts = [text if "baseline =" in text else f'baseline = "physics.py"\n{text}' for text in examples]
    assert [read_study(study(text, physics)).dataset.sample_time for text in texts] == [4, 0.25, 1.5, 1, 0.01]
