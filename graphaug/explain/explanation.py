"""The explanation as users and other programs get it. Everything here is in the user's names and units."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from graphaug.model.model import Model

KINDS = ("term", "parameter", "state", "network", "timing", "offset")


@dataclass(frozen=True)
class Value:
    """A constant of a step. `standard_error` is None where the data does not determine it."""

    name: str
    value: float
    standard_error: float | None = None


@dataclass(frozen=True)
class Step:
    """One thing that the baseline lacks. `text` tells it, and `equations` are its lines, such as "dv/dt += -2*p**3".

    `removed` is the share of the refitted baseline's squared error that is gone with this step and those before it,
    and `rmse` is each output's error then. A step is `firm` if it survives resampling and has no `rivals`, which are
    other stories that fit as well. `block` names its block in the model's structure; a step of timing has none.
    """

    kind: str
    reads: tuple[str, ...]
    writes: tuple[str, ...]
    text: str
    removed: float
    firm: bool
    equations: tuple[str, ...] = ()
    constants: tuple[Value, ...] = ()
    rivals: tuple[str, ...] = ()
    rmse: tuple[float, ...] = ()
    delay: float | None = None
    block: str = ""


@dataclass(frozen=True)
class Explanation:
    """The shortest account that removes most of the baseline's error.

    `rates` (next values, for a discrete baseline) and `outputs` are the whole corrected equations, or None where one
    holds a network. `baseline_rmse` is the refitted baseline's error, measured as the steps' are.
    `left` is the share of that squared error which remains, and `noise` the part of it that is white. `holds` gives
    the inputs that are not held between samples. A search that ran out of time is not `complete`. Data is `scant`
    if even a large defect could pass for chance in it.
    """

    model: Model | None = field(compare=False, repr=False)
    steps: tuple[Step, ...]
    parameters: int
    extra_states: int
    validation_rmse: tuple[float, ...]
    physical_parameters: Mapping[str, float]
    standard_errors: Mapping[str, float | None]
    rates: Mapping[str, str | None]
    outputs: Mapping[str, str | None]
    baseline_rmse: tuple[float, ...] = ()
    left: float = 1.0
    noise: float = 0.0
    holds: Mapping[str, str] = field(default_factory=dict)
    per_record: Mapping[str, list[float]] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    tried: int = 0
    complete: bool = True
    scant: bool = False

    def to_json(self, model_path: str | None) -> dict[str, Any]:
        stored = {each.name: getattr(self, each.name) for each in fields(self)}
        steps = [{key: value for key, value in asdict(step).items() if value is not None} for step in self.steps]
        return stored | {"model": model_path, "steps": steps}

    @staticmethod
    def from_json(stored: Any, model: Model | None) -> "Explanation":
        """Raises KeyError, TypeError or ValueError where `stored` is not what `to_json` gives."""
        steps = (
            _made(Step, row, constants=tuple(Value(**value) for value in row["constants"])) for row in stored["steps"]
        )
        return _made(Explanation, stored, model=model, steps=tuple(steps))


def _made(kind: Any, stored: Any, **own: Any) -> Any:
    return kind(**_with_tuples(stored) | own)


def _with_tuples(stored: Any) -> dict[str, Any]:
    """JSON has lists for tuples, and null for a figure that is not finite."""
    return {
        key: tuple(float("nan") if item is None else item for item in value) if isinstance(value, list) else value
        for key, value in dict(stored).items()
    }
