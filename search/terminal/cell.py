"""A result as a notebook shows it: HTML with no script."""

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from graphaug.explain.explanation import Explanation
from graphaug.export.equations import mathml
from graphaug.search.terminal.finding import ToldStep, told

# Pixels of the plot of the front, and of the margins that hold its labels.
_WIDTH, _HEIGHT, _LEFT, _BELOW, _ROOM = 380, 200, 70, 36, 16
_FRONT, _RECOMMENDED = "#0072B2", "#D55E00"


class Member(NamedTuple):
    """A candidate on the front, or the recommended one."""

    id: int
    parameters: int
    loss: float
    name: str
    recommended: bool


def result_html(heading: str, finding: str, explanation: Explanation | None, front: Sequence[Member]) -> str:
    before, steps, after = told(finding, explanation)
    marks = {each.mark: each.number for each in steps}
    parts = [
        f'<p style="opacity:.7">{escape(heading)}</p>',
        *(f"<p><b>{escape(line)}</b></p>" for line in before),
        f"<ol>{''.join(map(_step, steps))}</ol>" * bool(steps),
        mathml.equations_html(explanation.model, marks) if explanation and explanation.model else "",
        *(f"<p>{escape(line)}</p>" for line in after),
        f'<div style="display:flex;flex-wrap:wrap;gap:1em;align-items:start">{_plot(front)}{_table(front)}</div>',
    ]
    # The classes keep MathJax from reading names as TeX.
    return f'<div class="tex2jax_ignore mathjax_ignore"><style>{mathml.CSS}</style>{"".join(parts)}</div>'


def _step(each: ToldStep) -> str:
    lines = "".join(f"<br><code>{escape(line)}</code>" for line in each.lines)
    verdict = ". ".join(filter(None, (each.share, each.doubt or "Firm." * each.step.firm)))
    return f'<li><b>{escape(each.title)}</b>{lines}<br><span style="opacity:.7">{escape(verdict)}</span></li>'


def _table(front: Sequence[Member]) -> str:
    rows = [("id", "parameters", "validation loss", "structure", "")]
    rows += [(str(m.id), str(m.parameters), f"{m.loss:.4g}", m.name, "recommended" * m.recommended) for m in front]
    tags = ["th"] + ["td"] * len(front)
    cells = ("".join(f"<{t}>{escape(cell)}</{t}>" for cell in row) for row, t in zip(rows, tags, strict=True))
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>" if front else ""


def _plot(front: Sequence[Member]) -> str:
    """Loss, on a logarithmic axis, against size. One point is no front."""
    shown = [member for member in front if 0 < member.loss < math.inf]
    if len(shown) < 2:
        return ""
    floor = _HEIGHT - _BELOW
    xs = _spread([member.parameters for member in shown], _LEFT + _ROOM, _WIDTH - _ROOM)
    ys = _spread([math.log(member.loss) for member in shown], floor - _ROOM, _ROOM)
    stairs = "".join(f"H{x}V{y}" for x, y in zip(xs, ys, strict=True))
    parts = [
        f'<path d="M{_LEFT},0V{floor}H{_WIDTH}" fill="none" stroke="currentColor" opacity=".4"/>',
        f'<path d="M{xs[0]},{ys[0]}{stairs}" fill="none" stroke="{_FRONT}"/>',
        f'<text x="{(_LEFT + _WIDTH) // 2}" y="{_HEIGHT - 4}" text-anchor="middle">parameters</text>',
        f'<text transform="rotate(-90)" x="{-floor // 2}" y="12" text-anchor="middle">validation loss</text>',
    ]
    for member, x, y in zip(shown, xs, ys, strict=True):
        look = f'r="6" fill="{_RECOMMENDED}"' if member.recommended else f'r="4" fill="{_FRONT}"'
        parts.append(f'<circle cx="{x}" cy="{y}" {look}><title>{member.id}: {escape(member.name)}</title></circle>')
    for end in (0, -1):
        parts.append(f'<text x="{xs[end]}" y="{floor + 15}" text-anchor="middle">{shown[end].parameters}</text>')
        parts.append(f'<text x="{_LEFT - 4}" y="{ys[end] + 4}" text-anchor="end">{shown[end].loss:.2g}</text>')
    return f'<svg width="{_WIDTH}" height="{_HEIGHT}" font-size="12" fill="currentColor">{"".join(parts)}</svg>'


def _spread(values: Sequence[float], first: int, last: int) -> list[int]:
    """The least value goes to `first`, and the greatest to `last`."""
    low, span = min(values), (max(values) - min(values)) or 1.0
    return [round(first + (last - first) * (value - low) / span) for value in values]
