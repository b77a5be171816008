"""Edits of a trained model's structure."""

from dataclasses import dataclass

from graphaug.structure.structure import Structure


@dataclass(frozen=True, eq=False)
class Move:
    structure: Structure
    description: str
