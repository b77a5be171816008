"""Moves that take away from a model, ranked as in Optimal Brain Surgeon: by the loss after the rest has adapted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from graphaug.arrays import Array
from graphaug.growth.editing import ModelEdit
from graphaug.growth.survey import Survey
from graphaug.model.executors import executor_for
from graphaug.model.model import Model
from graphaug.structure.ports import Edge, Port, ports
from graphaug.training.levenberg.descent import simulate_windows
from graphaug.training.move import Move

# Several parts go at once while the loss, with no retraining, stays within these factors.
ALLOWANCES = (1.004, 1.03, 1.25)
MOST_CHECKS = 40
HOPELESS = 1e6


@dataclass(frozen=True, eq=False)
class Part:
    """Something that can be removed: zeroing `indices` silences it, and `remove` takes it out of a draft."""

    indices: Array
    family: str
    label: str
    remove: Callable[[ModelEdit], None] | None = None
    unit: tuple[str, int] | None = None


@dataclass(frozen=True, eq=False)
class Cut:
    """Parts to remove together, the parameters to go on from, and the expected loss over the present one."""

    parts: tuple[Part, ...]
    parameters: Array
    ratio: float

    @property
    def family(self) -> str:
        return f"drop {self.parts[0].family if len(self.parts) == 1 else 'several'}"

    @property
    def description(self) -> str:
        return f"drop {self.parts[0].label if len(self.parts) == 1 else f'{len(self.parts)} parts'}"

    def draft(self, model: Model) -> ModelEdit:
        draft = ModelEdit(replace(model, parameters=self.parameters))
        for block in model.dynamics.structure.blocks:
            gone = [part.unit[1] for part in self.parts if part.unit and part.unit[0] == block.name]
            if gone and len(gone) < block.hidden[-1]:
                draft.keep_units(block.name, np.delete(np.arange(block.hidden[-1]), gone))
            elif gone:
                _straighten(block.name, draft)
        for part in self.parts:
            if part.remove is not None:
                part.remove(draft)
        return draft

    def move(self, model: Model) -> Move:
        return self.draft(model).finish(self.ratio, self.family, self.description, self._repeat)

    def _repeat(self, model: Model) -> Move:
        return replace(self, parameters=model.parameters).move(model)


def cuts(survey: Survey) -> list[Cut]:
    parts = list(_parts(survey.model))
    if not parts:
        return []
    start, covariance = survey.model.parameters, survey.covariance
    rises = np.array([_silenced(start, covariance, part.indices)[1] for part in parts]) / survey.fit.squares
    # Whole states and blocks are always looked at, since they save most; the small parts by their score.
    large = [i for i, part in enumerate(parts) if part.family in ("state", "block", "straighten")]
    found = []
    for i in dict.fromkeys([*large, *np.argsort(rises)[: MOST_CHECKS // 2]]):
        plain = start.copy()
        plain[parts[i].indices] = 0.0
        adapted = _silenced(start, covariance, parts[i].indices)[0]
        ratio, parameters = min(((_ratio(survey, p), p) for p in (plain, adapted)), key=lambda pair: pair[0])
        # The score assumes that the rest adapts linearly, and the simulation that it does not adapt at all.
        hoped = 1 + rises[i]
        found.append(Cut((parts[i],), parameters, min(ratio, hoped * max(1.0, ratio / hoped) ** 0.25)))
    return found + list(_batches(survey, [part for part in parts if part.family not in ("block", "straighten")]))


def _batches(survey: Survey, parts: list[Part]) -> Iterator[Cut]:
    """Remove the least needed part again and again, each time checking by simulation that little was lost."""
    parameters, covariance = survey.model.parameters, survey.covariance
    alive = np.ones(len(parameters), bool)
    taken: list[Part] = []
    ratio, reported = 1.0, 1
    for allowance in ALLOWANCES:
        left, refusals = [part for part in parts if alive[part.indices].any()], 0
        for _ in range(MOST_CHECKS):
            left = [part for part in left if alive[part.indices].any()]
            if not left or refusals == 4:
                break
            # Each weight is judged alone here, which is quick, and the simulation catches what that gets wrong.
            alone = np.where(alive, parameters**2 / np.maximum(np.diag(covariance), 1e-300), 0.0)
            part = left.pop(int(np.argmin([alone[part.indices].max() for part in left])))
            indices = part.indices[alive[part.indices]]
            trial = _silenced(parameters, covariance, indices)[0] * alive
            trial_ratio = _ratio(survey, trial)
            if trial_ratio > allowance:
                refusals += 1
                continue
            across = covariance[:, indices]
            covariance = covariance - across @ np.linalg.lstsq(across[indices], across.T, rcond=None)[0]
            parameters, ratio, alive[indices] = trial, trial_ratio, False
            taken.append(part)
        if len(taken) > reported:
            reported = len(taken)
            yield Cut(tuple(taken), parameters, max(ratio, 1.0) ** 0.5)


def _silenced(parameters: Array, covariance: Array, indices: Array) -> tuple[Array, float]:
    """The best parameters with `indices` at zero, and the rise in squared error, to second order."""
    own = covariance[np.ix_(indices, indices)]
    pull = np.linalg.solve(own * (1 + 1e-9 * np.eye(len(own))) + 1e-300 * np.eye(len(own)), parameters[indices])
    adapted = parameters - covariance[:, indices] @ pull
    adapted[indices] = 0.0
    return adapted, float(parameters[indices] @ pull)


def _ratio(survey: Survey, parameters: Array) -> float:
    fit, executor = survey.fit, executor_for(survey.model.dynamics)
    if np.any((parameters < survey.prior.low) | (parameters > survey.prior.high)):
        return HOPELESS
    initial = fit.states[:, 0] - survey.state_gain @ (parameters - fit.parameters)
    ratio = simulate_windows(executor, parameters, initial, fit.windows).squares / fit.squares
    return min(ratio, HOPELESS) if np.isfinite(ratio) else HOPELESS


def _parts(model: Model) -> Iterator[Part]:
    structure, layout = model.dynamics.structure, model.dynamics.layout
    for edge, index in layout.edges.items():
        yield Part(np.array([index]), "edge", structure.edge_label(edge), partial(_without_edge, edge))
    readers: dict[Port, list[Array]] = {}
    for block in (block for block in structure.blocks if not block.formula):
        name, place = block.name, layout.blocks[block.name]
        bypass = [] if place.bypass is None else [place.bypass]
        for i, port in enumerate(ports("z", block.inputs, name)):
            indices = np.concatenate([matrix[:, i] for matrix in [weights for weights, _ in place.layers[:1]] + bypass])
            wires = structure.incoming.get(port, ())
            if len(wires) == 1:
                readers.setdefault(wires[0].source, []).append(indices)
            if block.inputs > 1 and wires:
                yield Part(
                    indices, "read", f"{structure.label(wires[0].source)} from {name}", partial(_without_port, port)
                )
        last = [np.column_stack(layer) for layer in place.layers[-1:]]
        rows = np.hstack(last + bypass)
        yield Part(rows.ravel(), "block", name, partial(_without_ports, ports("w", block.outputs, name)))
        for i, port in enumerate(ports("w", block.outputs, name) if block.outputs > 1 else ()):
            yield Part(rows[i], "write", structure.label(port), partial(_without_port, port))
        if place.layers:
            weights = place.layers[-1][0]
            yield Part(weights.ravel(), "straighten", f"the nonlinearity of {name}", partial(_straighten, name))
            for i in range(block.hidden[-1] if block.hidden[-1] > 1 else 0):
                yield Part(weights[:, i], "unit", f"a unit of {name}", unit=(name, i))
        if block.kind == "resnet":
            yield Part(bypass[0].ravel(), "bypass", f"the bypass of {name}", partial(_without_bypass, name))
    for state in ports("x", structure.state_count)[len(structure.signals.states) :]:
        own = structure.update(state.number)
        out = [[index] for edge, index in layout.edges.items() if edge.source == state and edge.target != own]
        if state.number not in structure.formula_states and (indices_out := out + readers.get(state, [])):
            yield Part(np.concatenate(indices_out), "state", structure.label(state), partial(_without_port, state))


def _without_edge(edge: Edge, draft: ModelEdit) -> None:
    draft.edges.pop(edge, None)


def _without_port(port: Port, draft: ModelEdit) -> None:
    draft.disconnect(port)


def _without_ports(gone: list[Port], draft: ModelEdit) -> None:
    for port in gone:
        draft.disconnect(port)


def _without_bypass(name: str, draft: ModelEdit) -> None:
    draft.set_kind(name, "mlp")


def _straighten(name: str, draft: ModelEdit) -> None:
    """Put free edges that carry the block's bypass and bias in its place."""
    net = draft.nets[name]
    into = [edge for edge in draft.edges if edge.target.block == name and edge.weight is not None]
    for out in [edge for edge in draft.edges if edge.source.block == name]:
        gain = draft.edges.pop(out) + (out.weight or 0.0)
        for wire in into:
            draft.connect(wire.source, out.target, gain * net.bypass[out.source.number, wire.target.number])
        draft.connect(Port("one"), out.target, gain * net.layers[-1][1][out.source.number])
