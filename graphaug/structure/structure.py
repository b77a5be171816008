"""A structure: a mask on W, with its learned blocks and extra states."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from graphaug.errors import InputError
from graphaug.signals import Signals
from graphaug.structure.block import Block
from graphaug.structure.checks import check_edges, check_loops, check_parts, check_timing
from graphaug.structure.forms import edge_list, graphs, picture, serial, toml_text
from graphaug.structure.wiring import Wiring


@dataclass(frozen=True)
class Structure(Wiring):
    """An immutable, acyclic sparsity pattern on W. Each target is the weighted sum of the sources with an edge to it.

    All signals are normalised. Edges into "rate" ports, and whatever feeds them, are evaluated inside f_base at every
    Runge-Kutta stage, where "x" is the running state; a rate is per sample. An extra state with "rate" edges is
    integrated along with the baseline's states and takes no "next" edges.

    Formula blocks and places in the physics are in the user's units. `state_units` holds the (offset, scale) of each
    extra state in those, or nothing if they have none. `timing` lists the inputs that are delayed, or not held.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        check_parts(self)
        check_timing(self)
        check_edges(self)
        check_loops(self)

    @staticmethod
    def of(wiring: Wiring) -> "Structure":
        return Structure(
            wiring.signals,
            wiring.edges,
            wiring.blocks,
            wiring.extra_states,
            wiring.name,
            wiring.timing,
            wiring.state_units,
        )

    @staticmethod
    def from_edges(
        baseline: Any,
        edges: Iterable[Any],
        *,
        blocks: Mapping[str, Any] | Iterable[Block] = (),
        extra_states: int = 0,
        remove: Iterable[Any] = (),
        name: str = "",
        units: str = "normalised",
        timing: Mapping[str, Any] | None = None,
        state_units: Mapping[str, Any] | None = None,
        sample_time: float | None = None,
    ) -> "Structure":
        """The edges of `baseline` itself, less `remove`, plus `edges`.

        "p1 -> v1+" is a free edge and "p1 -> v1+ = 0.5" a fixed one; so are ("p1", "v1+") and ("p1", "v1+", 0.5).
        "p1, v1 -> net -> v1'" joins a block by unit edges. `blocks` maps a name to its options (kind, hidden,
        activation; or formula, constants) or to a `torch.nn.Module`. "[k2]" is a place in the physics.

        With `units="user"`, the weights that are written out are in the user's units. `timing` maps an input to its
        options: delay (a time, which needs `sample_time`) or delay_samples, hold, and estimate. `state_units` maps an
        extra state to its scale, or to (offset, scale).
        """
        signals = getattr(baseline, "signals", baseline)
        if not isinstance(signals, Signals):
            raise InputError(f"Structure.from_edges takes the Baseline first, then the edges, and got {baseline!r}.")
        more: dict[str, Any] = {
            "units": units,
            "timing": timing,
            "state_units": state_units,
            "sample_time": sample_time,
        }
        return Structure.of(edge_list.from_edges(signals, edges, blocks, extra_states, remove, name, **more))

    def to_toml(self) -> str:
        """The text of a structure file."""
        return toml_text.to_toml(self)

    def to_networkx(self) -> Any:
        """G_LFR as a `networkx.DiGraph`, with nodes such as "x:p1" and "rate:v1'". Fixed edges have a `weight`."""
        return graphs.to_networkx(self)

    @staticmethod
    def from_networkx(graph: Any) -> "Structure":
        """The structure of a graph from `to_networkx`, whose edges may have been changed."""
        return Structure.of(graphs.from_networkx(graph))

    def to_graphml(self) -> str:
        return graphs.to_graphml(self)

    def to_dot(self) -> str:
        return graphs.to_dot(self)

    def _repr_svg_(self) -> str:
        return picture.picture(self)

    def to_json(self) -> dict[str, Any]:
        """All of the structure, with its signals, as plain values. Of a user's module only the size is kept."""
        return serial.to_json(self)

    @staticmethod
    def from_json(stored: Any) -> "Structure":
        return Structure.of(serial.from_json(stored))
