"""What an export cannot hold of the experiments on which a model was trained."""

from dataclasses import replace

import numpy as np

from graphaug.lfr.parameters import plain
from graphaug.model.model import Model


def as_stepped(model: Model) -> Model:
    """The model as code has it, with one step for each sample time and its shared parameters."""
    dynamics, parameters = plain(model.dynamics, model.parameters)
    if dynamics is model.dynamics:
        return model
    known = model.uncertainty
    if known:
        rows = np.delete(known.root, slice(dynamics.layout.physical, model.dynamics.layout.physical), axis=0)
        root = np.linalg.qr(rows.T).R.T.copy() if rows.size else rows[:, :0]
        known = replace(known, dynamics=dynamics, parameters=parameters, root=root)
    return replace(model, dynamics=dynamics, parameters=parameters, uncertainty=known)


def left_out(model: Model, as_code: bool) -> list[str]:
    """A line for each thing that the user has to do instead."""
    regimen, values, lines = model.dynamics.regimen, model.physical_parameters, []

    def listed(names: tuple[str, ...]) -> str:
        return ", ".join(f"{name} = {values[name]:.6g}" for name in names)

    if regimen.uneven and as_code:
        lines.append(
            f"The data was sampled unevenly. Each step of the export is {model.sample_time:g} {model.time_unit}."
        )
    if regimen.doses and as_code:
        lines.append(f"The export has no doses. Add each to {' or '.join(regimen.doses)} between two steps.")
    if regimen.start and as_code:
        lines.append(f"The export has no `start`. Set {', '.join(regimen.start)} in the first state.")
    if regimen.given:
        lines.append(f"The export has {listed(regimen.given)}, where each record was given its own.")
    if model.baseline.per_record:
        lines.append(f"The export has the shared {listed(model.baseline.per_record)}, where each record had its own.")
    return lines
