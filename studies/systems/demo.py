"""The problem that `graphaug demo` searches."""

from typing import NamedTuple

from graphaug import Baseline
from graphaug.data.record import Dataset
from graphaug.studies.systems import chain


class Demo(NamedTuple):
    baseline: Baseline
    dataset: Dataset


def demo_problem() -> Demo:
    """The paper's mass-spring-damper (a). The baseline lacks the hardening of the wall spring and the third mass."""
    return Demo(chain.baseline(), chain.dataset("a"))
