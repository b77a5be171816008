"""Time to the paper's S-DP accuracy, and to a pendulum's noise, beside other tools; and the speed of searches."""

import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

import graphaug
from graphaug.compiled.executor import CompiledExecutor
from graphaug.data.record import Dataset, Record
from graphaug.model.executors import forget_executors
from graphaug.model.model import Model
from graphaug.physics.baseline import Baseline
from graphaug.settings import StructureSettings, TrainingSettings
from graphaug.structure.catalogue import named
from graphaug.structure.structure import Structure
from graphaug.studies.cost import plants, searches
from graphaug.studies.cost.commands import checkouts
from graphaug.studies.peers.environment import SCRIPTS, Checkpoint, one_core, race
from graphaug.studies.running import rmse
from graphaug.studies.systems import chain, sources
from graphaug.studies.table import Table, over_seeds, select
from graphaug.training.preparation.prepare import prepare
from graphaug.training.problem import Problem
from graphaug.training.starting import fresh_model
from graphaug.training.trainer import train

TARGET = 5.54e-3
# The pendulum counts as learned at this many times the noise of its test record.
NEAR_NOISE = 1.1
_STUDY_FILE = f"""baseline = "physics.py:chain"
[data]
sample_time = {chain.SAMPLE_TIME}
warmup = {chain.WARMUP}
train = "train.npz"
validation = "validation.npz"
test = "test.npz"
"""


def s_dp(hidden: tuple[int, ...] = (8, 8), extra_states: int = 2) -> Structure:
    return named("S-DP", chain.baseline().signals, StructureSettings(extra_states=extra_states, hidden=hidden))


def _untrained(dataset: Dataset, paper: bool) -> tuple[Problem, Model]:
    problem = prepare(chain.baseline(), dataset, TrainingSettings())
    return problem, fresh_model(problem, replace(problem.refitted.dynamics, structure=s_dp()), 0, paper)


def time_trainer(dataset: Dataset, seed: int, cap: float) -> Checkpoint:
    return _time_to(TARGET, chain.baseline(), s_dp(), dataset, seed, cap)


def _time_to(
    target: float, baseline: Baseline, structure: Structure, data: Dataset, seed: int, cap: float
) -> Checkpoint:
    """Train afresh with ever later deadlines until a model reaches the target. Preparation is on the clock."""
    allowed = 0.02
    while True:
        forget_executors()
        started = time.monotonic()
        problem = prepare(baseline, data, TrainingSettings())
        deadline = time.monotonic() + allowed
        model = train(problem, structure, seed, deadline=deadline).model
        ended = time.monotonic()
        reached = Checkpoint(ended - started, rmse(model, data))
        if reached.rmse <= target or ended < deadline or allowed >= cap:
            return reached
        allowed += max(0.02, 0.15 * allowed)


def time_command(dataset: Dataset, seed: int, cap: float) -> Checkpoint:
    """`graphaug fit` as a new process: start-up, reading, training to the end, and the run folder with its report."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "physics.py").write_text(
            "from graphaug.studies.systems.chain import baseline\n\nchain = baseline()\n"
        )
        (folder / "study.toml").write_text(_STUDY_FILE)
        for part in ("train", "validation", "test"):
            (record,) = getattr(dataset, part)
            np.savez(folder / part, force=record.u[:, 0], y=record.y[:, 0])
        options = ["--structure", "S-DP", "--extra-states", "2", "--hidden", "8,8", "--seed", str(seed)]
        seconds = command_seconds("fit", str(folder / "study.toml"), *options, "--out", str(folder / "run"))
        return Checkpoint(seconds, rmse(graphaug.load(folder / "run"), dataset))


def command_seconds(*arguments: str) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-m", "graphaug", *arguments], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def time_jax_sysid(dataset: Dataset, seed: int, cap: float) -> Checkpoint:
    A, B = chain.baseline_matrices()
    return race(SCRIPTS / "run_jax_sysid.py", dataset, TARGET, cap, seed=seed, system="chain", A=A, B=B)


def time_deepsi(dataset: Dataset, seed: int, cap: float) -> Checkpoint:
    return race(SCRIPTS / "run_deepsi.py", dataset, TARGET, cap, seed=seed)


def time_paper(dataset: Dataset, seed: int, cap: float) -> Checkpoint:
    """The fastest of a few steps times the protocol's count of steps, with the RMSE that the paper reports."""
    import torch

    from graphaug.training.adam.optimiser import paper_step

    torch.set_num_threads(1)
    step, count = paper_step(*_untrained(dataset, paper=True), seed)
    return Checkpoint(count * min(timeit.repeat(step, number=1, repeat=8)), TARGET)


# How each is timed, whether it runs for every seed, and what the row is.
ENTRANTS: dict[str, tuple[Callable[[Dataset, int, float], Checkpoint], bool, str]] = {
    "graphaug": (time_trainer, True, "preparation and training"),
    "command": (time_command, True, "the whole `graphaug fit`, trained to the end"),
    "jax-sysid": (time_jax_sysid, True, "the same model; Adam, then L-BFGS"),
    "deepSI": (time_deepsi, False, "black-box SUBNET; one seed"),
    "paper": (time_paper, False, "EXTRAPOLATED from one step in eager torch; the RMSE is the paper's"),
}


def print_race(names: list[str], dataset: Dataset, seeds: int, cap: float) -> None:
    table = Table(
        f"Seconds to a test RMSE of {TARGET} on one core, {over_seeds(seeds)}, with a warm cache.\n"
        '">" marks a run that ended, or was stopped, short of the target.',
        ["tool", "seconds", "test RMSE", "x graphaug", "x command", "what is timed"],
        first=10,
    )
    graphaug.fit(chain.baseline(), dataset, structure=s_dp(), iterations=1, progress=False)  # compiles the kernels
    reached: dict[str, float] = {}
    for name in names:
        timer, every_seed, meaning = ENTRANTS[name]
        runs = [timer(dataset, seed, cap) for seed in range(seeds if every_seed else 1)]
        seconds, error = _median(runs, TARGET)
        bound = "> " * (not error <= TARGET)
        if not bound:
            reached[name] = seconds
        ratios = [f"{bound}{seconds / reached[own]:.1f}" if own in reached else None for own in ("graphaug", "command")]
        table.row(name, f"{bound}{seconds:.2f}", error, *ratios, meaning)


def _median(runs: list[Checkpoint], target: float) -> Checkpoint:
    return sorted(runs, key=lambda run: (not run.rmse <= target, run.seconds))[len(runs) // 2]


def print_pendulum(seeds: int, cap: float) -> None:
    plant = plants.pendulum()
    train, validation, test = ((Record(*record),) for record in plant.records)
    dataset = Dataset(train, plant.sample_time, validation, test, warmup=40)
    target = NEAR_NOISE * plants.NOISE * float(test[0].y.std())
    structure = Structure.from_edges(plant.baseline, ["angle, speed, torque -> net -> speed'"], blocks={"net": {}})
    table = Table(
        f"A pendulum under RK4, with 8 tanh units for its friction. Seconds to a test RMSE of {target:.3g},\n"
        f"which is {NEAR_NOISE} times the noise, on one core, {over_seeds(seeds)}.",
        ["tool", "seconds", "test RMSE", "x graphaug"],
        first=10,
    )
    graphaug.fit(plant.baseline, dataset, structure=structure, iterations=1, progress=False)  # compiles the kernels
    own = _median([_time_to(target, plant.baseline, structure, dataset, seed, cap) for seed in range(seeds)], target)
    given = {"system": "pendulum", "step": plant.sample_time, "physical": [q.nominal for q in plant.baseline.estimated]}
    runs = [race(SCRIPTS / "run_jax_sysid.py", dataset, target, cap, seed=seed, **given) for seed in range(seeds)]
    for name, (seconds, error) in (("graphaug", own), ("jax-sysid", _median(runs, target))):
        bound = "> " * (not error <= target)
        ratio = f"{bound}{seconds / own.seconds:.1f}" if own.rmse <= target else None
        table.row(name, f"{bound}{seconds:.2f}", error, ratio)


def print_kernel(dataset: Dataset) -> None:
    problem, model = _untrained(dataset, paper=False)
    executor = CompiledExecutor(model.dynamics)
    u = problem.train[0].u[None, :1000]
    states = executor.rollout(model.parameters, model.encoder.start[None], u)[0]
    table = Table(
        "The sensitivity kernel on S-DP, beside a product of two 1000 x 1000 matrices in BLAS.",
        ["precision", "kernel, GFLOP/s", "BLAS, GFLOP/s", "share, %", "million samples/s"],
        first=10,
    )
    for precision, dtype in (("single", np.float32), ("double", np.float64)):
        jacobian = partial(executor.jacobian, model.parameters, states, u, single=dtype is np.float32)
        rate = u.shape[1] / median(timeit.repeat(jacobian, number=1, repeat=101))
        product = partial(np.matmul, *np.ones((2, 1000, 1000), dtype))
        kernel, blas = rate * executor.flops_per_sample / 1e9, 2 / median(timeit.repeat(product, number=1, repeat=7))
        table.row(precision, kernel, blas, 100 * kernel / blas, rate / 1e6)


def run(
    data: Path | None = None,
    only: list[str] | None = None,
    seeds: int = 3,
    budget: float = 120.0,
    samples: int = 2 * chain.PERIOD,
    before: Path | None = None,
    quadrotor: Path | None = None,
    jobs: int | None = None,
) -> None:
    """On one core: graphaug, command, jax-sysid, deepSI, paper, kernel and pendulum. The peers are installed from PyPI
    on first use. Whole searches: ship (a third of --budget), quadrotor (with --quadrotor), starter and cold.
    """
    names = select([*ENTRANTS, "kernel", "pendulum", "ship", "quadrotor", "starter", "cold"], only)
    compared = checkouts(before)
    with one_core():
        if {*ENTRANTS, "kernel"} & set(names):
            dataset = chain.load(data, samples=samples)
            print(f"Mass-spring-damper (a). {sources.MSD.origin(data)}")
            if entrants := [name for name in names if name in ENTRANTS]:
                print_race(entrants, dataset, seeds, budget)
            if "kernel" in names:
                print_kernel(dataset)
        if "pendulum" in names:
            print_pendulum(seeds, budget)
    vehicles = [name for name in names if name == "ship" or (name == "quadrotor" and (quadrotor or only))]
    if vehicles or {"starter", "cold"} & set(names):
        searches.warm_up(compared)
    if vehicles:
        searches.print_rates(vehicles, quadrotor, compared, budget, jobs)
    if "starter" in names:
        searches.print_starter(compared, jobs)
    if "cold" in names:
        searches.print_cold(compared, jobs)
