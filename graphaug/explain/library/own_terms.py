"""The user's own formulas, as families of the library."""

import re
from itertools import product
from math import inf

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.explain.library.families import Family
from graphaug.expression.node import evaluate
from graphaug.signals import Signals
from graphaug.structure.formula import INPUT, Constant, Formula

# A term that the user expects is likelier than any other.
COST = -4.0
MOST_SIGNALS, MOST_SHAPES = 3, 3
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*(?!\w|\s*\()")


def own_family(text: str, signals: Signals) -> Family:
    """A state's or an input's name stands for it, in1, in2, ... for any signal, and other names for constants."""
    Formula.of(text)  # Its errors are best told of the text as it was written.
    known = {*signals.states, *signals.inputs}
    names = list(dict.fromkeys(name for name in _NAME.findall(text) if name != "pi"))
    reads = [name for name in names if name in known or INPUT.fullmatch(name)]
    constants = [name for name in names if name not in reads]
    for name in (name for name in constants if name in signals.outputs):
        raise InputError(f'The term "{text}" reads the output {name}. Write it with the states and the inputs.')
    renamed = (
        {name: f"in{i}" for i, name in enumerate(reads, 1)}
        | {"c": "c_"}
        | ({} if "c" not in reads else {"c": f"in{reads.index('c') + 1}"})
    )

    def written(changes: dict[str, str]) -> str:
        return _NAME.sub(lambda match: (renamed | changes).get(match[0], match[0]), text)

    gain = next((name for name in constants if _is_gain(written({name: "c"}))), None)
    formula = written({gain: "c"}) if gain else f"c*({written({})})"
    shapes = [constant.name for constant in Formula.of(formula).constants if constant.name != "c"]
    if not 0 < len(reads) <= MOST_SIGNALS or len(shapes) > MOST_SHAPES:
        raise InputError(
            f'The term "{text}" reads {len(reads)} signals, and has {len(shapes)} constants beside its gain. Give it 1 '
            f"to {MOST_SIGNALS} signals (in1, in2, ... or {', '.join(sorted(known))}), and up to {MOST_SHAPES} such "
            "constants; a larger formula belongs in a structure file."
        )

    def grid(values: Array) -> list[tuple[Constant, ...]]:
        """A constant of unknown meaning may be a level of the signal, a rate along it, or a plain number."""
        size = float(np.abs(values).max())
        starts = [0.3 * size, 2 / size, 1.0, 0.05 * size, 1.5 * size, 0.4 / size, 8 / size][
            : 3 if len(shapes) > 2 else 7
        ]
        return list(product(*([Constant(name, start, -inf, inf) for start in starts] for name in shapes)))

    only = tuple(name if name in known else "" for name in reads)
    return Family(f"your term {text}", (formula,), COST, len(reads), grid=grid, only=only)


def _is_gain(text: str) -> bool:
    """Whether the formula is proportional to `c`."""
    formula, rng = Formula.of(text), np.random.default_rng(0)
    z, others = rng.uniform(0.5, 1, (formula.inputs, 8)), rng.uniform(0.1, 1, (len(formula.constants), 8))

    def at(gain: float) -> Array:
        values = [gain if c.name == "c" else other for c, other in zip(formula.constants, others, strict=True)]
        return np.asarray(evaluate(formula.graph, {"z": z, "c": values})[0])

    return bool(np.allclose(at(3.0), 3 * at(1.0), equal_nan=True) and np.nansum(np.abs(at(1.0))) > 0)
