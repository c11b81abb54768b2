import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import constraints as c

CHILD, ADULT = {"type": "child"}, {"type": "adult"}
MATRIX = pd.DataFrame([[4, 0], [0, 1]], index=["b", "a"], columns=["b", "a"])

# Each set with a point inside it, usually on the edge, and one just outside.
POINTS = [
    (c.LpBall(2), [0.6, -0.8, 0, 0], [0.6, -0.8, 0.01, 0]),
    (c.LpBall(1, 2), [1, -0.5, 0.5, 0], [1, -0.5, 0.5, 0.01]),
    (c.LpBall(3), [0.79, 0.79, 0, 0], [0.8, 0.8, 0, 0]),
    (c.LpBall("inf", scale="size"), [1, -2, 4, 8], [1, -2.01, 4, 8]),
    (c.LpBall(2, where=CHILD), [0.6, 0.8, 9, 9], [0.7, 0.8, 0, 0]),
    (c.Ellipsoid(MATRIX), [0.6, 0.4, 9, 9], [0.4, 0.6, 0, 0]),
    (c.Ellipsoid([[4, 0], [0, 1]], where=["b", "a"]), [0.6, 0.4, 9, 9], [0.4, 0.6, 0, 0]),
    (c.Ellipsoid([[4, 0], [0, 1]], where=np.array(["b", "a"])), [0.6, 0.4, 9, 9], [0.4, 0.6, 0, 0]),
    (c.Box(0, [1e9, 10, 1, 1]), [1e9, 10, 0, 0], [1e9, 20, 0, 0]),
    (c.Box(-1, "size"), [-1, 2, 4, 8], [-1, 2, 4.01, 8]),
    (c.Box(upper=1, where=ADULT), [5, 5, -9, 1], [0, 0, 0, 1.01]),
    (c.Freeze("b"), [1, 0, 1, 1], [1, 0.001, 1, 1]),
    (c.NoCuts(CHILD), [0, 1, -1, -1], [-0.001, 1, 1, 1]),
    (c.NoIncreases(ADULT), [1, 1, 0, -1], [0, 0, 0.001, -1]),
    (c.Total(CHILD, at_least=1, weights="size"), [-1, 1, -9, 0], [1, -0.01, 9, 9]),
    (c.Total(ADULT, at_most=1), [9, 9, 2, -1], [0, 0, 2, -0.99]),
    (c.Linear({"d": 2, "a": -1}, equals=0), [2, 5, 5, 1], [1, 5, 5, 2]),
    (c.MoveTogether(CHILD), [2, 2, 0, 1], [2, 2.01, 0, 0]),
    (c.MoveTogether(ratio={"c": 1, "a": 3}), [-3, 7, -1, 0], [1, 0, 3, 0]),
    (c.GainsAtLeast(CHILD, ADULT), [1, 1, 2, 0], [1, 1, 2, 0.01]),
    (c.GainsAtLeast(CHILD, ADULT, weights="wtp"), [1, 0, 2, 2], [0, 1, 2, 0.01]),
    (c.BudgetNeutral(), [1, 2, -4, 1], [1, 2, -4, 0.99]),
    (c.BudgetNeutral("net"), [4, 0, -1, 0], [1, 0, -1, 0]),
    (c.BudgetNeutral(within="type"), [1, -1, 2, -2], [1, 0, -1, 0]),
    (c.BudgetCap(1), [2, -1, 0, 0], [2, -0.99, 0, 0]),
    (c.BudgetCap(-1, "net"), [2, 0, -1, 0], [2.1, 0, -1, 0]),
    (c.BudgetCap(1, within="type"), [1, 0, 0, 1], [1, 0.1, -1, 0]),
    (c.BudgetCap(0, "net", probability=0.975), [1, -60, 0, 0], [1, -3, 0, 0]),
    (c.NoLosers(["poor", "rich"]), [1, 1, 0, -1], [1, 1, 0, -1.01]),
    (c.RiskCap(7**0.5, mu=1), [1, 0, 0, 0], [1, 0.1, 0, 0]),
    (c.AtMost(2), [9, 0, 0, -9], [9, 0.001, 0, -9]),
    (c.AtMost(1, where=CHILD), [1, 0, 1, 1], [1, 1, 0, 0]),
    (c.MinimumChange(0.5), [0.5, 0, -2, 0], [0.5, 0, -0.4, 0]),
    (c.Packages({"x": {"a": 1}, "y": {"b": 1, "c": -1}}), [0, 1, -1, 0], [1, 1, -1, 0]),
    (c.Freeze("a") | c.Freeze("b"), [1, 0, 1, 1], [1, 1, 0, 0]),
    (3 * c.LpBall(1), [1, 1, 1, 0], [1, 1, 1, 0.01]),
    (2 * c.MinimumChange(0.5), [1, 0, 0, 0], [0.9, 0, 0, 0]),
    (c.Custom(lambda v, p: [v["a"] <= p["cost"].max()]), [3, 9, 9, 9], [3.01, 0, 0, 0]),
]


@pytest.mark.parametrize(("limit", "inside", "outside"), POINTS, ids=[repr(p[0]) for p in POINTS])
def test_points_inside_and_outside(policies, limit, inside, outside):
    assert limit.contains(inside, policies)
    assert not limit.contains(outside, policies)


def test_membership_without_a_table():
    assert [0.6, 0.8] in c.LpBall(2)
    assert {"a": 1, "b": 0.1} not in c.Freeze("b")
    assert [0, 0] not in c.Box(1, 2)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("b", "b"),
        (["d", "a"], "ad"),
        ([True, False, False, True], "ad"),
        (pd.Series([True, False, False, False], index=list("dcba")), "d"),
        (pd.Series([True, False, False, False], index=list("dcba"), dtype=object), "d"),
        ({"type": " Child"}, "ab"),
        ({"type": ["child", "adult"], "age": [4, 70]}, "ad"),
        ({"age": {"min": 17, "below": 70}}, "bc"),
        ({"age": {"above": 17, "max": 70}}, "cd"),
        ({"type": {"not": "child"}}, "cd"),
        ({"cost": {"max": 1}}, "ab"),
    ],
)
def test_ways_of_selecting(policies, gradient, where, expected):
    direction = (c.Box(-1, 1) & c.Freeze(where)).maximize(gradient, policies).direction
    assert "".join(direction.index[direction == 0]) == expected


def test_blank_values_in_a_range_need_a_ruling(policies, gradient):
    policies.loc["c", "age"] = np.nan
    with pytest.raises(c.SelectionError, match="'age' is blank for 'c'"):
        (c.LpBall(2) & c.Freeze({"age": {"max": 18}})).maximize(gradient, policies)
    for counts, frozen in ((True, 3), (False, 2)):
        limit = c.LpBall(2) & c.Freeze({"age": {"max": 18, "missing": counts}})
        assert (limit.maximize(gradient, policies).direction == 0).sum() == frozen


def test_series_align_by_name(policies, gradient):
    upper = pd.Series([4, 3, 2, 1], index=list("dcba"))
    assert c.Box(-upper, upper).maximize(gradient[::-1], policies).direction.tolist() == [
        1,
        2,
        -3,
        -4,
    ]
    v = c.PolicyVariable(policies.index)
    assert v.align(upper).tolist() == [1, 2, 3, 4]
    assert v.align({"c": 5}, fill=0).tolist() == [0, 0, 5, 0]


def test_operators_take_constraints_and_lists_on_either_side():
    v, gradient = cp.Variable(2), [1, 1]
    box = c.Box(-1, 1)
    for joined in (
        box & (v[0] <= 0.5),
        (v[0] <= 0.5) & box,
        [v[0] <= 0.5] & box,
        box & [v[0] <= 0.5],
    ):
        assert joined.maximize(gradient).direction.tolist() == [0.5, 1]
    for joined in (box | [cp.abs(v) <= 2], (cp.abs(v) <= 2) | box, np.float64(2) * box, box / 0.5):
        assert joined.maximize(gradient).value == pytest.approx(4)


def test_repr_reads_like_the_code():
    limit = (c.LpBall(2) | 2 * c.Box(-0.2, 0.2)) & c.BudgetNeutral(on="net", name="pay as you go")
    assert repr(limit) == (
        "(LpBall(2) | 2 * Box(-0.2, 0.2)) & BudgetNeutral(on='net', name='pay as you go')"
    )
