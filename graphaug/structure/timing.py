"""When an input acts: its delay, and its course between two samples."""

import math
from typing import NamedTuple

HOLDS = ("constant", "linear", "smooth")
# A step reads these samples of a timed input, counted from the one that is its whole delay old.
TAPS = (0, 1, -1, -2)
LONGEST_DELAY = 100_000


class Timing(NamedTuple):
    """Input number `input` arrives `delay` samples late.

    Between samples it is "constant", follows a straight line ("linear"), or a cubic through four samples ("smooth").
    If the delay is `free`, training moves it within its sample: from `whole` to `whole + 1`.
    """

    input: int
    delay: float = 0.0
    hold: str = "constant"
    free: bool = False

    @property
    def whole(self) -> int:
        return math.floor(self.delay)

    @property
    def fraction(self) -> float:
        return self.delay - self.whole

    @property
    def lateness(self) -> str:
        """Such as "2 samples" or, for a delay that training moves, "1 to 2 samples"; empty if there is no delay."""
        if self.free:
            return f"{self.whole} to {self.whole + 1} sample{'s' * bool(self.whole)}"
        return f"{self.delay:g} sample{'s' * (self.delay != 1)}" if self.delay else ""

    @property
    def words(self) -> str:
        """Such as "2 samples late, linear"."""
        parts = (self.lateness and f"{self.lateness} late", self.hold * (self.hold != "constant"))
        return ", ".join(filter(None, parts)) or "on time"

    @property
    def looks_ahead(self) -> bool:
        """Whether the step from sample k needs the input's sample k + 1."""
        return self.hold != "constant" and self.whole == 0
