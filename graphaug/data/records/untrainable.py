"""Records that can be read, but that the model cannot run yet."""

from collections.abc import Iterable

from graphaug.data.record import Record
from graphaug.data.settings import KNOWN
from graphaug.data.time.spacing import LOGGER_ROWS, RESAMPLE_ADVICE
from graphaug.errors import InputError


def refuse_experiments(records: Iterable[Record], training: bool = True) -> None:
    for record in records:
        if record.times is not None:
            raise InputError(
                f"{record.name} is sampled unevenly or at a rate of its own, which the model cannot follow yet. "
                + RESAMPLE_ADVICE
            )
        for kind in KNOWN:
            if getattr(record, kind):
                raise InputError(f"{record.name} has `{kind}`, which the model cannot apply yet. Leave it out.")
        if training and len(record) < LOGGER_ROWS:
            raise InputError(
                f"{record.name} has {len(record)} samples, and at least {LOGGER_ROWS} are needed. "
                "Give a longer recording."
            )
