"""What a study's records and settings say about the baseline: parameters that are given, or differ between records."""

from dataclasses import replace

import numpy as np

from graphaug.data.record import Dataset, Record
from graphaug.errors import InputError
from graphaug.lfr.dynamics import Dynamics
from graphaug.model.model import Model
from graphaug.model.simulation import unwrapped
from graphaug.physics.baseline import Baseline
from graphaug.physics.checks import MAX_ENTRIES, known_names
from graphaug.settings import TrainingSettings


def as_run(baseline: Baseline, dataset: Dataset, settings: TrainingSettings) -> tuple[Baseline, Dataset]:
    """A parameter that every training record is given is fixed, as the data says nothing about it."""
    given = set.intersection(*(set(record.given) for record in dataset.train))
    if given:
        parameters = tuple(replace(p, fixed=True) if p.name in given else p for p in baseline.parameters)
        baseline = replace(baseline, parameters=parameters)
    baseline = _varied(baseline, settings.per_record, len(dataset.train))
    return baseline, _numbered(baseline, dataset)


def carried_over(model: Model, dataset: Dataset, settings: TrainingSettings) -> tuple[Model, Dataset]:
    """The model as it starts on new records, each of which has the shared parameters."""
    baseline = _varied(model.baseline, settings.per_record or model.baseline.per_record, len(dataset.train))
    regimen = model.dynamics.regimen.covering((*dataset.train, *dataset.validation))
    if baseline is not model.baseline or baseline.per_record or regimen != model.dynamics.regimen:
        shared = sum(not parameter.fixed for parameter in baseline.parameters)
        rest = model.parameters[model.dynamics.layout.physical :]
        parameters = np.concatenate([model.parameters[:shared], np.zeros(len(baseline.estimated) - shared), rest])
        dynamics = replace(model.dynamics, baseline=baseline, regimen=regimen)
        model = replace(model, dynamics=dynamics, parameters=parameters)
    return model, _numbered(baseline, dataset)


def check_trainable(dynamics: Dynamics, optimiser: str) -> None:
    """Adam draws its windows at random and starts them from the encoder, which fits no experiment."""
    regimen, baseline = dynamics.regimen, dynamics.baseline
    needs = {
        "uneven sample times": regimen.uneven,
        "`start`": regimen.start,
        "`given`": regimen.given,
        "`doses`": regimen.doses,
        "`per_record`": baseline.per_record,
        "equations that read the time": baseline.time_name,
    }
    if (optimiser in ("adam", "paper") or not dynamics.traced) and any(needs.values()):
        way_out = "Write the physics so that it can be traced, and use no torch module as a block."
        raise InputError(
            f"Adam cannot train with {' or '.join(what for what, needed in needs.items() if needed)}. "
            + ('Set optimiser = "lm".' if dynamics.traced else way_out)
        )


def experiment_notes(model: Model) -> tuple[str, ...]:
    return (*_on_the_guess(model), *_on_per_record(model))


def _on_the_guess(model: Model) -> tuple[str, ...]:
    if model.baseline.initial_state is None or model.warmup or model.dynamics.regimen.start:
        return ()
    return (
        "Warning: with no warm-up, validation starts from initial_state, but training takes that for a guess and fits "
        "each record's start. If the start is known exactly, give it as `start` under [data].",
    )


def _on_per_record(model: Model) -> tuple[str, ...]:
    if not model.baseline.per_record:
        return ()
    source = f"those that its first {model.warmup} samples point to" if model.warmup else "the shared ones"
    return (
        f"Each training record has its own {', '.join(model.baseline.per_record)}, and what is held out of it is "
        f"simulated with those values. Any other record gets {source}.",
    )


def _varied(baseline: Baseline, wanted: tuple[str, ...], records: int) -> Baseline:
    chosen = known_names(list(wanted), "per_record", [parameter.name for parameter in baseline.parameters])
    for parameter in baseline.parameters:
        if parameter.fixed and parameter.name in chosen:
            raise InputError(
                f'per_record has "{parameter.name}", which is fixed or given for every record. Take it out of one.'
            )
    if len(chosen) * records > MAX_ENTRIES:
        raise InputError(f"per_record makes {len(chosen) * records} parameters, and the limit is {MAX_ENTRIES}.")
    names = tuple(parameter.name for parameter in baseline.parameters if parameter.name in chosen)
    members = records if names else 0
    if (names, members) == (baseline.per_record, baseline.members):
        return baseline
    return replace(baseline, per_record=names, members=members)


def _numbered(baseline: Baseline, dataset: Dataset) -> Dataset:
    """With the training records numbered if they have parameters of their own, and with angles unwrapped."""
    periods = 2 * np.pi * np.isin(baseline.signals.outputs, baseline.angles) if baseline.angles else None

    def changed(record: Record, number: int | None) -> Record:
        return replace(record, y=unwrapped(periods, record.y), member=number if baseline.per_record else None)

    train = tuple(changed(record, number) for number, record in enumerate(dataset.train))
    return replace(dataset, train=train, validation=tuple(changed(record, None) for record in dataset.validation))
