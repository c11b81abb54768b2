import importlib.util
import itertools
import sys

import cvxpy as cp
import numpy as np
import pytest

import constraints as c
from tests.constraints.reference import best_value
from tests.support import warns_of

needs_scip = pytest.mark.skipif(not importlib.util.find_spec("pyscipopt"), reason="needs SCIP")
ORDERS = [1, np.inf, pytest.param(2, marks=needs_scip), pytest.param(3, marks=needs_scip)]


def small_problem(seed, p, size):
    rng, v = np.random.default_rng(seed), cp.Variable(size)
    upper = rng.uniform(0.3, 1, size)
    ours = c.LpBall(p) & c.Box(upper=upper) & c.BudgetNeutral()
    return rng.normal(size=size), ours, v, [cp.norm(v, p) <= 1, v <= upper, cp.sum(v) == 0]


@pytest.mark.parametrize("p", ORDERS)
@pytest.mark.parametrize("seed", range(3))
def test_at_most_against_brute_force(seed, p):
    gradient, ours, v, written = small_problem(seed, p, 6)
    frozen = itertools.combinations(range(6), 3)
    best = max(best_value(gradient, v, [*written, v[list(off)] == 0]) for off in frozen)
    optimum = (ours & c.AtMost(3)).maximize(gradient)
    assert optimum.value == pytest.approx(best, rel=1e-6)
    assert np.count_nonzero(optimum.direction) <= 3


@pytest.mark.parametrize("p", ORDERS)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_minimum_change_against_brute_force(seed, p):
    gradient, ours, v, written = small_problem(seed, p, 4)
    states = [(v[j] == 0, v[j] >= 0.45, v[j] <= -0.45) for j in range(4)]
    best = max(best_value(gradient, v, [*written, *state]) for state in itertools.product(*states))
    optimum = (ours & c.MinimumChange(0.45)).maximize(gradient)
    assert optimum.value == pytest.approx(best, rel=1e-6, abs=1e-8)
    assert all(change == 0 or abs(change) >= 0.45 for change in optimum.direction)


@pytest.mark.parametrize("seed", range(3))
def test_unions_against_brute_force(seed):
    gradient, ours, v, written = small_problem(seed, 2, 5)
    limit = ours & (c.Freeze([0]) | c.NoCuts([1, 2])) & (c.NoIncreases([3]) | c.Freeze([4, 1]))
    cases = itertools.product([v[0] == 0, v[1:3] >= 0], [v[3] <= 0, v[[4, 1]] == 0])
    best = max(best_value(gradient, v, [*written, *case]) for case in cases)
    assert limit.maximize(gradient).value == pytest.approx(best, rel=1e-6)


def test_the_best_affordable_package_is_chosen_and_named(policies, gradient):
    offers = {"none": {}, "big": {"a": 2}, "swap": {"a": 1, "d": -1}, "small": {"b": 1}}
    optimum = (c.Packages(offers) & c.BudgetCap(1)).maximize(gradient, policies)
    assert optimum.choices == ("swap",)
    assert optimum.direction.tolist() == [1, 0, 0, -1]


@pytest.mark.parametrize("seed", range(3))
def test_users_own_booleans_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    gradient, price = rng.normal(1, 1, 7), rng.uniform(0.2, 1, 7)
    funded = cp.Variable(7, boolean=True)
    knapsack = c.Custom(lambda v, _: [v == cp.multiply(price, funded), cp.sum(v) <= 2])
    baskets = (price * flags for flags in itertools.product([0, 1], repeat=7))
    best = max(gradient @ basket for basket in baskets if basket.sum() <= 2)
    assert knapsack.maximize(gradient).value == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("factor", [1e-9, 1e12])
def test_big_m_follows_the_units_and_ignores_a_loose_box(factor):
    gradient, v = np.array([3, -1, 2.5, -2]), cp.Variable(4)
    rotated = [cp.norm1((np.eye(4) + 0.2) @ v) <= 1]
    expected = (c.AtMost(2) & rotated).maximize(gradient).direction
    loose = factor * (c.AtMost(2) & rotated & c.Box(-1e9, 1e9))
    np.testing.assert_allclose(loose.maximize(gradient).direction / factor, expected, atol=1e-9)


@pytest.mark.parametrize(
    "limit",
    [
        c.Box(-1, 2) & c.AtMost(2),
        2 * (c.LpBall(1) & c.Box(-0.7, 0.7) & c.MinimumChange(0.4)),
        c.LpBall(1) | (c.Box(0, 0.9) & c.AtMost(2)) | (c.Box(1, 2) & c.Freeze([0])),
    ],
    ids=repr,
)
def test_non_convex_sets_also_yield_constraints(limit):
    gradient, v = np.array([3, -1, 2.5, -2]), cp.Variable(4)
    value = cp.Problem(cp.Maximize(gradient @ v), limit.constraints(v)).solve(cp.HIGHS)
    assert value == pytest.approx(limit.maximize(gradient).value, rel=1e-5)


def test_without_scip_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(c.SolverError, match="pip install pyscipopt"):
        (c.LpBall(2) & c.AtMost(1)).maximize([1, 2, 3])


def problem_in_dollars(seed, p):
    """Programs from $1m to $500bn, beside the same problem in shares of each one's size."""
    rng, x = np.random.default_rng(seed), cp.Variable(5)
    size = rng.permutation([1e6, 5e11, *10 ** rng.uniform(6, 11.7, 3)])
    gradient = rng.normal(size=5) / (size / 1e6) ** rng.choice([0, 0.5, 1])
    ours = c.LpBall(p, 0.15, size) & c.Box(-0.1 * size, 0.1 * size)
    written = [cp.norm(x, p) <= 0.15, cp.abs(x) <= 0.1]
    if seed % 2:
        limit = 0.02 * np.median(size)
        ours, written = ours & c.BudgetCap(limit), [*written, size / 5e11 @ x <= limit / 5e11]
    return size, gradient, ours, x, written


def brute_force(gains, x, written, cases):
    unit, values = np.abs(gains).max(), []
    for case in cases:
        problem = cp.Problem(cp.Maximize(gains / unit @ x), [*written, *case])
        tight = {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-12, "tol_feas": 1e-12}
        values.append(problem.solve(cp.CLARABEL, **tight))
    return unit * max(values)


@warns_of("Solution may be inaccurate")
@pytest.mark.parametrize("p", ORDERS)
@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(s, marks=pytest.mark.slow) for s in range(2, 16))]
)
@pytest.mark.parametrize("kind", ["count", "floor", "boolean"])
def test_non_convex_sets_in_dollars_against_brute_force(kind, seed, p):
    size, gradient, ours, x, written = problem_in_dollars(seed, p)
    if kind == "floor":
        ours &= c.MinimumChange(0.07 * size, where=[0, 1, 2])
        cases = itertools.product(*[(x[j] == 0, x[j] >= 0.07, x[j] <= -0.07) for j in range(3)])
    else:
        v, on = c.PolicyVariable(range(5)), cp.Variable(5, boolean=True)
        by_hand = [cp.abs(v) <= cp.multiply(size, on), cp.sum(on) <= 2]
        ours &= c.AtMost(2) if kind == "count" else by_hand
        cases = ([x[list(off)] == 0] for off in itertools.combinations(range(5), 3))
    optimum = ours.maximize(gradient)
    assert optimum.value == pytest.approx(brute_force(gradient * size, x, written, cases), rel=1e-6)
    assert optimum.gap == 0
    assert ours.contains(optimum.direction)
