"""From whatever the user gives as a structure to a `Structure`."""

import os
from dataclasses import replace
from pathlib import Path

from graphaug.errors import InputError
from graphaug.settings import StructureSettings
from graphaug.signals import Signals
from graphaug.structure.catalogue import named, standard_name
from graphaug.structure.forms.file import parse_structure, read_structure
from graphaug.structure.structure import Structure


def resolve(
    given: str | os.PathLike[str] | Structure,
    signals: Signals,
    settings: StructureSettings | None = None,
    sample_time: float | None = None,
) -> Structure:
    """`given` is a name from the catalogue, the path or the text of a structure file, or a structure."""
    if isinstance(given, Structure):
        return _for_signals(given, signals)
    if not isinstance(given, str | os.PathLike):
        raise InputError(f'{given!r} is no structure. Give a name such as "S-DP", a structure file or a Structure.')
    if isinstance(given, str) and is_text(given):
        return parse_structure(given, "The text of the structure", signals, settings, sample_time)
    if isinstance(given, str) and (standard_name(given) or not _looks_like_path(given)):
        return named(given, signals, settings)
    return read_structure(Path(given), signals, settings, sample_time)


def is_text(given: str) -> bool:
    """Whether this is what a structure file holds, which is how settings keep a `Structure`."""
    return "\n" in given and "=" in given


def _looks_like_path(text: str) -> bool:
    return any(mark in text for mark in "./\\") or os.path.isfile(text)


def _for_signals(structure: Structure, signals: Signals) -> Structure:
    """Edited physics may keep its signals and change what reads what, so the loops are checked again."""
    theirs, ours = ((each.states, each.inputs, each.outputs) for each in (structure.signals, signals))
    if theirs != ours:
        raise InputError(
            f"This structure is for a baseline with the states, inputs and outputs {theirs}, and this one has {ours}. "
            "Build it from the baseline that you train."
        )
    same = structure.signals == signals and structure.signals.places == signals.places
    return structure if same else replace(structure, signals=signals)
