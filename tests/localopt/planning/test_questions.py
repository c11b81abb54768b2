"""Rival proposals, unsure values and the next study, near 1 and in dollars."""

import itertools
import sys
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import constraints as c
import localopt as lo
from localopt.questions import assess
from localopt.shrinkage.bayes import normal_noise
from tests.constraints.solving.test_discrete import needs_scip
from tests.support import small_menu, warns_of

SIZES = {"near 1": np.array([1, 2, 0.5, 1.5, 1, 0.7]), "dollars": np.geomspace(1e6, 5e11, 6)}
NAMES = list("abcdef")


@pytest.fixture(params=SIZES)
def size(request):
    return SIZES[request.param]


@pytest.fixture
def posterior(size):
    table = pd.DataFrame({"budget": size, "agency": list("xxyyzz")})
    return lo.Gaussian().fit(small_menu(6, seed=3, names=NAMES, attributes=table))


def gradient(posterior, mu=1, eta=1):
    return posterior.estimates @ [eta, -mu]


@warns_of("Intervals are too narrow")
def test_a_plans_worth_cost_and_chances(posterior, size):
    plan = {"a": 0.1 * size[0], "f": -0.05 * size[5]}
    result = lo.assess(posterior, plan, c.Box(-0.1, 0.1, scale="budget"), mu=1.5)
    change = pd.Series(plan).reindex(NAMES).fillna(0).values
    best = 0.1 * size * np.sign(gradient(posterior, 1.5))
    variance = posterior.covariances @ [1, -1.5] @ [1, -1.5]
    value, lead = gradient(posterior, 1.5) @ change, gradient(posterior, 1.5) @ (best - change)
    assert_allclose(result.interval(), norm.interval(0.9, value, np.sqrt(variance @ change**2)))
    cost_sd = np.sqrt(posterior.covariances[:, 1, 1] @ change**2)
    assert_allclose(result.net_cost_interval(), norm.interval(0.9, result.net_cost, cost_sd))
    assert result.shortfall == pytest.approx(lead) == result.to_frame()["shortfall"].sum()
    chance = norm.cdf(lead / np.sqrt(variance @ (best - change) ** 2))
    assert result.probability_best_is_better == pytest.approx(chance)
    assert result.breaches.empty
    assert result.nearest.tolist() == change.tolist()
    assert "keeps every limit" in str(result)


def test_breaches_are_in_each_limits_own_units(posterior, size):
    v, t = posterior.variable(), cp.Variable(6)
    limits = (
        c.Box(-0.1, 0.1, scale="budget", name="cap")
        & c.Total(at_most=0.15 * size[4], within="agency", name="agencies")
        & c.Gross(cuts=1e15)
        & c.MoveTogether(["a", "b"], name="tied")
        & [v / size <= t, -v / size <= t, (cp.sum(t) <= 0.25).set_label("in all")]
    )
    result = lo.assess(posterior, {"a": 0.02 * size[0], "e": 0.3 * size[4]}, limits)
    expected = {"cap": 0.2, "agencies": 0.15 * size[4], "tied": 0.01 * size[0], "in all": 0.07}
    assert result.breaches["excess"].to_dict() == pytest.approx(expected, rel=1e-5)
    assert result.breaches["groups"].tolist() == ["", "z", "", ""]
    assert result.breaches["policies"].tolist() == ["e", "", "", ""]
    assert limits.contains(result.nearest, posterior)


def test_a_breach_by_several_policies_names_them_and_gives_the_largest(posterior, size):
    plan = dict(zip("abc", size[:3] * [0.3, 0.1, -0.2], strict=True))
    result = lo.assess(posterior, plan, c.Box(-0.1, 0.1, scale="budget", name="cap"))
    assert "Breaks cap by up to 0.2, in a; c." in str(result)


def test_studies_that_share_a_budget_and_were_not_pooled_get_a_warning():
    studies, limits = lo.Menu.from_frame(lo.example_studies()), c.Box(-0.1, 0.1, scale="budget")
    with pytest.warns(lo.LocaloptWarning, match="same program and budget.*pool='program'"):
        lo.decide(lo.PlugIn().fit(studies), limits)
    with pytest.warns(lo.LocaloptWarning, match="standard errors allow"):
        pooled = lo.PlugIn().fit(studies.pool("program"))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Several rows")
        assert lo.decide(pooled, limits).value > 0


@needs_scip
@pytest.mark.slow
@warns_of("stopped short of a proof")  # the distance may be tiny beside the largest program
@pytest.mark.parametrize("seed", range(3))
def test_the_nearest_plan_makes_the_right_choices_for_small_programs_too(seed):
    rng, budget = np.random.default_rng(seed), np.geomspace(1e6, 5e11, 12)
    menu = small_menu(12, attributes=pd.DataFrame({"budget": budget}))
    plan, box = rng.normal(0, 0.1, 12) * budget, c.Box(-0.05, 0.1, scale="budget")
    allowed, least = plan.clip(-0.05 * budget, 0.1 * budget), 0.02 * budget
    rounded = np.sign(plan) * np.maximum(abs(allowed), least) * (abs(plan) > least / 2)
    worth = (plan**2 - (plan - allowed) ** 2).argsort().argsort()
    for limit, expected in (
        (c.MinimumChange(least), rounded),
        (c.AtMost(10), allowed * (worth > 1)),
    ):
        asked = lo.PlugIn().fit(menu), pd.Series(plan, menu.names), box & limit
        found = lo.assess(*asked, time_limit=600).nearest
        assert_allclose(found / budget, expected / budget, atol=1e-6)


def test_the_nearest_plan_is_sought_only_when_asked_for(posterior, size, monkeypatch):
    monkeypatch.setattr(assess, "nearest", lambda *_: pytest.fail("it was sought"))
    limits = c.Box(-0.1, 0.1, scale="budget") & c.AtMost(1, name="one")
    result = lo.assess(posterior, {"a": 0.05 * size[0], "b": 0.05 * size[1]}, limits)
    assert "Breaks one by 1" in str(result)
    assert result.by("agency")["change"].sum() == pytest.approx(result.upfront_total)


@needs_scip
def test_a_search_for_the_nearest_plan_that_is_cut_short_says_how_near_it_got(posterior, size):
    plan, limits = 0.08 * size, c.Box(-0.1, 0.1, scale="budget") & c.AtMost(2)
    result = lo.assess(posterior, pd.Series(plan, NAMES), limits)
    result._seconds = 1e-9
    with pytest.warns(lo.LocaloptWarning, match="none is nearer by more than"):
        reached = np.linalg.norm(result.nearest - plan)
    assert limits.contains(result.nearest, posterior)
    assert (1 - result.nearest_gap) * reached <= np.linalg.norm(np.sort(plan)[:4]) < reached


@warns_of("The plan rests on")
def test_the_best_plan_rounded_is_no_worse_than_itself(posterior, size):
    limits = c.LpBall(2, 0.1, "budget")
    best = lo.decide(posterior, limits).direction
    digits = 3 - int(np.log10(size.max()))
    for plan in (best.round(9), best.round(digits + 1), best.map("{:.4g}".format).map(float)):
        result = lo.assess(posterior, plan, limits)
        assert result.probability_best_is_better == 0
        assert 0 <= result.shortfall < 1e-2 * result.value
    assert lo.assess(posterior, 0.98 * best, limits).probability_best_is_better > 0.5


@warns_of("The plan rests on", "does not allow 'no change'")
def test_a_ball_can_be_centred_on_a_decision(posterior, size):
    agreed = lo.decide(posterior, c.Box(0, 0.1, scale="budget"))
    moved = lo.decide(posterior, c.LpBall(2, 1e-2, "budget", centre=agreed)).direction
    assert np.linalg.norm((moved - agreed.direction) / size) == pytest.approx(1e-2)


@warns_of("does not allow 'no change'")
def test_the_nearest_plan_against_a_closed_form(posterior, size):
    """Under a box and a total, it is the plan less a constant, clipped."""
    plan = size * [0.3, 0.05, -0.02, 0.2, 0.08, -0.2]
    limits = c.Box(-0.1, 0.1, scale="budget") & c.Total(
        ["b", "c"], at_most=plan[1:3].sum() - 0.02 * size[1]
    )
    expected = np.clip(
        plan - np.array([0, 1, 1, 0, 0, 0]) * 0.01 * size[1], -0.1 * size, 0.1 * size
    )
    found = lo.assess(posterior, pd.Series(plan, NAMES), limits).nearest
    assert_allclose(found / size, expected / size, atol=1e-6)


@pytest.mark.parametrize("scip", [pytest.param(True, marks=needs_scip), False])
def test_the_nearest_plan_among_choices(posterior, size, scip, monkeypatch, recwarn):
    if not scip:
        monkeypatch.setitem(sys.modules, "pyscipopt", None)
    plan = pd.Series(size * [0.01, 0, 0, 0.03, 0.09, 0.2], NAMES)
    result = lo.assess(posterior, plan, c.Box(-0.1, 0.1, scale="budget") & c.AtMost(2))
    assert_allclose(result.nearest / size, [0, 0, 0, 0, 0.09, 0.1], atol=1e-7)
    assert result.breaches["excess"].tolist() == pytest.approx([0.1, 2])
    either = c.Box(-1, 1, scale="budget") & (c.Freeze("f") | c.Freeze("a", name="near"))
    assert lo.assess(posterior, plan, either).breaches.index.tolist() == ["near"]


@pytest.mark.parametrize(
    "text", ["policy,change\nb,1500.5\na,-2\n", "b;1.500,5\na;-2\n", 'b,"$1,500.5"\na,-2\n']
)
def test_a_plan_from_a_file(posterior, text, tmp_path):
    (tmp_path / "plan.csv").write_text(text)
    result = lo.assess(posterior, tmp_path / "plan.csv")
    assert result.direction.tolist() == [-2, 1500.5, 0, 0, 0, 0]
    assert (result.shortfall, result.gross_rises, result.gross_cuts) == (None, 1500.5, 2)
    with pytest.raises(lo.LocaloptError, match="is an input"):
        result.export(tmp_path / "plan.csv")


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"A": 1}, "no policy 'A'. Did you mean 'a'"),
        ({"a": np.nan}, "blank or infinite for 'a'"),
        (pd.Series([1, 2], ["a", "a"]), "twice for 'a'"),
        ([1] * 6, "names its policies"),
    ],
)
def test_a_bad_plan_is_refused(posterior, plan, message):
    with pytest.raises(lo.LocaloptError, match=message):
        lo.assess(posterior, plan)


@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_hedging_against_cvxpy(posterior, size, p):
    limits = c.LpBall(p, 0.1, "budget") & c.BudgetCap(0)
    hedged = lo.hedge(posterior, limits, mu=[0.5, 3], eta=[1, 2])
    x, unit = cp.Variable(6), size.max()
    written = [cp.norm(x, p) <= 0.1, size / unit @ x <= 0]
    gains = np.array([gradient(posterior, m, e) * size / unit for m in (0.5, 3) for e in (1, 2)])
    tight = {"solver": cp.CLARABEL, "tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11}
    bests = np.array([cp.Problem(cp.Maximize(g @ x), written).solve(**tight) for g in gains])
    least = cp.Problem(cp.Minimize(cp.max(bests - gains @ x)), written).solve(**tight)
    assert hedged.regret / unit == pytest.approx(least, abs=1e-6 * bests.max())
    assert_allclose(hedged.regrets["best"] / unit, bests, rtol=1e-6)
    assert isinstance(hedged, lo.Decision)
    assert limits.contains(hedged.direction, posterior)
    between = lo.decide(posterior, limits, 1.7, 1.2)
    assert between.value - gradient(posterior, 1.7, 1.2) @ hedged.direction <= hedged.regret


def test_hedging_over_choices_against_brute_force(posterior, size):
    step, gains = 0.1 * size, np.array([gradient(posterior, mu) for mu in (0.2, 3)])
    limits = c.Box(-0.1, 0.1, scale="budget") & c.MinimumChange(step) & (c.AtMost(2) | c.NoCuts())
    signs = [
        s
        for s in itertools.product([-1, 0, 1], repeat=6)
        if min(s) >= 0 or np.count_nonzero(s) <= 2
    ]
    worth = np.array(signs) * step @ gains.T
    hedged = lo.hedge(posterior, limits, mu=[0.2, 3])
    assert hedged.regret == pytest.approx((worth.max(axis=0) - worth).max(axis=1).min(), rel=1e-6)


@warns_of("The plan rests on")
def test_a_hedge_keeps_a_risk_limit_whoever_is_right_and_one_value_is_a_decision(posterior, size):
    box = c.Box(-1, 1, scale="budget")
    with pytest.warns(lo.LocaloptWarning, match="may be larger between them"):
        hedged = lo.hedge(posterior, box & c.RiskCap(0.1 * size.max()), mu=[0.5, 3])
    assert "known only at the values" in str(hedged)
    assert lo.hedge(posterior, box & c.RiskCap(1, mu=1, eta=1), mu=[0.5, 3]).caution is None
    for mu in (0.5, 3):
        assert c.RiskCap(0.1 * size.max(), mu=mu).contains(hedged.direction, posterior)
    alone = lo.hedge(posterior, box, mu=2)
    assert alone.value == pytest.approx(lo.decide(posterior, box, 2).value)


def test_a_sweep_over_eta_and_a_default_weight(posteriors):
    posterior, weights = posteriors["gaussian"], {"child": 2, "default": 1}
    swept = lo.sweep(posterior, c.LpBall(2), mu=[1, 2], eta=[1, weights])
    expected = lo.decide(posterior, c.LpBall(2), 2, {"child": 2, "adult": 1, "climate": 1})
    assert swept.to_frame()["mu=2, eta=child=2 default=1"].equals(expected.direction)
    assert "At every mu and eta" in str(swept)
    assert lo.sweep(posterior, c.LpBall(2), [1, 2], eta=[1.0] * 120).values.size == 2


@warns_of("The plan rests on")
def test_totals_by_group(posterior, size):
    decision = lo.decide(posterior, c.Box(-0.1, 0.2, scale="budget"))
    table, change = decision.by("agency"), decision.direction
    assert_allclose(table["change"], change.groupby(list("xxyyzz")).sum())
    sums = decision.gross_rises, decision.gross_cuts, decision.net_cost, decision.value
    assert_allclose(table.sum().iloc[1:], sums)
    assert decision.gross_cuts == pytest.approx(-change[change < 0].sum())
    assert decision.by(["type", "agency"]).index.names == ["type", "agency"]
    with pytest.raises(lo.LocaloptError, match="Did you mean 'agency'"):
        decision.by("agnecy")


def moves(posterior, study_size):
    """The standard deviation of each net benefit's move, under a normal posterior."""
    spread, noise = posterior.covariances, posterior.menu.covariances / study_size
    return np.sqrt(spread @ np.linalg.solve(spread + noise, spread) @ [1, -1] @ [1, -1])


@pytest.mark.parametrize("extra", [[], [c.Gross(cuts=1e15)]], ids=["closed form", "solver"])
@pytest.mark.parametrize("study_size", [0.25, 4])
def test_the_value_of_a_study_on_a_box_against_its_formula(posterior, size, study_size, extra):
    result = lo.value_of_study(posterior, [c.Box(-1, 1, scale="budget"), *extra], size=study_size)
    table = result.to_frame().loc[NAMES]
    for column, s in (
        ("value", moves(posterior, study_size)),
        ("value_if_perfect", moves(posterior, np.inf)),
    ):
        z = np.abs(gradient(posterior)) / s
        assert_allclose(
            table[column] / size, 2 * s * (norm.pdf(z) - z * norm.sf(z)), rtol=1e-4, atol=1e-7
        )
    assert result.to_frame()["value"].is_monotonic_decreasing
    assert_allclose(
        result.by_size([study_size], 2).iloc[:, 0], result.to_frame()["value"][:2], rtol=1e-6
    )


@warns_of("The plan rests on")
def test_on_a_curved_set_the_error_is_small_and_within_its_bound(posterior, size):
    limits = c.LpBall(2, 0.2, "budget") & c.Box(-0.1, 0.1, scale="budget") & c.NoCuts("c")
    table = lo.value_of_study(posterior, limits).to_frame().loc[NAMES]
    today, points = lo.decide(posterior, limits).direction.values, np.linspace(-5, 5, 61)
    for j in np.argsort(-table["value"].to_numpy())[:2]:
        s = moves(posterior, 1)[j]
        shifted = (gradient(posterior) + s * z * np.eye(6)[j] for z in points)
        gains = [limits.maximize(g, posterior).value - g @ today for g in shifted]
        exact = np.average(gains, weights=norm.pdf(points))
        assert table["value"].iloc[j] == pytest.approx(exact, rel=0.015)
        assert table["error_bound"].iloc[j] < 0.1 * exact


@pytest.mark.parametrize("rule", ["npmle", "hierarchical"])
@pytest.mark.slow
def test_the_value_under_a_mixture_against_simulated_studies(posteriors, averaged, rule):
    posterior, rng = posteriors.get(rule, averaged), np.random.default_rng(0)
    table, menu = lo.value_of_study(posterior, c.Box(-1, 1)).to_frame(), posterior.menu
    for name in table.index[:3]:
        j = menu.names.get_loc(name)
        if rule == "npmle":
            part = next(each for each in posterior.prior.model.updates(menu) if j < each.rows.stop)
            true = rng.choice(
                part.means[j - part.rows.start], 3000, p=part.shares[j - part.rows.start]
            )
        else:
            true = posterior.prior.score(
                lo.Menu.from_frame(menu.to_frame().iloc[[j]], variance_floor=0)
            ).draws(3000)[:, 0]
        misses = (true + normal_noise(np.tile(menu.covariances[j], (3000, 1, 1)), rng))[
            :, None
        ] - true
        weights = np.exp(-(misses @ np.linalg.inv(menu.covariances[j]) * misses).sum(axis=2) / 2)
        after, net = weights @ (true @ [1, -1]) / weights.sum(axis=1), true @ [1, -1]
        for column, gains in (("value", after), ("value_if_perfect", net)):
            gained = np.abs(gains) - np.sign(gradient(posterior)[j]) * gains
            assert table.loc[name, column] == pytest.approx(
                gained.mean(), abs=4 * gained.std() / 3000**0.5
            )


def test_holding_a_net_budget_fixed_is_said_and_its_error_measured():
    posterior, rng = lo.Gaussian().fit(small_menu(12, seed=1)), np.random.default_rng(0)
    limits = c.LpBall(2) & c.BudgetNeutral("net")
    result = lo.value_of_study(posterior, limits)
    assert "were held as they are" in str(result)
    name = result.to_frame().index[0]
    j = posterior.names.get_loc(name)
    spread = posterior.covariances[j]
    shifts = rng.multivariate_normal(
        [0, 0], spread @ np.linalg.solve(spread + posterior.menu.covariances[j], spread), 20_000
    )
    values = np.tile(posterior.estimates, (40_000, 1, 1))
    values[:, j] += np.concatenate([shifts, -shifts])
    gains, costs = values @ [1, -1], values[..., 1]
    after = np.sqrt((gains**2).sum(1) - (gains * costs).sum(1) ** 2 / (costs**2).sum(1))
    assert result.to_frame().loc[name, "value"] == pytest.approx(
        after.mean() - result.base, rel=0.15
    )


@warns_of("Without SCIP")
def test_a_union_is_broken_on_its_nearest_side_and_a_round_number_is_no_excuse():
    table = {
        "policy": list("abcd"),
        "wtp": [1.001, 3, 0.2, 2],
        "cost": 1,
        "budget": [1010, 4, 4, 4],
    }
    posterior = lo.PlugIn().fit(
        lo.Menu.from_frame(table | {"wtp_se": 0.1, "cost_se": 0, "corr": 0})
    )
    either = c.Box(-1, 1) & c.AtMost(1) | c.Box(-0.5, 0.5, name="half")
    plan = dict(zip("abcd", [0.9, -0.8, 0.7, 0.6], strict=True))
    assert lo.assess(posterior, plan, either).breaches.index.tolist() == ["half"]
    lone = lo.assess(posterior, {"a": 1010}, c.Box(-1, 1, scale="budget"))
    assert lone.probability_best_is_better > 0.99
