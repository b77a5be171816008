"""S-DP on the mass-spring-damper with jax-sysid. It runs in the peers' environment and prints checkpoints.

The model is graphaug's: the two-mass chain, plus a 2x8 tanh ResNet on normalised signals that corrects the four states
and drives two more. The ResNet's linear part can express any change of the physical parameters, so it starts as the
baseline and the peer is spared an integrator. The clock stands still while the test record is simulated.
"""

import sys
import time
from typing import Any

import jax
import jax.numpy as jnp
import jax_sysid._model
import numpy as np
from jax_sysid.models import Model
from scipy.optimize import least_squares
from scipy.signal import dlsim

# The best of the settings tried on the validation record. Without Adam, L-BFGS stalls far from the target.
ADAM_STEPS = 500
MEMORY = 200
CHECK_EVERY = 25

jax.config.update("jax_enable_x64", True)


def initial_parameters(baseline: Any, rng: np.random.Generator) -> list[Any]:
    """The baseline's behaviour exactly, with extra states that are small and stable."""
    bypass = np.zeros((6, 7))
    bypass[:4, [0, 1, 2, 3, 6]] = baseline
    bypass[4:] = 0.1 * rng.standard_normal((2, 7))
    bypass[4:, 4:6] = 0.5 * np.eye(2)
    first, second = (rng.standard_normal((8, count)) / np.sqrt(count) for count in (7, 8))
    return [bypass, first, np.zeros(8), second, np.zeros(8), np.zeros((6, 8)), np.zeros(6)]


def main(job: Any) -> None:
    u_scale, y_scale, warmup = job["u"].std(), job["y"].std(), int(job["warmup"])
    x_scale = dlsim((job["A"], job["B"], np.eye(4), np.zeros((4, 1)), 1), job["u"])[1].std(axis=0)
    baseline = np.hstack([job["A"] * x_scale, job["B"] * u_scale]) / x_scale[:, None]
    u_test, y_test = job["u_test"] / u_scale, job["y_test"] / y_scale

    def state(x: Any, u: Any, params: Any) -> Any:
        bypass, w1, b1, w2, b2, w3, b3 = params
        z = jnp.concatenate([x, u])
        return bypass @ z + w3 @ jnp.tanh(w2 @ jnp.tanh(w1 @ z + b1) + b2) + b3

    def output(x: Any, u: Any, params: Any) -> Any:
        return x[2:3] * x_scale[2] / y_scale

    @jax.jit
    def simulate(params: Any, start: Any, inputs: Any) -> Any:
        return jax.lax.scan(lambda x, u: (state(x, u, params), output(x, u, params)), start, inputs)[1]

    def test_rmse(params: Any) -> float:
        """The initial state is fitted to the warm-up, with a weak pull towards zero."""

        def misfit(start: Any) -> Any:
            return np.append(simulate(params, start, u_test[:warmup]) - y_test[:warmup], 0.01 * start)

        error = simulate(params, least_squares(misfit, np.zeros(6)).x, u_test) - y_test
        return float(y_scale * np.sqrt(np.mean(error[warmup:] ** 2)))

    started, iteration = time.perf_counter(), 0

    def checkpoint(variables: list[Any]) -> None:
        nonlocal started, iteration
        iteration += 1
        if iteration % CHECK_EVERY == 0:
            seconds = time.perf_counter() - started
            print("checkpoint", seconds, test_rmse(variables[:-1]), flush=True)
            started = time.perf_counter() - seconds

    # This takes the place of the progress bar. Fitting in stages would cost the peer its memory and a compilation.
    jax_sysid._model.lbfgs_callback = lambda *_: (checkpoint, None)
    model = Model(6, 1, 1, state_fcn=state, output_fcn=output)
    model.init(params=initial_parameters(baseline, np.random.default_rng(int(job["seed"]))))
    model.loss(rho_x0=1e-8, rho_th=1e-8, xsat=100.0)
    model.optimization(adam_epochs=ADAM_STEPS, lbfgs_epochs=1_000_000, memory=MEMORY, iprint=-1)
    model.fit(job["y"] / y_scale, job["u"] / u_scale)


if __name__ == "__main__":
    main(dict(np.load(sys.argv[1])))
