from graphaug.settings_check import names
from graphaug.study_file import ALL_SECTIONS, read_study
from tests.mutation import VALUES, assert_answered, mutated

PHYSICS = """from graphaug import Baseline
oven = Baseline.linear(0.9, 0.1, 1.0, inputs=["power"], outputs=["temperature"])
"""
STUDY = """baseline = "physics.py:oven"
[data]
train = [{ file = "log.csv", rows = [0, 60], columns = { power = 1 } }]
test = "log.csv"
sample_time = 0.5
resample = true
warmup = 5
[structure]
hidden = [4, 4]
[training]
horizon = 20
[search]
time_budget = 30
start_from = ["S-DP"]
"""
SETTINGS = [(section, name) for section, cls in ALL_SECTIONS.items() for name in names(cls)]


def reader(folder):
    rows = "".join(f"{k / 2},{k % 7},{20 + k % 11 / 4}\n" for k in range(80))
    (folder / "log.csv").write_text(f"time,power,temperature\n{rows}")
    (folder / "physics.py").write_text(PHYSICS)

    def read(text):
        (folder / "study.toml").write_text(text, encoding="utf-8")
        read_study(folder)

    read(STUDY)
    return read


def test_a_damaged_study_file_is_read_or_refused(tmp_path):
    words = [name for _, name in SETTINGS] + ["validation", "input", "output"]
    assert_answered(reader(tmp_path), lambda rng: mutated(STUDY, rng, words), 200)


def test_any_value_of_any_setting_is_read_or_refused(tmp_path):
    def with_a_value(rng):
        section, name = rng.choice(SETTINGS)
        value = rng.choice(VALUES)
        value = rng.choice([value, value, f"[{value}]", f"{{ power = {value} }}", f"{{ temperature = {value} }}"])
        others = "".join(line for line in STUDY.splitlines(keepends=True) if not line.startswith(f"{name} ="))
        return others.replace(f"[{section}]\n", f"[{section}]\n{name} = {value}\n")

    assert_answered(reader(tmp_path), with_a_value, 300)
