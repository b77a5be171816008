"""The systems on which the search is developed. Units are SI unless a comment gives others."""

from graphaug.studies.equations.machines import MACHINES
from graphaug.studies.equations.processes import PROCESSES

DEVELOPMENT = MACHINES | PROCESSES
