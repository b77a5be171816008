"""A formula with the names of the signals that feed it, in place of in1, in2, ..., and back."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from graphaug.errors import InputError
from graphaug.expression.node import dependencies
from graphaug.expression.parsing import FUNCTIONS, LONGEST
from graphaug.structure.block import Block
from graphaug.structure.forms.places import squeezed
from graphaug.structure.formula import INPUT, Formula
from graphaug.structure.ports import ONE, Edge, Port
from graphaug.structure.spelling import suggestion
from graphaug.structure.wiring import Wiring

OPTIONS = ("formula", "constants", "kind", "inputs", "outputs")
# A place in brackets, or a name that may have a full stop in it. The e of 1e3 is neither.
_NAME = re.compile(r"\[(?:[^][]|\[[^][]*\])*\]|(?<![\w.])[^\W\d][\w.]*")
_TIMES_ONE = re.compile(r"(?<=[\w)]) ?\* ?\(1\)(?! ?(\*\*|\^))")


def spelt(structure: Wiring, block: Block) -> tuple[str, ...]:
    """The text of each output, such as "c*(p2 - p1)**3"; nothing for a block with no formula."""

    def fed(match: re.Match[str]) -> str:
        number = INPUT.fullmatch(match[0])
        row = structure.incoming.get(Port("z", int(number[1]) - 1, block.name), ()) if number else ()
        if not row or any(edge.weight is None for edge in row):
            return match[0]
        terms = sorted(((edge.weight or 0.0, _bare(structure, edge.source)) for edge in row), key=lambda t: t[0] < 0)
        text = " ".join(f"{'-' if w < 0 else '+'} {f'{abs(w):g}*' * (abs(w) != 1)}{name}" for w, name in terms)
        text = text[2:] if text[0] == "+" else f"-{text[2:]}"
        return text if _NAME.fullmatch(text) else f"({text})"

    texts = (_NAME.sub(fed, " ".join(text.split())) for text in (block.formula.texts if block.formula else ()))
    return tuple(_TIMES_ONE.sub("", text) for text in texts)


def _bare(structure: Wiring, source: Port) -> str:
    return source.block if source.is_place else structure.label(source)


def formula_block(frame: Wiring, name: str, options: Mapping[str, Any], edges: Iterable[Edge], inputs: int) -> Block:
    """The block that `options` describe, into which `edges` lead at so many `inputs`."""
    for key in (key for key in options if key not in OPTIONS):
        raise InputError(
            f'The block "{name}" is a formula, and has no option "{key}".{suggestion(str(key), OPTIONS)} '
            "Its options are: formula, constants."
        )
    given, constants = options.get("formula"), options.get("constants", {})
    texts: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if str(options.get("kind", "formula")).lower() != "formula" or not all(isinstance(text, str) for text in texts):
        raise InputError(f'The block "{name}" needs text such as formula = "c * p1**3", and no other kind.')
    if not isinstance(constants, Mapping):
        raise InputError(
            f'The constants of the block "{name}" are no table. Write them like constants = {{ c = -100 }}.'
        )
    rows: dict[int, list[Edge]] = defaultdict(list)
    for edge in (edge for edge in edges if edge.target.belongs_to(name)):
        rows[edge.target.number].append(edge)
    names = _feeders(frame, rows)

    def numbered(match: re.Match[str]) -> str:
        word = match[0]
        if word in constants or INPUT.fullmatch(word) or match.string[match.end() :].lstrip().startswith("("):
            return word
        if squeezed(word) in names:
            return f"in{names[squeezed(word)] + 1}"
        if word not in FUNCTIONS and word != "pi" and (word[0] == "[" or word in map(frame.label, frame.sources)):
            raise InputError(
                f'The formula of the block "{name}" reads {word}, which has no input of that block to itself. '
                f'Add the edge "{word} -> {name}", or write in1, in2, ... for the inputs.'
            )
        return word

    formula = Formula.of([text if len(text) > LONGEST else _NAME.sub(numbered, text) for text in texts], constants)
    if "inputs" not in options:
        _check_all_read(name, formula, rows)
    sizes = options.get("inputs", inputs), options.get("outputs", len(formula.texts))
    return Block(name, *sizes, "formula", (), formula=formula)


def _feeders(frame: Wiring, rows: Mapping[int, list[Edge]]) -> dict[str, int]:
    """The names of the signals that are an input as they stand. A parameter may go without its brackets."""
    alone = {number: row[0].source for number, row in rows.items() if len(row) == 1 and row[0].weight == 1}
    bare = {source.block: number for number, source in alone.items() if source.is_place}
    return bare | {squeezed(frame.label(source)): number for number, source in alone.items()}


def _check_all_read(name: str, formula: Formula, rows: Mapping[int, list[Edge]]) -> None:
    """A misspelt signal would pass for a constant, and leave its input unread."""
    read = set().union(*dependencies(formula.graph))
    for number, row in rows.items():
        if ("z", number) not in read and any(edge.source != ONE for edge in row):
            constants = ", ".join(constant.name for constant in formula.constants) or "nothing"
            raise InputError(
                f'The formula of the block "{name}" never reads its input in{number + 1}, and takes {constants} for '
                "constants. Check the spelling of the signals in it, or remove the edge."
            )
