"""The batch tutorial's code runs, and finds what the page says."""

import json
import re

import pytest
import sympy

from tests.test_manual import ROOT, blocks, run

PAGE = "docs/batch.md"


def test_the_lab_sheet_leads_to_the_equation(tmp_path):
    for text in blocks(PAGE, "python", "toml"):
        (tmp_path / text.split()[1]).write_text(text)
    printed = [run(["sh", "-ec", script], tmp_path) for script in blocks(PAGE, "sh")]
    page = (ROOT / PAGE).read_text(encoding="utf-8")
    assert re.search(r"```\n(Run,.*?)```", page, re.DOTALL)[1] in (tmp_path / "sheet.csv").read_text()
    results = json.loads((tmp_path / "run" / "results.json").read_text())
    (step,) = results["explanation"]["steps"]
    assert (set(step["reads"]), set(step["writes"]), step["firm"]) == ({"ester", "acid"}, {"ester", "acid"}, True)
    rate = sympy.sympify(results["explanation"]["rates"]["acid"])
    assert float(rate.diff("ester", "acid").subs("bath", 50)) == pytest.approx(0.015, rel=0.03)
    assert "time (min)" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert float(printed[-1].split()[-1]) == pytest.approx(1.133, abs=0.03)
