"""Prints pip constraints that hold each library at the lowest version which pyproject.toml admits.

Libraries that are named as arguments are left to .constraints.txt. The developers' tools are not held.
"""

import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def lowest_versions() -> dict[str, str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [entry for extra, listed in project["optional-dependencies"].items() if extra != "dev" for entry in listed]
    versions = {}
    for requirement in (*project["dependencies"], *extras):
        if found := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement):
            versions[found[1]] = found[2]
        elif not requirement.startswith(project["name"]):
            sys.exit(f"{requirement} has no lower bound in pyproject.toml. Write it as name>=version.")
    return versions


if __name__ == "__main__":
    kept = sys.argv[1:]
    print(*(f"{name}=={version}" for name, version in lowest_versions().items() if name not in kept), sep="\n")
    pins = (ROOT / ".constraints.txt").read_text(encoding="utf-8").splitlines()
    print(*(pin for pin in pins if pin.partition("==")[0] in kept), sep="\n")
