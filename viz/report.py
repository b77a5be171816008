"""report.html: one file that needs no network."""

import base64
import gzip
import math
import os
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template

from graphaug.atomic import replacing
from graphaug.data.record import Record
from graphaug.errors import InputError
from graphaug.export.equations import mathml
from graphaug.search.candidate import Candidate
from graphaug.search.result import Result
from graphaug.search.store.folder import RunFolder
from graphaug.search.terminal.finding import told
from graphaug.viz.opening import explanation_html, headline
from graphaug.viz.overview import baseline_candidate, loss_of
from graphaug.viz.payload import payload
from graphaug.viz.style import number
from graphaug.viz.tables import table_html, verdict_table

MOST_RMSE_COLUMNS = 3
MOST_RECORD_NAMES = 30
_STATES = {"interrupted": "The search was interrupted.", "running": "The search had not ended when this was written."}


def write_report(result: Result, path: Path | str | None = None) -> Path:
    """Write the report to `path`, by default report.html in the run's folder."""
    if path is None:
        if result.folder is None:
            raise InputError("This result has no run folder. Give the report a path: write_report(result, path).")
        path = RunFolder(result.folder).report
    finding = told(result.finding, result.explanation)
    page = Template(_asset("page.html")).substitute(
        title=escape(result.title or "graphaug"),
        css=_asset("page.css") + mathml.CSS,
        summary=escape(_summary(result)),
        finding=escape(headline(finding) or _outcome(result)),
        explanation=explanation_html(result, finding),
        warnings=_items(_warnings(result)),
        verdict=table_html(verdict_table(result, result.recommended)) if result.recommended else "",
        details=_items(result.evidence.details if result.evidence else ()),
        method=escape(result.evidence.method if result.evidence else ""),
        rivals=_rivals(result),
        candidates=_candidates(result),
        data=_items(_data(result)),
        payload=_packed("\n".join(payload(result)).encode(), level=4),
        plotly=_packed(_plotly(), level=1),
        script=_asset("page.js"),
    )
    with replacing(Path(path)) as partial:
        # The name of a data file need not be valid text, and must not cost the report.
        partial.write_text(page, encoding="utf-8", errors="replace")
    return Path(path)


def _asset(name: str) -> str:
    return files("graphaug.viz").joinpath(name).read_text(encoding="utf-8")


def _plotly() -> bytes:
    """plotly.js as the Python package ships it, found without importing that."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise InputError("The report needs plotly. Install it:  pip install plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def _packed(content: bytes, level: int) -> str:
    """Gzipped, and in base64, in which no name can close the script element."""
    return base64.b64encode(gzip.compress(content, level, mtime=0)).decode()


def _summary(result: Result) -> str:
    count, failed = len(result.candidates), sum(candidate.status == "failed" for candidate in result.candidates)
    text = f"{count:,} candidate{'s' * (count != 1)} in {number(result.seconds)} s"
    return text + f", {failed:,} failed" * bool(failed)


def _outcome(result: Result) -> str:
    """For a run with no finding."""
    if result.recommended:
        return f"Candidate {result.recommended.id} is recommended: {result.name_of(result.recommended.id)}."
    return "No candidate could be trained." if result.candidates else "No candidate has finished."


def _warnings(result: Result) -> list[str]:
    reasons = [] if result.recommended else list(dict.fromkeys(c.reason for c in result.candidates if c.reason))[:3]
    return [
        *filter(None, [_STATES.get(result.state)]),
        *reasons,
        *(result.evidence.warnings if result.evidence else ()),
    ]


def _data(result: Result) -> list[str]:
    dataset = result.dataset
    lines = []
    if result.candidates:
        signals = result.signals
        groups = {"States": signals.states, "Inputs": signals.inputs, "Outputs": signals.outputs}
        lines += [f"{title}: {', '.join(names) or 'none'}" for title, names in groups.items()]
    lines.append(f"Sample time: {dataset.sample_time:g} {dataset.time_unit}")
    for title, records in (("Training", dataset.train), ("Validation", dataset.validation), ("Test", dataset.test)):
        lines += (
            [f"{title}: {sum(record.samples for record in records):,} samples{_sources(records)}"] if records else []
        )
    return [*lines, *result.notes]


def _sources(records: Iterable[Record]) -> str:
    """Such as " from a.csv, b.csv in data/". A folder that all share is said once."""
    names = list(dict.fromkeys(record.name for record in records if record.name))
    folders = {os.path.dirname(name) for name in names}
    folder = folders.pop() if len(folders) == 1 < len(names) else ""
    shown = [os.path.basename(name) if folder else name for name in names[:MOST_RECORD_NAMES]]
    listed = ", ".join([*shown, *["…"] * (len(names) > len(shown))])
    return f" from {listed}" * bool(names) + f" in {folder}" * bool(folder)


def _items(lines: Iterable[str]) -> str:
    return "".join(f"<li>{escape(line)}</li>" for line in lines)


def _rivals(result: Result) -> str:
    """The structures that the data cannot rule out, and the recommended one's alternatives on the front."""
    chosen = result.recommended
    if chosen is None:
        return ""
    close = {c.id: "The next smaller" for c in [c for c in result.front if c.parameters < chosen.parameters][-1:]}
    close |= {c.id: "The lowest loss" for c in result.front[-1:] if c.id != chosen.id}
    close |= {rival.id: "Not ruled out" for rival in result.evidence.rivals} if result.evidence else {}
    return "".join(
        f'<li><button data-rival="{c.id}">Compare with {c.id}</button><span>{close[c.id]}: '
        f'{escape(result.name_of(c.id))} <span class="quiet">({c.parameters} parameters, loss {number(loss_of(c), 4)})'
        "</span></span></li>"
        for c in map(result.candidate, close)
    )


def _candidates(result: Result) -> str:
    """The sortable table: the recommended candidate, then the others by loss."""
    outputs = result.signals.outputs[:MOST_RMSE_COLUMNS] if result.candidates else ()
    words = ("structure", "standing", "origin")
    errors = [f"RMSE {name}" for name in outputs]
    titles = ["id", "structure", "loss", "parameters", "standing", "extra states", *errors, "seconds", "origin"]
    head = "".join(f'<th class="{"words" if t in words else ""}"><button>{escape(t)}</button></th>' for t in titles)
    standings = {candidate.id: "front" for candidate in result.front}
    for candidate, standing in ((baseline_candidate(result), "baseline"), (result.recommended, "recommended")):
        standings |= {candidate.id: standing} if candidate else {}
    ranked = sorted(result.candidates, key=lambda c: (standings.get(c.id) != "recommended", loss_of(c)))
    body = "".join(_row(result, c, standings.get(c.id, c.status), len(outputs)) for c in ranked)
    return f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody>"


def _row(result: Result, candidate: Candidate, standing: str, outputs: int) -> str:
    found = candidate.score
    loss, *errors = [found.loss, *found.rmse[:outputs]] if found else [math.nan] * (1 + outputs)
    cells = [
        _number_cell(candidate.id, 9),
        f'<td class="words name">{escape(result.name_of(candidate.id))}</td>',
        _number_cell(loss, 4),
        _number_cell(candidate.parameters, 9),
        f'<td class="words"><span class="tag {escape(standing)}">{escape(standing)}</span></td>',
        _number_cell(candidate.structure.extra_states, 9),
        *[_number_cell(error, 3) for error in errors],
        _number_cell(candidate.seconds, 2),
        f'<td class="words origin">{escape(candidate.reason or candidate.origin)}</td>',
    ]
    return f'<tr data-id="{candidate.id}" tabindex="0">{"".join(cells)}</tr>'


def _number_cell(value: float, digits: int) -> str:
    """It carries the unrounded value, to sort by."""
    return f'<td data-value="{value:.9g}">{number(value, digits)}</td>'
