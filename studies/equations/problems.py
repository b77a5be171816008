"""Problems drawn from a seed: a baseline, and data from a truth that has one defect or none.

    problem = draw("oscillator", seed=0)                 # or defect="hardening", defect="none", trouble="spikes"
    result = graphaug.discover(problem.baseline, problem.dataset)
    print(problem.defect, judge(problem, result.explanation))

`DEVELOPMENT` holds the systems by name, and `DEVELOPMENT[name].defects` the defects of one. `HELD_OUT` is reported
apart; docs/benchmarks.md says what has been learnt from it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from zlib import crc32

import numpy as np
import pandas as pd

from graphaug import Baseline, InputError
from graphaug.arrays import Array
from graphaug.data.record import Dataset, Record
from graphaug.data.records.dataset import make_dataset
from graphaug.studies.equations.batches import BATCHES
from graphaug.studies.equations.development import DEVELOPMENT
from graphaug.studies.equations.held_out import HELD_OUT
from graphaug.studies.equations.system import ON_ARRAYS, Defect, Equation, Equations, System
from graphaug.studies.equations.troubles import TROUBLES, applies, sensor_noise, troubled
from graphaug.studies.equations.truth import Run, Truth, experiments
from graphaug.studies.systems.plant import NoisyRecord, measure

SYSTEMS = DEVELOPMENT | HELD_OUT | BATCHES
SOUND = "none"
SOUND_SHARE = 0.25
HARDER = 1.5


@dataclass(frozen=True, eq=False)
class Problem:
    """A search gets `baseline` and `dataset`. The rest is for the judge: `runs` are the truth behind the training
    records, and `noise` is each output's white noise. Of a batch experiment's runs, only the samples `taken` are data.
    """

    name: str
    seed: int
    trouble: str | None
    defect_name: str
    baseline: Baseline
    dataset: Dataset
    truth: Truth
    runs: tuple[Run, ...]
    noise: Array
    taken: tuple[Array, ...] = ()

    @property
    def system(self) -> System:
        return self.truth.system

    @property
    def sound(self) -> bool:
        return self.defect_name == SOUND

    @property
    def defect(self) -> str:
        """The defect in one line, with its true constants."""
        truth, defect = self.truth, self.truth.defect
        if defect.delay:
            time = truth.delay * self.system.sample_time
            return f"{self.defect_name}: {defect.delay[0]} is {time:.4g} late ({truth.delay:.3g} samples)"
        constants = ", ".join(f"{name} = {truth.values[name]:.4g}" for name in defect.constants)
        return SOUND if self.sound else f"{self.defect_name}: {defect.change}  with {constants}"

    @cached_property
    def harder_runs(self) -> tuple[Run, ...]:
        """New inputs that are half as large again, from starts that lie half as far out again, with no trouble."""
        starts, rng = (_generator(self.name, self.seed, purpose) for purpose in ("starts", "harder"))
        return tuple(self.truth.run(*each) for each in experiments(self.system, HARDER, starts, rng))

    @cached_property
    def harder(self) -> tuple[NoisyRecord, ...]:
        """`harder_runs` as the sensors see them."""
        rng = _generator(self.name, self.seed, "harder noise")
        return tuple(measure(run.u, run.y, self.noise, rng) for run in self.harder_runs)


def draw(name: str, seed: int, trouble: str | None = None, defect: str | None = None) -> Problem:
    """The problem of the system `name` for a seed. `defect` names one, or "none", in place of the drawn one.

    A trouble changes neither the defect, nor the nominal parameters, nor the planned inputs.
    """
    system = SYSTEMS[known("system", name, list(SYSTEMS))]
    if trouble is not None:
        known(f"trouble for {name}", trouble, [each for each in TROUBLES if applies(each, system)])
    if defect is None:
        rng = _generator(name, seed, "defect")
        defect = SOUND if rng.random() < SOUND_SHARE else str(rng.choice(list(system.defects)))
    known(f"defect of {name}", defect, [*system.defects, SOUND])
    truth = _truth(system, system.defects.get(defect, Defect()), _generator(name, seed, "constants"))

    rng = _generator(name, seed, "experiment")
    off = {each: 1 + rng.choice([-1, 1]) * rng.uniform(0.1, 0.3) for each in system.free}
    nominal = {each: float(value * off.get(each, 1)) for each, value in system.parameters.items()}
    calm = [truth.run(*each) for each in experiments(system, 1.0, _generator(name, seed, "starts"), rng)]
    deviation = np.vstack([run.y for run in calm]).std(axis=0)
    noise = sensor_noise(trouble, deviation * 0.005 * 4 ** rng.random(len(deviation)))
    logged = [troubled(trouble, truth, run, noise, deviation, rng) for run in calm]
    records = tuple(Record(run.u, y, f"record {index + 1}") for index, (run, y) in enumerate(logged))
    dataset, runs = Dataset(records, system.sample_time), tuple(run for run, _ in logged)
    problem = Problem(name, seed, trouble, defect, _baseline(system, nominal), dataset, truth, runs, noise)
    return _as_lab_sheet(problem, rng) if system.sampled else problem


def _as_lab_sheet(problem: Problem, rng: np.random.Generator) -> Problem:
    """Each run's charge, and a few of its samples. More are taken early, when most happens."""
    system, later = problem.system, np.arange(1, problem.system.samples)
    odds = 1 / (later + system.samples / 4)
    taken = tuple(np.sort(rng.choice(later, system.sampled, False, odds / odds.sum())) for _ in problem.runs)
    charges, rows = {state: f"{state} at first" for state in system.states}, []
    for number, (run, record, own) in enumerate(zip(problem.runs, problem.dataset.train, taken, strict=True)):
        rows.append({"run": number, "time": 0.0, **dict(zip(charges.values(), run.x[0], strict=False))})
        for k in own:
            assays = dict(zip(system.outputs, record.y[k], strict=True))
            rows.append({"run": number, "time": k * system.sample_time, **assays})
    dataset = make_dataset(problem.baseline.signals, pd.DataFrame(rows), group="run", start=charges)
    return replace(problem, dataset=dataset, taken=taken)


def known(kind: str, name: str, choices: list[str]) -> str:
    """`name`, if it is among the choices."""
    if name not in choices:
        raise InputError(f'There is no {kind} called "{name}". Choose from: {", ".join(choices)}.')
    return name


def _generator(name: str, seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng([seed, crc32(f"{name} {purpose}".encode())])


def _truth(system: System, defect: Defect, rng: np.random.Generator) -> Truth:
    constants = {name: typical * 1.25 ** rng.uniform(-1, 1) for name, typical in defect.constants.items()}
    _, low, high = defect.delay or ("", 0, 0)
    delay = rng.integers(int(low), int(high) + 1) if isinstance(low, int) else rng.uniform(low, high)
    return Truth(system, defect, {**system.parameters, **constants}, float(delay))


def _baseline(system: System, nominal: Mapping[str, float]) -> Baseline:
    equations = Equations(system, Defect(), ON_ARRAYS)

    def by_name(equation: Equation) -> Equation:
        return lambda x, u, p: equation(x, u, [getattr(p, name) for name in nominal])

    return (Baseline.continuous if system.substeps else Baseline.discrete)(
        by_name(equations.rates),
        by_name(equations.outputs),
        states=list(system.states),
        inputs=list(system.inputs),
        outputs=system.outputs,
        parameters=nominal,
        fixed=system.fixed,
        initial_state=[float(np.mean(start)) for start in system.states.values()],
    )
