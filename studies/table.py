"""A text table whose rows are printed as they finish, and the choice of which rows to run."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

from graphaug.errors import InputError


class Table:
    """Prints its title and header at once. The first column is `first` characters wide."""

    def __init__(self, title: str, columns: Sequence[str], first: int = 24) -> None:
        self.widths = [first, *(max(len(name), 8) for name in columns[1:])]
        print(f"\n{title}\n")
        self.row(*columns)
        self.row(*("-" * width for width in self.widths))

    def row(self, *cells: object) -> None:
        """Cells that are left off the end stay empty."""
        padded = (_text(cell).ljust(width) for cell, width in zip(cells, self.widths, strict=False))
        print("  ".join(padded).rstrip(), flush=True)


def _text(cell: object) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return f"{cell:.0f}" if 1e3 <= abs(cell) < 1e7 else f"{cell:.4g}"
    return "-" if cell is None else str(cell)


def over_seeds(count: int) -> str:
    return "one seed" if count == 1 else f"median of {count} seeds"


def select(names: Iterable[str], only: Sequence[str] | None) -> list[str]:
    """The names that match any of the patterns in `only`; all of them if it is None."""
    names = list(names)
    for pattern in only or ():
        if not any(fnmatchcase(name, pattern) for name in names):
            raise InputError(f'--only: nothing is called "{pattern}". Choose from: {", ".join(names)}.')
    return [name for name in names if not only or any(fnmatchcase(name, pattern) for pattern in only)]
