"""The shape of each learned function over the range of the data."""

import textwrap

import numpy as np

from graphaug.arrays import Array
from graphaug.model.shapes import BlockSamples, block_effects, block_samples
from graphaug.search.evidence.block_formula import Formula
from graphaug.viz import style
from graphaug.viz.panels import with_menu
from graphaug.viz.style import Spec, axis, label, number, plain, rounded, shorten
from graphaug.viz.subject import Subject

GRID, DOTS = 61, 200
LEAST_FIT = 0.5  # of a formula that is worth drawing
MOST_SLICES = 8  # of one block
_LEVELS = ((0.1, style.SKY, "dashdot"), (0.5, style.BLUE, "solid"), (0.9, style.PURPLE, "longdash"))


def function_spec(subject: Subject) -> Spec:
    """What a nonlinear block writes against one signal that it reads, with the others held. A menu has the pairs."""
    structure = subject.model.structure
    if all(block.kind == "linear" for block in structure.blocks):
        return style.message("This model has no nonlinear block.")
    choices: dict[str, Spec] = {}
    for samples in block_samples(subject.observation):
        if structure.block(samples.block).kind != "linear" and samples.inputs.size:
            choices |= _slices(subject, samples)
    return with_menu(choices) if choices else style.message("No nonlinear block reads a signal that stays finite.")


def _slices(subject: Subject, samples: BlockSamples) -> dict[str, Spec]:
    """The pairs of a signal read and a signal written along which the block bends most."""
    quantiles = [level[0] for level in _LEVELS] if len(samples.reads) == 2 else [0.5]
    held = np.quantile(samples.inputs, quantiles, axis=0)
    grids = np.tile(held[None, :, None, :], (len(samples.reads), 1, GRID, 1))  # (read, level, point, reads)
    for read, values in enumerate(samples.inputs.T):
        grids[read, :, :, read] = np.linspace(values.min(), values.max(), GRID)
    effects = block_effects(subject.model, samples.block, grids.reshape(-1, len(samples.reads)))
    effects = effects.reshape(*grids.shape[:3], len(samples.writes))
    curves = effects[:, len(quantiles) // 2]
    chords = np.linspace(curves[:, 0], curves[:, -1], GRID, axis=1)
    strength = np.ptp(curves - chords, axis=1) / np.maximum(samples.effects.std(axis=0), 1e-300)
    strongest = np.argsort(-strength, axis=None, kind="stable")[:MOST_SLICES]
    known = subject.evidence.formulas if subject.evidence else ()
    formulas = {
        formula.writes: formula for formula in known if formula.block == samples.block and formula.fit >= LEAST_FIT
    }
    choices = {}
    for read, write in zip(*np.unravel_index(strongest, strength.shape), strict=True):
        name = f"{shorten(samples.block)}: {shorten(samples.writes[write])} against {shorten(samples.reads[read])}"
        spec = _slice(samples, int(read), int(write), grids[read], effects[read, :, :, write])
        if formula := formulas.get(samples.writes[write]):
            spec["data"].append(_formula(formula, grids[read, len(quantiles) // 2], int(read)))
        choices[name] = spec
    return choices


def _slice(samples: BlockSamples, read: int, write: int, grids: Array, effects: Array) -> Spec:
    dots: Spec = {"type": "scatter", "mode": "markers", "name": "at the data", "hoverinfo": "skip"}
    dots |= {"x": rounded(samples.inputs[:DOTS, read]), "y": rounded(samples.effects[:DOTS, write])}
    data = [dots | {"marker": {"size": 5, "color": style.GREY, "opacity": 0.55}}]
    for grid, effect, (_, colour, dash) in zip(
        grids, effects, _LEVELS if len(grids) > 1 else _LEVELS[1:], strict=False
    ):
        if len(grids) > 1:
            name = f"{label(samples.reads[1 - read])} = {number(grid[0, 1 - read], 2)}"
        else:
            name = label(samples.block) + ", others at their median" * (len(samples.reads) > 1)
        data.append(style.line(rounded(grid[:, read]), rounded(effect), name, colour, 2.2, dash))
    written = "added to " * (not samples.whole[write]) + label(samples.writes[write])
    return {"data": data, "layout": {"xaxis": axis(label(samples.reads[read])), "yaxis": axis(written), "height": 340}}


def _formula(formula: Formula, grid: Array, read: int) -> Spec:
    name = "<br>".join(map(plain, textwrap.wrap(f"{formula.text}  (fit {formula.fit:.1%})", 44)))
    with np.errstate(all="ignore"):
        return style.line(rounded(grid[:, read]), rounded(formula(grid)), name, style.ORANGE, 2.2, "dot")
