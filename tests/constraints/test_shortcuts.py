"""Random trees against plain CVXPY, and each shortcut against the general path."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import constraints as c
import localopt as lo
from constraints.base.shortcuts import Shortcut, without
from constraints.compiling import compiler
from constraints.solving import compiled_set
from constraints.solving.engine import scaling, ties
from tests.constraints.reference import random_policies, random_set
from tests.constraints.trees import grown
from tests.support import batches, small_menu, warns_of

pytestmark = warns_of("The set does not allow 'no change'")


@pytest.mark.parametrize("seeds", batches(quick=40, slow=2000))
def test_a_random_tree_gives_what_plain_cvxpy_does(seeds):
    for seed in seeds:
        tree = grown(seed)
        found = c.Custom(tree.constraints).maximize(tree.gains)
        problem = cp.Problem(cp.Maximize(tree.gains @ tree.v), tree.constraints)
        right = problem.solve(cp.CLARABEL, canon_backend="SCIPY", ignore_dpp=True)
        assert found.value == pytest.approx(right, abs=2e-6), seed


def lone_shape(rng, size, unit):
    scale = unit * rng.choice([1, 2, 4], size)
    if rng.random() < 0.3:
        lower = rng.choice([-1, -0.5, 0, 0.2], size)
        return c.Box(lower, lower + rng.choice([0, 1], size), scale=scale)
    return c.LpBall(rng.choice([1, 1.3, 2, 5, np.inf]), rng.choice([0, 0.1, 1, 1]), scale)


def ball_with_budgets(rng, size, unit):
    ball = c.LpBall(2, rng.choice([0.1, 0.3, 3]), unit, centre=unit * rng.choice([0, 0.02]))
    more = [
        c.Box(-0.1, 0.15, scale=unit),
        c.NoCuts([0]),
        c.Freeze([size - 1]),
        c.BudgetNeutral(),
        c.BudgetCap(0, within="type"),
        c.Total(at_most=0.01 * unit.max(), weights=rng.normal(1, 1, size)),
    ]
    return ball & [limit for limit in more if rng.random() < 0.5]


def problem_for(shortcut, seed):
    """Odd seeds are in dollars, and every third has ties."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 14))
    gains = rng.standard_t(3, size) if seed % 3 else rng.integers(-2, 3, size)
    unit = 10 ** rng.uniform(6, 11.7, size) if seed % 2 else np.ones(size)
    table = pd.DataFrame({"type": rng.choice(list("xy"), size)})
    if shortcut is Shortcut.CLOSED_FORM:
        return lone_shape(rng, size, unit), gains, table, unit
    if shortcut is Shortcut.EXACT_BALL or seed % 4 == 1:
        return ball_with_budgets(rng, size, unit), gains, table, unit
    table, factor = random_policies(rng, size), unit[0]
    return factor * random_set(rng, table)[0], gains, table, np.full(size, factor)


ENTRANCES = {
    Shortcut.DIRECT_FORM: (compiler, "direct_form"),
    Shortcut.CLOSED_FORM: (compiled_set, "by_closed_form"),
    Shortcut.EXACT_BALL: (scaling.RoundProblem, "solve"),
    Shortcut.PLAINLY_A_POINT: (ties, "is_plainly_a_point"),
}


@warns_of("The plan has the best value, but")
@pytest.mark.parametrize("seeds", batches(quick=12, slow=300))
@pytest.mark.parametrize("shortcut", ENTRANCES, ids=lambda each: each.name)
def test_a_shortcut_gives_what_the_general_path_does(shortcut, seeds, monkeypatch):
    (home, name), calls = ENTRANCES[shortcut], []
    entrance = getattr(home, name)
    monkeypatch.setattr(home, name, lambda *a: calls.append(shortcut.is_on) or entrance(*a))
    for seed in seeds:
        limits, gains, table, unit = problem_for(shortcut, seed)
        short = limits.maximize(gains, table)
        with without(shortcut):
            general = limits.maximize(gains, table)
        stake = np.abs(gains) @ unit
        assert short.value == pytest.approx(general.value, rel=1e-6, abs=1e-10 * stake), seed
        assert_allclose(short.direction, general.direction, atol=1e-5 * unit.max(), err_msg=seed)
    assert set(calls) == {True}


@pytest.mark.parametrize("seed", range(3))
def test_reusing_what_was_compiled_changes_nothing(seed):
    menu, rng = small_menu(8, seed), np.random.default_rng(seed)
    reading = [c.BudgetCap(0.1, "net"), c.RiskCap(0.3), c.RiskCap(0.3, mu=2, eta=1), c.NoCuts()]
    limits = c.LpBall(2) & c.Box(-0.5, 0.5) & [reading[k] for k in rng.permutation(4)[:2]]

    def figures():
        swept = lo.sweep(lo.Gaussian().fit(menu), limits, [0.5, 2], eta=[1, 2]).values
        compared = lo.compare(menu, limits, [0.5, 2], rules=[lo.PlugIn(), lo.Gaussian()], draws=2)
        return [*swept, *compared.to_frame()["welfare"]]

    with without(Shortcut.REUSE):
        general = figures()
    assert figures() == pytest.approx(general, rel=1e-9)


class OwnKeyError(KeyError):
    def __init__(self, key, advice):
        super().__init__(key)


def look_up(v, policies):
    raise OwnKeyError("size", "none")


@pytest.mark.parametrize(
    ("function", "kind"),
    [(lambda v, policies: [v <= policies["size"]], KeyError), (look_up, OwnKeyError)],
)
def test_a_key_error_in_a_users_function_is_of_both_kinds(function, kind):
    with pytest.raises(kind, match=r"^mine: It looked up 'size'") as caught:
        c.Custom(function, name="mine").maximize([1, 2])
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert isinstance(error, KeyError)
        assert isinstance(error, c.SelectionError)
