"""A model as a python-control system."""

from collections.abc import Sequence
from typing import Any

from graphaug.model.model import Model
from graphaug.optional import require


def to_control(model: Model) -> Any:
    """A discrete `control.NonlinearIOSystem` in the user's units, with the model's names on its signals."""
    return require("control", "export").NonlinearIOSystem(
        lambda t, x, u, params: model.step(x, u)[0],
        lambda t, x, u, params: model.step(x, u)[1],
        states=_labels(model.state_names),
        inputs=_labels(model.input_names),
        outputs=_labels(model.output_names),
        dt=model.sample_time,
    )


def _labels(names: Sequence[str]) -> list[str]:
    """python-control keeps the full stop for "system.signal"."""
    labels: list[str] = []
    for name in names:
        label = name.replace(".", "_")
        while label != name and label in (*names, *labels):
            label += "_"
        labels.append(label)
    return labels
