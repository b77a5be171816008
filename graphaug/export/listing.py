"""All the routines that an export writes, and their files in a format that holds one function a file."""

from dataclasses import replace
from pathlib import Path

from graphaug.export.routines import Exported, Routine


def further_routines(model: Exported) -> list[Routine]:
    """Those beyond `step` and `encode`. No language lets a result share an argument's name, so it gets "_next"."""
    return [
        replace(
            routine,
            results={name + "_next" * (name in routine.arguments): nodes for name, nodes in routine.results.items()},
        )
        for routine in model.extra
    ]


def all_routines(model: Exported) -> list[Routine]:
    return [model.step, model.encode, *further_routines(model)]


def routine_path(path: Path, routine: Routine) -> Path:
    return path if routine.name == "step" else path.with_name(f"{path.stem}_{routine.name}{path.suffix}")


def shapes(routine: Routine) -> str:
    """For a comment, such as "x (2), u (3 by 1) -> y (1)", after what the routine is for."""
    arguments = (f"{name} ({' by '.join(map(str, shape)) or 1})" for name, shape in routine.arguments.items())
    results = (f"{name} ({len(nodes)})" for name, nodes in routine.results.items())
    return f"{routine.purpose}{', '.join(arguments)} -> {', '.join(results)}"
