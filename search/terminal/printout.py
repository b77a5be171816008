"""A result as text: the ranking, and then the finding, the recommendation and what speaks for it."""

import shutil
import textwrap
from collections import Counter
from collections.abc import Sequence

from graphaug.search.candidate import Candidate
from graphaug.search.ranking import drifts, standard_error
from graphaug.search.result import Result
from graphaug.search.terminal.finding import ToldStep, told
from graphaug.search.terminal.progress import plural

_FRONT_SHOWN = 12
_RIVALS_SHOWN = 3
_OUTPUTS_SHOWN = 3
_WIDEST = 120
_STEP_INDENT = " " * 5


def printout(result: Result) -> str:
    parts = [_tally(result)]
    if result.recommended is not None:
        parts += [_ranking(result, result.recommended), _finding(result), _recommendation(result, result.recommended)]
    return "\n" + "\n\n".join(filter(None, parts))


def by_output(names: Sequence[str], values: Sequence[float]) -> str:
    return ", ".join(f"{name} {value:.4g}" for name, value in zip(names, values, strict=True))


def _tally(result: Result) -> str:
    counts = Counter(candidate.status for candidate in result.candidates)
    kinds = ", ".join(f"{counts[status]} {status}" for status in ("complete", "pruned", "failed") if counts[status])
    number = plural(len(result.candidates), "candidate")
    detail = f" ({kinds}), with {len(result.front)} on the Pareto front" if len(result.candidates) > 1 else ""
    return f"{number} in {result.seconds:.0f} s{detail}."


def _ranking(result: Result, recommended: Candidate) -> str:
    """The Pareto front by size, then the nearest rivals."""
    front = {candidate.id for candidate in result.front}
    shown = {c.id: c for c in (*_steps(result.front, recommended), recommended, *result.rivals[:_RIVALS_SHOWN])}
    outputs = result.signals.outputs[:_OUTPUTS_SHOWN]
    rows = [["", "id", "parameters", "validation loss", "+-", *(f"RMSE {name}" for name in outputs), "structure"]]
    for candidate in shown.values():
        if (score := candidate.score) is None:
            continue
        role = "recommended" if candidate.id == recommended.id else "front" if candidate.id in front else "rival"
        figures = [
            f"{score.loss:.4g}",
            f"{standard_error(score):.2g}",
            *(f"{v:.4g}" for v in score.rmse[: len(outputs)]),
        ]
        name = result.name_of(candidate.id) + (" (drifts)" if drifts(score) else "")
        rows.append([role, str(candidate.id), str(candidate.parameters), *figures, name])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([role.ljust(widths[0]), *map(str.rjust, figures, widths[1:]), name]) for role, *figures, name in rows
    )


def _steps(front: list[Candidate], recommended: Candidate) -> list[Candidate]:
    """Of a long front: its ends, the recommended candidate, and those that gain most over the one before."""
    losses = [candidate.score.loss for candidate in front if candidate.score]
    kept = sorted(range(1, len(front) - 1), key=lambda i: losses[i] / losses[i - 1])[: _FRONT_SHOWN - 2]
    return [c for i, c in enumerate(front) if i in (0, *kept, len(front) - 1) or c.id == recommended.id]


def _recommendation(result: Result, recommended: Candidate) -> str:
    size = plural(recommended.parameters, "parameter")
    lines = [f"Recommended: #{recommended.id}, {result.name_of(recommended.id)}, {size}."]
    if result.test:
        outputs = result.signals.outputs
        lines.append(
            f"Test RMSE: {by_output(outputs, result.test.rmse)} "
            f"(the baseline alone: {by_output(outputs, result.test.baseline_rmse)})."
        )
    lines += [*result.remarks, *recommended.notes]
    if result.evidence:
        lines += [*result.evidence.details, *(f"Warning: {warning}" for warning in result.evidence.warnings)]
    return "\n".join(line for text in lines for line in _wrapped(text, _width()))


def _finding(result: Result) -> str:
    """Each step's share stands in one column at the right, if there is room."""
    (before, steps, after), width = told(result.finding, result.explanation), _width()
    if not steps and not after:
        return ""
    opening = before if steps else [after.pop(0)]
    share_width = max((len(each.share) for each in steps), default=0)
    beside = width >= 3 * share_width
    blocks = [_step(each, width - (share_width + 2) * beside, width) for each in steps]
    column = max((len(block[0]) for block in blocks), default=0) + 2
    lines = _wrapped(f"Finding: {' '.join(opening)}", width)
    for each, (first, *rest) in zip(steps, blocks, strict=True):
        if beside:
            lines += [f"{first.ljust(column)}{each.share.rjust(share_width)}".rstrip(), *rest]
        else:
            lines += [first, *rest, *_wrapped(each.share, width, _STEP_INDENT, _STEP_INDENT)]
    return "\n".join([*lines, *(line for text in after for line in _wrapped(text, width))])


def _step(each: ToldStep, title_width: int, width: int) -> list[str]:
    lines = _wrapped(each.title, title_width, f"{each.number:>3}. ", _STEP_INDENT)
    for text in each.lines:
        lines += _wrapped(text, width, _STEP_INDENT + "  ", _STEP_INDENT + "    ")
    return lines + _wrapped(each.doubt, width, _STEP_INDENT, _STEP_INDENT)


def _width() -> int:
    return min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST)


def _wrapped(text: str, width: int, first: str = "", others: str = "  ") -> list[str]:
    """No line ends between a figure and its margin or its per cent sign."""
    joined = text.replace(" ± ", "\0±\0").replace(" %", "\0%")
    wrapper = textwrap.TextWrapper(max(width, 1), first, others, break_long_words=False, break_on_hyphens=False)
    return [line.replace("\0", " ") for line in wrapper.wrap(joined)]
