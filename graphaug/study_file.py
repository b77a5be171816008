"""The study file: a baseline, its data and the settings, in TOML."""

import os
import re
import sys
import tomllib
import traceback
import types
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from graphaug import limits
from graphaug.data.files import read_text
from graphaug.data.record import Dataset
from graphaug.data.records.dataset import ROLES, read_dataset
from graphaug.data.records.paths import locate
from graphaug.data.settings import DataSettings, RecordSettings
from graphaug.errors import InputError
from graphaug.physics.baseline import Baseline
from graphaug.settings import SearchSettings, StructureSettings, TrainingSettings
from graphaug.settings_check import SECTIONS, build, names, nearest, reference_table, shown, unknown_setting

ALL_SECTIONS = {"data": DataSettings, **SECTIONS}
HOMES = {
    "baseline": "at the top, above the first [section]",
    **dict.fromkeys(ROLES, "under [data]"),
    **{name: f"under [{section}]" for section, cls in ALL_SECTIONS.items() for name in names(cls)},
    "rows": 'in a record\'s table, as in train = { file = "run.csv", rows = [0, 500] }',
    "groups": 'in a record\'s table, as in test = { file = "all.csv", groups = [11, 12] }',
    "files": 'in a record\'s table, as in train = { files = ["online.csv", "offline.csv"] }',
}
BASELINE_FORM = 'baseline = "physics.py:name"'
REFERENCE_INTRODUCTION = """\
# Settings

Each setting goes in its section of the study file, or is a keyword of `graphaug.discover` and `graphaug.fit`.
Where the default is blank, the setting is off or is worked out from the data.

This page is generated from the settings' definitions:
`python -c "from graphaug.study_file import settings_reference as page; print(page(), end='')" > docs/settings.md`"""
RECORDS_INTRODUCTION = """\
`train` (required), `validation` and `test` name the records: each is a path, a glob, a folder, a table, or a list of
these (see [Data](data.md)). A record's table takes the settings from `columns` to `doses` above, and:"""


@dataclass(frozen=True, eq=False)
class Study:
    """`physics_source` is the text of the physics file, which stands for a baseline that cannot be traced."""

    baseline: Baseline
    dataset: Dataset
    structure: StructureSettings
    training: TrainingSettings
    search: SearchSettings
    path: Path
    physics_source: str = ""


def read_study(path: str | os.PathLike[str]) -> Study:
    """Reads a study file, or the study.toml in a folder. This runs the study's physics file."""
    path = Path(path)
    path = path / "study.toml" if os.path.isfile(path / "study.toml") else path
    document = _parse(path)
    data = dict(document.get("data", {}))
    given = {role: data.pop(role, None) for role in ROLES}
    data_settings, structure, training, search = (
        build(cls, data if section == "data" else document.get(section, {}), f"{path}, [{section}]", HOMES)
        for section, cls in ALL_SECTIONS.items()
    )
    search = replace(search, start_from=tuple(_structure_file(entry, path.parent) for entry in search.start_from))
    baseline, source = _load_baseline(document.get("baseline"), path)
    dataset = read_dataset(baseline.signals, given, data_settings, path.parent)
    return Study(baseline, dataset, structure, training, search, path, source)


def settings_reference() -> str:
    """The text of docs/settings.md."""
    record_only = [name for name in names(RecordSettings) if name not in names(DataSettings)]
    pages = [REFERENCE_INTRODUCTION]
    for section, cls in ALL_SECTIONS.items():
        pages += [f"## `[{section}]`", str(cls.__doc__).partition(": ")[2].capitalize(), reference_table(cls)]
        if cls is DataSettings:
            pages += [RECORDS_INTRODUCTION, reference_table(RecordSettings, record_only)]
    return "\n\n".join(pages) + "\n"


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path, limits.MAX_STUDY_BYTES)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_syntax_message(path, text, error)) from None
    for key, value in document.items():
        if key in ALL_SECTIONS and not isinstance(value, dict):
            raise InputError(f"{path}: {key} must be a section, with [{key}] on a line above its settings.")
        if key not in ALL_SECTIONS and key != "baseline":
            if isinstance(value, dict) and key not in HOMES:
                close = nearest(key, ALL_SECTIONS)
                advice = f"Did you mean [{close}]?" if close else f"The sections are: {', '.join(ALL_SECTIONS)}."
                raise InputError(f"{path}: there is no section {shown(key)}. {advice}")
            raise InputError(f"{path}: {unknown_setting(key, ['baseline', *ALL_SECTIONS], HOMES)}")
    return document


def _syntax_message(path: Path, text: str, error: Exception) -> str:
    found = re.search(r" \(at line (\d+), column \d+\)", str(error))
    if found is None:
        return f"{path} is not valid TOML: {str(error)[:200]}. Look for a quote or a bracket that is never closed."
    line = text.split("\n")[int(found[1]) - 1].strip()
    if "\\" in line:
        advice = "Write a path with forward slashes, or between single quotes."
    elif re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        advice = 'Use straight quotes (") in place of typographic ones.'
    elif not line.isascii() and line != re.sub(r"[^\S \t]|[\u200b\ufeff]", "", line):
        advice = "The line holds a non-breaking or invisible space: type it again."
    elif re.search(r"=\s*\d+,\d", line):
        advice = "Write numbers with a decimal point."
    else:
        advice = 'Write each setting once, as name = value, with text in "quotes" and true or false in lower case.'
    return f"{path}, line {found[1]}: {str(error)[: found.start()]}.\n    {line[:200]}\n{advice}"


def _structure_file(entry: str, folder: Path) -> str:
    """An entry of `start_from` is a structure's name, or a file beside the study."""
    path = locate(entry, folder)
    return str(path.absolute()) if os.path.isfile(path) or path.suffix else entry


def _load_baseline(reference: Any, study: Path) -> tuple[Baseline, str]:
    if not isinstance(reference, str) or not reference.strip() or "\0" in reference:
        raise InputError(f"{study} must name the physics at its top, above the first [section]:  {BASELINE_FORM}")
    file, colon, name = (part.strip() for part in reference.rpartition(":"))
    if not colon or not name.isidentifier():
        file, name = reference.strip().rstrip(":"), ""
    path = locate(file, study.parent)
    if os.path.isdir(path):
        raise InputError(f"{study}: {shown(reference)} names no Python file. Write {BASELINE_FORM}")
    source = read_text(path)
    return _pick(_run(path, source), name, path), source


def _run(path: Path, source: str) -> Mapping[str, Any]:
    """The names that a physics file defines. It is compiled afresh, so that no stale bytecode can stand in for it."""
    module = types.ModuleType("graphaug_physics")
    module.__file__ = filename = str(path.absolute())
    try:
        with _as_script(module, path.absolute().parent):
            exec(compile(source, filename, "exec", dont_inherit=True), vars(module))
    except SyntaxError as error:
        raise InputError(_failure(error.filename or path, error.lineno, error.text, error.msg)) from None
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError) and f"{path.name}, line" in str(error):
            raise
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == filename]
        line = lines[-1] if lines else None
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(_failure(path, line, source.split("\n")[line - 1] if line else None, cause)) from error
    return vars(module)


@contextmanager
def _as_script(module: types.ModuleType, folder: Path) -> Iterator[None]:
    """Lets a physics file import its neighbours, and define dataclasses, which look their module up by name."""
    before = set(sys.modules)
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        with suppress(ValueError):
            sys.path.remove(str(folder))
        # The next study may have a neighbour of the same name.
        for name in set(sys.modules) - before:
            if Path(getattr(sys.modules[name], "__dict__", {}).get("__file__") or "/").parent == folder:
                del sys.modules[name]


def _failure(path: object, line: int | None, text: str | None, cause: str) -> str:
    quoted = f"\n    {text.strip()[:200]}" if text else ""
    return f"{path}, line {line}: {cause}{quoted}" if line else f"{path}: {cause}"


def _pick(defined: Mapping[str, Any], name: str, path: Path) -> Baseline:
    baselines = {key: value for key, value in defined.items() if isinstance(value, Baseline)}
    if name in baselines:
        return baselines[name]
    if not name and len(baselines) == 1:
        return next(iter(baselines.values()))
    if not baselines:
        example = f"{name or 'model'} = Baseline.continuous(...)"
        raise InputError(f"{path} defines no baseline. Make one at its top level:  {example}")
    cause = f"has no baseline named {shown(name)}" if name else "has several baselines"
    choice = nearest(name, baselines, cutoff=0)
    raise InputError(f'{path} {cause}. It defines: {", ".join(baselines)}.\nWrite  baseline = "{path.name}:{choice}"')
