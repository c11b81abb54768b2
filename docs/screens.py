"""Photograph the page and a briefing for the manual, in Chromium: python -m docs.screens."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

import localopt as lo
from constraints import Box, NoCuts, Total

FIGURES = Path(__file__).with_name("figures")


def the_page(tab: Page) -> None:
    command = [sys.executable, "-m", "localopt", "explore", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            tab.set_viewport_size({"width": 1280, "height": 760})
            tab.goto(server.stdout.readline().split()[-1])
            tab.wait_for_selector(".price:has-text('Costs')", timeout=120_000)
            tab.screenshot(path=FIGURES / "explore.png")
        finally:
            server.terminate()


def a_briefing(tab: Page) -> None:
    posterior = lo.Hierarchical().fit(lo.Menu.from_frame(lo.example_studies(), pool="program"))
    limits = Total(equals=-30e9) & Box(-0.15, 0.15, scale="budget") & NoCuts({"type": "child"})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "briefing.html"
        lo.decide(posterior, limits).report(path, currency="$", baseline="budget")
        tab.set_viewport_size({"width": 820, "height": 1400})
        tab.goto(path.as_uri())
        tab.locator("#summary").screenshot(path=FIGURES / "briefing.png")


if __name__ == "__main__":
    with sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        the_page(tab)
        a_briefing(tab)
