"""Validation data out of training data, where the user gives none."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record

HELD_OUT = 0.2
# With fewer samples than this, a fifth of them says too little, and training needs them all.
SHORT_DATA = 3000
DEFAULT_FOLDS = 4
FEWEST_HELD_OUT = 20
# One long block would hide a whole regime from its fold, and very short ones would test mere interpolation.
SHORTEST_BLOCK, MOST_BLOCKS_IN_FOLD = 40, 3


def default_folds(records: Sequence[Record]) -> int:
    return DEFAULT_FOLDS if sum(map(len, records)) < SHORT_DATA else 1


def hold_out(records: Sequence[Record], warmup: int) -> tuple[tuple[Record, ...], tuple[Record, ...]]:
    """(train, validation): the end of each record validates, or every fifth record where they are many and short."""
    every = round(1 / HELD_OUT)
    if len(records) >= every and HELD_OUT * np.median([len(record) for record in records]) < FEWEST_HELD_OUT:
        return tuple(r for i, r in enumerate(records, 1) if i % every), tuple(records[every - 1 :: every])
    cuts = [max(warmup, round(len(record) * (1 - HELD_OUT))) for record in records]
    pairs = list(zip(records, cuts, strict=True))
    # A validation record takes its warm-up from the training samples before it, so that none of it is spent on that.
    validation = tuple(record.part(cut - warmup, len(record)) for record, cut in pairs if cut < len(record))
    return tuple(record.part(0, cut) for record, cut in pairs), validation


def assign_folds(records: Sequence[Record], warmup: int, count: int) -> tuple[Array, ...]:
    """For each sample, the fold that holds it out: whole records if there are enough, or else blocks in turn.

    Warm-up samples get -1, since they are never scored.
    """
    from sklearn.model_selection import GroupKFold, KFold

    owner = np.concatenate([np.full(len(record), number) for number, record in enumerate(records)])
    scored = np.flatnonzero(np.concatenate([np.arange(len(record)) >= warmup for record in records]))
    if len(set(owner[scored])) >= count:
        splits = GroupKFold(count).split(scored, groups=owner[scored])
    else:
        blocks = count * int(np.clip(len(scored) // (count * SHORTEST_BLOCK), 1, MOST_BLOCKS_IN_FOLD))
        splits = KFold(min(blocks, len(scored))).split(scored)
    folds = np.full(len(owner), -1)
    for fold, (_, held) in enumerate(splits):
        folds[scored[held]] = fold % count
    return tuple(folds[owner == number] for number in range(len(records)))


def beside_fold(records: Sequence[Record], folds: Sequence[Array], fold: int) -> tuple[Record, ...]:
    """The stretches between that fold's blocks, for a plant that no simulation can follow through a hole."""
    return tuple(
        record.part(start, stop)
        for record, own in zip(records, folds, strict=True)
        for start, stop in np.flatnonzero(np.diff(own != fold, prepend=False, append=False)).reshape(-1, 2)
    )


def without_fold(records: Sequence[Record], folds: Sequence[Array], fold: int) -> tuple[Record, ...]:
    """The records with that fold's outputs missing. The inputs stay, so that a simulation runs on through the hole."""
    return tuple(
        replace(record, y=np.where((own == fold)[:, None], np.nan, record.y))
        for record, own in zip(records, folds, strict=True)
    )
