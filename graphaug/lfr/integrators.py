"""One sample of a differential equation, as an expression graph."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from graphaug.expression.derivative import jacobian
from graphaug.expression.node import Node, constant, substitute, variables

# (state, the share of the sample that has passed) -> the state's derivative
Derivative = Callable[[list[Node], float], list[Node]]
Limit = Callable[[list[Node]], list[Node]]

# A linearly implicit step must not be much longer than the time since the last jump, as its Jacobian is from there.
GRADE = 3.0
# Rodas3 of Sandu and others (1997), which is of third order and L-stable. For each stage: the weights of the earlier
# stages in its state and in its right-hand side, its time, and the weight of the derivative by time.
_GAMMA = 0.5
_STAGES = (
    ((), (), 0.0, 0.5),
    ((0.0,), (4.0,), 0.0, 1.5),
    ((2.0, 0.0), (1.0, -1.0), 1.0, 0.0),
    ((2.0, 0.0, 1.0), (1.0, -1.0, -8 / 3), 1.0, 0.0),
)
_RESULT = (2.0, 0.0, 1.0, 1.0)


def runge_kutta(derivative: Derivative, state: list[Node], length: Node, steps: int, limit: Limit) -> list[Node]:
    """Classical RK4 over the time `length`. `limit` puts a state back where it may be."""
    step = length / steps
    for i in range(steps):
        k1 = derivative(state, i / steps)
        k2 = derivative(limit(_moved(state, [step / 2], [k1])), (i + 0.5) / steps)
        k3 = derivative(limit(_moved(state, [step / 2], [k2])), (i + 0.5) / steps)
        k4 = derivative(limit(_moved(state, [step], [k3])), (i + 1) / steps)
        slopes = [a + d + 2.0 * (b + c) for a, b, c, d in zip(k1, k2, k3, k4, strict=True)]
        state = limit(_moved(state, [step / 6], [slopes]))
    return state


def rosenbrock(
    derivative: Derivative, state: list[Node], length: Node, steps: int, limit: Limit, grading: int, autonomous: bool
) -> list[Node]:
    """Linearly implicit steps, of which the first is cut into `grading` that grow by `GRADE` each.

    So a sample can begin with a jump, of an input or a state, however stiff the equations are.
    """
    moments = [0.0, *(GRADE**-level / steps for level in range(grading - 1, 0, -1))]
    moments += [(i + 1) / steps for i in range(steps)]
    free, count = variables("s", len(state)), len(state)
    for begin, end in pairwise(moments):
        step, rates = length * (end - begin), derivative(free, begin)
        values = substitute([*rates, *(entry for row in jacobian(rates, "s", count) for entry in row)], {"s": state})
        first, diagonal = values[:count], 1.0 / (_GAMMA * step)
        matrix = [[(i == j) * diagonal - values[(i + 1) * count + j] for j in range(count)] for i in range(count)]
        factors = _factorised(matrix)
        change = [] if autonomous else [[b - a for a, b in zip(first, derivative(state, end), strict=True)]]
        stages: list[list[Node]] = []
        for in_state, in_side, later, by_time in _STAGES:
            side = derivative(limit(_moved(state, in_state, stages)), end) if later else first
            side = _moved(_moved(side, [weight / step for weight in in_side], stages), [by_time] * len(change), change)
            stages.append(_solved(factors, side))
        state = limit(_moved(state, _RESULT, stages))
    return state


def _moved(start: list[Node], weights: Sequence[Node | float], directions: Sequence[list[Node]]) -> list[Node]:
    for weight, direction in zip(weights, directions, strict=True):
        start = [s + weight * k for s, k in zip(start, direction, strict=True)]
    return start


def _factorised(matrix: list[list[Node]]) -> list[list[Node]]:
    """L and U in one, with the diagonal inverted. That of decaying modes is large, so no row needs exchanging."""
    for k, pivot in enumerate(matrix):
        pivot[k] = constant(1.0) / pivot[k]
        for row in matrix[k + 1 :]:
            row[k] = row[k] * pivot[k]
            row[k + 1 :] = [a - row[k] * b for a, b in zip(row[k + 1 :], pivot[k + 1 :], strict=True)]
    return matrix


def _solved(factors: list[list[Node]], side: list[Node]) -> list[Node]:
    x = list(side)
    for i, row in enumerate(factors):
        for j in range(i):
            x[i] = x[i] - row[j] * x[j]
    for i, row in reversed(list(enumerate(factors))):
        for j in range(i + 1, len(x)):
            x[i] = x[i] - row[j] * x[j]
        x[i] = x[i] * row[i]
    return x
