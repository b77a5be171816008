import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "api.md"


def test_the_examples_of_the_api_page_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL):
        exec(example, names)
    assert "A cubic term:  dv/dt" in names["result"].finding
    assert names["rmse"] < 0.5 * names["result"].test.baseline_rmse[0]
    assert 0.9 < names["inside"].mean() < 0.99
