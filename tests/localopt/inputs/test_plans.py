"""Plans as a budget office saves them. Numbered policies make a misread column look valid."""

import io

import openpyxl
import pandas as pd
import pytest

import localopt as lo
from localopt.inputs.plans import read_plan
from tests.support import warns_of

POLICIES = pd.DataFrame({"budget": [1e9, 4e9, 0, 2e9]}, pd.Index(["1", "2", "3", "Oak"], object))


def read(text, policies=POLICIES):
    return read_plan(io.StringIO(text), policies).tolist()


@pytest.mark.parametrize(
    "plan",
    [
        ",policy,change\n3,1,1\n1,2,5",
        "rank,policy,change\n3,1,1\n1,2,5",
        "Change,Program\n1,1\n5,2",
        "policy,2027\n1,1\n2,5",
        "item,dollars\n1,1\n2,5",
        "Proposal\n\npolicy,change\n1,1\n2,5",
        "Line item,2026 change ($)\n1,1\n2,5",
        "policy,change,direction\n1,1,up\n2,5,up",
        "item,name,change\n1,Elm,1\n2,Fir,5",
        ",0\n1,1\n2,5",
        "1,1\n2,5",
        "2,5\n1,1",
        pd.DataFrame({"change": [5, 1], "policy": [2, 1]}),
        pd.DataFrame([[1, 1], [2, 5]]),
    ],
)
def test_each_layout_gives_the_same_plan(plan):
    source = io.StringIO(plan) if isinstance(plan, str) else plan
    assert read_plan(source, POLICIES).tolist() == [1, 5, 0, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Oak,5 apples\n2,3", "'5 apples' is not a number"),
        ("Oak,many\n2,3", "'many' is not a number"),
        ("Oka,5\n2,3", "no policy 'Oka'"),
        ("Oak,\n2,3\n1,4", "blank.*'Oak'"),
        ("policy,amount,change\nOak,105,5", "Keep only those two"),
        ("policy,change\n1,$5\n2,\u20ac3", "mixes"),
        ("policy,change\n1,(-5)", "not a number"),
        ("policy,change\n1,100\n2,200\nTotal,500", "'500' is not the sum"),
        ("policy,change,direction\n1,5,cut", "'cut' would change the sign"),
        ("policy,amount,unit\n1,5,%", "'%' would change the sign or unit"),
        ("policy,amount,unit\n1,-5,million", "'million' would change"),
        ("policy,change (%)\n1,$100", "is money, under a percent"),
        ("policy,new budget\n1,(100)", "not a new budget"),
        ("Proposed cuts\npolicy,amount\n1,100", "the title 'Proposed cuts'"),
        ("policy;change\n1;1.500 $", "either a decimal mark or"),
        ("policy,cut\n1,-5\n2,(3)", "'cut' is negative"),
        ("policy,change (%)\n1,0.1", "a share or a percent"),
        ("policy,new budget\n1,10%", "not a new budget"),
        ("Oka,NA\n2,3", "no policy 'Oka'"),
    ],
)
def test_no_row_is_lost_and_no_column_guessed(text, message):
    with pytest.raises(lo.LocaloptError, match=message):
        read(text)


@pytest.mark.parametrize("first", ["Oka,five", "Oka,"])
@warns_of("was read as the change")
def test_a_doubtful_first_row_is_named(first):
    with pytest.warns(lo.LocaloptWarning, match="'Oka.*was not read as a change"):
        read(f"{first}\n2,3\n1,4")


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("Cut", "100000000", "-2e8"),
        ("Savings/(cost)", "1e8", "(2e8)"),
        ("reduction (%)", "10", "-5"),
        ("Increase/(decrease)", "(1e8)", "2e8"),
        ("Cost/(saving)", "(1e8)", "2e8"),
        ("(decrease)/increase", "(1e8)", "2e8"),
        ("(increase)/decrease", "1e8", "(2e8)"),
        ("change (minus = cut)", "-1e8", "2e8"),
        ("change (cuts negative)", "-1e8", "2e8"),
        ("change (after cuts)", "-1e8", "2e8"),
        ("Option (B)", "-1e8", "2e8"),
        ("change (TEUR)", "-1e5", "2e5"),
        ("change", "-100,0 Mio. \u20ac", "200 Mio."),
        ("Change (%)", "-10", "5"),
        ("pct_change", "-10", "5%"),
        ("change", "-10%", "$0.2bn"),
        ("Budget change ($m)", "-100", "200"),
        ("Change, \u00a3bn", "-0.1", "0.2"),
        ("Change ($000)", "-100000", "200000"),
        ("New budget", "9e8", "4.2e9"),
        ("Proposed budget (millions)", "900", "4200"),
        ("Budget after cuts", "$900m", "$4.2 billion"),
        ("Plan B", "($100,000,000)", "USD 200m"),
        ("amount", "$ (100)m", "+200,000k"),
        ("change", "100 000 000-", "200 000 000"),
        ("change", "\u2212\u20ac0,1bn", "0,2 bn \u20ac"),
    ],
)
def test_a_column_is_read_as_its_heading_and_its_cells_say(heading, first, second):
    text = f'policy,"{heading}"\n1,"{first}"\n2,"{second}"'
    assert read(text) == pytest.approx([-1e8, 2e8, 0, 0])


@pytest.mark.parametrize(
    "heading",
    ["budget", "new spending", "share", "tax cut", "cut to", "cut or rise", "growth", "new",
     "change per head", "current budget", "new budget (%)", "change (pp)", "allocation 2027",
     "amount (cut)", "change (cents)", "change ($100m)", "change (10^6)", "change/budget"],
)  # fmt: skip
def test_a_heading_that_leaves_doubt_is_refused_by_name(heading):
    with pytest.raises(lo.TableError) as caught:
        read(f"policy,{heading}\n1,5")
    assert repr(heading) in str(caught.value)


def test_a_heading_that_says_nothing_is_named():
    with pytest.warns(lo.LocaloptWarning, match="'Betrag' was read as the change"):
        assert read("policy,Betrag\n1,5") == [5, 0, 0, 0]


@pytest.mark.parametrize("heading", ["change (%)", "new budget"])
def test_what_needs_todays_budgets_is_refused_without_them(heading):
    for policies in (POLICIES[[]], POLICIES.assign(budget=None).astype(float)):
        with pytest.raises(lo.TableError, match="against today's budgets"):
            read(f"policy,{heading}\n1,5", policies)


def test_a_plan_meets_budgets_in_their_own_unit():
    text, millions = "policy,change ($m)\n1,500", POLICIES / 1e6
    assert read(text, millions.add_suffix(" ($m)"))[0] == 500
    assert read("policy,change\n1,$0.5bn", millions.add_suffix(" ($m)"))[0] == 500
    mixed = read("policy,change\n1,$0.5bn\n2,$200000", millions.add_suffix(" ($m)"))
    assert mixed[:2] == pytest.approx([500, 0.2])
    assert read("Plan to spend $2 billion\npolicy,change\n1,500")[0] == 500
    assert read("In $ millions\npolicy,change\n1,500")[0] == 5e8
    with pytest.warns(lo.LocaloptWarning, match="seems to be in the plan's own unit"):
        assert read(text, millions)[0] == 500
    with pytest.raises(lo.TableError, match="dwarf the budget"):
        read("policy,change\n1,$0.5bn", millions)


@pytest.mark.parametrize(
    "rows",
    [
        "1,$1.5bn\n2,($2bn)\n3,-\nTotal,($500m)",
        "Grand total,-0.5bn\n1,1.5bn\n2,-2bn",
        "1,1.5bn\nSubtotal,1.5bn\n2,-2bn\n3,nil\nHealth total,-2bn\nTOTAL,-0.45bn",
        "1,1.5bn\n2,-2bn\nTotal rises,1.5bn\nTotal cuts,2bn\nNet total,-0.5bn",
        "1,150%\n2,-50%\nTotal,-10%",
    ],
)
def test_totals_are_checked_and_left_out(rows):
    assert read(f"policy,change\n{rows}") == [1.5e9, -2e9, 0, 0]


def test_a_workbooks_percents_and_a_dicts_text(tmp_path):
    book = openpyxl.Workbook()
    for row in (["policy", "change"], ["Oak", 0.1], ["1", 5]):
        book.active.append(row)
    book.active["B2"].number_format = "0%"
    book.save(tmp_path / "plan.xlsx")
    for plan in (tmp_path / "plan.xlsx", {"Oak": "$200m", 1: 5}):
        assert read_plan(plan, POLICIES).tolist() == pytest.approx([5, 0, 0, 2e8])


def test_a_series_whose_name_says_otherwise_gets_a_warning():
    with pytest.warns(lo.LocaloptWarning, match="called 'cut'"):
        assert read_plan(pd.Series({"1": 5.0}, name="cut"), POLICIES)["1"] == 5
