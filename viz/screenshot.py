"""A picture of a run's report:  python -m graphaug.viz.screenshot DIR docs/report.png"""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

from graphaug.errors import InputError
from graphaug.search.result import Result
from graphaug.viz.browser import chromium, load
from graphaug.viz.report import write_report

LAPTOP, SHARPNESS = 1280, 1.5


def take(folder: Path, picture: Path, width: int = LAPTOP, whole: bool = False) -> None:
    """Draw the run's report afresh, and save its opening, or the `whole` page, as a PNG file."""
    with tempfile.TemporaryDirectory() as scratch:
        report = write_report(Result.open(folder), Path(scratch) / "report.html")
        with chromium() as browser:
            page = browser.new_page(viewport={"width": width, "height": 800}, device_scale_factor=SHARPNESS)
            load(page, report)
            bottom = page.evaluate(
                "id => document.querySelector(id).getBoundingClientRect().bottom",
                "body" if whole else "#explanation, #opening",
            )
            page.screenshot(
                path=picture, type="png", full_page=True, clip={"x": 0, "y": 0, "width": width, "height": bottom + 16}
            )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m graphaug.viz.screenshot", description="A picture of a run's report."
    )
    parser.add_argument("folder", type=Path, help="a run folder")
    parser.add_argument("picture", type=Path, help="the PNG file to write")
    parser.add_argument("--width", type=int, default=LAPTOP, help="of the window, in pixels")
    parser.add_argument("--whole", action="store_true", help="the whole page, not just its opening")
    given = parser.parse_args(arguments)
    try:
        take(given.folder, given.picture, given.width, given.whole)
    except InputError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
