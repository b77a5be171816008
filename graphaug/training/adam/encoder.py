"""The ResNet encoder that Adam trains: its two ways to start, and its statistics afterwards."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import torch
from scipy.linalg import block_diag
from torch import Tensor

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.errors import TrainingError
from graphaug.model.encoder import Encoder, stack_past
from graphaug.model.model import Model
from graphaug.model.simulation import free_run
from graphaug.reference.blocks import resnet
from graphaug.reference.executor import TorchExecutor
from graphaug.training.adam.windows import Windows, cut_windows
from graphaug.training.encoder_fit import LEAST_VARIANCE, fit_encoder

Layers = tuple[tuple[Array, Array], ...]

LONG_LAG = 30
REFIT_WINDOWS = 2000
PRETRAINING_STEPS = 500
PRETRAINING_BATCH = 256
# Simulated outputs have no noise, and an exact fit to them would amplify the noise of measured ones.
PRETRAINING_RIDGE = 1e-4
# A normalised signal this large belongs to a simulation that has left the data behind.
ASTRAY = 1e3


def arrays_of(encoder: Encoder) -> list[Array]:
    """The trainable arrays of an encoder: the linear part, then each layer."""
    return [encoder.weights, encoder.bias, *(array for layer in encoder.layers for array in layer)]


def with_arrays(encoder: Encoder, arrays: Sequence[Array]) -> Encoder:
    weights, bias, *rest = arrays
    return replace(encoder, weights=weights, bias=bias, layers=tuple(zip(rest[::2], rest[1::2], strict=True)))


def encode(arrays: Sequence[Tensor], past: Tensor) -> Tensor:
    """psi(past) for the tensors of `arrays_of`, before measured states are passed through."""
    weights, bias, *rest = arrays
    return resnet(list(zip(rest[::2], rest[1::2], strict=True)), weights, torch.tanh)(past) + bias


def lengthened(model: Model, records: Sequence[Record], rng: np.random.Generator) -> Encoder:
    """The model's linear encoder, refitted to read more samples where the warm-up has room for them.

    Adam starts each window where the encoder says, and the noise in a state read from a few samples would swamp the
    error of the model. The new encoder is fitted to the model's own rollouts, with noise added to their outputs.
    """
    old = model.encoder
    lag = min(LONG_LAG, model.warmup - bool(old.measured), min(map(len, records)) // 3)
    if old.layers or lag <= old.lag or len(old.measured) == len(old.bias):
        return old
    windows = cut_windows(records, old.lag, lag + 1)
    chosen = windows.sample(REFIT_WINDOWS)
    u, initial = windows.signals(chosen)[0], old(windows.u, windows.known, windows.starts[chosen])
    states, y = TorchExecutor(model.dynamics).rollout(model.parameters, initial, u)
    sound = _sound(states) & _sound(y)
    if sound.sum() < 2 * lag * (u.shape[2] + y.shape[2]):
        return old
    noisy = y + np.sqrt(old.noise) * rng.standard_normal(y.shape)
    rollouts = [Record(*signals) for signals in zip(u[sound], noisy[sound], strict=True)]
    new = fit_encoder(model.dynamics, rollouts, list(states[sound]), old.noise, lag)
    return replace(old, lag=lag, weights=new.weights, bias=new.bias)


def deepened(encoder: Encoder, hidden: Sequence[int], rng: np.random.Generator) -> Encoder:
    """A linear encoder with a network added whose output starts at zero, so that it gives the same states."""
    states, width = encoder.weights.shape
    if encoder.layers or not width or states == len(encoder.measured):
        return encoder
    *layers, (weights, biases) = _xavier_layers((width, *hidden, states), rng)
    return replace(encoder, layers=(*layers, (0 * weights, 0 * biases)))


def paper_encoder(
    model: Model, nominal: Model, records: Sequence[Record], lag: int, hidden: Sequence[int], rng: np.random.Generator
) -> Encoder:
    """[psi_b; psi_a]: psi_b is fitted to a simulation of the `nominal` baseline, and psi_a starts from Xavier weights.

    They are two networks, stored as one whose layers are block diagonal.
    """
    signals, extra = model.dynamics.structure.signals, model.dynamics.structure.extra_states
    count, width = len(signals.states), lag * (len(signals.outputs) + len(signals.inputs))
    encoder = replace(model.encoder, lag=lag, weights=np.zeros((count, width)), bias=np.zeros(count), layers=())
    if count > len(encoder.measured):
        encoder = _pretrained(deepened(encoder, hidden, rng), *_simulated_pairs(nominal, records, lag), rng)
    if not extra:
        return encoder
    [(weights, bias)] = _xavier_layers((width, extra), rng)
    layers = _beside(encoder.layers, _xavier_layers((width, *hidden, extra), rng), count) if width else ()
    return replace(
        encoder, weights=np.vstack([encoder.weights, weights]), bias=np.r_[encoder.bias, bias], layers=layers
    )


def with_statistics(encoder: Encoder, windows: Windows, chosen: Array, states: Array, outputs: Array) -> Encoder:
    """The encoder with the statistics of the rollouts (`states`, `outputs`) that it started on the `chosen` windows.

    Its error is judged at each window's last sample, against the state that the model has carried there.
    """
    last = windows.stops[chosen] - 1
    carried = states[np.arange(len(chosen)), last - windows.starts[chosen]]
    sound = _sound(carried) & _sound(outputs)
    if not sound.any():
        return encoder
    carried, residuals = carried[sound], (outputs - windows.signals(chosen)[1])[sound]
    counts = np.sum(~np.isnan(residuals), axis=(0, 1))
    noise = np.where(counts > 0, np.nansum(residuals**2, axis=(0, 1)) / np.maximum(counts, 1), encoder.noise)
    return replace(
        encoder,
        covariance=_second_moment(encoder(windows.u, windows.known, last[sound]) - carried),
        noise=np.maximum(noise, 1e-12),
        spread=_second_moment(carried - encoder.start),
    )


def _sound(values: Array) -> Array:
    return np.all(np.abs(values) < ASTRAY, axis=tuple(range(1, values.ndim)))


def _second_moment(values: Array) -> Array:
    return values.T @ values / len(values) + LEAST_VARIANCE * np.eye(values.shape[1])


def _xavier_layers(widths: Sequence[int], rng: np.random.Generator) -> Layers:
    layers = []
    for before, after in pairwise(widths):
        limit = np.sqrt(6 / (before + after))
        layers.append((rng.uniform(-limit, limit, (after, before)), rng.uniform(-limit, limit, after)))
    return tuple(layers)


def _beside(first: Layers, second: Layers, outputs: int) -> Layers:
    """Two networks on the same argument as one. The `first` has `outputs` outputs, which are zero if it is empty."""
    if not first:
        *layers, (weights, biases) = second
        return (*layers, (np.pad(weights, ((outputs, 0), (0, 0))), np.pad(biases, (outputs, 0))))
    return tuple(
        (block_diag(a[0], b[0]) if depth else np.vstack([a[0], b[0]]), np.r_[a[1], b[1]])
        for depth, (a, b) in enumerate(zip(first, second, strict=True))
    )


def _simulated_pairs(nominal: Model, records: Sequence[Record], lag: int) -> tuple[Array, Array]:
    """The encoder's arguments and the states that follow them, along a simulation of each record."""
    count = len(nominal.dynamics.baseline.signals.states)
    runs = [(record, free_run(nominal, record, nominal.warmup)) for record in records]
    stretches = [(record, run, np.arange(max(run.start, lag), len(record))) for record, run in runs]
    past = np.vstack(
        [stack_past(record.u[:, : len(nominal.input_names)], run.outputs, at, lag) for record, run, at in stretches]
    )
    states = np.vstack([run.states[at, :count] for _, run, at in stretches])
    sound = _sound(past) & _sound(states)
    if not sound.any():
        raise TrainingError(
            "The paper's protocol fits the encoder to a simulation of the nominal baseline, and that simulation "
            'diverges. Give nominal values at which it is stable, or use optimiser = "adam".'
        )
    return past[sound], states[sound]


def _pretrained(encoder: Encoder, past: Array, states: Array, rng: np.random.Generator) -> Encoder:
    """Minimise |psi(past) - states|^2: the linear part by least squares, and then the whole by Adam."""
    regressors = np.c_[past, np.ones(len(past))]
    gram = regressors.T @ regressors + PRETRAINING_RIDGE * len(past) * np.eye(regressors.shape[1])
    solution = np.linalg.solve(gram, regressors.T @ states).T
    encoder = replace(encoder, weights=solution[:, :-1], bias=solution[:, -1])
    tensors = [torch.tensor(array, requires_grad=True) for array in arrays_of(encoder)]
    optimiser = torch.optim.Adam(tensors)
    for step in range(PRETRAINING_STEPS):
        rows = rng.integers(len(past), size=PRETRAINING_BATCH)
        optimiser.param_groups[0]["lr"] = 1e-3 * (1 - step / PRETRAINING_STEPS)
        optimiser.zero_grad()
        (encode(tensors, torch.from_numpy(past[rows])) - torch.from_numpy(states[rows])).square().mean().backward()
        optimiser.step()
    return with_arrays(encoder, [tensor.detach().numpy() for tensor in tensors])
