"""The paper's structures by name. A name is only a recipe for a mask."""

import re
from dataclasses import replace

from graphaug.errors import InputError
from graphaug.settings import StructureSettings
from graphaug.signals import Signals
from graphaug.structure.block import Block
from graphaug.structure.draft import Draft
from graphaug.structure.ports import F_BASE, H_BASE, PHYSICS, Port, ports
from graphaug.structure.spelling import suggestion
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import arguments, baseline_edges

_FORMS = ("SP", "SSO", "SSI", "DP", "DSO", "DSI")
STATE_NAMES = (*(f"S-{form}" for form in _FORMS), "S-SP-I", "S-DP-I")
OUTPUT_NAMES = tuple(f"O-{form}" for form in _FORMS)
TABLES = (*STATE_NAMES[: len(_FORMS)], *OUTPUT_NAMES)
LFR_NAMES = tuple(f"LFR-{time}{form}" for time in "SD" for form in ("", "-ab", "-ba", "-fixed", "-ab-fixed"))
NAMES = ("baseline", *STATE_NAMES, *OUTPUT_NAMES, *LFR_NAMES, "ANN-SS")

_SPELLINGS = {name.upper(): name for name in NAMES} | {"O-SSP": "O-SSO"}


def standard_name(name: str) -> str | None:
    """The catalogue's spelling of `name`, such as "S-DP+O-DSO" for "o-dso & s-dp"; None if it has no such structure."""
    parts = [_SPELLINGS.get(part.strip().upper(), "") for part in re.split("[+&]", name)]
    parts.sort(key=lambda part: part in OUTPUT_NAMES)
    combined = len(parts) == 2 and parts[0] in STATE_NAMES and parts[1] in OUTPUT_NAMES
    return "+".join(parts) if combined or (len(parts) == 1 and parts[0]) else None


def named(name: str, signals: Signals, settings: StructureSettings | None = None) -> Structure:
    """The structure called `name`, with the sizes in `settings`."""
    standard = standard_name(name)
    if standard is None:
        raise InputError(
            f'There is no structure called "{name}".{suggestion(name, NAMES)} The names are: {", ".join(NAMES)}. '
            'One S- and one O- structure combine, as in "S-DP+O-DSO". Or give the path of a structure file.'
        )
    settings = settings or StructureSettings()
    draft = Draft(signals)
    if standard in LFR_NAMES:
        _add_full_lfr(draft, standard.split("-")[1:], settings)
    elif standard == "ANN-SS":
        _add_black_box(draft, settings)
    elif standard != "baseline":
        first, _, second = standard.partition("+")
        _add_part(draft, first, settings)
        if second:
            kind = settings.output_block or settings.block
            _add_part(draft, second, replace(settings, extra_states=settings.output_extra_states, block=kind))
    return draft.finish(standard)


def _add_part(draft: Draft, name: str, settings: StructureSettings) -> None:
    """One row of the paper's tables: "S-DSO" is the state equation, dynamic, in series at the physics' output."""
    equation, form, *input_map = name.split("-")
    signals = draft.signals
    physics, learned, kind = (F_BASE, "f_aug", "next") if equation == "S" else (H_BASE, "h_aug", "y")
    results = ports(kind, len(signals.states if equation == "S" else signals.outputs))
    extra = draft.add_states(settings.extra_states if form[0] == "D" else 0)
    reads = [*ports("x", len(signals.states)), *extra, *ports("u", len(signals.inputs))]
    updates = [Port("next", state.number) for state in extra]
    if form[1:] == "P":
        _add_parallel(draft, learned, reads, results + updates, settings)
    elif form[1:] == "SO":
        _add_series(draft, learned, reads + ports("w", len(results), physics), results, settings)
        _add_parallel(draft, "g_aug" if equation == "S" else "g_out", reads, updates, settings)
    else:
        _add_series(draft, learned, reads, _read_arguments(signals, physics) + updates, settings)
    if input_map:
        inputs = [port for port in _read_arguments(signals, F_BASE) if port.number >= len(signals.states)]
        if not inputs:
            raise InputError(f"{name} reshapes the inputs of the state equation, which reads none. Use {name[:-2]}.")
        _add_series(draft, "u_aug", ports("u", len(signals.inputs)), inputs, settings)


def _read_arguments(signals: Signals, physics: str) -> list[Port]:
    return [edge.target for edge in baseline_edges(signals) if edge.target.block == physics]


def _add_parallel(draft: Draft, name: str, reads: list[Port], writes: list[Port], settings: StructureSettings) -> None:
    draft.add_block(name, reads, writes, settings.block, settings.hidden, settings.activation)


def _add_series(draft: Draft, name: str, reads: list[Port], writes: list[Port], settings: StructureSettings) -> None:
    """The block takes the place of the baseline's wires, so it needs a bypass to start as they were."""
    draft.disconnect(writes)
    _add_parallel(
        draft, name, reads, writes, replace(settings, block="resnet") if settings.block == "mlp" else settings
    )


def _add_black_box(draft: Draft, settings: StructureSettings) -> None:
    """x+ = f_aug(x, u) and y = h_aug(x, u), with as many states as the baseline plus the extra ones."""
    signals = draft.signals
    draft.weights.clear()
    states = ports("x", len(signals.states)) + draft.add_states(settings.extra_states)
    reads = states + ports("u", len(signals.inputs))
    _add_parallel(draft, "f_aug", reads, ports("next", len(states)), settings)
    _add_parallel(draft, "h_aug", reads, ports("y", len(signals.outputs)), settings)


def _add_full_lfr(draft: Draft, options: list[str], settings: StructureSettings) -> None:
    """All of W is free but D_zw, of which "ab" or "ba" frees one block. "fixed" holds z_b at [x_b; u]."""
    signals = draft.signals
    given = arguments(signals) + draft.add_states(settings.extra_states if "D" in options else 0)
    states = len(signals.states) + draft.extra_states
    inputs, outputs = settings.block_inputs or len(given), settings.block_outputs or states
    draft.blocks.append(Block("phi_aug", inputs, outputs, settings.block, settings.hidden, settings.activation))
    z_a, w_a = ports("z", inputs, "phi_aug"), ports("w", outputs, "phi_aug")
    w_b = ports("w", len(signals.states), F_BASE) + ports("w", len(signals.outputs), H_BASE)
    results = ports("next", states) + ports("y", len(signals.outputs))
    draft.disconnect(results)
    draft.connect(given + w_b + w_a, results)
    draft.connect(given + w_b if "ab" in options else given, z_a)
    if "fixed" not in options:
        z_b = [port for physics in PHYSICS for port in _read_arguments(signals, physics)]
        draft.disconnect(z_b)
        draft.connect(given + w_a if "ba" in options else given, z_b)
