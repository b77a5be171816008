"""The README's and the tutorial's code runs, and does what they say."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = os.environ | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}


def blocks(page, *languages):
    return re.findall(rf"```(?:{'|'.join(languages)})\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def run(command, folder):
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_tutorial_finds_what_it_says_and_exports_it(tmp_path):
    page = "docs/tutorial.md"
    for text in blocks(page, "python", "toml"):
        (tmp_path / text.split()[1]).write_text(text)
    printed = [run(["sh", "-ec", script], tmp_path) for script in blocks(page, "sh")]
    promised = re.findall(r"^> \d\. ([^:\d]*)", (ROOT / page).read_text(encoding="utf-8"), re.MULTILINE)
    radiation, lag = json.loads((tmp_path / "run" / "results.json").read_text())["explanation"]["steps"]
    assert all(step["text"].startswith(text) for step, text in zip((radiation, lag), promised, strict=True))
    assert [step["constants"][0]["value"] for step in (radiation, lag)] == pytest.approx([-3e-11, 12], rel=0.05)
    assert "Baseline.continuous" in (tmp_path / "better.py").read_text()
    assert len((tmp_path / "simulated.csv").read_text().splitlines()) == 1501
    assert float(printed[-1]) < 0.36


def test_the_readme_runs(tmp_path):
    (commands,) = (script for script in blocks("README.md", "sh") if "graphaug init" in script)
    run(["sh", "-ec", commands.replace("search study.toml", "search study.toml --trials 4")], tmp_path)
    (example,) = blocks("README.md", "python")
    (folder,) = (path.parent for path in tmp_path.glob("*/study.toml"))
    printed = run([sys.executable, "-c", example.replace("time_budget=20", "trials=12, jobs=1")], folder)
    assert re.search(r"Quadratic friction:  dspeed/dt \+= -0\.(59|60)\d*\*speed\*abs\(speed\)", printed)


@pytest.mark.parametrize("page", ["README.md", *(f"docs/{path.name}" for path in sorted(ROOT.glob("docs/*.md")))])
def test_every_link_leads_to_a_file_and_a_heading(page):
    text = re.sub(r"```.*?```|`.*?`", "", (ROOT / page).read_text(encoding="utf-8"), flags=re.DOTALL)
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = (ROOT / page).parent / name if name else ROOT / page
        assert target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
