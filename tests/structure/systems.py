"""Small baselines for the tests of structures."""

import numpy as np

from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.normalisation import Normalisation, Scaling
from graphaug.physics.baseline import Baseline
from graphaug.signals import Signals

# Two masses, of which the second one's position is measured under the state's own name.
CHAIN = Signals(("p1", "p2", "v1", "v2"), ("u",), ("p2",), True, ((0, 1, 2, 3, 4),) * 4, ((1,),))
# A discrete cascade, in which the pump does not reach the lower tank within one sample.
TANKS = Signals(("upper", "lower"), ("pump",), ("level",), False, ((0, 2), (0, 1)), ((1,),))

GAIN = 0.4
SCALINGS = {
    "u": Scaling(np.array([0.3, -0.2]), np.array([1.5, 0.7])),
    "y": Scaling(np.array([-0.4, 0.1]), np.array([0.6, 2.0])),
    "x": Scaling(np.array([0.2, -0.5]), np.array([1.3, 0.8])),
}


def f(x, u, gain):
    return [-0.5 * x[0] + gain * np.tanh(x[1]) + u[0], -0.3 * x[1] + 0.2 * np.sin(x[0]) * u[1]]


def h(x, u):
    return [x[0] * np.cos(x[1]), x[1] + 0.5 * u[0] - 0.1 * u[1]]


def baseline(continuous):
    make = Baseline.continuous if continuous else Baseline.discrete
    names = {"states": ["a", "b"], "inputs": ["u1", "u2"], "outputs": ["y1", "y2"]}
    return make(lambda x, u, p: f(x, u, p.gain), lambda x, u, p: h(x, u), **names, parameters={"gain": GAIN})


def dynamics(physics, structure, pace=0.5):
    return Dynamics(physics, structure, Normalisation(**SCALINGS, pace=np.full(2, pace)), sample_time=0.2)


def f_base(z):
    """The discrete baseline's step in normalised signals, from z = [x; u]."""
    return SCALINGS["x"].normalise(np.array(f(SCALINGS["x"].restore(z[:2]), SCALINGS["u"].restore(z[2:]), GAIN)))


def h_base(z):
    return SCALINGS["y"].normalise(np.array(h(SCALINGS["x"].restore(z[:2]), SCALINGS["u"].restore(z[2:]))))
