"""The page's guards, forms and downloads, through plain requests to a server of our own."""

import io
import itertools
import re
import runpy
import signal
import subprocess
import sys
import threading
import time
import urllib.request

import cvxpy as cp
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import constraints as c
import localopt as lo
from benchmarks.planting_costs import plant_with_costs
from constraints.bridge import parse_set, to_toml
from localopt.base.messages import progress_bar
from localopt.inputs.amounts import typed_amount
from localopt.inputs.tables import table as limits_of_tables
from localopt.meeting.draft import Draft, entries_of
from localopt.meeting.evidence import EXAMPLE, Evidence
from localopt.meeting.limit_forms import LimitForm
from localopt.report.limit_words import in_words
from localopt.report.terms import Terms
from tests.support import AWKWARD_NAMES, needs, warns_of

pytestmark = warns_of("The plan rests on", "no change", "could not be confirmed")
NAMES = [*AWKWARD_NAMES, '"""); import os  # {0}', "<script>alert(1)</script>"]
TABLE = pd.DataFrame(
    {
        "policy": NAMES,
        "category": ["young", "old"] * 5,
        "budget": np.geomspace(1e6, 5e11, 10).round(),
        "wtp": [2.1, 0.4, 1.7, 0.9, 1.2, 0.6, 3.0, 0.8, 1.4, 0.7],
        "cost": 1.0,
        "wtp_se": 0.2,
        "cost_se": 0.1,
        "corr": 0,
    }
)
DATA = lo.export(TABLE, format="csv").encode()
BOX = c.Box(-0.1, 0.1, scale="budget")


def draft(limits=None, **more):
    evidence = Evidence("t.csv", DATA, rule=lo.Gaussian())
    return Draft(evidence, None if limits is None else entries_of(limits), terms=Terms("$"), **more)


@pytest.fixture
def page(serve):
    page = serve(draft(BOX & c.Total(at_most=1e9, name="New money")))
    page.get("/view")
    return page


def test_every_route_is_guarded(page):
    token, host = {"X-Token": page.address.token}, page.address.hosts[0]
    assert page.address.socket.getsockname()[0] == "127.0.0.1"
    routes = [("/", None), ("/view", None), ("/download/plan.py", None), ("/progress", None)]
    for path, body in [*routes, ("/act/remove", "key=0"), ("/upload/table", DATA), ("/none", None)]:
        for headers, status in (
            ({}, 403),
            ({"X-Token": "wrong\xe9"}, 403),
            (token | {"Host": "other.invalid"}, 400),
            (token | {"Host": "127.0.0.1:1"}, 400),
            (token | {"Origin": "http://other.invalid"}, 403),
            (token | {"Origin": "null"}, 403),
            (token | {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Mode": "no-cors"}, 403),
        ):
            assert page.send(path, body, headers)[0] == status, (path, headers)
    assert page.session.version == 1
    assert page.send(f"/?token={page.address.token}", None, {"Origin": f"http://{host}"})[0] == 200


def test_no_path_is_opened_and_no_upload_is_too_large(page, tmp_path, monkeypatch):
    (path := tmp_path / "secret.csv").write_bytes(DATA)
    assert "is empty" in page.upload("table", b"", file=str(path))["error"]
    assert "error" in page.upload("table", str(path).encode(), file=str(path))
    assert "error" in page.upload("set", b"l2", file=str(path))
    assert "nothing called" in page.get("/download/secret.csv")["error"]
    monkeypatch.setattr(limits_of_tables, "MOST_BYTES", 100)
    assert page.send("/upload/table?file=t.csv", DATA)[0] == 413
    assert page.send("/upload/table?file=t.csv", iter([DATA]))[0] == 413
    assert page.session.version == 1


@pytest.mark.slow
def test_each_form_gives_the_limit_that_it_says(page):
    young, budgets = {"category": "young"}, TABLE["budget"]
    cases = [
        (
            {"kind": "total", "where": "category: young", "at_most": "2%"},
            c.Total(young, at_most=0.02 * budgets[::2].sum()),
        ),
        ({"kind": "total", "at_least": "-$1.5bn", "at_most": "-1,500m"}, c.Total(equals=-1.5e9)),
        (
            {"kind": "box", "where": "old", "lower": "0", "upper": "5%"},
            c.Box(0, 0.05, scale="budget", where={"category": "old"}),
        ),
        ({"kind": "no_cuts", "price": "0.25", "up_to": "2bn"}, c.Soft(c.NoCuts(), 0.25, up_to=2e9)),
        (
            {"kind": "box", "lower": "-2%", "price": "100m"},
            c.Soft(c.Box(-0.02, scale="budget"), 1e10),
        ),
        ({"kind": "gross", "cuts": "1bn", "within": "Category"}, c.Gross(1e9, within="category")),
        (
            {"kind": "budget_cap", "limit": "-9bn", "probability": "95%"},
            c.BudgetCap(-9e9, "net", probability=0.95),
        ),
        ({"kind": "at_most", "count": "2"}, c.AtMost(2)),
        ({"kind": "diminishing", "fall": "800%"}, c.Diminishing(8)),
        ({"kind": "freeze", "where": NAMES[8]}, c.Freeze([NAMES[8]])),
    ]
    for form, limit in cases:
        assert "html" in page.act("add", **form), form
        wanted = lo.decide(page.plan.posterior, BOX & c.Total(at_most=1e9) & limit).direction
        assert_allclose(page.plan.direction, wanted, rtol=1e-6, atol=1, err_msg=str(form))
        shown = LimitForm(
            page.session.shown.draft.listed[-1].limit, page.plan.posterior.attributes, 1
        )
        page.act("save", key=2, **shown.values())
        assert_allclose(page.plan.direction, wanted, rtol=1e-6, atol=1, err_msg=str(form))
        page.act("remove", key=2)


@pytest.mark.parametrize(
    ("action", "form", "field"),
    [
        ("add", {"kind": "total", "at_most": "five"}, "at_most"),
        ("add", {"kind": "total", "at_most": "1,5bn"}, "at_most"),
        ("add", {"kind": "total"}, "at_least"),
        ("add", {"kind": "no_cuts", "where": "yung"}, "where"),
        ("add", {"kind": "box", "lower": "-5%", "upper": "2bn"}, "upper"),
        ("save", {"key": 1, "price": "-1"}, "price"),
        ("values", {"mu": "__import__('os')"}, "mu"),
        ("values", {"mu": "1", "eta": "nobody=2"}, "eta"),
        ("doubts", {"similarity": "7"}, "similarity"),
        ("round", {"step": "0"}, "step"),
    ],
)
def test_a_bad_entry_is_marked_at_its_field_and_changes_nothing(page, action, form, field):
    before = page.plan
    assert page.act(action, **form)["field"] == field
    assert (page.plan, page.session.version) == (before, 1)


def test_amounts_as_people_type_them():
    texts = ["5bn", "£1.5 billion", "\u221230m", "(2,000)", "10%", "0.1k", "1e9", "7%"]
    assert [typed_amount(text)[0] for text in texts] == [
        5e9,
        1.5e9,
        -3e7,
        -2000,
        0.1,
        100,
        1e9,
        0.07,
    ]


def test_a_conflict_is_eased_with_one_click_and_undone(page):
    first = page.plan
    html = page.act("add", kind="total", at_least="3bn", name="Spend")["html"]
    assert page.plan is None
    assert "New money , by $2bn" in page.words()
    key, by = re.search(
        r'name="key" value="(1)"><input type="hidden" name="by" value="(.*?)"', html
    ).groups()
    page.act("ease", key=key, by=by)
    assert page.plan.upfront_total == pytest.approx(3e9)
    for _ in range(2):
        page.act("undo")
    assert page.plan is first


def test_the_downloads_give_the_plan_that_is_shown_and_names_stay_text(page, tmp_path, capsys):
    page.act("spare", policy=NAMES[8])
    page.act("fix", policy=NAMES[9], change="-2%")
    page.act("add", kind="no_cuts", where="old", price="0.2", name=NAMES[8])
    page.act("values", mu="1/2", eta="all=0.5")
    page.act("doubts", inflate="1.5", similarity="0.8")
    assert page.plan.direction[NAMES[9]] == -1e10
    assert (
        "<script>"
        not in page.get("/view")["html"]
        + page.get("/ask/why?policy=%3Cscript%3Ealert(1)%3C/script%3E")["html"]
    )
    limits = parse_set(page.send("/download/limits.toml")[1], "limits.toml")
    assert_allclose(lo.decide(page.plan.posterior, limits, 0.5, 0.5).direction, page.plan.direction)
    for action, form in (
        ("shape", {"shape": "2"}),
        ("shape", {"shape": "simplest"}),
        ("round", {"step": "1m"}),
    ):
        assert "html" in page.act(action, **form)
        (tmp_path / "plan.py").write_bytes(page.send("/download/plan.py")[1])
        assert_allclose(
            runpy.run_path(tmp_path / "plan.py")["decision"].direction, page.plan.direction
        )
    sheet = openpyxl.load_workbook(io.BytesIO(page.send("/download/plan.xlsx")[1])).active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(x, "s") for x in NAMES]


def test_a_limit_in_python_is_named_switched_off_and_never_dropped_in_silence(serve, tmp_path):
    posterior = lo.Gaussian().fit(lo.Menu.from_frame(TABLE))
    raw = (cp.sum(posterior.variable()) == 0).set_label("Balance")
    page = serve(Draft(Evidence("x", given=posterior), entries_of(BOX & raw)))
    assert "Balance A limit written in Python" in page.words()
    assert "Balance" in page.get("/download/limits.toml")["error"]
    (script := tmp_path / "plan.py").write_bytes(page.send("/download/plan.py")[1])
    with pytest.raises(SystemExit, match="Balance"):
        runpy.run_path(script)
    page.act("switch", key=1)
    script.write_bytes(page.send("/download/plan.py")[1])
    assert (
        runpy.run_path(script)["decision"].value
        == page.plan.value
        == lo.decide(posterior, BOX).value
    )


def test_a_table_that_is_not_read_says_why_and_limits_that_do_not_fit_are_kept(page):
    answer = page.upload("table", b"policy,wtp\na,1\n", file="mine.csv")
    assert (answer["field"], answer["error"][:9]) == ("file", "mine.csv:")
    page.upload("table", TABLE.drop(columns="budget").to_csv(index=False).encode(), file="b.csv")
    assert [entry.is_on for entry in page.session.shown.draft.listed] == [False, True]
    assert "was switched off" in page.words()
    assert "The set is unbounded" in page.words()


def test_slow_work_shows_progress_can_be_cancelled_and_never_overwrites(serve):
    is_slow, started, ended = threading.Event(), threading.Event(), threading.Event()

    def dawdle(v, policies):
        if is_slow.is_set():
            is_slow.clear()
            try:
                for _ in progress_bar("Dawdling", iterable=itertools.count()):
                    started.set()
                    time.sleep(0.01)
            finally:
                ended.set()
        return [cp.sum(v) <= 1e9]

    page, answers = serve(draft(BOX & c.Custom(dawdle))), []
    page.get("/view")
    for then, mu in ((lambda: page.act("cancel"), 1), (lambda: page.act("values", mu="3"), 3)):
        for event in (started, ended):
            event.clear()
        is_slow.set()
        slow = threading.Thread(target=lambda: answers.append(page.act("values", mu="2")))
        slow.start()
        assert started.wait(60)
        assert page.get("/progress")["step"] == "Dawdling"
        then()
        slow.join()
        assert ended.wait(60)
        assert (answers.pop(), page.plan.mu) == ({"cancelled": True}, mu)


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 60), marks=pytest.mark.slow)])
def test_any_set_in_the_vocabulary_is_put_in_words_and_survives_a_set_file(seeds):
    for planted in map(plant_with_costs, seeds):
        parts = [
            x for x in planted.limits.members if not isinstance(getattr(x, "limit", x), c.Custom)
        ]
        whole = (
            c.Box(-1e12, 1e12)
            & parts[1:]
            & (2 * c.Box(-1e12, 1e12) | c.Freeze(None)).named("x")
            & parts[:1]
        )
        assert not re.search(r"[{}<>\[\]=]|nan|None", in_words(whole, Terms("$").money))
        again = parse_set(to_toml(whole).encode(), "file")
        for point in (planted.point, 1.01 * planted.point, -planted.point):
            assert again.contains(point, planted.table) == whole.contains(point, planted.table)


@pytest.mark.slow
@needs("pyscipopt")
def test_the_command_prints_its_address_into_a_pipe_and_stops_during_a_search(tmp_path):
    rng, size = np.random.default_rng(0), 300
    table = pd.DataFrame({"policy": range(size), "wtp": rng.normal(1, 0.01, size)})
    table.assign(cost=1, wtp_se=0.1, cost_se=0.1, corr=0).to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "s.toml").write_text("[ball]\np = 2\n[at_most]\ncount = 60\n[budget_neutral]")
    words = "-m localopt explore t.csv --set s.toml --rule plug-in --no-browser"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *words.split()], cwd=tmp_path, **pipes) as process:
        try:
            address = process.stdout.readline().split()[-1]
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            for _ in range(300):
                with opener.open(address.replace("/?", "/progress?")) as response:
                    if b"Searching" in (last := response.read()) or last == b"null":
                        break
                time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            assert (process.wait(30), process.stderr.read()) == (0, "localopt: stopped.\n")
        finally:
            process.kill()
    assert b"Searching" in last


def test_a_percent_is_of_the_policies_chosen_and_a_price_keeps_its_meaning(page):
    answer = page.act("add", kind="total", at_most="1%", within="category")
    assert answer["field"] == "at_most"
    page.act("save", key=0, price="20m")
    assert "at a price of 20m for each percentage point" in page.words()
    assert page.act("save", key=0, lower="-50m", upper="50m", price="20m")["field"] == "price"
    assert "Gross(" not in page.act("add", kind="gross", cuts="-100m")["error"]


def test_an_easing_says_that_it_is_for_each_and_a_miss_is_not_summed_over_shares(serve):
    budgets = TABLE["budget"]
    limits = BOX & c.Total(at_most=-0.12 * budgets.sum(), name="Save")
    page = serve(draft(limits))
    assert "by 2 percentage points." in page.words()
    page.act("ease", key=0, by="0.0200001")
    assert "by up to 2 percentage points each" in page.words()
    page = serve(draft(BOX & c.Total(at_most=-2e10) & c.Freeze({"category": "old"}, name="Lock")))
    assert re.search(r"Lock , by \$[\d.]+bn each", page.words())


def test_a_new_table_brings_its_own_units_and_keeps_a_bounded_plan(serve):
    page = serve(Draft(Evidence(EXAMPLE, DATA, rule=lo.Gaussian())))
    assert "$" in page.words()
    page.act("add", kind="at_most", count="3")
    page.act("pin")
    assert "At most 3 policies" in page.words()
    assert "Since the pinned plan" in page.words()
    table = TABLE.assign(budget=1000.0).rename(columns={"budget": "Budget (\u00a3m)"})
    page.upload("table", lo.export(table, format="csv").encode(), file="own.csv")
    assert page.plan.direction.abs().max() == pytest.approx(100)
    assert "+\u00a3100m" in page.words()
    assert "Since the pinned plan" not in page.words()
    about = openpyxl.load_workbook(io.BytesIO(page.send("/download/plan.xlsx")[1]))["About"]
    assert "1 stands for \u00a31m" in about["A2"].value
    page.upload("table", lo.export(TABLE.drop(columns="budget"), format="csv").encode(), file="t")
    assert "cannot be percents" in page.words()
    assert "\u00a3" not in page.get("/view")["html"].split("<main>")[0]
