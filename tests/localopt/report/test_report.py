import os
import shutil

import pytest

import localopt as lo
from constraints import read_set
from localopt.cli.main import main
from tests.support import AWKWARD_NAMES, ROOT, small_menu

SET = str(ROOT / "examples" / "sets" / "cautious.toml")
CHROMIUM = (
    os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
)


def write_report(command, folder):
    table, page = folder / "t.csv", folder / "report.html"
    small_menu(8, names=AWKWARD_NAMES).export(table)
    flags = {
        "demo": [],
        "decide": [str(table), "--set", SET, "--rule", "gaussian"],
        "compare": [str(table), "--set", SET, "linf", "--draws", "4", "--seed", "7"],
    }
    assert main([command, *flags[command], "--report", str(page)]) == 0
    return page


def test_the_page_states_the_decision_and_how_it_was_made(tmp_path):
    page = write_report("decide", tmp_path).read_text()
    decision = lo.decide(lo.Gaussian().fit(lo.read_menu(tmp_path / "t.csv")), read_set(SET))
    assert f"welfare changes by <strong>{decision.value:.4g}</strong>" in page
    for expected in (
        "Very likely no deficit",
        "t.csv (SHA-256 ",
        "--rule gaussian",
        lo.__version__,
    ):
        assert expected in page
    assert "<b>" not in page
    assert "&lt;b&gt;bold&lt;/b&gt;" in page
    assert "http" not in page.replace("http-equiv", "")


def test_a_bare_table_still_gets_a_page(tmp_path):
    (tmp_path / "m.csv").write_text("policy,wtp,cost\na,2,1\nb,0,1\n")
    assert (
        main(["decide", str(tmp_path / "m.csv"), "--means", "--report", str(tmp_path / "r.html")])
        == 0
    )
    assert "uncertainty cannot be measured" in (tmp_path / "r.html").read_text()


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
@pytest.mark.parametrize("command", ["demo", "decide", "compare"])
def test_in_a_browser_at_desktop_and_phone_width_and_in_print(command, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    address, requests, errors = write_report(command, tmp_path).as_uri(), [], []
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=CHROMIUM).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(address)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert (
                page.evaluate("[...document.images].filter(image => image.naturalWidth).length")
                >= 4
            )
        assert page.locator("h2").count() == 5
        assert ("These data are synthetic" in page.inner_text("main")) == (command == "demo")
        assert ("held-out data" in page.inner_text("main")) == (command == "compare")
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 700, "height": 1000})  # A4, less its margins
        assert page.evaluate("document.documentElement.scrollWidth") <= 700
    assert {url for url in requests if not url.startswith("data:")} == {address}
    assert errors == []
