"""A result as text: the ranking, the recommendation and the finding."""

import shutil
import textwrap
from collections import Counter
from collections.abc import Sequence

from graphaug.search.candidate import Candidate
from graphaug.search.ranking import drifts, standard_error
from graphaug.search.result import Result
from graphaug.search.terminal.progress import plural

_FRONT_SHOWN = 12
_RIVALS_SHOWN = 3
_OUTPUTS_SHOWN = 3
_WIDEST = 120


def printout(result: Result) -> str:
    parts = [_tally(result)]
    if result.recommended is not None:
        parts += [_ranking(result, result.recommended), _recommendation(result, result.recommended)]
    if result.evidence:
        warnings = (f"Warning: {warning}" for warning in result.evidence.warnings)
        parts.append(_paragraphs(*f"Finding: {result.finding}".splitlines(), *result.evidence.details, *warnings))
    return "\n" + "\n\n".join(parts)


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
    return _paragraphs(*lines, *recommended.notes)


def _paragraphs(*paragraphs: str) -> str:
    width = min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST)
    return "\n".join(
        textwrap.fill(text, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
        for text in paragraphs
    )
