"""The systems that are kept for the final figures. Whoever tunes the search should neither read nor run them."""

from graphaug.studies.equations.system import System

HELD_OUT: dict[str, System] = {}
