"""The batch tutorial's code runs, and finds what the page says."""

import json
import re
import runpy

import pytest
import sympy

from graphaug.cli.main import main
from tests.test_manual import ROOT, blocks

PAGE = "docs/batch.md"


def test_the_lab_sheet_leads_to_the_equation(tmp_path, monkeypatch, capsys):
    for text in blocks(PAGE, "python", "toml"):
        (tmp_path / text.split()[1]).write_text(text)
    monkeypatch.chdir(tmp_path)
    for program, *arguments in map(str.split, "".join(blocks(PAGE, "sh")).splitlines()):
        if program == "python":
            runpy.run_path(*arguments)
        else:
            assert (program, main(arguments)) == ("graphaug", 0)
    page = (ROOT / PAGE).read_text(encoding="utf-8")
    assert re.search(r"```\n(Run,.*?)```", page, re.DOTALL)[1] in (tmp_path / "sheet.csv").read_text()
    results = json.loads((tmp_path / "run" / "results.json").read_text())
    (step,) = results["explanation"]["steps"]
    assert (set(step["reads"]), set(step["writes"]), step["firm"]) == ({"ester", "acid"}, {"ester", "acid"}, True)
    rate = sympy.sympify(results["explanation"]["rates"]["acid"])
    assert float(rate.diff("ester", "acid").subs("bath", 50)) == pytest.approx(0.015, rel=0.03)
    assert re.search(r"Sample time: [\d.]+ min", (tmp_path / "run" / "report.html").read_text(encoding="utf-8"))
    assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(1.133, abs=0.03)
