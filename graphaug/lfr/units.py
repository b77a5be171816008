"""The units of ports, and of the edges between them.

W joins normalised signals. A formula and the places inside the physics are in the user's units, and so is the weight
of every edge that touches one. A network's port has units only beside a relay (`structure/forms/user_units.py`).
"""

from graphaug.lfr.dynamics import Dynamics
from graphaug.structure.ports import H_BASE, ONE, Edge, Port
from graphaug.structure.wiring import baseline_edges


def unit(dynamics: Dynamics, port: Port) -> tuple[float, float]:
    """(offset, scale) from a port's normalised value to the user's units. A rate is per unit of time."""
    normalisation, structure, number = dynamics.normalisation, dynamics.structure, port.number
    count = len(structure.signals.states)
    if port.kind == "rate":
        return 0.0, unit(dynamics, Port("x", number))[1] / dynamics.sample_time
    if port.learned and not structure.is_formula(port):
        return _behind_relay(dynamics, port) if port.kind == "z" else (0.0, _before_relay(dynamics, port))
    if port == ONE or port.learned or port.is_place:
        return 0.0, 1.0
    if port.kind in ("x", "next") and number >= count:
        return structure.state_units[number - count] if structure.state_units else (0.0, 1.0)
    if port.kind == "z":
        return unit(dynamics, Port("x", number) if number < count else Port("u", number - count))
    is_output = port.kind == "y" or port.block == H_BASE
    scaling = normalisation.y if is_output else normalisation.u if port.kind == "u" else normalisation.x
    return float(scaling.offset[number]), float(scaling.scale[number])


def _before_relay(dynamics: Dynamics, output: Port) -> float:
    """A network's output of 1 is a correction of the likely size for the most sensitive target of its relays."""
    structure, pace, sizes = dynamics.structure, dynamics.normalisation.pace, []
    for z in (edge.target for edge in structure.edges if edge.source == output):
        if (weights := structure.relay(z)) is None or z.number >= weights.shape[1]:
            continue
        for source, target, _ in structure.edges:
            if source.belongs_to(z.block) and not target.learned and (weight := weights[source.number, z.number]):
                share = pace[target.number] if target.kind in ("rate", "next") and target.number < len(pace) else 1.0
                sizes.append(float(unit(dynamics, target)[1] * share / abs(weight)))
    return min(sizes, default=1.0) or 1.0


def _behind_relay(dynamics: Dynamics, z: Port) -> tuple[float, float]:
    """A network's input is normalised as if the signals that its relays add up were independent."""
    structure, offset, variance = dynamics.structure, 0.0, 0.0
    for relay in structure.feeders(z):
        weights = structure.relay(relay)
        for number, weight in enumerate(() if weights is None else weights[relay.number].tolist()):
            for source in structure.feeders(Port("z", number, relay.block)):
                if source != ONE and not source.learned:
                    mean, spread = unit(dynamics, source)
                    offset, variance = offset + weight * mean, variance + (weight * spread) ** 2
    return offset, variance**0.5 or 1.0


def conversion(dynamics: Dynamics, edge: Edge) -> tuple[float, float]:
    """(gain, bias): the edge adds weight * (gain * source + bias) to its target, where both are normalised."""
    if not dynamics.structure.in_user_units(edge):
        return 1.0, 0.0
    (offset, scale), target = unit(dynamics, edge.source), unit(dynamics, edge.target)[1]
    return scale / target, offset / target


def shifts(dynamics: Dynamics) -> dict[Port, float]:
    """What is added to the normalised targets that get their whole value in the user's units, not a correction."""
    structure = dynamics.structure
    wires = {edge[:2] for edge in baseline_edges(structure.signals)}
    found = {}
    for target, row in structure.incoming.items():
        if any(map(structure.in_user_units, row)) and not any(edge[:2] in wires for edge in row):
            offset, scale = unit(dynamics, target)
            found[target] = -offset / scale
    return found
