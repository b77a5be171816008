"""deepSI's SUBNET, with six states and its default settings. It runs in the peers' environment and prints checkpoints.

The clock stands still while the test record is simulated, and no time is charged for validation.
"""

import sys
import time
from typing import Any

import deepSI
import numpy as np
import torch


def main(job: Any) -> None:
    torch.set_num_threads(1)
    torch.manual_seed(int(job["seed"]))
    train, test = (deepSI.Input_output_data(job[f"u{part}"], job[f"y{part}"]) for part in ("", "_test"))
    model = deepSI.SUBNET(*deepSI.get_nu_ny_and_auto_norm(train), nx=6)
    started = time.perf_counter()

    def checkpoint(model: Any, *arrays: Any) -> torch.Tensor:
        nonlocal started
        seconds = time.perf_counter() - started
        error = (model(*arrays) - arrays[-1])[:, max(int(job["warmup"]) - model.na, 0) :]
        print("\ncheckpoint", seconds, error.square().mean().sqrt().item(), flush=True)
        started = time.perf_counter() - seconds
        return torch.zeros(())  # the same every time, so that the test record steers nothing

    deepSI.fit(model, train, test, n_its=10**7, val_fun=checkpoint)


if __name__ == "__main__":
    main(dict(np.load(sys.argv[1])))
