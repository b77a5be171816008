"""Help with a name that is nearly right."""

from collections.abc import Iterable

from graphaug.settings_check import nearest


def suggestion(name: str, names: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest of `names`; empty if none is near."""
    spellings = {known.replace("-", "_"): known for known in names}
    close = nearest(name, spellings, cutoff=0.5)
    return f' Did you mean "{spellings[close]}"?' if close else ""
