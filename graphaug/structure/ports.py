"""The scalar signals that W connects. Its columns are sources and its rows are targets."""

from typing import NamedTuple

F_BASE = "f_base"
H_BASE = "h_base"
PHYSICS = (F_BASE, H_BASE)


class Port(NamedTuple):
    """One scalar signal.

    Sources: "x" (a state; the extra states follow the baseline's), "u", "one" (the constant, for offsets) and "w" (an
    output of `block`). Targets: "next" (a state's next value), "y", "z" (an input of `block`) and "rate" (a term added
    to a state's derivative, under the integrator). The z ports of f_base and h_base are [baseline states; inputs].

    A place inside the baseline's equations has its name in `block`. It is the source "inner", whose value is that of
    the uncorrected physics, and the target "into", which is added to it wherever it stands.
    """

    kind: str
    number: int = 0
    block: str = ""

    @property
    def learned(self) -> bool:
        """Whether this is an input or an output of a learned block."""
        return self.kind in ("z", "w", "block") and self.block not in PHYSICS

    @property
    def is_place(self) -> bool:
        return self.kind in ("inner", "into")

    def belongs_to(self, block: str) -> bool:
        """Whether this is a port of that block, and not a place of the same name."""
        return self.block == block and not self.is_place


ONE = Port("one")


class Edge(NamedTuple):
    """A non-zero entry of W: fixed at `weight`, or free to train where `weight` is None."""

    source: Port
    target: Port
    weight: float | None = None


def ports(kind: str, count: int, block: str = "") -> list[Port]:
    return [Port(kind, number, block) for number in range(count)]
