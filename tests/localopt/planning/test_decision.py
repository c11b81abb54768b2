import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import localopt as lo
from constraints import Box, BudgetNeutral, Custom, LpBall, RiskCap
from tests.support import warns_of


@pytest.fixture
def posterior():
    covariances = [np.diag([1, 4]), np.diag([4, 9]), [[1, 0.5], [0.5, 1]]]
    attributes = pd.DataFrame({"weight": [2, 2, 1]})
    menu = lo.Menu([[3, 1], [1, 2], [0.3, 0.1]], covariances, "abc", "xxy", attributes=attributes)
    return lo.PlugIn().fit(menu)


@pytest.mark.parametrize(
    "eta", ["weight", {"y": 1, "X": 2}, pd.Series({"c": 1, "b": 2, "a": 2}), [2, 2, 1]]
)
@warns_of("The plan rests on")
def test_every_form_of_eta(posterior, eta):
    decision = lo.decide(posterior, LpBall(2), mu=3, eta=eta)
    assert_allclose(decision.direction, [0.6, -0.8, 0])
    assert decision.direction["c"] == 0
    assert decision.value == pytest.approx(5)
    assert (decision.upfront_total, decision.net_cost) == pytest.approx((-0.2, -1))
    assert decision.net_cost_sd == pytest.approx(np.hypot(0.6 * 2, 0.8 * 3))
    assert decision.to_frame()["welfare"].sum() == pytest.approx(5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"eta": {"x": 1}}, "no value for the type 'y'"),
        ({"eta": {"x": 1, "y": 1, "xx": 1}}, "Did you mean 'x'"),
        ({"eta": pd.Series({"a": 1, "b": 1})}, "eta.*'c'"),
        ({"eta": "wieght"}, "Did you mean 'weight'"),
        ({"mu": [1, 2]}, "mu must be a finite number"),
        ({"mu": np.nan}, "mu must be a finite number"),
    ],
)
def test_mistaken_preferences(posterior, arguments, message):
    with pytest.raises(lo.LocaloptError, match=message):
        lo.decide(posterior, LpBall(2), **arguments)


def test_three_ways_to_write_one_set(posteriors):
    posterior = posteriors["gaussian"]
    v, cost = posterior.variable(), posterior.means["cost"]
    directions = [
        lo.decide(posterior, limits).direction
        for limits in (
            LpBall(2) & BudgetNeutral("net"),
            [cp.norm(v, 2) <= 1, v.align(cost[::-1]) @ v == 0],
            Custom(lambda v, policies: [cp.norm(v) <= 1, policies["cost"].to_numpy() @ v == 0]),
        )
    ]
    gradient = posterior.means["wtp"] - cost
    projected = gradient - cost * (gradient @ cost) / (cost @ cost)
    assert_allclose(directions, [projected / np.linalg.norm(projected)] * 3, atol=1e-10)


@warns_of("The plan rests on")
def test_a_risk_cap_uses_the_decisions_own_mu_and_eta(posterior):
    decision = lo.decide(posterior, RiskCap(2), mu=2, eta=3)
    variances = np.array([9 + 16, 36 + 36, 9 + 4 - 6])
    assert decision.direction**2 @ variances == pytest.approx(4)


def test_the_npmle_warns_on_the_l1_ball_alone(posteriors, recwarn):
    lo.decide(posteriors["gaussian"], LpBall(1))
    lo.decide(posteriors["npmle"], LpBall(2))
    assert not recwarn
    with pytest.warns(lo.LocaloptWarning, match="no guarantee on the L1 ball"):
        lo.decide(posteriors["npmle"], LpBall(1))


def test_a_pickled_decision_still_explains_itself(posterior):
    decision = lo.decide(posterior, Box(-1, 1, name="box") & Custom(lambda v, _: [v[0] <= 0.5]))
    copy = pickle.loads(pickle.dumps(decision))
    assert copy.explain().iloc[1].tolist() == [True, pytest.approx(2), pytest.approx(1)]
    assert_allclose(copy.frontier("box", [0, 1]).to_frame(), [[0, 2.2, 0], [1, 3.4, 1.2]])


@warns_of("The plan rests on")
def test_a_sweep_finds_the_policies_that_keep_their_sign(posterior):
    result = lo.sweep(posterior, Box(-1, 1, where=["a", "b"]) & Box(0, 0, where="c"), mu=[2, 0.25])
    assert result.directions.to_numpy().tolist() == [[1, 1], [1, -1], [0, 0]]
    assert result.signs.tolist() == ["raise", "varies", "unchanged"]
    assert_allclose(result.values, [3.25, 4])


def test_a_limit_on_risk_warns_under_the_npmle(posteriors):
    with pytest.warns(lo.LocaloptWarning, match="NPMLE understates.*riskless"):
        lo.decide(posteriors["npmle"], LpBall(2) & RiskCap(0.5))


@warns_of("The plan rests on")
def test_likely_slips_get_a_pointer(posterior):
    with pytest.raises(ValueError, match="read_set"):
        lo.decide(posterior, "l2")
    with pytest.raises(ValueError, match="where={'type': 'x'}"):
        lo.decide(posterior, LpBall(2, where="x"))
    with pytest.raises(lo.LocaloptError, match="takes a Decision, not a Posterior"):
        lo.plots.plane(posterior)
    with pytest.warns(lo.LocaloptWarning, match="mu is -1"):
        lo.decide(posterior, LpBall(2), mu=-1)
    with pytest.warns(lo.LocaloptWarning, match="not shrunk"):
        lo.load_posterior(posterior.menu.to_frame())
