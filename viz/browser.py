"""A headless browser for pictures of the report."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from graphaug.errors import InputError
from graphaug.optional import require

if TYPE_CHECKING:
    from playwright.sync_api import Browser, Page

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
_OFFLINE = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
)


def find_chromium() -> str | None:
    return next(filter(None, map(shutil.which, _PROGRAMS)), None)


@contextmanager
def chromium() -> Iterator["Browser"]:
    """The Chromium on PATH, with its own use of the network switched off."""
    program = find_chromium()
    if program is None:
        raise InputError(f"There is no browser on PATH. Install one of: {', '.join(_PROGRAMS)}.")
    with require("playwright.sync_api", "dev").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=list(_OFFLINE))
        try:
            yield browser
        finally:
            browser.close()


def load(page: "Page", report: Path) -> None:
    page.goto(report.resolve().as_uri())
    settle(page)


def settle(page: "Page") -> None:
    """Wait until the report has drawn all that it has been asked to."""
    page.wait_for_selector('body[aria-busy="false"]')
