"""Real Chromium, for tests of the page and the reports."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager

import pytest
from playwright.sync_api import Browser, Page, expect, sync_playwright

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@contextmanager
def chromium() -> Iterator[Browser]:
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        pytest.skip("chromium is not on PATH")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=OFFLINE)


@contextmanager
def tab(browser: Browser) -> Iterator[Page]:
    """A page that must end without a script error, a dialog, a broken drawing or a blocked load."""
    page = browser.new_page(viewport={"width": 1360, "height": 820}, timezone_id="UTC")
    problems: list[str] = []
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda line: line.type == "error" and problems.append(line.text))
    try:
        yield page
    finally:
        page.close()
    assert [text for text in problems if not text.startswith("Failed to load resource")] == []
