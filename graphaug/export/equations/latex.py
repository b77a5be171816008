"""A model's equations as a LaTeX document that needs only amsmath and color."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from types import MappingProxyType

from graphaug.export.equations.notation import BREAK, in_lines
from graphaug.export.equations.timing import holds
from graphaug.export.equations.typesetting import GREEK, Equation, Markup, typeset
from graphaug.export.source import MARK
from graphaug.model.model import Model

# Printed characters, of which about so many fill a line of the page.
_WIDTH = 64
_VALUES_IN_A_LINE = 4
_COMMANDS = {letter: f"\\{name}" for name, letter in GREEK.items()} | {"\N{MICRO SIGN}": r"\mu", "°": r"^\circ"}
_ESCAPES = {c: f"\\{c}" for c in "#$%&_{} "} | {c: f"\\ensuremath{{{c}}}" for c in "<>|"}
_ESCAPES |= {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", '"': r'\texttt{"}'}
_ESCAPES |= {letter: f"\\ensuremath{{{command}}}" for letter, command in _COMMANDS.items()}
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"', "\u030a": "r", "\u030c": "v"}

_FILE = r"""% MARK. To use the equations elsewhere, copy the definition of \new with them.
\documentclass{article}
\usepackage{amsmath}
\usepackage{color}
\definecolor{new}{rgb}{0.72,0.31,0}
\newcommand{\new}[1]{\begingroup\color{new}#1\endgroup}
\allowdisplaybreaks
\pagestyle{empty}
\begin{document}
BODY
\end{document}
"""


class _Latex(Markup):
    signs = MappingProxyType(
        {"add": " + ", "sub": " - ", "neg": "-", "lt": " < ", "le": r" \le ", "eq": " = ", "ne": r" \ne "}
        | {"times": r" \times ", "dot": r" \cdot ", "space": r"\,", "comma": ", "}
    )
    forms = MappingProxyType(
        {
            "number": "{}",
            "infinity": r"\infty ",
            "text": r"\textit{{{}}}",
            "index": "{}_{{{}}}",
            "power": "{{{}}}^{{{}}}",
            "fraction": r"\frac{{{}}}{{{}}}",
            "brackets": r"\mathopen{{}}\left({}\right)",
            "sample": "[{}]",
            "open": r"\bigl(",
            "close": r"\bigr)",
            "function": r"\operatorname{{{}}}",
            "abs": r"\left|{}\right|",
            "sqrt": r"\sqrt{{{}}}",
            "floor": r"\left\lfloor {}\right\rfloor ",
            "where": r"\begin{{cases}} {1} & \text{{if }} {0} \\ {{}}{2} & \text{{otherwise}} \end{{cases}}",
            "rate": r"\frac{{\mathrm{{d}}\,{}}}{{\mathrm{{d}}t}}",
            "next": "{}[k+1]",
        }
    )

    def brackets(self, text: str, size: int) -> str:
        return super().brackets(text, size).removeprefix(r"\mathopen{}")

    def letters(self, word: str) -> str:
        if word in GREEK.values():
            return f"{{{_COMMANDS[word]}}}"
        if word.isascii() and (word.isdigit() or (word.isalpha() and len(word) == 1)):
            return word
        return rf"\mathit{{{word}}}" if word.isascii() and word.isalnum() else self.form("text", self.escaped(word))

    def escaped(self, text: str) -> str:
        """Printable ASCII, which every engine sets. A letter that has no such spelling is given by its code."""
        return "".join(map(_character, text))

    def mark(self, text: str, block: str) -> str:
        return BREAK.join(rf"\new{{{chunk}}}" for chunk in text.split(BREAK))


def _character(character: str) -> str:
    if character in _ESCAPES or (character.isascii() and character.isprintable()):
        return _ESCAPES.get(character, character)
    base, *accents = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
    return f"[U+{ord(character):04X}]"


def latex_files(model: Model, path: Path) -> dict[Path, bytes]:
    latex = _Latex()
    equations, parts, values = typeset(model, latex)
    changed = any(equation.blocks for equation in equations)
    lines = [r"The corrected equations, with what is new \new{in colour}:" if changed else "The equations:"]
    lines += _aligned([[equation] for equation in equations])
    lines += ["where", *_aligned([[part] for part in parts])] if parts else []
    rows = [values[first : first + _VALUES_IN_A_LINE] for first in range(0, len(values), _VALUES_IN_A_LINE)]
    lines += ["The physical parameters are", *_aligned(rows)] if values else []
    if not model.structure.signals.continuous:
        lines.append(f"One step takes the time ${latex.number(model.sample_time).text}$.")
    if any(block.formula is None for block in model.structure.blocks):
        lines.append(r"Each $\operatorname{net}$ is a trained network, which has no formula.")
    lines += [rf"Between samples, \textit{{{latex.escaped(name)}}} is {hold}." for name, hold in holds(model).items()]
    return {path: _FILE.replace("MARK", MARK).replace("BODY", "\n".join(lines)).encode()}


def _aligned(rows: Sequence[Sequence[Equation]]) -> list[str]:
    lines = [" & ".join(map(_equation, row)) for row in rows]
    return [r"\begin{align*}", "  " + " \\\\\n  ".join(lines), r"\end{align*}"]


def _equation(equation: Equation) -> str:
    return f"{equation.left} &= " + " \\\\\n    &\\quad {}".join(in_lines(equation.right, _WIDTH, _printed))


def _printed(text: str) -> int:
    return len(re.sub(r"\\[a-z]+|[{}^_\\,]", "", text))
