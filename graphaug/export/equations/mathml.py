"""A model's equations as HTML with MathML, which browsers set with no script."""

from collections.abc import Mapping, Sequence
from html import escape
from types import MappingProxyType

from graphaug.errors import InputError
from graphaug.export.equations.notation import BREAK
from graphaug.export.equations.typesetting import Equation, Markup, typeset
from graphaug.model.fitted import Fitted

# More equations or parameters than these would push all else off the screen, so the unchanged ones are folded away.
MOST_OPEN = 10
# In characters of markup: some hundred lines of mathematics, which nobody reads on a page.
LONGEST = 400_000
# In symbols: what fits a phone beside a factor and the left side.
_UNBROKEN = 6

# Colours are translucent, so that they also suit a dark notebook.
CSS = """
.graphaug-equations { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: .5em .3em;
  align-items: baseline; margin: .5em 0; overflow: auto hidden; padding: .2em 0; }
.graphaug-equations > :nth-child(odd) { text-align: right; }
.graphaug-equations math, .graphaug-values math { math-style: normal; padding: .15em 0;
  font-family: "Cambria Math", "STIX Two Math", "Latin Modern Math", "DejaVu Math TeX Gyre", math, serif; }
.graphaug-equations math { font-size: 1.22em; }
@media (max-width: 500px) { .graphaug-equations math { font-size: 1.05em; } }
.graphaug-values { display: flex; flex-wrap: wrap; gap: 0 1.4em; align-items: baseline; overflow: auto hidden; }
math .name { font-style: italic; }
math .new { background: rgba(230, 159, 0, .24); padding: .06em .1em; }
"""


def _operator(sign: str, form: str = "infix") -> str:
    """An operator that starts a line keeps its spacing only if its form is given."""
    return f'<mo form="{form}">{sign}</mo>'


def _fenced(left: str, right: str) -> str:
    return f"<mrow><mo>{left}</mo><mrow>{{}}</mrow><mo>{right}</mo></mrow>"


_MINUS = "\N{MINUS SIGN}"
_D = '<mi mathvariant="normal">d</mi>'
_THIN = '<mspace width="0.22em"></mspace>'
# It gives the parts of one marked term the same height.
_STRUT = '<mspace height="0.9em" depth="0.45em"></mspace>'
_INFIX = {
    "add": "+",
    "sub": _MINUS,
    "lt": "&lt;",
    "le": "≤",
    "eq": "=",
    "ne": "≠",
    "times": "\N{MULTIPLICATION SIGN}",
    "dot": "·",
}


def _name(word: str) -> str:
    """Slanted by style: the italic letters of Unicode need a font that not every machine has."""
    return f'<mi class="name" mathvariant="normal">{word}</mi>'


class _MathML(Markup):
    signs = MappingProxyType(
        {name: _operator(sign) for name, sign in _INFIX.items()}
        | {"neg": _operator(_MINUS, "prefix"), "space": _THIN, "comma": "<mo>,</mo>"}
    )
    forms = MappingProxyType(
        {
            "number": "<mn>{}</mn>",
            "infinity": "<mn>∞</mn>",
            "text": _name("{}"),
            "index": "<msub>{}{}</msub>",
            "power": "<msup><mrow>{}</mrow><mrow>{}</mrow></msup>",
            "fraction": "<mfrac><mrow>{}</mrow><mrow>{}</mrow></mfrac>",
            "brackets": _fenced("(", ")"),
            "sample": _fenced("[", "]"),
            "open": '<mo stretchy="false" form="prefix">(</mo>',
            "close": '<mo stretchy="false" form="postfix">)</mo>',
            "function": "<mi>{}</mi>",
            "abs": _fenced("|", "|"),
            "sqrt": "<msqrt>{}</msqrt>",
            "floor": _fenced("⌊", "⌋"),
            "where": _fenced("(", ")").format("{1}<mtext>&#160;if&#160;</mtext>{0}<mtext>, else&#160;</mtext>{2}"),
            "rate": f"<mfrac><mrow>{_D}{_THIN}{{}}</mrow><mrow>{_D}{_name('t')}</mrow></mfrac>",
            "next": "{}" + _fenced("[", "]").format(f"{_name('k')}<mo>+</mo><mn>1</mn>"),
        }
    )

    def __init__(self, steps: Mapping[str, int]) -> None:
        self._steps = steps

    def form(self, name: str, *texts: str) -> str:
        """A browser pads a bracket that may stretch, so only those around a fraction do."""
        made = super().form(name, *texts)
        return made if "<mfrac>" in made else made.replace("<mo>", '<mo stretchy="false">')

    def brackets(self, text: str, size: int) -> str:
        """A line may end inside any bracket that does not stretch."""
        if size > _UNBROKEN and "<mfrac>" not in text:
            return self.form("open") + text + self.form("close")
        return super().brackets(text, size)

    def letters(self, word: str) -> str:
        return self.form("number" if word.isdigit() else "text", self.escaped(word))

    def escaped(self, text: str) -> str:
        """A notebook would take what lies between two dollars for TeX."""
        return escape(text).replace("$", "$\N{WORD JOINER}")

    def mark(self, text: str, block: str) -> str:
        step = f' data-step="{self._steps[block]}"' if block in self._steps else ""
        return BREAK.join(f'<mrow class="new"{step}>{_STRUT}{chunk}</mrow>' for chunk in text.split(BREAK))


def equations_html(model: Fitted, steps: Mapping[str, int]) -> str:
    """Empty if the model has no equations to show. What the blocks in `steps` bring carries their step's number."""
    try:
        equations, parts, values = typeset(model, _MathML(steps))
    except InputError:
        return ""
    changed = [each for each in equations if each.blocks]
    shown = equations if len(equations) <= MOST_OPEN else changed
    rest = [each for each in equations if each not in shown]
    html = _grid(shown) + _folded(f"{len(rest)} equations as you wrote them", _grid(rest), True)
    html += _folded(
        f"{len(parts)} named parts", "<div>where</div>" * bool(parts) + _grid(parts), len(parts) > MOST_OPEN
    )
    listed = "".join(f"<math>{each.left}{_operator('=')}{each.right}</math>" for each in values)
    listed = f'<div class="graphaug-values"><span>with</span>{listed}</div>' if values else ""
    html += _folded(f"{len(values)} physical parameters", listed, len(values) > 2 * MOST_OPEN)
    return html if len(html) <= LONGEST else "<p>The equations are too long for a page. Export them as LaTeX.</p>"


def _grid(equations: Sequence[Equation]) -> str:
    """A browser ends no line inside a formula, so each summand is one of its own."""
    rows = []
    for left, right, _ in equations:
        chunks = "<wbr>".join(f"<math>{chunk}</math>" for chunk in right.split(BREAK))
        rows.append(f"<div><math>{left}{_operator('=')}</math></div><div>{chunks}</div>")
    return f'<div class="graphaug-equations">{"".join(rows)}</div>' if rows else ""


def _folded(title: str, html: str, folded: bool) -> str:
    return f"<details><summary>{title}</summary>{html}</details>" if html and folded else html
