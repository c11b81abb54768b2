"""Plans as a budget office saves them. Numbered policies make a misread column look valid."""

import io

import pandas as pd
import pytest

import localopt as lo
from localopt.inputs.plans import read_plan

NAMES = pd.Index(["1", "2", "3", "Oak"], dtype=object)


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
    assert read_plan(source, NAMES).tolist() == [1, 5, 0, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Oak,5bn\n2,3", "'5bn' is not a number"),
        ("Oak,many\n2,3", "'many' is not a number"),
        ("Oka,5\n2,3", "no policy 'Oka'"),
        ("Oak,\n2,3\n1,4", "blank.*'Oak'"),
        ("policy,amount,change\nOak,105,5", "Keep only those two"),
        ("Oka,NA\n2,3", "no policy 'Oka'"),
    ],
)
def test_no_row_is_lost_and_no_column_guessed(text, message):
    with pytest.raises(lo.LocaloptError, match=message):
        read_plan(io.StringIO(text), NAMES)


@pytest.mark.parametrize("first", ["Oka,USD 5", "Oka,"])
def test_a_doubtful_first_row_is_named(first):
    with pytest.warns(lo.LocaloptWarning, match="'Oka.*was not read as a change"):
        read_plan(io.StringIO(f"{first}\n2,3\n1,4"), NAMES)
