"""Other tools, installed into an environment of their own and run there on one core."""

import json
import os
import subprocess
import sys
import tempfile
import venv
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import distribution
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from graphaug import InputError
from graphaug.data.record import Dataset

SCRIPTS = Path(__file__).parent
REQUIREMENTS = ("jax-sysid==1.1.0", "deepSI==0.4.4")


class Checkpoint(NamedTuple):
    """The test RMSE after `seconds` of training."""

    seconds: float
    rmse: float


@contextmanager
def one_core() -> Iterator[None]:
    """Hold this thread and the processes that it starts to one core, or to one thread where the system cannot."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    try:
        if cores:
            os.sched_setaffinity(0, {max(cores)})
        with threadpool_limits(1):
            yield
    finally:
        if cores:
            os.sched_setaffinity(0, cores)


def environment() -> Path:
    """The interpreter of the peers' environment, which is made on first use.

    It sees this environment's packages behind its own, so torch is shared, and pip fetches no CUDA build of it.
    """
    torch = distribution("torch")
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = cache / "graphaug" / f"peers-{sys.implementation.cache_tag}"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    wanted, shared = [*REQUIREMENTS, f"torch=={torch.version}"], str(torch.locate_file(""))
    stamp, contents = folder / "installed.json", json.dumps([wanted, shared])
    if stamp.is_file() and stamp.read_text() == contents:
        return python
    print(f"Installing {' and '.join(REQUIREMENTS)} into {folder}", flush=True)
    venv.create(folder, clear=True, with_pip=True, symlinks=os.name != "nt")
    (next(folder.rglob("site-packages")) / "shared.pth").write_text(shared + "\n")
    pip = subprocess.run([str(python), "-m", "pip", "install", "--quiet", *wanted], capture_output=True, text=True)
    if pip.returncode:
        raise InputError(
            f"pip could not install the peers into {folder}:\n{pip.stderr[-1000:]}\n"
            "They need Python 3.12 or older. To leave them out:  --only graphaug,command,paper,kernel"
        )
    stamp.write_text(contents)
    return python


def race(script: Path, dataset: Dataset, target: float, cap: float, **extras: Any) -> Checkpoint:
    """The first checkpoint of a peer's `script` that reaches `target`, or else its best error and the time it had.

    The script gets one npz file with the data and the `extras`.
    """
    command = [str(environment()), "-P", str(script)]
    (train,), (test,) = dataset.train, dataset.test
    reached = Checkpoint(0.0, np.inf)
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as errors:
        job = Path(folder, "job.npz")
        np.savez(job, u=train.u, y=train.y, u_test=test.u, y_test=test.y, warmup=dataset.warmup or 0, **extras)
        # deepSI keeps its checkpoints in the home folder.
        variables = os.environ | {"HOME": folder, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        with subprocess.Popen([*command, job], stdout=subprocess.PIPE, stderr=errors, text=True, env=variables) as peer:
            try:
                for line in peer.stdout or ():
                    if line.startswith("checkpoint "):
                        seconds, rmse = map(float, line.split()[1:])
                        reached = Checkpoint(seconds, min(reached.rmse, rmse))
                        if rmse <= target or seconds >= cap:
                            return reached
                peer.wait()
            finally:
                peer.kill()
        if peer.returncode:
            errors.seek(0)
            raise RuntimeError(f"{script.name} failed:\n{errors.read()[-2000:]}")
    return reached
