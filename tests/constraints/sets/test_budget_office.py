"""Limits in money and by department, against the same written in CVXPY in shares of budgets."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import constraints as c
from tests.support import warns_of

GAINS = np.array([3.0, -2, 1, -0.5, 2, -1, 0.7, -1.5])
AGENCIES, STATES = np.array(list("xxxxyyyy")), np.array(list("nnssnnss"))
SIZES = {
    "near 1": np.linspace(1, 3, 8),
    "dollars": np.geomspace(1e6, 5e11, 8)[[0, 7, 2, 5, 6, 1, 4, 3]],
}
TEN = c.Box(-0.05, 0.10, scale="budget")


@pytest.fixture(params=SIZES)
def table(request):
    columns = {
        "type": AGENCIES,
        "agency": AGENCIES,
        "state": STATES,
        "budget": SIZES[request.param],
    }
    return pd.DataFrame(columns, list("abcdefgh"))


def cases(size, x):
    v, cap, plan = cp.multiply(size, x) / size.max(), 0.01 * size.max(), 0.02 * size
    first, second, cells = AGENCIES == "x", AGENCIES == "y", np.arange(8).reshape(4, 2)
    return {
        "box": ([], []),
        "gross": (
            c.Gross(cuts=cap, rises=2 * cap),
            [cp.sum(cp.neg(v)) <= 0.01, cp.sum(cp.pos(v)) <= 0.02],
        ),
        "gross within": (
            c.Gross(rises={"x": 0, "default": cap}, within="agency"),
            [v[first] <= 0, cp.sum(cp.pos(v[second])) <= 0.01],
        ),
        "total within two": (
            c.Total(
                at_least={("y", "s"): 0, "default": -cap}, at_most=cap, within=["agency", "state"]
            ),
            [cp.abs(cp.sum(v[cell])) <= 0.01 for cell in cells] + [cp.sum(v[6:]) >= 0],
        ),
        "budget within": (
            c.BudgetCap(pd.Series({"y": 0, "X ": -cap}), within=["agency"]),
            [cp.sum(v[first]) <= -0.01, cp.sum(v[second]) <= 0],
        ),
        "ball within": (
            c.LpBall(3, {"x": 0.02, "y": 0.05}, "budget", within="agency"),
            [cp.pnorm(x[first], 3) <= 0.02, cp.pnorm(x[second], 3) <= 0.05],
        ),
        "centre": (
            c.LpBall(2, 0.03, "budget", centre={"a": plan[0], "e": plan[4]}),
            [cp.norm(x - 0.02 * np.isin(range(8), [0, 4])) <= 0.03],
        ),
        "ellipsoid": (
            c.Ellipsoid(np.diag(size**-2.0), 0.01, centre=plan),
            [cp.norm(x - 0.02) <= 0.01],
        ),
        "by type": (
            c.Box({"x": 0, "b": -0.01, "default": -0.02}, scale="budget"),
            [x >= np.array([0, -0.01, 0, 0, *[-0.02] * 4])],
        ),
    }


@pytest.mark.parametrize("name", cases(np.ones(8), cp.Variable(8)))
@warns_of("does not allow 'no change'")
def test_against_cvxpy(table, name):
    size, x = table["budget"].to_numpy(), cp.Variable(8)
    ours, written = cases(size, x)[name]
    problem = cp.Problem(
        cp.Maximize(GAINS * size / size.max() @ x), [x >= -0.05, x <= 0.1, *written]
    )
    expected = size.max() * problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    optimum = (TEN & ours).maximize(GAINS, table)
    assert optimum.value == pytest.approx(expected, rel=1e-6)
    assert (TEN & ours).contains(optimum.direction, table)


@pytest.mark.parametrize(
    "limit", [TEN, c.Box(upper=1, scale="budget") & c.Box(-9e11), c.LpBall(2, 1, "budget")]
)
@warns_of("holds 'a', 'b' still")
def test_a_budget_of_zero_holds_a_policy_still_however_far_the_limit_is_relaxed(table, limit):
    table.loc[["a", "b"], "budget"] = 0
    optimum = limit.named("it").maximize(GAINS, table)
    assert optimum.direction[["a", "b"]].tolist() == [0, 0]
    assert optimum.frontier("it", [0.5]).item() == pytest.approx(
        limit.named("it")
        .maximize(GAINS * (table["budget"] > 0), table)
        .frontier("it", [0.5])
        .item()
    )


def test_counts_by_group_and_their_costs(table):
    limits = TEN & c.AtMost({"x": 1, "y": 2}, within="agency", name="few")
    optimum = limits.maximize(GAINS, table)
    each = np.maximum(0.1 * GAINS, -0.05 * GAINS) * table["budget"]
    first, second = each[:4].sort_values().values, each[4:].sort_values().values
    assert optimum.value == pytest.approx(first[-1] + second[-2:].sum())
    costs = optimum.explain(by_group=True)["welfare_cost"]
    assert_allclose(costs[["few [x]", "few [y]"]], [first[:-1].sum(), second[:-2].sum()], rtol=1e-6)


@pytest.mark.parametrize("kind", ["total", "gross", "ball"])
@warns_of("does not allow 'no change'")
def test_prices_and_costs_by_group_are_those_of_separate_limits(table, kind):
    cap = 0.02 * table.groupby("agency")["budget"].max()
    make = {
        "total": lambda limit, **more: c.Total(equals=limit, **more),
        "gross": lambda limit, **more: c.Gross(cuts=limit / 9, **more),
        "ball": lambda limit, **more: c.LpBall(2, limit, **more),
    }[kind]
    together = (TEN & make(cap, within="agency", name="cap")).maximize(GAINS, table)
    apart = (TEN & [make(cap[key], where={"agency": key}) for key in "xy"]).maximize(GAINS, table)
    found = together.explain(by_group=True)
    assert found.index[1:].tolist() == ["cap", "cap [x]", "cap [y]"]
    assert_allclose(
        found.iloc[2:].astype(float), apart.explain().iloc[1:].astype(float), rtol=1e-4, atol=1e-7
    )
    step = [0.1 * cap["y"]]
    assert_allclose(
        together.frontier("cap [y]", step), apart.frontier(apart.explain().index[2], step)
    )


def test_all_of_it_in_toml(table, tmp_path):
    cap = 0.01 * table["budget"].max()
    (tmp_path / "set.toml").write_text(f"""
        box = {{ lower = {{ x = 0, default = -0.05 }}, upper = 0.1, scale = "budget" }}
        gross = {{ cuts = {cap} }}
        total = {{ within = ["agency", "state"], at_most = {{ x = {{ n = 0 }}, default = {cap} }} }}
        at_most = {{ count = 3, within = "agency" }}
        ball = {{ p = 1, radius = 0.3, scale = "budget", centre = {{ e = {cap} }} }}
    """)
    same = (
        c.Box({"x": 0, "y": -0.05}, 0.1, scale="budget")
        & c.Gross(cap)
        & c.AtMost(3, within="agency")
    )
    same &= c.Total(at_most={("x", "n"): 0, "default": cap}, within=["agency", "state"])
    same &= c.LpBall(1, 0.3, "budget", centre={"e": cap})
    assert_allclose(
        *(x.maximize(GAINS, table).direction for x in (c.read_set(tmp_path / "set.toml"), same))
    )


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: c.Total(at_most={"x": 1}, within="agency"), "no value for 'y'.*'default'"),
        (
            lambda: c.Total(at_most={"xx": 1, "y": 1}, within="agency"),
            "no group: 'xx'. Did you mean 'x'",
        ),
        (lambda: c.Total(at_most={"x": 1}), "say which column"),
        (lambda: c.AtMost(1, within=["agency", "stat"]), "Did you mean 'state'"),
        (lambda: c.BudgetNeutral(within=3), "a column's name or a list"),
        (lambda: c.Gross(), "Give cuts"),
        (lambda: c.Gross(cuts=-1), "at least 0"),
        (lambda: c.Box({"x": 0}), "missing or not finite for 'e'"),
        (lambda: c.Box(0, 1, scale=-1), "positive or zero"),
    ],
)
def test_mistakes(table, write, message):
    with pytest.raises(c.ConstraintError, match=message):
        (TEN & write()).maximize(GAINS, table)


def test_the_innermost_default_holds_and_a_group_has_one_limit():
    table = pd.DataFrame({"agency": list("AAB"), "state": list("xyx")}, list("pqr"))
    limits = {"A": {"x": 1, "default": 2}, "default": 3}
    capped = c.Box(0, 9) & c.Total(at_most=limits, within=["agency", "state"])
    assert capped.maximize([1, 1, 1], table).direction.tolist() == pytest.approx([1, 2, 3])
    twice = c.Box(0, 9) & c.Total(at_most={"A": 1, "a": 2, "B": 0}, within="agency")
    with pytest.raises(c.SelectionError, match="two values for the group 'a'"):
        twice.maximize([1, 1, 1], table)


@pytest.mark.parametrize(
    ("share", "changes"),
    [
        (c.Box(lower=-0.2, scale="budget"), [10, 0]),
        (c.Box(-0.2, np.inf, scale="budget"), [10, 0]),
        (c.Box(-0.2, 0.2, scale="budget"), [0, 0]),
    ],
)
def test_a_floor_alone_lets_a_new_program_rise(share, changes):
    table, limits = pd.DataFrame({"budget": [0.0, 0.0]}), share & c.Box(-10, 10)
    assert limits.maximize([1, -1], table).direction.tolist() == changes


def test_a_cap_alone_says_that_it_holds_a_new_program_still():
    table, limits = pd.DataFrame({"budget": [0]}, ["new"]), c.Box(upper=0.2, scale="budget")
    with pytest.warns(c.ConstraintWarning, match="holds 'new' still"):
        assert limits.maximize([-1], table).direction.tolist() == [0]
