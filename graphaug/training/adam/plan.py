"""How Adam is run: the paper's protocol, and the practical one that trains a wide network in little time."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch

from graphaug.arrays import Array
from graphaug.model.encoder import Encoder
from graphaug.model.model import Model
from graphaug.reference.equations import Equations
from graphaug.reference.physics import Physics, PhysicsMaker
from graphaug.training.adam.encoder import arrays_of, deepened, lengthened, paper_encoder
from graphaug.training.adam.objective import Unknowns
from graphaug.training.adam.physics import fastest_physics
from graphaug.training.adam.windows import Windows, cut_windows
from graphaug.training.prior import HIDDEN_SCALE, Prior, make_prior
from graphaug.training.problem import Problem

PAPER_LAG, PAPER_HORIZON, PAPER_EPOCHS, PAPER_BATCH, PAPER_LAMBDA = 7, 200, 3000, 2000, 1.0

BATCH = 128
# The length of a training, in calls to torch. A learned block costs one more call for every so many parameters.
WORK = 4_000_000
PARAMETERS_A_CALL = 300
USUAL_STEPS, FEWEST_STEPS, MOST_STEPS = 400, 20, 1000
SHORTEST = 10
CHECKS = 5
RAMP = 0.05
GAIN = 10.0


@dataclass(frozen=True, eq=False)
class Stage:
    """`steps` steps on batches of `batch` windows, with `checks` validations, in `share` of the time left."""

    windows: Windows
    batch: int
    steps: int
    checks: int
    share: float = 1.0


@dataclass(frozen=True, eq=False)
class Plan:
    """The model to start from, with the encoder that is trained, and what is done to it."""

    model: Model
    unknowns: Unknowns
    stages: tuple[Stage, ...]
    learning_rate: float
    physics: PhysicsMaker
    paper: bool

    def rate(self, progress: float) -> float:
        """The learning rate at a fraction of a stage: the paper's is constant, the other rises and then dies away."""
        if self.paper:
            return self.learning_rate
        return self.learning_rate * min(1.0, progress / RAMP) * (1 + math.cos(math.pi * progress)) / 2


def paper_plan(problem: Problem, model: Model, rng: np.random.Generator) -> Plan:
    """Plain Adam on the parameters as they are, on windows of one length, with a validation after each epoch."""
    settings, physical = problem.settings, model.dynamics.layout.physical
    lag = PAPER_LAG if settings.encoder_lag is None else settings.encoder_lag
    lag = max(0, min(lag, model.warmup - bool(model.encoder.measured)))
    windows = cut_windows(problem.train, lag, settings.horizon or PAPER_HORIZON)
    encoder = model.encoder
    if not encoder.layers or encoder.lag != lag:
        # The baseline is simulated alone, because extra states that start from U(-1, 1) may overflow.
        values = np.r_[model.parameters[:physical], problem.refitted.parameters[physical:]]
        nominal = replace(problem.refitted, parameters=values)
        encoder = paper_encoder(model, nominal, problem.train, lag, settings.encoder_hidden, rng)
    steps = np.concatenate([np.ones(len(model.parameters)), *(mask.ravel() for mask in _connections(encoder))])
    strength = PAPER_LAMBDA if settings.regularisation is None else settings.regularisation
    stated = replace(settings, regularisation=strength, weight_decay=settings.weight_decay or 0.0)
    prior = make_prior(model.dynamics, model.parameters, stated)
    # The paper's loss is summed over the outputs, where the objective's is their mean.
    unknowns = Unknowns(steps, replace(prior, stated=prior.stated / windows.y.shape[1]), _samples(problem))
    batch, epochs = settings.batch_size or PAPER_BATCH, settings.epochs or PAPER_EPOCHS
    stage = Stage(windows, batch, epochs * windows.steps_per_epoch(batch), checks=epochs)
    return Plan(replace(model, encoder=encoder), unknowns, (stage,), settings.learning_rate, Physics, paper=True)


def practical_plan(problem: Problem, model: Model, rng: np.random.Generator) -> Plan:
    """A falling learning rate, with a step size that suits each parameter."""
    settings = problem.settings
    encoder = lengthened(model, problem.train, rng) if settings.encoder_lag is None else model.encoder
    model = replace(model, encoder=deepened(encoder, settings.encoder_hidden, rng))
    encoder_steps = [np.full(array.size, 1 / np.sqrt(max(array.shape[-1], 1))) for array in arrays_of(model.encoder)]
    prior = make_prior(model.dynamics, model.parameters, settings)
    steps = GAIN * np.concatenate([_parameter_steps(model, prior), *encoder_steps])
    physics = fastest_physics(model.dynamics, settings.device)
    stages = _practical_stages(problem, model, WORK / _calls_a_sample(model, physics))
    return Plan(
        model,
        Unknowns(steps, prior, _samples(problem), _output_weights(problem, model)),
        stages,
        settings.learning_rate,
        physics,
        paper=False,
    )


def _practical_stages(problem: Problem, model: Model, samples: float) -> tuple[Stage, ...]:
    """Many steps on short windows and then fewer on long ones, which together roll out about `samples` samples."""
    settings = problem.settings
    short = max(SHORTEST, min(problem.horizons[0] // 2, int(samples / 2 / USUAL_STEPS)))
    long = settings.horizon or min(problem.horizons[-1], 4 * short)
    horizons = (short, long) if long >= 2 * short else (long,)
    batch, parts = settings.batch_size or BATCH, len(horizons)
    # On the torch executor a validation costs as much a sample as training does, and must not take most of the time.
    validated = 1 if model.dynamics.traced else sum(map(len, problem.validation or problem.train))
    stages = []
    for done, horizon in enumerate(horizons):
        windows = cut_windows(problem.train, model.encoder.lag, horizon)
        if settings.epochs:
            share = 1 / sum(horizon / other for other in horizons)
            steps = math.ceil(settings.epochs * windows.steps_per_epoch(batch) * share)
        else:
            steps = int(
                np.clip(samples / parts / horizon, FEWEST_STEPS, MOST_STEPS * horizons[0] // horizon + FEWEST_STEPS)
            )
        checks = int(np.clip(steps * horizon // (2 * validated), 1, CHECKS))
        stages.append(Stage(windows, batch, steps, checks, 1 / (parts - done)))
    return tuple(stages)


def _calls_a_sample(model: Model, physics: PhysicsMaker) -> float:
    """The cost of one sample of a rollout. It is counted and not timed, so that a training can be repeated."""
    dynamics = model.dynamics
    equations = Equations(dynamics, torch.tensor(model.parameters, requires_grad=True), physics)
    x, u = torch.tensor(model.encoder.start[None]), torch.zeros(1, dynamics.channels).double()
    first = equations(x.requires_grad_(), u)
    second = equations(first[0], u)
    return max(1, _graph_size(*first, *second) - _graph_size(*first)) + len(model.parameters) / PARAMETERS_A_CALL


def _graph_size(*results: torch.Tensor) -> int:
    """How many operations autograd has recorded behind `results`."""
    seen, stack = set(), [result.grad_fn for result in results]
    while stack:
        if (node := stack.pop()) is not None and node not in seen:
            seen.add(node)
            stack += [argument for argument, _ in node.next_functions]
    return len(seen)


def _output_weights(problem: Problem, model: Model) -> Array | float:
    """The user's, or else those of the errors that the starting model makes. Adam does not whiten."""
    if problem.loss.weights:
        weights = np.array(problem.loss.weights)
    elif problem.loss.estimated and len(model.output_names) > 1:
        weights = model.encoder.noise**-0.5
    else:
        return 1.0
    return weights / np.exp(np.log(weights[weights > 0]).mean())


def _samples(problem: Problem) -> int:
    return sum(int(np.sum(~np.isnan(record.y))) for record in problem.train)


def _connections(encoder: Encoder) -> list[Array]:
    """1 for each entry of `arrays_of(encoder)` but the zeros in inner layers, which keep psi_b and psi_a apart."""
    masks = [np.ones(array.shape) for array in arrays_of(encoder)]
    for depth, (weights, _) in enumerate(encoder.layers):
        masks[2 + 2 * depth] = weights != 0
    return masks


def _parameter_steps(model: Model, prior: Prior) -> Array:
    """Each parameter's likely size, and less where many are summed, because Adam moves them all at once."""
    layout, structure = model.dynamics.layout, model.dynamics.structure
    steps = prior.scale.copy()
    for edge, index in layout.edges.items():
        steps[index] /= np.sqrt(len(structure.incoming[edge.target]))
    for block in structure.blocks:
        indices = layout.blocks[block.name]
        if block.kind == "module":  # Nothing is known of its layers.
            steps[indices.all] = HIDDEN_SCALE / GAIN
        if indices.bypass is not None:
            steps[indices.bypass] /= np.sqrt(block.inputs)
        for weights, biases in indices.layers:
            steps[np.c_[weights, biases]] /= np.sqrt(weights.shape[1])
    return steps
