"""The exact solver for a ball with bounds and budgets, against an interior-point solver."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import constraints as c
from constraints.solving.engine import attempts
from constraints.solving.engine.active_set import RoundProblem


def political(seed):
    """Odd seeds are in dollars, with programs from $1m to $500bn."""
    rng, size = np.random.default_rng(seed), 30
    budget = 10 ** rng.uniform(6, 11.7, size) if seed % 2 else np.ones(size)
    table = pd.DataFrame({"type": rng.choice(list("xyz"), size), "budget": budget})
    table["cost"], gains = rng.normal(1, 0.5, size), rng.standard_t(3, size)
    spending = [
        c.BudgetNeutral(),
        c.BudgetCap(0.01 * budget.max(), "net"),
        c.BudgetCap(0, within="type"),
    ]
    ball = c.LpBall(2, 0.25, scale="budget", centre=0.02 * budget * (seed % 5 == 0), name="ball")
    limits = ball & c.Box(-0.1, 0.15, scale="budget") & c.NoCuts([0, 1, 2]) & c.Freeze([2, 3])
    return limits & spending[seed % 3], gains, table


@pytest.mark.parametrize("seed", range(18))
def test_plans_and_prices_are_clarabels(seed):
    limits, gains, table = political(seed)
    ours, theirs = (limits.maximize(gains, table, solver=name) for name in (None, "clarabel"))
    assert ours.value == pytest.approx(theirs.value, rel=1e-8)
    assert_allclose(ours.direction / table.budget, theirs.direction / table.budget, atol=1e-6)
    prices = [each.explain()["shadow_price"] for each in (ours, theirs)]
    assert_allclose(*prices, rtol=1e-4, atol=1e-9 * ours.value)


def test_most_political_sets_need_no_other_solver(monkeypatch):
    asked, claim_of = set(), attempts.claim_of
    monkeypatch.setattr(attempts, "claim_of", lambda *a: asked.add(seed) or claim_of(*a))
    for seed in range(0, 40, 2):
        limits, gains, table = political(seed)
        limits.maximize(gains, table)
    assert len(asked) <= 2


def test_a_ball_that_does_not_bind_is_left_to_the_others():
    optimum = (c.LpBall(2, 9) & c.Box(-1, 1) & c.BudgetNeutral()).maximize([3, 2, 2, 1])
    assert_allclose(optimum.direction, [1, 0, 0, -1], atol=1e-9)


@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_a_wrong_answer_from_it_is_caught(monkeypatch, factor):
    solve = RoundProblem.solve
    monkeypatch.setattr(
        RoundProblem, "solve", lambda *a: replace(solve(*a), x=factor * solve(*a).x)
    )
    limits = c.LpBall(2) & c.BudgetNeutral()
    assert limits.maximize([3, 1]).value == pytest.approx(2**0.5, rel=1e-9)
