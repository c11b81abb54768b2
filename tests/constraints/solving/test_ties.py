import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import constraints as c
from tests.constraints.reference import best_value


@pytest.mark.parametrize("solver", [None, "clarabel", "scs", "highs"])
def test_a_tie_is_split_evenly_by_every_solver(solver):
    v = cp.Variable(3)
    optimum = c.Custom([v >= 0, cp.sum(v) <= 1]).maximize([1, 1, 0], solver=solver)
    assert_allclose(optimum.direction, [0.5, 0.5, 0], atol=1e-12)
    assert optimum.direction[2] == 0
    assert optimum.tie_broken


@pytest.mark.parametrize("solver", [None, "clarabel", "scs"])
@pytest.mark.parametrize(("edge", "expected"), [(1e-6, [1, 0]), (1e-12, [0.5, 0.5])])
def test_one_tolerance_for_closed_forms_and_solvers(solver, edge, expected):
    optimum = c.LpBall(1).maximize([1 + edge, 1], solver=solver)
    assert_allclose(optimum.direction, expected, atol=1e-9)
    assert optimum.tie_broken == (edge < 1e-9)


@pytest.mark.parametrize(
    "limit",
    [c.LpBall(p) for p in (1, 2, 3, np.inf)]
    + [c.LpBall(p) & c.BudgetNeutral() for p in (1, 2, 3)]
    + [c.Box(-1, 3) & c.NoCuts(), c.Box(-1, 3) & c.MinimumChange(0.5)],
    ids=repr,
)
def test_a_zero_gradient_changes_nothing(limit):
    optimum = limit.maximize(np.zeros(4))
    assert optimum.direction.tolist() == [0, 0, 0, 0]
    assert optimum.tie_broken


@pytest.mark.parametrize("p", [2, 3, 50])
def test_policies_that_earn_nothing_are_exactly_zero_in_a_ball(p):
    optimum = (c.LpBall(p) & c.NoCuts() & c.Freeze([4])).maximize([2, 1, 0, -1, 5])
    assert optimum.direction[2:].tolist() == [0, 0, 0]
    assert not optimum.tie_broken


def test_a_tie_beside_a_curved_limit():
    limit = c.LpBall(2, where=[0, 1]) & c.Box(0, 3) & c.Total([2, 3], at_most=1)
    optimum = limit.maximize([3, 4, 1, 1, 0])
    assert_allclose(optimum.direction, [0.6, 0.8, 0.5, 0.5, 0], atol=1e-9)
    assert optimum.tie_broken


def test_a_tie_along_the_side_of_a_cone():
    v = cp.Variable(3)
    cone = c.Custom([cp.norm(v[:2]) <= v[2], v[2] <= 1])
    assert cone.maximize([0.6, 0.8, -1]).direction.tolist() == [0, 0, 0]


@pytest.mark.parametrize("seed", range(25))
def test_least_norm_on_random_polytopes_with_exact_ties(seed):
    rng = np.random.default_rng(seed)
    v, gradient = cp.Variable(8), rng.integers(-2, 3, 8)
    written = [v >= -1, v <= 2, rng.integers(-1, 2, (4, 8)) @ v <= rng.integers(0, 3, 4)]
    direction = c.Custom(written).maximize(gradient).direction
    # Small integer data make the optimal face exact under the simplex method.
    top = cp.Problem(cp.Maximize(gradient @ v), written).solve(cp.HIGHS)
    assert top == pytest.approx(best_value(gradient, v, written), abs=1e-6)
    cp.Problem(cp.Minimize(cp.sum_squares(v)), [*written, gradient @ v == top]).solve(cp.HIGHS)
    assert_allclose(direction, v.value, atol=1e-6)


@pytest.mark.parametrize("order", ["abcd", "dcba", "cadb"])
@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        (c.Box(0, 1) & c.AtMost(2), [1, 1, 0, 0]),
        (c.LpBall(1) & c.AtMost(2), [0.5, 0.5, 0, 0]),
        (c.LpBall(1) & c.MinimumChange(0.6), [1, 0, 0, 0]),
        (c.Box(0, 1) & (c.Freeze("a") | c.Freeze("c")), [1, 1, 0, 0]),
    ],
    ids=repr,
)
def test_ties_between_patterns_go_by_name(limit, expected, order):
    gradient = pd.Series([1, 1, 1, 0], index=list("abcd"))
    optimum = limit.maximize(gradient[list(order)])
    assert_allclose(optimum.direction.sort_index(), expected, atol=1e-12)
    assert optimum.tie_broken


def test_a_tied_integer_variable_stays_at_zero():
    v, steps = c.PolicyVariable("abc"), cp.Variable(3, integer=True)
    optimum = (c.Box(-1, 1) & (v == 0.3 * steps)).maximize([1, 0, -1])
    assert_allclose(optimum.direction, [0.9, 0, -0.9], atol=1e-12)


def test_a_tied_integer_with_a_million_values_stays_at_zero():
    v, thousands = c.PolicyVariable("abc"), cp.Variable(3, integer=True)
    optimum = (c.Box(-1e9, 1e9) & (v == 1000 * thousands)).maximize([1, 0, -1])
    assert optimum.direction.tolist() == [1e9, 0, -1e9]
    assert optimum.tie_broken


def test_one_huge_policy_does_not_make_the_rest_tie():
    optimum = (c.Box(0, [1e7, 1, 1]) & c.AtMost(2)).maximize([1, 1, 1.005])
    assert optimum.direction.tolist() == [1e7, 0, 1]
