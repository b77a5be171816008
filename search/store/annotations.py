"""What optuna-dashboard shows of a study, written straight to its storage.

Optuna spends several queries on each parameter, the dashboard's `save_note` reads all earlier notes, and importing the
dashboard takes longer than a small fit. The tests read all of this back through Optuna and the dashboard.
"""

import json

from optuna import Study
from optuna.distributions import BaseDistribution, distribution_to_json
from sqlalchemy import Engine, bindparam, column, table

Parameters = dict[str, tuple[int | str, BaseDistribution]]

# The dashboard keeps a text in pieces of this length.
_PIECE = 2045
_PARAMETERS = table("trial_params", *map(column, ("trial_id", "param_name", "param_value", "distribution_json")))
_ATTRIBUTES = table("study_system_attributes", *map(column, ("study_id", "key", "value_json")))
_FORGET = _ATTRIBUTES.delete().where(
    _ATTRIBUTES.c.study_id == bindparam("study_id"), _ATTRIBUTES.c.key == bindparam("key")
)


def save_parameters(engine: Engine, trial_id: int, parameters: Parameters) -> None:
    rows = [
        {
            "trial_id": trial_id,
            "param_name": name,
            "param_value": distribution.to_internal_repr(value),
            "distribution_json": distribution_to_json(distribution),
        }
        for name, (value, distribution) in parameters.items()
    ]
    with engine.begin() as connection:
        connection.execute(_PARAMETERS.insert(), rows)


def save_note(engine: Engine, study_id: int, trial_id: int, note: str) -> None:
    attributes = {f"dashboard:{trial_id}:note_ver": 1, **_pieces(f"dashboard:{trial_id}:note_str:", note)}
    rows = [{"study_id": study_id, "key": key, "value_json": json.dumps(value)} for key, value in attributes.items()]
    with engine.begin() as connection:
        connection.execute(_FORGET, rows)  # A run that was killed may have got this far.
        connection.execute(_ATTRIBUTES.insert(), rows)


def save_figure(study: Study, name: str, figure: str) -> None:
    """Put a Plotly figure, given as JSON, on the study's page in place of any earlier one of this name."""
    storage, prefix = study._storage, f"dashboard:plot_data:{name}:"
    blanked = {key: "" for key in storage.get_study_system_attrs(study._study_id) if key.startswith(prefix)}
    for key, piece in (blanked | _pieces(prefix, figure)).items():
        storage.set_study_system_attr(study._study_id, key, piece)


def _pieces(prefix: str, text: str) -> dict[str, str]:
    return {f"{prefix}{i}": text[start : start + _PIECE] for i, start in enumerate(range(0, len(text), _PIECE))}
