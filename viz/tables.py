"""The report's tables, as rows of plain text. The first row of each is its heading."""

from html import escape
from typing import TypeAlias

from graphaug.explain.explanation import Explanation
from graphaug.model.estimates import Estimate
from graphaug.search.candidate import Candidate
from graphaug.search.ranking import drifts, standard_error
from graphaug.search.result import Result
from graphaug.training.validation import Score, score
from graphaug.viz.overview import baseline_candidate
from graphaug.viz.style import number
from graphaug.viz.subject import Subject

Table: TypeAlias = list[list[str]]


def verdict_table(result: Result, chosen: Candidate) -> Table:
    """The recommended model beside the physics alone."""
    before, outputs = _alone(result), result.signals.outputs
    errors: list[tuple[str, float | None, float]] = []
    if chosen.score:
        errors.append(("validation loss", before.loss if before else None, chosen.score.loss))
        for j, name in enumerate(outputs):
            errors.append((f"validation RMSE, {name}", before.rmse[j] if before else None, chosen.score.rmse[j]))
    if result.test:
        errors += zip([f"test RMSE, {n}" for n in outputs], result.test.baseline_rmse, result.test.rmse, strict=True)
    physical = chosen.parameters - chosen.structure.parameter_count
    return [
        ["", "baseline", "recommended", "ratio"],
        ["parameters", str(physical), str(chosen.parameters), ""],
        *[[name, number(old), number(new), number(new / old, 2) if old else ""] for name, old, new in errors],
    ]


def gain_table(result: Result, explanation: Explanation) -> Table:
    """The explanation between the physics alone and the recommended model."""
    before, chosen = _alone(result), result.recommended
    physical = len(result.baseline.baseline.estimated) if result.baseline else None
    columns = {
        "your model": (physical, before.rmse if before else ()),
        "with the steps": (explanation.parameters, explanation.validation_rmse),
        "recommended": (chosen.parameters, chosen.score.rmse) if chosen and chosen.score else (None, ()),
    }
    known = {title: column for title, column in columns.items() if column[1]}
    errors = zip(explanation.outputs, *(rmse for _, rmse in known.values()), strict=True)
    return [
        ["", *known],
        ["parameters", *(number(count, 9) for count, _ in known.values())],
        *[[f"validation RMSE, {name}", *map(number, values)] for name, *values in errors],
    ]


def _alone(result: Result) -> Score | None:
    alone, problem = baseline_candidate(result), result.problem
    if alone and alone.score:
        return alone.score
    return score(problem, problem.refitted) if problem and problem.validation else None


def table_html(rows: Table) -> str:
    cells = [
        [f"<{tag}>{escape(cell)}</{tag}>" for cell in row]
        for row, tag in zip(rows, ["th"] + ["td"] * len(rows), strict=False)
    ]
    return "".join(f"<tr>{''.join(row)}</tr>" for row in cells)


def facts(result: Result, candidate: Candidate) -> Table:
    """A candidate's figures, with the same rows for every candidate of a run."""
    found = candidate.score
    remarks = [candidate.reason, *candidate.notes, "It drifts in a long simulation." if found and drifts(found) else ""]
    return [
        ["candidate", str(candidate.id)],
        ["structure", result.name_of(candidate.id)],
        ["parameters", str(candidate.parameters)],
        ["validation loss", f"{number(found.loss)} ± {number(standard_error(found), 2)}" if found else number(None)],
        ["validation RMSE", ", ".join(map(number, found.rmse)) if found else number(None)],
        ["origin", candidate.origin],
        ["remarks", " ".join(filter(None, remarks))],
    ]


def parameter_table(subject: Subject) -> Table:
    """The physical parameters in the user's units, with their standard errors where the run worked them out."""
    estimates = {estimate.name: estimate for estimate in subject.evidence.estimates} if subject.evidence else {}
    values = subject.model.physical_parameters
    rows = []
    for parameter in subject.model.baseline.parameters:
        value, estimate = number(values[parameter.name], 4), estimates.get(parameter.name)
        if estimate and estimate.standard_error is not None:
            value += f" ± {number(estimate.standard_error, 2)}"
        rows.append(
            [parameter.name, number(parameter.nominal, 4), value, "fixed" if parameter.fixed else _caveat(estimate)]
        )
    return [["parameter", "nominal", "model", ""], *rows] if rows else []


def _caveat(estimate: Estimate | None) -> str:
    if estimate is None:
        return ""
    return "at a bound" if estimate.at_bound else "" if estimate.identifiable else "not determined"
