"""graphaug's models with jax-sysid. It runs in the peers' environment and prints checkpoints.

The clock stands still while the test record is simulated.
"""

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jax_sysid._model
import numpy as np
from jax_sysid.models import Model
from scipy.optimize import least_squares
from scipy.signal import dlsim

# The best of the settings tried on the validation record. Without Adam, L-BFGS stalls far from the chain's target.
ADAM_STEPS = {"chain": 500, "pendulum": 100}
MEMORY = 200
CHECK_EVERY = {"chain": 25, "pendulum": 2}

jax.config.update("jax_enable_x64", True)


class System(NamedTuple):
    """`state` and `output` take (x, u, parameters), with signals in units of their deviations."""

    states: int
    state: Callable[..., Any]
    output: Callable[..., Any]
    parameters: list[Any]


def initial_parameters(baseline: Any, rng: np.random.Generator) -> list[Any]:
    """The baseline's behaviour exactly, with extra states that are small and stable."""
    bypass = np.zeros((6, 7))
    bypass[:4, [0, 1, 2, 3, 6]] = baseline
    bypass[4:] = 0.1 * rng.standard_normal((2, 7))
    bypass[4:, 4:6] = 0.5 * np.eye(2)
    first, second = (rng.standard_normal((8, count)) / np.sqrt(count) for count in (7, 8))
    return [bypass, first, np.zeros(8), second, np.zeros(8), np.zeros((6, 8)), np.zeros(6)]


def chain(job: Any, u_scale: float, y_scale: float, rng: np.random.Generator) -> System:
    """S-DP: the two-mass chain, plus a 2x8 tanh ResNet that corrects the four states and drives two more.

    The ResNet's linear part can express any change of the physical parameters, so it starts as the baseline and the
    peer is spared an integrator.
    """
    x_scale = dlsim((job["A"], job["B"], np.eye(4), np.zeros((4, 1)), 1), job["u"])[1].std(axis=0)
    baseline = np.hstack([job["A"] * x_scale, job["B"] * u_scale]) / x_scale[:, None]

    def state(x: Any, u: Any, params: Any) -> Any:
        bypass, w1, b1, w2, b2, w3, b3 = params
        z = jnp.concatenate([x, u])
        return bypass @ z + w3 @ jnp.tanh(w2 @ jnp.tanh(w1 @ z + b1) + b2) + b3

    def output(x: Any, u: Any, params: Any) -> Any:
        return x[2:3] * x_scale[2] / y_scale

    return System(6, state, output, initial_parameters(baseline, rng))


def pendulum(job: Any, u_scale: float, y_scale: float, rng: np.random.Generator) -> System:
    """One step of RK4 on the pendulum, with a ResNet of 8 tanh units in the equation of the speed."""
    step, nominal = float(job["step"]), job["physical"]
    scales = y_scale * np.array([1.0, np.sqrt(nominal[0])])

    def flow(x: Any, u: Any, params: Any) -> Any:
        factors, bypass, w1, b1, w2, b2 = params
        (gravity, damping, gain), (angle, speed), z = nominal * factors, x * scales, jnp.concatenate([x, u])
        learned = scales[1] * (bypass @ z + w2 @ jnp.tanh(w1 @ z + b1) + b2[0])
        return jnp.array([speed, gain * u_scale * u[0] - gravity * jnp.sin(angle) - damping * speed + learned]) / scales

    def state(x: Any, u: Any, params: Any) -> Any:
        k1 = flow(x, u, params)
        k2 = flow(x + step / 2 * k1, u, params)
        k3 = flow(x + step / 2 * k2, u, params)
        return x + step / 6 * (k1 + 2 * k2 + 2 * k3 + flow(x + step * k3, u, params))

    start = [np.ones(3), np.zeros(3), rng.standard_normal((8, 3)) / np.sqrt(3), np.zeros(8), np.zeros(8), np.zeros(1)]
    return System(2, state, lambda x, u, params: x[:1], start)


def main(job: Any) -> None:
    u_scale, y_scale, warmup = job["u"].std(), job["y"].std(), int(job["warmup"])
    u_test, y_test = job["u_test"] / u_scale, job["y_test"] / y_scale
    name, rng = str(job["system"]), np.random.default_rng(int(job["seed"]))
    states, state, output, parameters = {"chain": chain, "pendulum": pendulum}[name](job, u_scale, y_scale, rng)

    @jax.jit
    def simulate(params: Any, start: Any, inputs: Any) -> Any:
        return jax.lax.scan(lambda x, u: (state(x, u, params), output(x, u, params)), start, inputs)[1]

    def test_rmse(params: Any) -> float:
        """The initial state is fitted to the warm-up, with a weak pull towards zero."""

        def misfit(start: Any) -> Any:
            return np.append(simulate(params, start, u_test[:warmup]) - y_test[:warmup], 0.01 * start)

        error = simulate(params, least_squares(misfit, np.zeros(states)).x, u_test) - y_test
        return float(y_scale * np.sqrt(np.mean(error[warmup:] ** 2)))

    started, iteration = time.perf_counter(), 0

    def checkpoint(variables: list[Any]) -> None:
        nonlocal started, iteration
        iteration += 1
        if iteration % CHECK_EVERY[name] == 0:
            seconds = time.perf_counter() - started
            print("checkpoint", seconds, test_rmse(variables[:-1]), flush=True)
            started = time.perf_counter() - seconds

    # This takes the place of the progress bar. Fitting in stages would cost the peer its memory and a compilation.
    jax_sysid._model.lbfgs_callback = lambda *_: (checkpoint, None)
    model = Model(states, 1, 1, state_fcn=state, output_fcn=output)
    model.init(params=parameters)
    model.loss(rho_x0=1e-8, rho_th=1e-8, xsat=100.0)
    model.optimization(adam_epochs=ADAM_STEPS[name], lbfgs_epochs=1_000_000, memory=MEMORY, iprint=-1)
    model.fit(job["y"] / y_scale, job["u"] / u_scale)


if __name__ == "__main__":
    main(dict(np.load(sys.argv[1])))
