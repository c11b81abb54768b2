"""The direct compiler against CVXPY's own."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import constraints as c
from constraints.base.shortcuts import Shortcut, without
from constraints.compiling import compiler
from tests.support import warns_of

RNG = np.random.default_rng(0)
MATRIX, WEIGHTS = RNG.normal(size=(3, 5)), RNG.uniform(0.5, 2, 5)
PLAIN = [
    lambda v: cp.sum(v) == 0.5,
    lambda v: v[[3, 0, 3]] <= [0.1, 0.2, 0.05],
    lambda v: v[1:4] / WEIGHTS[:3] >= -0.1,
    lambda v: -v[2] + 2 * v[4] - 0.1 >= v[0],
    lambda v: MATRIX @ (v - WEIGHTS / 9) <= 0.3,
    lambda v: sparse.csr_array(MATRIX) @ cp.multiply(WEIGHTS, v) == 0.1,
    lambda v: (v + v[::-1]) @ WEIGHTS <= 0.2,
    lambda v: cp.sum(v[WEIGHTS > 1] + 0.1) >= 1,
    lambda v: cp.norm(MATRIX @ v - 0.1, 2) <= 0.5,
    lambda v: cp.norm(v[:3]) <= v[4] + 0.2,
]


@pytest.mark.parametrize("limit", PLAIN)
@pytest.mark.parametrize("factor", [1, 3e9])
@warns_of("does not allow 'no change'")
def test_plans_prices_and_costs_are_those_of_cvxpys_form(limit, factor, monkeypatch):
    def solved():
        limits = factor * (c.LpBall(2) & c.Custom(lambda v, _: [limit(v)], name="limit"))
        optima = [limits.maximize(sign * np.array([3.0, -1, 2, 0.5, -2])) for sign in (1, -1)]
        return [np.append(o.direction, o.explain().iloc[:, 1:]) / factor for o in optima]

    with monkeypatch.context() as patch:
        patch.setattr(compiler, "conic_data", lambda _: pytest.fail("it was not direct"))
        direct = solved()
    with without(Shortcut.DIRECT_FORM):
        assert_allclose(direct, solved(), rtol=1e-5, atol=1e-7)
