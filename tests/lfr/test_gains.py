import numpy as np
import pytest

from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.gains import gain_sizes
from graphaug.structure.ports import Port
from tests.lfr.test_formulas import SPRING, STEP, UNITS, P, V, with_formula


def sizes(*arguments):
    return gain_sizes(Dynamics(SPRING, with_formula(*arguments), UNITS, STEP))


def test_a_gain_is_sized_to_its_target():
    assert sizes("c*sign(in1)", {}, [V], [Port("rate", 1)]) == {2: pytest.approx(4.0 / STEP)}
    assert sizes("c*in1", {}, [Port("inner", 0, "m")], [Port("into", 0, "k")]) == {2: pytest.approx(3.0 / 0.5)}
    # The mean of v**2 is 0.1**2 + 4**2.
    assert sizes("c*in1**2", {}, [V], [Port("y", 0)]) == {2: pytest.approx(0.3 / 16.01, rel=0.4)}


def test_only_gains_with_no_start_are_sized_and_undefined_points_are_left_out():
    found = sizes("a*in1 + b*sqrt(in1 - w)", {"a": 2.0}, [P], [Port("y", 0)])
    assert list(found) == [3] and 0.3 < found[3] < np.inf
