"""The encoder psi: from past measurements to the state."""

from dataclasses import dataclass

import numpy as np

from graphaug.arrays import Array


@dataclass(frozen=True, eq=False)
class Encoder:
    """x[k] = weights @ past + bias + network(past), where past = [y[k-lag:k].ravel(); u[k-lag:k].ravel()], normalised.

    `layers` are the (weights, biases) of a tanh network with an affine last layer, and may be empty. Each pair
    (state, output) in `measured` passes y[k] straight through to that state instead.

    The rest is for refining a state on warm-up samples: `covariance` of the encoder's error, `noise` variance of each
    output, and the mean `start` and `spread` (covariance) of the state where the warm-up is too short for the encoder.
    If that start is `guessed` by the user, a record begins there unless its warm-up shows otherwise.
    """

    lag: int
    weights: Array
    bias: Array
    covariance: Array
    noise: Array
    start: Array
    spread: Array
    layers: tuple[tuple[Array, Array], ...] = ()
    measured: tuple[tuple[int, int], ...] = ()
    guessed: bool = False

    @property
    def samples(self) -> int:
        """How many samples the encoder reads."""
        return self.lag + bool(self.measured)

    @property
    def parameter_count(self) -> int:
        learned = len(self.bias) - len(self.measured)
        return learned * (self.weights.shape[1] + 1) + sum(w.size + b.size for w, b in self.layers)

    def __call__(self, u: Array, y: Array, at: Array) -> Array:
        """The states (len(at), states) at the samples `at` of a normalised record with no missing outputs."""
        inputs = self.weights.shape[1] // self.lag - y.shape[1] if self.lag else 0  # Any further columns are taps.
        past = stack_past(u[:, :inputs], y, at, self.lag)
        states = past @ self.weights.T + self.bias
        if self.layers:
            for weights, biases in self.layers[:-1]:
                past = np.tanh(past @ weights.T + biases)
            states += past @ self.layers[-1][0].T + self.layers[-1][1]
        for state, output in self.measured:
            states[:, state] = y[at, output]
        return states


def stack_past(u: Array, y: Array, at: Array, lag: int) -> Array:
    """The encoder's argument at each of the samples `at`: (len(at), lag * (outputs + inputs))."""
    rows = np.asarray(at)[:, None] + np.arange(-lag, 0)
    return np.hstack([signal[rows].reshape(len(rows), lag * signal.shape[1]) for signal in (y, u)])
