"""Help with a name that is nearly right."""

from collections.abc import Iterable
from difflib import get_close_matches


def nearest(name: str, names: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest of `names`; empty if none is near."""
    spellings = {known.lower(): known for known in names}
    close = get_close_matches(name.lower(), spellings, n=1, cutoff=0.5)
    return f' Did you mean "{spellings[close[0]]}"?' if close else ""
