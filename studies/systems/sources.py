"""Where the outside data sets come from. None is distributed with graphaug."""

from dataclasses import dataclass
from pathlib import Path

from graphaug.errors import InputError


@dataclass(frozen=True)
class Source:
    """A data set: who made it, where to get it, and what its folder must hold (names or globs)."""

    credit: str
    address: str
    files: tuple[str, ...]

    def __str__(self) -> str:
        return f"a folder with {', '.join(self.files)}. The data is by {self.credit}; get it from {self.address}"

    def locate(self, folder: Path | str | None) -> list[Path]:
        """The path or glob of each file in `folder`, or an error that says where to get them."""
        if folder is None:
            raise InputError(f"This study needs --data DIR, {self}")
        for name in self.files:
            if not any(Path(folder).glob(name)):
                raise InputError(f"{folder} has no {name}. --data takes {self}")
        return [Path(folder) / name for name in self.files]

    def origin(self, folder: Path | str | None) -> str:
        """For the title of a table: whose data it shows."""
        if folder is None:
            return f"Data from graphaug's own simulator.\nFor the published records, use --data: {self.address}"
        self.locate(folder)
        return f"Data by {self.credit}."


_AUTHORS_REPOSITORY = "https://github.com/JanHHoekstra/Model-Augmentation-Public"

MSD = Source(
    "Hoekstra (BSD-3)",
    _AUTHORS_REPOSITORY,
    tuple(f"msd_3dof_multisine_{part}.npz" for part in ("train", "val", "test")),
)
TANKS = Source("M. Schoukens, Mattsson, Wigren and Noël", "https://www.nonlinearbenchmark.org", ("dataBenchmark.mat",))
BOUC_WEN = Source(
    "Noël and M. Schoukens, with a training record by Hoekstra",
    f"https://www.nonlinearbenchmark.org (test record) and {_AUTHORS_REPOSITORY} (training record)",
    ("uest_multisine.mat", "yest_multisine.mat", "uval_multisine.mat", "yval_multisine.mat"),
)
F1TENTH = Source(
    "Györök (simulated, BSD-3)",
    "https://github.com/AIMotionLab-SZTAKI/StableLFRaugmentation",
    ("train/*/input.csv", "train/*/output.csv", "test/*/input.csv", "test/*/output.csv"),
)
