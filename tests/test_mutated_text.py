import numpy as np
import pytest

from graphaug import Baseline
from graphaug.data.records.dataset import make_dataset
from tests.mutation import assert_answered, mutated

SIGNALS = Baseline.linear(0.9, 0.1, 1.0, inputs=["power"], outputs=["temperature"]).signals
ROWS = range(24)
LOGS = {
    "plain": "time,power,temperature\n" + "".join(f"{k / 2},{k % 7},{20 + k % 11 / 4}\n" for k in ROWS),
    "spreadsheet": 'Oven 3\r\n\r\n"time";"power [W]";"temperature [°C]"\r\n'
    + "".join(f"25.03.2024 10:{k:02}:00;{k % 7};{20 + k % 11},5\r\n" for k in ROWS),
    "logger": "# rig 2\ntime\tpower\ttemperature\nms\tW\tK\n"
    + "".join(f"{10 * k}\t{k % 7}e-1\t{20 + k % 11}\n" for k in ROWS),
}
WORDS = ["NaN", "NA", "inf", "true", "Date", "s", "PM", "Z", "T", "sep=;", "2024-02-30", "25:61:61"]


@pytest.mark.parametrize("name", LOGS)
def test_a_damaged_text_file_is_read_or_refused(name, tmp_path):
    def read(content):
        (tmp_path / "log.csv").write_bytes(content)
        (record,) = make_dataset(SIGNALS, tmp_path / "log.csv").train
        assert len(record.u) == len(record.y) and np.isfinite(record.u).all() and not np.isinf(record.y).any()

    def damaged(rng):
        encoding = rng.choice(["utf-8"] * 4 + ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
        content = bytearray(mutated(LOGS[name], rng, WORDS).encode(encoding, "replace"))
        if content and rng.random() < 0.1:
            content[rng.randrange(len(content))] = rng.randrange(256)
        return bytes(content)

    read(LOGS[name].encode())
    assert_answered(read, damaged, 120)
