import html
import re

import numpy as np
import pandas as pd
import pytest

import localopt as lo
from constraints import AtMost, Box, BudgetCap, Freeze, LpBall, Packages, Total, read_set
from localopt.cli.main import main
from tests.support import AWKWARD_NAMES, CHROMIUM, ROOT, small_menu, warns_of

SET = str(ROOT / "examples" / "sets" / "cautious.toml")


def write_report(command, folder):
    table, page = folder / "t.csv", folder / "report.html"
    small_menu(9, names=[*AWKWARD_NAMES, "Unbroken" * 12]).export(table)
    (folder / "plan.csv").write_text("policy,change\nR&D 5%,40\n")
    money = [str(table), "--set", SET, "--currency", "CHF", "--unit", "1e9"]
    flags = {
        "hedge": [*money, "--mu", "0.5", "3"],
        "assess": [*money, "--plan", str(folder / "plan.csv")],
        "value-of-study": money,
        "demo": [],
        "decide": [str(table), "--set", SET, "--rule", "gaussian"],
        "compare": [str(table), "--set", SET, "linf", "--draws", "4", "--seed", "7"],
    }
    assert main([command, *flags[command], "--report", str(page)]) == 0
    return page


def test_the_page_states_the_decision_and_how_it_was_made(tmp_path):
    page = write_report("decide", tmp_path).read_text()
    decision = lo.decide(lo.Gaussian().fit(lo.read_menu(tmp_path / "t.csv")), read_set(SET))
    assert f"expected to gain <strong>{decision.value:.3g}</strong>" in page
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


@pytest.fixture(scope="module")
def office():
    """Five programs with budgets in millions, whose best plan is plain by hand."""
    table = {
        "policy": ["Schools", "Clinics", "Grants", "Fuel tax", "Pensions"],
        "category": ["young", "young", "firms", "firms", "old"],
        "budget": [40_000, 10_000, 20_000, -5_000, 500_000],
        "wtp": [3.0, 2.0, 0.5, 0.8, 1.0],
        "cost": [1.0, 1.0, 1.0, 1.0, 1.2],
        "wtp_se": [0.2, 0.8, 0.2, 0.1, 0.1],
        "cost_se": [0.1] * 5,
        "corr": [0] * 5,
    }
    posterior = lo.PlugIn().fit(lo.Menu.from_frame(table))
    limits = Box(-0.1, 0.1, scale=posterior.attributes["budget"].abs(), name="Ten percent")
    return posterior, limits & BudgetCap(2000, name="New money") & Freeze("Pensions", name="Pledge")


def words(result, folder, **terms):
    terms = {"currency": "$", "unit": 1e6, "baseline": "budget"} | terms
    result.report(folder / "page.html", **terms)
    page = re.sub(
        r"<style>.*</style>|</?strong>", "", (folder / "page.html").read_text(), flags=re.S
    )
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split()).replace("\u2212", "-")


def test_the_first_page_is_in_money_and_each_price_is_for_a_step(office, tmp_path):
    first, rest = words(lo.decide(*office), tmp_path).split("Why these changes")
    for expected in (
        "Raise 2 policies by $4.5bn in all, and cut 2 by $2.5bn",
        "0.78% and 0.43% of today's $575bn. Total spending rises by $2bn",
        "gain $9.6bn. If every study is taken at its word",
        "too narrow",
        "a minus is a tax rise",
    ):
        assert expected in first
    assert not re.search(r"plug-in|\bmu\b|\de\+|standing still", first)
    # A point more: Schools +400, Grants -200, the tax -50, and so Clinics -150.
    assert "Ten percent 1 percentage point $760m cannot be dropped" in rest
    assert "New money $10m $10m $500m" in rest
    assert "young +$4.5bn +9% $4.5bn $0 $8.5bn" in rest
    assert "old" not in rest.split("Where the money goes")[1].split("What to study")[0].split()
    assert rest.index("What to study next") < rest.index("Appendix") < rest.index("plug-in rule,")


def test_a_savings_review_is_set_against_an_even_cut(office, tmp_path):
    posterior, _ = office
    limits = Box(-0.1, 0.1, scale=posterior.attributes["budget"].abs())
    page = words(lo.decide(posterior, limits & BudgetCap(-5750)), tmp_path, currency="\u00a3")
    # 1% of each budget: Schools lose 800 and Clinics 100; the rest gain 100, 10 and 1,000.
    assert "an even cut of 1% in 5 budgets. That would gain \u00a3210m" in page
    assert "this plan is \u00a319.9bn better" in page
    assert "Total spending falls by at least \u00a35.75bn kept, with room to spare" in page
    assert not re.search(r"dollar|\$|BudgetCap|Box\(", page)
    chances = re.findall(r"Grants -\u00a32bn -10% 0.5 1 (\d+)%", page)
    assert chances == ["99"]  # that the cut helps: 0.5 over an error of 0.224


def test_in_a_review_the_doubts_are_set_against_the_even_cut_too(tmp_path):
    posterior = lo.Gaussian().fit(small_menu())
    decision = lo.decide(posterior, Box(-1, 1) & Total(equals=-6))
    page = words(decision, tmp_path, baseline=None, refit=False, unit=1)
    lead = posterior.transfer(0.7).estimates @ [1, -1] @ (decision.direction + 0.5)
    assert f"At worst its expected lead is ${lead:.3g} " in page
    assert "4 of the five doubts could not be tried" in page


def test_a_heading_in_thousands_is_not_written_as_units_in_silence(tmp_path):
    budgets = pd.DataFrame({"Budget 2026 (€ thousands)": np.full(12, 500.0)})
    decision = lo.decide(lo.PlugIn().fit(small_menu(attributes=budgets)), Box(-1, 1))
    with pytest.warns(lo.LocaloptWarning, match="give unit=1000"):
        words(decision, tmp_path, baseline=None, unit=1)


def test_an_easing_is_rounded_up(office):
    limits = Box(-1000, 1000, name="Box") & Total(at_most=-6153.5, name="Save")
    assert re.search(r"Save +1.16k", said := str(lo.relax(office[0], limits)))
    assert re.search(r"Box +231 each", said)


def test_no_one_rate_is_claimed_for_a_change_that_is_not_even(office, tmp_path):
    posterior, _ = office
    size = Box(-0.1, 0.1, scale=posterior.attributes["budget"].abs())
    pledge = Total("Clinics", equals=565) & Total(equals=0)
    assert "an even cut of 0.1% in 4 budgets" in words(
        lo.decide(posterior, size & pledge), tmp_path
    )
    weights = Total(at_most=-5000, weights=[1, 2, 3, 4, 5])
    assert "the most even change" in words(lo.decide(posterior, size & weights), tmp_path)
    page = words(lo.decide(posterior, Packages({"only": {"Schools": 5}})), tmp_path)
    assert "do not allow standing still." in page


def test_a_rise_that_loses_welfare_is_explained_on_the_first_page(office, tmp_path):
    posterior, _ = office
    limits = Box(-1000, 1000) & Total(["Grants", "Fuel tax"], equals=0, name="Firms break even")
    first = words(lo.decide(posterior, limits), tmp_path).split("What it gains")[0]
    assert "Why raise Fuel tax? Taken alone, that change loses welfare" in first
    assert "makes room for the cut in Grants" in first


def test_sides_and_caps_are_put_in_words(office, tmp_path):
    posterior, limits = office
    caps = Total(at_most={"young": 3000, "default": 50}, within="category")
    page = words(
        lo.decide(posterior, limits & caps & (Freeze("Grants") | Freeze("Clinics"))), tmp_path
    )
    assert "It chooses: no change to Clinics." in page
    assert "rises by at most $3bn for young and $50m for the rest" in page


def test_with_a_fixed_budget_a_change_is_judged_against_the_margin(office, tmp_path):
    posterior, _ = office
    limits = Box(-1000, 1000) & BudgetCap(-500)
    page = words(lo.decide(posterior, limits, mu=0), tmp_path, outcome="DALY")
    # Pensions, at a WTP of 1, are the margin. The tax is at 0.8, with an error of 0.1.
    assert re.search(r"Fuel tax -\$1bn -20% \$1.25 \$1.25 98%", page)
    assert "against what the money would buy at the margin" in page


def test_a_derived_plan_gives_the_reasons_of_the_best(office, tmp_path):
    page = words(lo.decide(*office).simplest(0.1), tmp_path)
    for expected in ("it gives up $960m", "made from the best one", "Schools is raised by $4bn"):
        assert expected in page


ASKED = {
    "stress": (lo.stress, []),
    "why": (lambda d: d.why("3"), ["--policy", "3"]),
    "ranges": (lambda d: d.ranges(0.1), ["--within", "0.1"]),
    "simplest": (lambda d: d.simplest(), []),
    "alternatives": (lambda d: d.alternatives(2), ["--count", "2"]),
    "rounded": (lambda d: d.rounded(0.3), ["--step", "0.3"]),
    "relax": (lambda d: lo.relax(d.posterior, read_set("linf")), []),
    "difference": (
        lambda d: lo.difference(lo.decide(d.posterior, LpBall(2)), d),
        ["--before-set", "l2"],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("command", ASKED)
def test_each_question_prints_exports_plots_briefs_and_has_a_command(command, tmp_path, capsys):
    small_menu(names=range(12)).export(table := tmp_path / "t.csv")
    ask, flags = ASKED[command]
    result = ask(lo.decide(lo.Gaussian().fit(lo.read_menu(table)), read_set("linf")))
    files = ["-o", tmp_path / "a.csv", "--report", tmp_path / "a.html"]
    given = [command, table, "--rule", "gaussian", "--set", "linf", *flags, *files]
    assert main(list(map(str, given))) == 0
    assert capsys.readouterr().out.strip() == str(result)
    assert (tmp_path / "a.csv").read_text("utf-8-sig") == result.export(format="csv")
    result.report(tmp_path / "b.html")
    assert all("<img" in (tmp_path / name).read_text() for name in ("a.html", "b.html"))


def test_raw_and_discrete_limits_are_priced_too(office, tmp_path):
    posterior, limits = office
    v = posterior.variable()
    raw = (v["Schools"] <= 3000).set_label("Teachers")
    page = words(lo.decide(posterior, limits & raw & AtMost(2, name="Two bills")), tmp_path)
    assert "Teachers 10, in its own units $20m" in page
    assert "Two bills 1 more policy $1bn" in page


def test_a_step_for_each_of_several_policies_says_so(office, tmp_path):
    posterior, limits = office
    held = Freeze(["Grants", "Clinics"], name="Both")
    assert "Both $10m each" in words(lo.decide(posterior, limits & held), tmp_path)


def test_only_a_share_of_a_budget_is_priced_in_percentage_points(office, tmp_path):
    posterior, _ = office
    budget = posterior.attributes["budget"].abs()
    # Gains of 2, 1, -0.5, -0.2 and -0.2 a dollar, on a point of each budget.
    for limit, expected in (
        (Box(-10, 10, scale=budget / 100, name="Cap"), "Cap 0.1, in its own units $201m"),
        (Box(-0.5, 0.5, scale=1000, name="Cap"), "Cap 0.01, in its own units $39m"),
        (Box(0, 0.1, scale=budget, name="Cap"), "Cap 1 percentage point, at both ends $2.01bn"),
    ):
        assert expected in words(lo.decide(posterior, limit), tmp_path)


def test_a_side_of_a_union_that_was_not_chosen_is_priced(office, tmp_path):
    sides = Box(0, 100, name="Rises") | Box(-320, 0, name="Cuts")
    page = words(lo.decide(office[0], sides), tmp_path)
    assert "not reached" not in page
    assert "Cuts $1m each, at both ends $0" in page


def test_a_search_that_stopped_early_prices_nothing(office, tmp_path):
    posterior, limits = office
    with pytest.warns(UserWarning, match="time limit"):
        page = words(lo.decide(posterior, limits & AtMost(2), time_limit=1e-9), tmp_path)
    assert "may miss up to 100% of the best plan's gain" in page
    assert "If eased by" not in page


def test_the_main_doubt_is_a_likely_harm_and_not_a_wide_but_certain_gain(tmp_path):
    prior = lo.Prior([[1, 1]], [100 * np.eye(2)])
    menu = lo.Menu([[9, 1], [1.1, 1]], [np.eye(2), 0.1 * np.eye(2)], ["Wide", "Doubtful"])
    page = words(lo.decide(prior.score(menu), Box(-1, 1)), tmp_path, baseline=None)
    assert "The riskiest part is the rise in Doubtful" in page


@warns_of("The plan rests on")
def test_ten_written_for_ten_percent_is_the_main_doubt(office, tmp_path):
    page = words(lo.decide(office[0], Box(-10, 10, scale=[1, 1, 20_000, 1, 1])), tmp_path)
    assert "The main doubt. The cut in Grants is larger than its whole budget" in page


def test_each_later_question_has_a_page(office, tmp_path):
    posterior, limits = office
    page = words(lo.assess(posterior, {"Clinics": 1500, "Pensions": 100}, limits), tmp_path)
    assert "Ten percent 5 percentage points (Clinics)" in page
    assert "Pledge $100m" in page
    assert "gains $9.6bn, which is $8.12bn more" in page
    assert "gives up at most $" in words(lo.hedge(posterior, limits, [0.5, 3]), tmp_path)
    assert "Study Clinics first" in words(lo.value_of_study(posterior, limits), tmp_path)
    scores = lo.cross_validate(small_menu(), [lo.Gaussian()], folds=2)
    assert "The gaussian rule was best" in words(scores, tmp_path)


def test_the_comparison_names_the_noisy_policy_that_drives_it(tmp_path):
    table = small_menu().to_frame()
    table.iloc[3, table.columns.get_indexer(["wtp", "wtp_var"])] = 90, 1600
    result = lo.compare(lo.Menu.from_frame(table), LpBall(2), draws=8)
    assert re.search(f"noisy policies drive.*{table.index[3]}", words(result, tmp_path))


@pytest.mark.parametrize(
    ("terms", "message"),
    [({"baseline": "budgett"}, "budget"), ({"unit": 0}, "unit"), ({"by": "agency"}, "agency")],
)
def test_mistaken_terms_are_named_and_nothing_is_written(office, tmp_path, terms, message):
    with pytest.raises(lo.LocaloptError, match=message):
        words(lo.decide(*office), tmp_path, **terms)
    assert not list(tmp_path.iterdir())


OVERFLOWING = """() => [...document.querySelectorAll('main, table, th, td, img')].filter(part =>
    part.getBoundingClientRect().right > innerWidth || part.scrollWidth > part.clientWidth + 1
).map(part => part.textContent.slice(0, 40))"""


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
@pytest.mark.parametrize(
    "command", ["demo", "decide", "compare", "hedge", "assess", "value-of-study"]
)
def test_nothing_is_cut_off_on_a_desktop_on_a_phone_or_in_print(command, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    address, requests, errors = write_report(command, tmp_path).as_uri(), [], []
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=CHROMIUM).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.goto(address)
        page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
        # The last is A4, less its margins.
        for media, width in (("screen", 1280), ("screen", 560), ("screen", 390), ("print", 700)):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 844})
            assert page.evaluate(OVERFLOWING) == []
            if command == "demo":
                part, room = ("#summary", 1040) if media == "print" else ("#summary img", 844)
                assert page.locator(part).evaluate("e => e.offsetTop + e.offsetHeight") <= room
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)").count(
            True
        )
        assert ("These data are synthetic" in page.inner_text("main")) == (command == "demo")
        page.locator("td").first.evaluate("cell => cell.style.minWidth = '900px'")
        assert page.evaluate(OVERFLOWING), "the measure must be able to fail"
    assert {url for url in requests if not url.startswith("data:")} == {address}
    assert errors == []
