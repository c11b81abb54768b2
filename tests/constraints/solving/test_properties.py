import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from constraints import Box, BudgetNeutral, Custom, LpBall, NoCuts
from tests.constraints.reference import best_value, random_policies, random_set, worst_violation


def random_problem(seed):
    rng = np.random.default_rng(seed)
    policies = random_policies(rng, rng.integers(6, 30))
    return rng, policies, policies["wtp"] - policies["cost"], *random_set(rng, policies)


@pytest.mark.parametrize(
    "seed", [*range(40), *(pytest.param(s, marks=pytest.mark.slow) for s in range(40, 400))]
)
def test_random_sets_match_handwritten_cvxpy_and_are_feasible(seed):
    _, policies, gradient, ours, v, written = random_problem(seed)
    optimum = ours.maximize(gradient, policies)
    assert optimum.value == pytest.approx(best_value(gradient, v, written), rel=2e-6, abs=1e-7)
    assert worst_violation(optimum.direction, v, written) < 1e-7
    assert ours.contains(optimum.direction, policies)


@pytest.mark.parametrize("seed", range(12))
def test_a_set_yields_constraints_for_a_problem_of_ones_own(seed):
    _, policies, gradient, ours, v, written = random_problem(seed)
    w = cp.Variable(len(policies))
    taken = best_value(gradient, w, ours.constraints(w, policies))
    assert taken == pytest.approx(best_value(gradient, v, written), rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_units_of_the_gradient_and_of_the_set_do_not_matter(seed):
    _, policies, gradient, ours, _, _ = random_problem(seed)
    direction = ours.maximize(gradient, policies).direction
    for factor in (1e-9, 1e12):
        assert_allclose(ours.maximize(factor * gradient, policies).direction, direction, atol=1e-6)
        scaled = (factor * ours).maximize(gradient, policies).direction
        assert_allclose(scaled / factor, direction, atol=1e-6)


@pytest.mark.parametrize("factor", [1e-9, 1, 1e12])
@pytest.mark.parametrize(
    "write",
    [
        lambda v, r: [cp.norm(v, 2) <= r, cp.sum(v) == 0, v >= -0.3 * r],
        lambda v, r: [cp.sum_squares(v) <= r**2, cp.sum(v) == 0],
        lambda v, r: [cp.sum(cp.square(v)) <= r**2, v[0] <= 0.1 * r],
        lambda v, r: [cp.sum(cp.power(cp.abs(v), 3)) <= r**3, cp.norm(v) <= 10 * r],
        lambda v, r: [cp.sum(cp.sqrt(v + r)) >= 4.9 * r**0.5, v <= r],
        lambda v, r: [cp.quad_form(v, np.eye(5) + 1) <= r**2],
        lambda v, r: [cp.norm1(v) <= r, cp.abs(v) <= 0.3 * r],
        lambda v, r: [cp.norm((np.eye(5) + 1) @ v, "inf") <= r],
        lambda v, r: [cp.norm1((np.eye(5) + 1) @ v) <= r, cp.abs(v) <= 1e9 * r],
    ],
)
def test_raw_constraints_in_any_units(write, factor):
    gradient, v = np.array([3, -1, 0.5, 2, -2.5]), cp.Variable(5)
    expected = Custom(write(v, 1.0)).maximize(gradient)
    assert worst_violation(expected.direction, v, write(v, 1.0)) < 1e-8
    found = Custom(write(v, factor)).maximize(gradient)
    assert_allclose(found.direction / factor, expected.direction, atol=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_row_order_and_solver_do_not_matter(seed):
    rng, policies, gradient, ours, _, _ = random_problem(seed)
    direction = ours.maximize(gradient, policies).direction
    assert_allclose(
        ours.maximize(gradient, policies, solver="highs").direction, direction, atol=1e-6
    )
    if "Ellipsoid" not in repr(ours):  # a bare matrix is positional
        shuffled = ours.maximize(gradient, policies.sample(frac=1, random_state=rng)).direction
        assert_allclose(shuffled[direction.index], direction, atol=1e-6)


@pytest.mark.parametrize("p", [1, 1.2, 1.5, 2, 3, 7, np.inf])
@pytest.mark.parametrize("seed", range(3))
def test_closed_forms_equal_the_dual_norm_and_cvxpy(p, seed):
    rng = np.random.default_rng(seed)
    gradient, scale, v = rng.normal(size=9), rng.uniform(0.5, 2, 9), cp.Variable(9)
    ball = LpBall(p, 1.7, scale)
    optimum = ball.maximize(gradient)
    dual = np.inf if p == 1 else 1 if p == np.inf else p / (p - 1)
    assert optimum.value == pytest.approx(1.7 * np.linalg.norm(scale * gradient, dual), rel=1e-12)
    assert optimum.value == pytest.approx(best_value(gradient, v, [cp.norm(v / scale, p) <= 1.7]))
    assert_allclose(
        ball.maximize(gradient, solver="clarabel").direction, optimum.direction, atol=2e-5
    )


@pytest.mark.parametrize("p", [1.0001, 5000])
def test_extreme_orders_joined_with_another_constraint(p):
    gradient = np.random.default_rng(1).normal(size=40)
    optimum = (LpBall(p) & NoCuts()).maximize(gradient)
    expected = LpBall(p).maximize(np.maximum(gradient, 0))
    assert optimum.value == pytest.approx(expected.value, rel=1e-7)
    assert_allclose(optimum.direction, expected.direction, atol=1e-4)


def test_a_tiny_gain_still_moves_its_policy_all_the_way():
    gradient = np.array([100, 1e-6, -1e-6, 0, -50])
    optimum = (Box(-1, 1) & NoCuts([0])).maximize(gradient)
    assert optimum.direction.tolist() == [1, 1, -1, 0, -1]


def test_policies_of_very_different_sizes():
    reach = np.array([1e11, 1e11, 10, 10, 10])
    limits = Box(-reach, reach) & BudgetNeutral(where=[0, 1]) & BudgetNeutral(where=[2, 3, 4])
    direction = limits.maximize([1, 2, 3, 1, 1]).direction
    assert_allclose(direction, [-1e11, 1e11, 10, -5, -5], rtol=1e-8)
