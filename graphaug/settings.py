"""Every setting, defined once. The study file, the command line, the API and the reference page come from here."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from graphaug.errors import InputError


def setting(default: Any, meaning: str, *, choices: tuple[str, ...] = (), minimum: float | None = None) -> Any:
    """A dataclass field with its documentation and limits. A default of None is worked out from the data."""
    return field(default=default, metadata={"meaning": meaning, "choices": choices, "minimum": minimum})


ACTIVATIONS = ("tanh", "sigmoid", "softplus", "squareplus", "silu")
BLOCK_KINDS = ("linear", "mlp", "resnet")


@dataclass(frozen=True)
class StructureSettings:
    """`[structure]`: the sizes of named structures."""

    extra_states: int = setting(2, "Extra states of a dynamic structure.", minimum=0)
    hidden: tuple[int, ...] = setting((8,), "Units in each hidden layer of a learned block.", minimum=1)
    block: str = setting("resnet", "Kind of learned block.", choices=BLOCK_KINDS)
    activation: str = setting("tanh", "Activation of the hidden layers.", choices=ACTIVATIONS)
    output_extra_states: int = setting(1, "Extra states of the output part of a combined structure.", minimum=0)
    output_block: str | None = setting(
        None, "Kind of block in the output part of a combined structure; by default `block`.", choices=BLOCK_KINDS
    )
    block_inputs: int | None = setting(None, "n_za of a full LFR; by default states plus inputs.", minimum=1)
    block_outputs: int | None = setting(None, "n_wa of a full LFR; by default the number of states.", minimum=1)


@dataclass(frozen=True)
class TrainingSettings:
    """`[training]`: how every candidate is trained and validated."""

    optimiser: str = setting(
        "auto",
        "`lm` is Levenberg-Marquardt, `paper` is the paper's Adam protocol, and `auto` takes `lm` where it can.",
        choices=("auto", "lm", "adam", "paper"),
    )
    horizon: int | None = setting(None, "Samples in the longest training window.", minimum=2)
    noise: str = setting(
        "auto",
        "`auto` weights each output by its noise, leaves out outliers, and models disturbances where they would bias "
        "the fit. `coloured` always models them. `white` is the plain squared error of every value.",
        choices=("auto", "white", "coloured"),
    )
    weights: str | Mapping[str, float] | None = setting(
        None,
        "Output to the factor on its error, as 1 over its noise, in place of the estimated ones. An output that is "
        "not named gets 1 over its deviation. As text: `position=500,speed=0.7`.",
        minimum=0,
    )
    steps_ahead: int | None = setting(
        None,
        "Judge by predictions of this many samples; by default by a free run, where that means something.",
        minimum=1,
    )
    per_record: tuple[str, ...] = setting((), "Parameters that are estimated for each record, around a shared value.")
    regularisation: float | None = setting(
        None, "The paper's lambda, which holds physical parameters near nominal; by default a weak prior.", minimum=0
    )
    weight_decay: float | None = setting(None, "Penalty on learned weights; by default a weak prior.", minimum=0)
    iterations: int = setting(100, "Most Levenberg-Marquardt iterations at one window length.", minimum=1)
    encoder_lag: int | None = setting(None, "Past samples that the encoder reads.", minimum=0)
    encoder_hidden: tuple[int, ...] = setting((16, 16), "Hidden layers of the encoder under Adam.", minimum=1)
    epochs: int | None = setting(None, "Epochs of Adam; 3000 in the paper's protocol.", minimum=1)
    batch_size: int | None = setting(None, "Windows in a batch of Adam; 2000 in the paper's protocol.", minimum=1)
    learning_rate: float = setting(1e-3, "Step size of Adam.", minimum=0)
    device: str = setting("cpu", "The torch device on which Adam runs.")
    folds: int | None = setting(
        None, "Folds of cross-validation where no validation data is given; 1 holds out one part.", minimum=1
    )

    @property
    def weight_table(self) -> Mapping[str, float]:
        """`weights` by output, whether they were given as a table or as text."""
        if not isinstance(self.weights, str):
            return self.weights or {}
        with suppress(ValueError):
            table = {name.strip(): float(value) for name, value in (e.rsplit("=", 1) for e in self.weights.split(","))}
            if all(0 <= weight < math.inf for weight in table.values()):
                return table
        raise InputError(
            f'weights must give each output a number of 0 or more, as in position=500,speed=0.7, not "{self.weights}".'
        )


@dataclass(frozen=True)
class SearchSettings:
    """`[search]`: what is searched, for how long and where, and how the recommendation is made."""

    time_budget: float | None = setting(None, "Seconds to search; 120 unless `trials` is given.", minimum=0)
    trials: int | None = setting(None, "Most candidates to train.", minimum=1)
    strategy: str = setting(
        "auto", "How structures are proposed.", choices=("auto", "catalogue", "exhaustive", "random", "tpe", "nsga2")
    )
    jobs: int | None = setting(None, "Local worker processes; by default one for each core.", minimum=1)
    seed: int = setting(0, "Seed of every random choice.", minimum=0)
    storage: str | None = setting(None, "Optuna storage URL; by default SQLite in the run folder.")
    scheduler: str | None = setting(None, "Address of a Dask scheduler whose workers train the candidates.")
    rule: str = setting(
        "simplest",
        "Recommend the `simplest` model that is not clearly worse than the best, the `best` loss, or the lowest `bic`.",
        choices=("simplest", "best", "bic"),
    )
    max_parameters: int | None = setting(None, "Most parameters in a model.", minimum=0)
    max_extra_states: int = setting(4, "Most extra states in a model.", minimum=0)
    max_blocks: int = setting(4, "Most learned blocks in a model.", minimum=0)
    max_width: int = setting(16, "Most hidden units in a layer of a learned block.", minimum=1)
    level: str = setting(
        "signal", "Whether sampled masks switch single signals or whole blocks of W.", choices=("signal", "block")
    )
    exact: tuple[str, ...] = setting((), "States, inputs and outputs whose equations get no correction.")
    forbid: tuple[str, ...] = setting((), 'Corrections that may not appear, as "p1 -> v2"; `*` is any signal.')
    require: tuple[str, ...] = setting((), 'Corrections that must appear, as "p1 -> v1".')
    terms: tuple[str, ...] = setting(
        (), 'Formulas of your own for the explanation to try, as "c * in1 * exp(-in2 / w)"; `in1`, ... are any signals.'
    )
    start_from: tuple[str, ...] = setting((), "Names or files of structures to train first.")
