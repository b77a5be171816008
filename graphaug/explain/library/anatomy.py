"""What a baseline's own equations offer to an explanation: the signals to read, and the sites to correct."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from graphaug.explain.library.families import LAG, NAMED, OFFSET, STORE, Family
from graphaug.explain.library.physics import Evaluated
from graphaug.explain.library.terms import KNOWN, Signal, Site
from graphaug.expression.node import Node, topological
from graphaug.expression.text import number_text
from graphaug.structure.ports import H_BASE, ONE, Port
from graphaug.structure.summary import signals_of

# Costs are as a family's. An equation such as dp/dt = v is a definition, and one with no parameter is usually a law.
KINEMATIC, WITHOUT_PARAMETERS, SENSOR, NO_ANGLE, INNER, DERIVED = 80.0, 6.0, KNOWN, 8.0, 3.0, 2.0
# The shortest so many of each kind of place are tried, which bounds the work on large physics.
MOST_PLACES = 40
# Up to this many states, any two may be joined by what is missing. Beyond, only those that the equations join.
FEW_STATES = 6
_LINEAR = ("add", "sub", "mul", "div", "neg", "where")
_SUMS, _FUNCTIONS = ("add", "sub"), ("sin", "cos", "sqrt", "exp", "tanh")


class Anatomy:
    """`at` is the baseline along its own trajectory, by which places that have the same effect are told to be one."""

    def __init__(self, at: Evaluated) -> None:
        self._at, self.baseline = at, at.baseline
        self.signals = signals = at.baseline.signals
        self._names = at.baseline.place_names
        self._count = len(signals.states)
        self.velocities = {i: node.value[1] for i, node in enumerate(self.baseline.f) if self._is_other_state(node, i)}
        self._users: dict[Node, list[Node]] = {}
        for node in topological([*self.baseline.f, *self.baseline.h]):
            for argument in node.args:
                self._users.setdefault(argument, []).append(node)
        self._places = sorted(self._names, key=lambda node: len(self._names[node]))

    def _is_other_state(self, node: Node, own: int) -> bool:
        return node.op == "var" and node.value[0] == "x" and node.value[1] != own

    @cached_property
    def states(self) -> list[Signal]:
        return [Signal(name, ((Port("x", i), 1.0),)) for i, name in enumerate(self.signals.states)]

    @cached_property
    def inputs(self) -> list[Signal]:
        return [Signal(name, ((Port("u", i), 1.0),)) for i, name in enumerate(self.signals.inputs)]

    @cached_property
    def differences(self) -> list[Signal]:
        """Sums and differences of two things that the equations hold, and of states of one kind."""
        held = [node for node in self._quantities if node.op in _SUMS and not any(arg.args for arg in node.args)]
        found = [self._inner(node, 0.0) for node in held[:MOST_PLACES]]
        known = {self.signals.place[signal.text].reads for signal in found}
        for i, j in self._neighbours:
            if (i, j) not in known and self._are_of_one_kind(i, j):
                first, second = self.states[i], self.states[j]
                cost = DERIVED * (1 if any(self._role(i)) else 2)  # Two other states may well be of unlike kinds.
                found.append(Signal(f"{first.text} - {second.text}", (*first.parts, (second.port, -1.0)), cost))
        return found

    @cached_property
    def surroundings(self) -> list[tuple[Signal, Signal]]:
        """Each state from which the equations take a constant, such as the temperature of the room, with that."""
        found = []
        for node in (node for node in self._quantities if node.op == "sub"):
            for state, level in (node.args, node.args[::-1]):
                text = self._constant_text(level)
                if text and state.op == "var" and state.value[0] == "x":
                    fixed = Signal(text, ((ONE, level.value),)) if level.op == "const" else self._inner(level, 0.0)
                    found.append((self.states[state.value[1]], fixed))
        return found

    @cached_property
    def functions(self) -> list[Signal]:
        """Such as sin(angle)."""
        return [self._inner(node, DERIVED) for node in self._quantities if node.op in _FUNCTIONS][:MOST_PLACES]

    def sensed(self, output: int) -> Signal:
        return Signal(self.signals.outputs[output], ((Port("w", output, H_BASE), 1.0),))

    def own_value(self, site: Site) -> Signal:
        """What stands at a site before any correction."""
        if site.kind == "output":
            return self.sensed(site.port.number)
        if site.kind == "input":
            return self.inputs[self.signals.inputs.index(site.port.block)]
        return Signal(site.port.block, ((site.port._replace(kind="inner"), 1.0),))

    def bases(self, signal: Signal) -> frozenset[Port]:
        """The states and inputs behind a signal."""
        return frozenset(base for port, _ in signal.parts for base in signals_of(self.signals, port))

    @cached_property
    def equations(self) -> list[Site]:
        return [self._equation(i) for i in range(self._count)]

    @cached_property
    def outputs(self) -> list[Site]:
        return [Site("output", (name,), ((Port("y", j), 1.0),), SENSOR) for j, name in enumerate(self.signals.outputs)]

    @cached_property
    def actuators(self) -> dict[int, Site]:
        """The site of each input that the equations read."""
        names = enumerate(self.signals.inputs)
        return {i: self._site(name, 0.0) for i, name in names if name in self.signals.place}

    @cached_property
    def balances(self) -> list[Site]:
        """Whole sums that are no single equation: a force that two masses feel, a torque before the inertia matrix."""
        whole = [n for n in self._quantities if self._is_whole(n, _SUMS) and (n.op in _SUMS or self._is_shared(n))]
        whole = [node for node in whole if self._is_flow(node)]
        whole.sort(key=lambda node: not self._is_shared(node) or node.op not in _SUMS)
        sites = [
            self._site(self._names[node], INNER * (node not in self._torques))
            for node in whole
            if any(arg.args for arg in node.args) or node.op not in _SUMS
        ]
        sites = self._distinct(sites, [*self.equations, *self.outputs])[:MOST_PLACES]
        # A flow that merely leaves one equation and enters another reads better as that.
        plainer = dict(zip(self._effects(self._joined, False), self._joined, strict=True))
        effects = self._effects(sites, False)
        return [plainer.get(effect, site)._replace(cost=site.cost) for site, effect in zip(sites, effects, strict=True)]

    @cached_property
    def pairs(self) -> list[Site]:
        """What leaves one equation enters another."""
        forces = [site for site in self.balances if self._is_sum(site)]
        joined = [_pair(a, b) for a, b in combinations(forces, 2) if self.rows(a) == self.rows(b)][:MOST_PLACES]
        return self._distinct(filter(self._is_two_sided, [*self._joined, *joined]), self.balances)

    @cached_property
    def _joined(self) -> list[Site]:
        pairs = (pair for pair in self._neighbours if not {*pair} & {*self.velocities})
        return [_pair(self.equations[i], self.equations[j]) for i, j in pairs]

    def _is_two_sided(self, site: Site) -> bool:
        """A flow that one of its ends would never feel is a term in the other's equation."""
        direction, spread = self._at.direction(site), self._at.x.std(axis=0)
        felt = [np.abs(slope).max() / max(spread[row], 1e-300) for row, slope in direction.items() if row < self._count]
        return len(felt) != 2 or min(felt) > 0.03 * max(felt)

    @cached_property
    def parameters(self) -> list[Site]:
        sites = [self._site(place.name, INNER + 1.5) for place in self.signals.places if place.kind == "parameter"]
        return self._distinct(sites, [*self.equations, *self.outputs, *self.balances])

    @cached_property
    def factors(self) -> list[Site]:
        """What can be scaled: the parameters, and the products that have none."""
        products = [
            node for node in self._quantities if node.op in ("mul", "div") and self._is_whole(node, ("mul", "div"))
        ]
        names = [place.name for place in self.signals.places if place.kind == "parameter"]
        sites = [self._site(name, INNER) for name in names]
        sites += [
            self._site(self._names[node], 2 * INNER) for node in products[:MOST_PLACES] if node not in self.baseline.f
        ]
        return self._distinct(sites, [], scaled=True)

    @cached_property
    def limited(self) -> list[Site]:
        """What can saturate: inputs, sensors, and the quantities that are whole sums or products."""
        nodes = [n for n in self._quantities if self._is_whole(n, _SUMS if n.op in _SUMS else ("mul", "div"))]
        inner = [self._site(self._names[node], 2 * INNER) for node in nodes if node not in self.baseline.h]
        known = [*self.actuators.values(), *self.outputs]
        return [*known, *self._distinct(inner, known, scaled=True)[:MOST_PLACES]]

    def oddity(self, family: Family, reads: Sequence[Signal], site: Site) -> float:
        """Physics is mostly local, forces come in pairs, and a sine is of an angle.

        A sensor has an offset or a lag before anything else. A store holds heat or matter, and seldom a velocity.
        """
        if site.kind == "output" and family in (OFFSET, LAG):
            return NAMED * (family == OFFSET) - site.cost
        bases = frozenset().union(*map(self.bases, reads)) - {ONE}
        own = {port for port in self.around(site) if port.kind == "x"}
        present = frozenset().union(*(self.reads[port.number] for port in self.rows(site) if port.kind == "x"))
        cost = 0.0
        if family.mode != "replace" and family.texts:
            cost += sum(DERIVED * (port not in own) * (1 + (port not in present)) / 2 for port in bases)
        turns = all(port.kind == "x" and port.number in self.velocities for port in bases) or bases <= self._angles
        if family.domain == "angle" and not turns:
            cost += NO_ANGLE
        if family == STORE and reads[0].port.number in self.velocities.values():
            cost += NO_ANGLE - NAMED
        if site.kind == "pair" and len(reads) == 1 and len(bases) == 2 and bases <= own and any(map(self.moves, bases)):
            cost -= INNER + 1
        return cost

    def moves(self, port: Port) -> bool:
        """Whether it is a position or a velocity."""
        return port.kind == "x" and any(self._role(port.number))

    @cached_property
    def _angles(self) -> frozenset[Port]:
        return frozenset().union(
            *(self.bases(signal) for signal in self.functions if signal.text[:4] in ("sin(", "cos("))
        )

    def is_shared(self, site: Site) -> bool:
        """Whether a term there is one flow or force that several equations feel, and no torque before the inertias."""
        torque = site.kind == "quantity" and site.port.block in {self._names[node] for node in self._torques}
        return len(self.rows(site)) > 1 and site.kind in ("pair", "quantity") and not torque

    def side(self, state: int) -> str:
        name = self.signals.states[state]
        return f"d{name}/dt" if self.signals.continuous else f"{name}[k+1]"

    def rows(self, site: Site) -> frozenset[Port]:
        """The states and outputs whose equations a site changes."""
        found: set[Port] = set()
        for port, _ in site.parts:
            if port.is_place:
                place = self.signals.place[port.block]
                found |= {*(Port("x", i) for i in place.states), *(Port("y", j) for j in place.outputs)}
            else:
                found |= set(signals_of(self.signals, port))
        return frozenset(found)

    def around(self, site: Site) -> frozenset[Port]:
        """A site's own states with their positions, and all inputs."""
        own = {port.number for port in self.rows(site) if port.kind == "x"}
        own |= {position for position, velocity in self.velocities.items() if velocity in own}
        return frozenset([*(Port("x", i) for i in own), *(signal.port for signal in self.inputs)])

    @cached_property
    def reads(self) -> list[frozenset[Port]]:
        """The states and inputs in each state's own equation."""
        return [
            frozenset(Port(*n.value) for n in topological([f]) if n.op == "var" and n.value[0] in "xu")
            for f in self.baseline.f
        ]

    @cached_property
    def _quantities(self) -> list[Node]:
        """The named parts of the equations that vary, but for the pieces of a table."""
        found = [node for node in self._places if node.args and self.signals.place[self._names[node]].reads]
        shifted = [node for node in found if node.op == "sub" and node.args[1].op == "const"]
        counts = Counter(node.args[0] for node in shifted)
        knots = {node for node in shifted if counts[node.args[0]] > 2}
        return [node for node in found if not (knots and _is_piece(node, knots))]

    @cached_property
    def _neighbours(self) -> list[tuple[int, int]]:
        def near(i: int, j: int) -> bool:
            return any({Port("x", i), Port("x", j)} <= reads | {Port("x", own)} for own, reads in enumerate(self.reads))

        return [pair for pair in combinations(range(self._count), 2) if self._count <= FEW_STATES or near(*pair)]

    def _are_of_one_kind(self, i: int, j: int) -> bool:
        """Two positions, two velocities, or two other states of like size. One that never moves has no size yet."""
        small, large = sorted(np.abs(self._at.x[:, [i, j]]).max(axis=0))
        return self._role(i) == self._role(j) and (any(self._role(i)) or not 1e-9 * large < small < 0.05 * large)

    def _role(self, state: int) -> tuple[bool, bool]:
        return state in self.velocities, state in self.velocities.values()

    def _inner(self, node: Node, cost: float) -> Signal:
        return Signal(self._names[node], ((Port("inner", 0, self._names[node]), 1.0),), cost)

    def _site(self, name: str, cost: float) -> Site:
        place = self.signals.place[name]
        cost += SENSOR * (not place.states and place.kind != "parameter")
        return Site(place.kind, (name,), ((Port("into", 0, name), 1.0),), cost)

    def _is_whole(self, node: Node, operations: tuple[str, ...]) -> bool:
        users = self._users.get(node, [])
        return len(users) != 1 or users[0].op not in operations or node in self.baseline.f

    def _is_flow(self, node: Node) -> bool:
        """Whether it reaches the equations through sums and factors alone, and is no function of one signal."""
        users = self._users.get(node, [])
        if node.op not in _LINEAR or any(u.op not in _LINEAR or (u.op == "div" and u.args[1] is node) for u in users):
            return False
        return node.op in _SUMS or not self._is_weighted(self._site(self._names[node], 0.0))

    def _is_weighted(self, site: Site) -> bool:
        """Whether its effect on the equations depends on the signals, as that of a torque through an inertia matrix."""
        return any(np.ptp(slope) > 1e-9 * np.abs(slope).max() for slope in self._at.direction(site).values())

    @cached_property
    def _torques(self) -> list[Node]:
        """The sums that several velocities feel through an inertia matrix. Their equations hold no forces."""
        sums = (n for n in self._quantities if n.op in _SUMS and self._is_whole(n, _SUMS) and self._is_shared(n))
        sites = ((node, self._site(self._names[node], 0.0)) for node in sums if self._is_flow(node))
        moving = {Port("x", i) for i in self.velocities.values()}
        return [
            node
            for node, site in sites
            if self.rows(site) <= moving and self._is_weighted(site) and any(arg.args for arg in node.args)
        ]

    def _is_shared(self, node: Node) -> bool:
        return len(self.signals.place[self._names[node]].states) > 1

    def _is_sum(self, site: Site) -> bool:
        return any(node.op in _SUMS and name == site.port.block for node, name in self._names.items())

    def _equation(self, state: int) -> Site:
        """Where the equation is a sum over a mass or a capacity, the sum: a term there is a force or a flow."""
        root, side = self.baseline.f[state], self.side(state)
        port, cost = Port("rate" if self.signals.continuous else "next", state), 0.0
        if state in self.velocities:
            cost = KINEMATIC
        elif any(state in self.signals.place[self._names[node]].states for node in self._torques) or (
            self.baseline.parameters and not any(n.op == "var" and n.value[0] == "p" for n in topological([root]))
        ):
            cost = WITHOUT_PARAMETERS
        if root.op == "div" and root.args[0].op in _SUMS and root.args[0] in self._names:
            total, mass = self.signals.place[self._names[root.args[0]]], self._constant_text(root.args[1])
            if mass and len(self._users[root.args[0]]) == 1 and len(total.states) == 1 and not total.outputs:
                side, port = f"{f'({mass})' if ' ' in mass else mass}*{side}", Port("into", 0, total.name)
        return Site("equation", (side,), ((port, 1.0),), cost)

    def _constant_text(self, node: Node) -> str | None:
        """That of a number, or of a quantity that depends on parameters alone."""
        if node.op == "const":
            return number_text(node.value, 6)
        name = self._names.get(node)
        return name if name and not self.signals.place[name].reads else None

    def _distinct(self, sites: Iterable[Site], known: Iterable[Site], scaled: bool = False) -> list[Site]:
        """The first of each set of sites whose effects differ only by a constant factor."""
        seen = set(self._effects(known, scaled))
        kept = []
        for site in sites:
            (effect,) = self._effects([site], scaled)
            if effect and effect not in seen:
                seen.add(effect)
                kept.append(site)
        return kept

    def _effects(self, sites: Iterable[Site], scaled: bool) -> Iterator[tuple[float, ...]]:
        for site in sites:
            direction = sorted(self._at.direction(site).items())
            factor = self._at.signal(self.own_value(site)) if scaled else 1.0
            values = np.array([slope * factor for _, slope in direction]).ravel()
            size = np.abs(values).max(initial=0.0)
            if not size:
                yield ()
                continue
            sign = np.sign(values[np.argmax(np.abs(values) > 0.37 * size)])
            yield (*(row for row, _ in direction), *np.round(values * sign / size, 6).tolist())


def _pair(a: Site, b: Site) -> Site:
    return Site("pair", a.labels + b.labels, (*a.parts, (b.port, -1.0)), INNER + max(a.cost, b.cost))


def _is_piece(node: Node, knots: set[Node]) -> bool:
    parts = topological([node])
    return sum(part.op == "var" for part in parts) == 1 and not knots.isdisjoint(parts)
