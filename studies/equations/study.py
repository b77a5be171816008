"""Whether a search with default settings returns the missing equation, and invents none."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from graphaug import InputError
from graphaug.studies import running
from graphaug.studies.equations import sindy
from graphaug.studies.equations.outcome import Outcome, attempt
from graphaug.studies.equations.problems import BATCHES, DEVELOPMENT, HELD_OUT, SOUND, SYSTEMS, known
from graphaug.studies.equations.troubles import TROUBLES, applies
from graphaug.studies.table import Table, select

SETS = {"development": DEVELOPMENT, "held-out": HELD_OUT, "batch": BATCHES}
COLUMNS = [
    "problem",
    "seed",
    "shown",
    "right",
    "firm",
    "harder",
    "blows up",
    "physics",
    "PySINDy",
    "seconds",
    "verdict",
]
LEGEND = """shown: the data can show the defect.  firm: the steps called firm that are right.
harder: the explanation's error over the noise, driven half as hard again.  blows up: the recommended model, there.
physics: the worst physical parameter's distance from the truth, in standard errors."""


def run(
    set: str = "development",
    only: list[str] | None = None,
    trouble: str | None = None,
    seeds: int = 3,
    first_seed: int = 0,
    budget: float = 60.0,
    jobs: int | None = None,
    side_by_side: bool = False,
    out: Path | None = None,
) -> None:
    """Search textbook systems that have a random defect or none. With --only, motor is a system with the defect that
    each seed draws, motor/fan is one defect, and */none is every sound system."""
    titles = list(SETS) if known("set", set, [*SETS, "all"]) == "all" else [set]
    if trouble is not None:
        known("trouble", trouble, list(TROUBLES))
    parts = _parts([name for title in titles for name in SETS[title]], only)
    parts = [(name, defect) for name, defect in parts if applies(trouble, SYSTEMS[name])]
    if not parts:
        raise InputError(f'The trouble "{trouble}" applies to none of these systems. Leave out --only or --trouble.')
    for title in titles:
        # Seeds are the outer loop, so that a run that is cut short has seen every system.
        tasks = [
            (name, defect, seed, trouble, budget, 1 if side_by_side else jobs, out)
            for seed in range(first_seed, first_seed + seeds)
            for name, defect in parts
            if name in SETS[title]
        ]
        if tasks:
            heading = f"The {title} systems{f' with the trouble {trouble}' * bool(trouble)}, searches of {budget:g} s."
            each = running.side_by_side(attempt, tasks, jobs) if side_by_side else (attempt(*task) for task in tasks)
            print("", *totals(_printed(heading, each)), sep="\n")
    if not sindy.installed():
        print("PySINDy is left out. To run it beside the search:  pip install pysindy")


def _parts(names: Sequence[str], only: Sequence[str] | None) -> list[tuple[str, str | None]]:
    """Systems with a defect's name, or with None where the seed draws it."""
    if not only:
        return [(name, None) for name in names]
    whole, single = ([pattern for pattern in only if ("/" in pattern) == slash] for slash in (False, True))
    parts: list[tuple[str, str | None]] = [(name, None) for name in select(names, whole)] if whole else []
    for pattern in single:
        labels = [f"{n}/{d}" for n in select(names, [pattern.partition("/")[0]]) for d in (*SYSTEMS[n].defects, SOUND)]
        parts += [(label.partition("/")[0], label.partition("/")[2]) for label in select(labels, [pattern])]
    return list(dict.fromkeys(parts))


def _printed(heading: str, outcomes: Iterable[Outcome]) -> list[Outcome]:
    table, done = Table(f"{heading}\n{LEGEND}", COLUMNS, first=31), []
    for o in outcomes:
        firm = f"{sum(o.firm)} of {len(o.firm)}" if o.firm else None
        figures = o.error, o.blows_up, max(o.distances), o.peer, o.seconds and round(o.seconds)
        table.row(o.label, o.seed, o.shown, o.verdict.recovered, firm, *figures, o.verdict.reason)
        done.append(o)
    return done


def totals(outcomes: Sequence[Outcome]) -> list[str]:
    """One line for each share that has anything to count."""
    defective = [o for o in outcomes if not o.sound]
    shown, compared = [o for o in defective if o.shown], [o for o in defective if o.peer is not None]
    counts = {
        "Defects recovered": [o.verdict.recovered for o in defective],
        "Defects named": [o.verdict.named for o in defective],
        "Defects that the data can show, recovered": [o.verdict.recovered for o in shown],
        "Defects that the data can show, named": [o.verdict.named for o in shown],
        "Sound systems that got a step or no explanation": [not o.verdict.recovered for o in outcomes if o.sound],
        "Firm steps that are right": [right for o in outcomes for right in o.firm],
        "Driven harder, explanations within twice the noise": [o.error <= 2 for o in outcomes],
        "Driven harder, recommended models that blow up": [o.blows_up for o in outcomes],
        "Physical parameters within three standard errors": [d <= 3 for o in outcomes for d in o.distances],
        "With all states measured, defects recovered": [o.verdict.recovered for o in compared],
        "With all states measured, defects recovered by PySINDy": [bool(o.peer) for o in compared],
    }
    return [f"{what}: {sum(c)} of {len(c)} ({100 * sum(c) / len(c):.0f} %)." for what, c in counts.items() if c]
