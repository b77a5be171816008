"""What a structure needs to know of a baseline: its signals, and which of them each equation reads."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Signals:
    """The names of a baseline's signals and its dependency pattern P_b.

    `f_reads[i]` holds the indices into [states; inputs] on which state i depends over one whole sample, integrator
    included, and `h_reads[j]` those on which output j depends. An output may share its name with a state.
    """

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    continuous: bool
    f_reads: tuple[tuple[int, ...], ...]
    h_reads: tuple[tuple[int, ...], ...]
