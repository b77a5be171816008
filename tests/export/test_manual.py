"""The examples in the manual's pages on physics and on exports run."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from graphaug.export.formats import FORMATS, export
from tests.export.consumers import GCC
from tests.export.models import measurements, random_model
from tests.model.noisy import noisy

DOCS = Path(__file__).parents[2] / "docs"


def examples(page, language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL))


def test_the_examples(tmp_path, monkeypatch):
    physics = {}
    exec(examples("physics.md", "python"), physics)
    model = noisy(random_model(physics["spring"], "S-DP"))
    for to in ("c", "python", "casadi", "onnx", "fmu"):
        export(model, to, tmp_path / f"plant{FORMATS[to].suffix}")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    u, y = measurements(model, 20)
    names = {"model": model, "u": u, "y": y}
    try:
        exec(examples("export.md", "python"), names)
    finally:
        sys.modules.pop("plant", None)
    np.testing.assert_allclose(names["outputs"], model.simulate(u, y))
    Path("main.c").write_text(examples("export.md", "c"))
    subprocess.run([*GCC, "main.c", "plant.c", "-o", "main", "-lm"], check=True)
    printed = subprocess.run([tmp_path / "main"], capture_output=True, check=True).stdout
    np.testing.assert_allclose(float(printed), model.simulate(np.ones(100))[-1], rtol=1e-5)
