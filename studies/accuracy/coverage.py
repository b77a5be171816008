"""Whether 95 % intervals and bands hold the truth as often as they say."""

import warnings
from itertools import islice

import numpy as np
from scipy.signal import lfilter

import graphaug
from graphaug import Baseline
from graphaug.arrays import Array
from graphaug.model.uncertain.extent import RangeWarning
from graphaug.studies.running import side_by_side
from graphaug.studies.systems.plant import NoisyRecord, Plant
from graphaug.studies.table import Table, select

LEVEL, DEVIATIONS = 0.95, 1.96
SAMPLE_TIME, TEST_SAMPLES, AHEAD = 0.1, 200, 10
TRUE = {"k": 4.0, "c": 1.0, "hardening": 2.0}
POLE = 0.9
# The deviations of the sensor's white noise, of a slow error of the sensor, and of a slow force that is not logged.
NOISES = {"white": (0.02, 0.0, 0.0), "coloured": (0.005, 0.02, 0.0), "disturbance": (0.005, 0.0, 0.1)}
COLUMNS = (*TRUE, "simulation", "noise-free", "1 ahead", f"{AHEAD} ahead")

_PLANT = Plant(
    lambda x, u: [x[1], u[0] - TRUE["k"] * x[0] - TRUE["c"] * x[1] - TRUE["hardening"] * x[0] ** 3],
    lambda x, u: x[:1],
    [0.0, 0.0],
)


def _baseline() -> Baseline:
    return Baseline.continuous(
        lambda x, u, p: [x[1], u[0] - p.k * x[0] - p.c * x[1] - p.hardening * x[0] ** 3],
        lambda x, u, p: [x[0]],
        states=["p", "v"],
        inputs=["force"],
        outputs=["position"],
        parameters={"k": 3.0, "c": 0.8, "hardening": 1.5},
    )


def _record(noise: str, samples: int, rng: np.random.Generator) -> NoisyRecord:
    def slow() -> Array:
        return lfilter([np.sqrt(1 - POLE**2)], [1, -POLE], rng.standard_normal(samples + 100))[100:, None]

    white, drift, push = NOISES[noise]
    u = np.repeat(rng.uniform(-3, 3, samples), 6)[:samples, None]
    clean = _PLANT.simulate(u, SAMPLE_TIME, 2)
    moved = _PLANT.simulate(u + push * slow(), SAMPLE_TIME, 2) if push else clean
    return NoisyRecord(u, moved + drift * slow() + white * rng.standard_normal(clean.shape), clean=clean)


def measure_draw(noise: str, seed: int, samples: int) -> list[float]:
    """For each of `COLUMNS`, the share of the truth that one fit covers."""
    rng = np.random.default_rng(seed)
    train, test = _record(noise, samples, rng), _record(noise, TEST_SAMPLES, rng)
    data = train.u, train.y
    result = graphaug.fit(_baseline(), data, sample_time=SAMPLE_TIME, structure="baseline", folds=1, progress=False)
    if result.state == "interrupted":
        raise KeyboardInterrupt
    model, estimates = result.model, result.evidence.estimates if result.evidence else ()
    errors = {each.name: each.standard_error or 0.0 for each in estimates}
    covered = [abs(model.physical_parameters[name] - TRUE[name]) < DEVIATIONS * errors.get(name, 0.0) for name in TRUE]

    def share(low: Array, truth: Array, high: Array) -> float:
        return float(np.mean(((low < truth) & (truth < high))[model.warmup + AHEAD :]))

    with warnings.catch_warnings(action="ignore", category=RangeWarning):
        free = model.simulate(test.u, test.y, bands=LEVEL)
        # The inner band is about the parameters alone, so this run starts from the true state.
        inner = model.simulate(test.u, initial_state=_PLANT.start, bands=LEVEL)
    predictions = (model.predict(test.u, test.y, steps, bands=LEVEL) for steps in (1, AHEAD))
    return [
        *map(float, covered),
        share(free.low, test.y, free.high),
        share(inner.model_low, test.clean, inner.model_high),
        *(share(bands.low, test.y, bands.high) for bands in predictions),
    ]


def run(only: list[str] | None = None, seeds: int = 200, samples: int = 600, jobs: int | None = None) -> None:
    """Fit a hardening spring to many draws of each noise: white, coloured and disturbance."""
    noises = select(NOISES, only)
    table = Table(
        f"Per cent of {seeds} draws in which the {LEVEL:.0%} interval of a parameter holds its true value,\n"
        "and of new samples that the bands hold.",
        ["noise", *COLUMNS],
    )
    outcomes = side_by_side(measure_draw, [(noise, seed, samples) for noise in noises for seed in range(seeds)], jobs)
    for noise in noises:
        table.row(noise, *(f"{100 * share:.1f}" for share in np.mean(list(islice(outcomes, seeds)), axis=0)))
