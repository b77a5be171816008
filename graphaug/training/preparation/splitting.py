"""Validation data out of training data, where the user gives none."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.model.fitted import Fitted
from graphaug.model.simulation import warmup_rows

HELD_OUT = 0.2
# With fewer samples than this, a fifth of them says too little, and training needs them all.
SHORT_DATA = 3000
DEFAULT_FOLDS = 4
FEWEST_HELD_OUT = 20
# One long block would hide a whole regime from its fold, and very short ones would test mere interpolation.
SHORTEST_BLOCK, MOST_BLOCKS_IN_FOLD = 40, 3
# The ends of records are another regime if an output's mean there is this many deviations from that of the rest.
UNLIKE = 1.5
# So many blocks are then held out of each record, if it has this many samples for each.
BLOCKS, SAMPLES_A_BLOCK = 4, 250


def default_folds(records: Sequence[Record]) -> int:
    return DEFAULT_FOLDS if sum(record.samples for record in records) < SHORT_DATA else 1


def ends_differ(records: Sequence[Record]) -> bool:
    """Whether long records end in another regime, as a battery's do. No candidate would be trained for it, and all
    would fail there alike."""
    if min(record.samples for record in records) < BLOCKS * SAMPLES_A_BLOCK:
        return False
    halves = (np.split(record.y, [round(len(record) * (1 - HELD_OUT))]) for record in records)
    rest, ends = (np.ma.masked_invalid(np.vstack(parts)) for parts in zip(*halves, strict=True))
    return bool(np.any((abs(ends.mean(axis=0) - rest.mean(axis=0)) > UNLIKE * rest.std(axis=0)).filled(False)))


def hold_out(
    records: Sequence[Record], model: Fitted, in_blocks: bool = False
) -> tuple[tuple[Record, ...], tuple[Record, ...]]:
    """(train, validation): the end of each record validates, or every fifth record where they are many and short.

    `in_blocks`, outputs are hidden all along each record instead, and simulations run on through the holes.
    """
    if in_blocks:
        pairs = [_blocks_apart(record, warmup_rows(model, record)) for record in records]
        return tuple(kept for kept, _ in pairs), tuple(held for _, held in pairs)
    every, typical = round(1 / HELD_OUT), np.median([record.samples for record in records])
    if len(records) >= every and HELD_OUT * typical < FEWEST_HELD_OUT and not model.baseline.per_record:
        return tuple(r for i, r in enumerate(records, 1) if i % every), tuple(records[every - 1 :: every])
    train, validation = [], []
    for record in records:
        rows = _sample_rows(record)
        warmup = int(np.searchsorted(rows, warmup_rows(model, record)))
        kept = max(warmup, round(len(rows) * (1 - HELD_OUT)))
        train.append(record.part(0, rows[kept] if kept < len(rows) else len(record)))
        if kept < len(rows) and record.start and not warmup:
            validation.append(
                replace(record, y=np.where(np.arange(len(record))[:, None] < rows[kept], np.nan, record.y))
            )
        elif kept < len(rows):
            # Its warm-up is the training samples before it, so that none of it is spent on that.
            validation.append(record.part(rows[kept - warmup], len(record)))
    return tuple(train), tuple(validation)


def _blocks_apart(record: Record, warmup: int) -> tuple[Record, Record]:
    rows = np.arange(len(record))[:, None]
    held = (np.abs(rows * BLOCKS / len(record) % 1 - 0.5) < HELD_OUT / 2) & (rows >= warmup)
    train, validation = (replace(record, y=np.where(own, record.y, np.nan)) for own in (~held, held | (rows < warmup)))
    return train, validation


def _sample_rows(record: Record) -> Array:
    return np.arange(len(record)) if record.times is None else np.flatnonzero(~np.isnan(record.y).all(axis=1))


def assign_folds(records: Sequence[Record], warmups: Sequence[int], count: int) -> tuple[Array, ...]:
    """For each sample, the fold that holds it out: whole records if there are enough, or else blocks in turn.

    A record with parameters of its own is never held out whole, as nothing would then tell them. The rows of each
    record's warm-up get -1, since they are never scored.
    """
    from sklearn.model_selection import GroupKFold, KFold

    rows = [own[own >= warmup] for own, warmup in zip(map(_sample_rows, records), warmups, strict=True)]
    owner = np.repeat(np.arange(len(records)), list(map(len, rows)))
    folds = np.full(len(owner), -1)
    if records[0].member is not None:
        blocks = count * MOST_BLOCKS_IN_FOLD
        turns = [np.arange(len(own)) * min(blocks, len(own)) // max(len(own), 1) + i for i, own in enumerate(rows)]
        folds = np.concatenate(turns) % count
    else:
        blocks = count * int(np.clip(len(owner) // (count * SHORTEST_BLOCK), 1, MOST_BLOCKS_IN_FOLD))
        by_record = len(set(owner)) >= count
        splits = (
            GroupKFold(count).split(owner, groups=owner) if by_record else KFold(min(blocks, len(owner))).split(owner)
        )
        for fold, (_, held) in enumerate(splits):
            folds[held] = fold % count
    assigned = tuple(np.full(len(record), -1) for record in records)
    for number, own in enumerate(rows):
        assigned[number][own] = folds[owner == number]
    return assigned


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
