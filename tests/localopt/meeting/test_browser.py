"""Two meetings in Chromium, from upload to download. SCREENSHOTS names a folder for pictures."""

import os
import runpy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import constraints as c
import localopt as lo
from localopt.meeting.exploring import example_draft
from localopt.report.terms import Terms
from tests.localopt.inputs.test_outcomes import TABLE as HEALTH
from tests.support import CHROMIUM, warns_of

sync_api = pytest.importorskip("playwright.sync_api")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="needs Chromium"),
    warns_of("The plan rests on", "differ by more", "no change"),
]
expect = sync_api.expect
expect.set_options(timeout=90_000)


class Meeting:
    def __init__(self, server, tab, folder):
        self.server, self.tab, self.folder = server, tab, folder

    def fill(self, form, **texts):
        for key, text in texts.items():
            self.tab.fill(f"#{form}-{key}", text)

    def press(self, button):
        """And wait for the page to be drawn again."""
        self.tab.evaluate("document.querySelector('main').dataset.old = 1")
        self.tab.press(f"[id='{button}']", "Space")
        expect(self.tab.locator("main[data-old]")).to_have_count(0)

    def add(self, kind, **texts):
        self.tab.click("#adding-open")
        self.tab.select_option("#kind", kind)
        self.fill(f"add-{kind}", **texts)
        self.press(f"add-{kind}-go")

    def see(self, state, selector, text):
        expect(self.tab.locator(selector).first).to_contain_text(text)
        assert "<span" not in self.tab.inner_text("body")
        for width in (390, 1366):
            self.tab.set_viewport_size({"width": width, "height": 860})
            assert self.tab.evaluate("document.documentElement.scrollWidth <= innerWidth"), state
            if folder := os.environ.get("SCREENSHOTS"):
                self.tab.screenshot(path=f"{folder}/{state}-{width}.png")

    def download(self, name):
        with self.tab.expect_download(timeout=120_000) as waiting:
            self.tab.click(f"[id='get-{name}']")
        waiting.value.save_as(self.folder / name)
        return self.folder / name

    def check_downloads(self):
        shown = self.server.plan
        assert_allclose(
            runpy.run_path(self.download("plan.py"))["decision"].direction, shown.direction
        )
        again = lo.decide(shown.posterior, c.read_set(self.download("limits.toml")), shown.mu)
        assert_allclose(again.direction, shown.best.direction)
        assert_allclose(pd.read_excel(self.download("plan.xlsx"))["direction"], shown.direction)
        return self.download("briefing.html").read_text()


@pytest.fixture
def meeting(serve, tmp_path):
    server, requests, faults = serve(example_draft(None, None, 1.0, Terms())), [], []
    with sync_api.sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=CHROMIUM).new_page()
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("pageerror", lambda error: faults.append(error))
        tab.goto(server.address.url)
        yield Meeting(server, tab, tmp_path)
    ours = (f"http://{server.address.hosts[0]}/", "data:", "blob:")
    assert ([url for url in requests if not url.startswith(ours)], faults) == ([], [])


def test_a_savings_review(meeting):
    tab, server = meeting.tab, meeting.server
    meeting.see("example", "[data-price='0']", "Costs")
    lo.example_studies().rename(columns={"program": "scheme", "budget": "Budget ($)"}).to_excel(
        meeting.folder / "r.xlsx", index=False
    )
    tab.click("#loading-open")
    tab.set_input_files("#table-file", meeting.folder / "r.xlsx")
    meeting.fill("table", pool="scheme")
    meeting.press("table-go")
    meeting.see("read", "#read", "r.xlsx: 32 policies")
    tab.click("#read-open")
    meeting.press("limit-1-on")

    tab.click("#adding-open")
    meeting.fill("add-total", at_most="minus thirty", name="Save $30bn")
    tab.press("#add-total-name", "Enter")
    meeting.see("mistake", "#add-total .error", "is not an amount")
    expect(tab.locator("#add-total-at_most")).to_be_focused()
    tab.reload()
    expect(tab.locator("#add-total-name")).to_have_value("Save $30bn")
    meeting.fill("add-total", at_least="-30bn", at_most="-30bn")
    meeting.press("add-total-go")
    expect(tab.locator("#total")).to_have_text("\u2212$30bn")

    meeting.press("pin")
    tab.press("[data-policy='Synthetic state pension']", "Enter")
    meeting.see("why", "#panel", "Leaving it alone would cost")
    meeting.press("hold-spare")
    meeting.see("pinned", "#since", "The gain falls by")
    assert server.plan.direction["Synthetic state pension"] == 0

    meeting.add("gross", cuts="20bn")
    meeting.see("conflict", "#problem", "by $10bn")
    meeting.press(tab.locator(".easings button").first.get_attribute("id"))
    meeting.see("eased", ".plan", "It misses")
    for _ in range(2):
        meeting.press("undo")

    tab.click("#doubting-open")
    meeting.fill("doubts", publication="5", similarity="0.8")
    meeting.press("doubts-go")
    for question, text in (("ranges", "essential"), ("stress", "withdrawn")):
        tab.click(f"#ask-{question}")
        meeting.see(question, "#panel[open]", text)
        tab.keyboard.press("Escape")
    tab.click("#to-options")
    meeting.see("options", "#panel[open]", "Option 3")
    meeting.press("take-2")
    meeting.press("to-simplest")
    meeting.fill("round", step="100m")
    meeting.press("round-go")
    meeting.see("rounded", ".plan h2", "The simplest plan, in steps of $100m")
    assert not np.any(server.plan.direction % 1e8)
    assert "Corrected for publication" in meeting.check_downloads()


def test_a_health_package(meeting):
    tab = meeting.tab
    (meeting.folder / "h.csv").write_text(HEALTH)
    tab.click("#loading-open", timeout=90_000)
    tab.set_input_files("#table-file", meeting.folder / "h.csv")
    tab.click("#table-go")
    meeting.see("refused", "#table .error", "Synthetic dialysis")
    tab.select_option("#table-missing", "typical")
    meeting.press("table-go")
    meeting.see("health-read", "#read", "modelled in logs")
    tab.click("#naming-open")
    meeting.fill("units", currency="\u20ac", unit="1m")
    meeting.press("units-go")
    box, total = (entry.key for entry in meeting.server.session.shown.draft.listed)
    tab.click(f"#limit-{box}-open")
    meeting.fill(f"limit-{box}", lower="0", upper="room")
    meeting.press(f"limit-{box}-save")
    meeting.press(f"limit-{total}-on")
    meeting.add("total", at_most="50m")
    meeting.see("health", "#headline", "for one more DALY")
    assert (meeting.server.plan.mu, meeting.server.plan.upfront_total) == (0, pytest.approx(50))
    assert "m DALYs" in meeting.check_downloads()
