import pickle
import warnings

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import constraints as c
from tests.constraints.reference import best_value, random_policies, random_set
from tests.support import batches


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("p", [1, 2, 3])
def test_prices_and_costs_against_handwritten_problems(seed, p):
    rng, v = np.random.default_rng(seed), cp.Variable(10)
    gradient = rng.normal(0.3, 1, 10)
    ours = c.LpBall(p) & c.Box(-0.4, 0.4) & c.NoCuts([0, 1, 2]) & c.Freeze([3]) & c.BudgetNeutral()

    def value(slack):
        limits = [cp.norm(v, p) - 1, cp.abs(v) - 0.4, -v[:3], cp.abs(v[3]), cp.abs(cp.sum(v))]
        return best_value(
            gradient, v, [x <= s for x, s in zip(limits, slack, strict=True) if s < 9]
        )

    table, base = ours.maximize(gradient).explain(), value(np.zeros(5))
    slopes = [(value(1e-4 * axis) - base) / 1e-4 for axis in np.eye(5)]
    assert_allclose(table["shadow_price"], slopes, atol=5e-3)
    assert_allclose(table["welfare_cost"], [value(9 * a) - base for a in np.eye(5)], atol=1e-6)
    assert table["binding"][np.array(slopes) > 1e-2].all()


@pytest.mark.parametrize("seed", range(15))
def test_prices_are_the_slope_of_the_frontier_on_random_sets(seed):
    rng = np.random.default_rng(seed)
    policies = random_policies(rng, 9)
    optimum = random_set(rng, policies)[0].maximize(policies["wtp"] - policies["cost"], policies)
    for label, price in optimum.explain()["shadow_price"].items():
        slope = (optimum.frontier(label, [1e-5]).iloc[0] - optimum.value) / 1e-5
        assert price == pytest.approx(slope, rel=2e-3, abs=2e-3), label


def test_an_equality_has_one_price_whichever_way_it_is_written():
    v = cp.Variable(2)
    for written in (cp.sum(v) == 0, -cp.sum(v) == 0, v[0] == -v[1]):
        table = (c.LpBall(2) & written).maximize([3, 1]).explain()
        assert table["shadow_price"].iloc[1] == pytest.approx(2)


def test_overlapping_constraints_are_worth_nothing_alone():
    limit = c.LpBall(2) & c.LpBall(2) & c.Freeze([0]) & c.NoCuts([0])
    table = limit.maximize([-1, 2, 2]).explain()
    assert table.index[1] == "LpBall(2) (2)"
    assert table["binding"].all()
    assert table[["shadow_price", "welfare_cost"]].to_numpy().max() == 0


def test_the_only_limit_costs_unbounded_welfare_and_a_slack_one_nothing():
    assert c.LpBall(2).maximize([3, 4]).explain().iloc[0].tolist() == [
        True,
        pytest.approx(5),
        np.inf,
    ]
    table = (c.LpBall(2) & c.BudgetCap(9, name="cap")).maximize([3, 4]).explain()
    assert table.loc["cap"].tolist() == [False, 0, 0]


def test_prices_are_in_the_constraints_own_units():
    table = (c.LpBall(2, 1e11) & c.BudgetNeutral()).maximize([3e-9, 1e-9]).explain()
    assert_allclose(table["shadow_price"], [2**0.5 * 1e-9, 2e-9], rtol=1e-6)


def test_prices_are_conditional_on_yes_or_no_choices():
    optimum = (c.Box(-1, 1) & c.AtMost(2, name="two")).maximize([4, -3, 2, 1])
    table = optimum.explain()
    assert table.iloc[0].tolist() == [True, pytest.approx(7), np.inf]
    assert table.loc["two", "welfare_cost"] == pytest.approx(3)
    assert np.isnan(table.loc["two", "shadow_price"])
    assert_allclose(optimum.frontier("two", [-1, 0, 1, 2]), [4, 7, 9, 10])


def test_a_named_group_is_one_row():
    limit = c.LpBall(2) & (c.Freeze([0]) | c.Freeze([1])).named("pick one")
    table = limit.maximize([3, 4]).explain()
    assert table.index.tolist() == ["LpBall(2)", "pick one"]
    assert table.loc["pick one"].tolist() == [True, pytest.approx(3), pytest.approx(1)]


def test_frontier_is_nan_where_tightening_empties_the_set():
    optimum = c.LpBall(2, name="size").maximize([3, 4])
    assert_allclose(optimum.frontier("size", [-2, -0.5, 1]), [np.nan, 2.5, 10])
    with pytest.raises(c.ConstraintError, match="Did you mean 'size'"):
        optimum.frontier("sise", [1])


def test_an_optimum_pickles_and_keeps_the_parameter_it_was_solved_with():
    cap = cp.Parameter(value=1.0)
    optimum = c.Custom(lambda v, _: [cp.norm(v) <= cap]).maximize([3, 4])
    cap.value = 7.0
    copy = pickle.loads(pickle.dumps(optimum))
    assert copy.frontier(copy.explain().index[0], [1]).iloc[0] == pytest.approx(10)


def test_prices_of_small_policies_beside_huge_ones():
    table = (c.LpBall(2, 1, [1e6, 1, 1]) & c.NoCuts([1])).maximize([1, -1, 1]).explain()
    assert_allclose(table["shadow_price"], [1e6, 1], rtol=1e-6)
    table = (c.Box(0, 1e9, where=[0]) & c.Box(0, 10, where=[1, 2])).maximize([1, 1, 2]).explain()
    assert_allclose(table["shadow_price"], [1, 3], rtol=1e-6)


def test_a_branch_that_was_not_chosen_does_not_bind():
    table = (c.LpBall(2) | c.Box(-0.1, 0.1)).maximize([3, 4]).explain()
    assert table["binding"].tolist() == [True, False]


@pytest.mark.parametrize("seeds", batches(20, 400))
def test_dropping_the_box_leaves_no_bound_where_a_linear_program_has_none(seeds):
    for rng in map(np.random.default_rng, seeds):
        size, unit = rng.integers(2, 15), 10.0 ** rng.choice([0, 9])
        budgets, gains = unit * rng.uniform(5, 60, size), rng.normal(size=size).round(2)
        rows = np.vstack([np.ones(size), rng.integers(0, 2, (rng.integers(3), size))])
        rows = rows[rows.any(axis=1)]
        levels = rows @ (rng.choice([0, -0.02]) * budgets)
        floors = np.flatnonzero(rng.random(size) < rng.choice([0, 0.5])) if not levels.any() else []
        limits = c.Box(-0.1, 0.1, scale=budgets, name="box")
        for row, level in zip(rows, levels, strict=True):
            limits &= c.Total(row > 0, equals=level)
        if len(floors):
            limits &= c.NoCuts(np.isin(np.arange(size), floors))
        bounds = [(0 if j in floors else None, None) for j in range(size)]
        free = linprog(-gains, A_eq=rows, b_eq=levels / unit, bounds=bounds)
        with warnings.catch_warnings(action="ignore"):
            optimum = limits.maximize(gains)
        expected = np.inf if free.status else -free.fun * unit - optimum.value
        cost = optimum.explain().loc["box", "welfare_cost"]
        assert cost == pytest.approx(expected, rel=1e-6, abs=1e-6 * unit)
