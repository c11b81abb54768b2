"""Soft limits and diminishing returns, in everything that takes a set."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import constraints as c
import localopt as lo
from tests.problems import problem
from tests.support import FORMATS, batches, small_menu, warns_of

pytestmark = warns_of("The plan rests on", "no change", "too narrow", "distinct plans")
BOX, PROMISE = c.Box(-1, 1, name="box"), c.NoCuts({"type": "a"}, name="promise")


@pytest.fixture(scope="module")
def fitted():
    return lo.Gaussian().fit(small_menu(12, types=["a", "b"] * 6))


def worth(plan):
    return plan.value - plan.penalty


@pytest.mark.parametrize("seeds", batches(20, 600))
def test_both_match_cvxpy(seeds):
    for seed in seeds:
        posed = problem(seed, costs=True)
        if (best := posed.best()[0]) > -np.inf:
            decision = lo.decide(posed.posterior, posed.limits)
            own = posed.worth(cp.Constant(decision.direction.to_numpy() / posed.budget)).value
            assert_allclose([worth(decision) / posed.unit, own], best, 1e-6, 1e-9, err_msg=seed)


@pytest.mark.parametrize("seeds", batches(6, 120))
def test_no_price_drops_a_limit_and_a_huge_one_keeps_it(seeds):
    for seed in seeds:
        posed, promise = problem(seed), c.Box(-0.1, 0.1, scale="budget", where=["p0", "p2"])
        try:
            dropped, kept = (
                lo.decide(posed.posterior, x) for x in (posed.limits, posed.limits & promise)
            )
        except c.EmptySetError:
            continue
        cases = [(dropped, c.Soft(promise, 0)), (dropped, c.Diminishing(0))]
        cases += [(kept, c.Soft(promise, price * posed.unit)) for price in (1e3, 1e7, 1e15)]
        for wanted, part in [*cases, (kept, c.Soft(promise, fixed=1e9 * posed.unit))]:
            found = lo.decide(posed.posterior, posed.limits & part)
            assert found.penalty == 0, (seed, part)
            assert found.value == pytest.approx(wanted.value, rel=1e-6, abs=1e-9 * posed.unit), (
                seed,
                part,
            )


@pytest.mark.parametrize("unit", [1, 1e9])
def test_a_fixed_cost_a_cap_and_the_price_that_would_keep_it(unit):
    gains, box = pd.Series({"a": -3.0, "b": -1.0, "c": 2.0}), c.Box(-unit, unit)

    def best(**terms):
        return (box & c.Soft(c.NoCuts(name="x"), **terms)).maximize(gains)

    assert best(price=2).broken.loc["x"].tolist() == [unit, 2 * unit, "", "a", unit]
    assert best(price=0.5, fixed=2.9 * unit).penalty == pytest.approx(3.9 * unit)
    assert best(price=0.5, fixed=3.1 * unit).broken.empty
    assert_allclose(best(price=2, up_to=unit / 4).direction, [-unit / 4, 0, unit])
    assert best(price=0).broken["excess"].tolist() == [2 * unit]
    for terms, price in (({"price": 2}, 3), ({"price": 9}, 3), ({"fixed": unit}, 2)):
        assert best(**terms).explain().loc["x", "price_to_keep"] == pytest.approx(price, rel=1e-6)
    ball = (c.LpBall(2, unit) & c.Soft(c.NoCuts(name="x"), 1)).maximize(gains).explain()
    assert ball.loc["x", "price_to_keep"] == pytest.approx(3, rel=1e-5)
    forced = (c.Box(-2 * unit, -unit) & c.Soft(c.NoCuts(name="x"), 1e12)).maximize(gains)
    assert (forced.explain().loc["x", "price_to_keep"], forced.value) == (np.inf, 2 * unit)


def test_a_multiple_of_a_set_has_that_multiple_of_its_best_change(fitted):
    limits = BOX & c.Soft(PROMISE, 0.1, fixed=0.05) & c.Diminishing(0.8)
    once, thrice = (lo.decide(fitted, x * limits) for x in (1, 3))
    assert_allclose(thrice.direction, 3 * once.direction, atol=1e-7)
    assert (thrice.value, thrice.penalty) == pytest.approx((3 * once.value, 3 * once.penalty))
    assert once.penalty > 0


def test_a_soft_limit_may_have_auxiliary_variables(fitted):
    together = c.Soft(c.MoveTogether({"type": "a"}), 0.1)
    plan = lo.decide(fitted, BOX & together)
    own = plan.direction[fitted.attributes["type"] == "a"]
    assert plan.penalty == pytest.approx(0.1 * (own - own.median()).abs().sum())
    assert lo.assess(fitted, plan.direction, BOX & together).penalty == pytest.approx(plan.penalty)


@pytest.mark.parametrize("seed", range(4))
def test_value_is_equal_at_the_margin_for_programs_of_every_size(seed):
    rng = np.random.default_rng(seed)
    budget = np.append(np.exp(rng.uniform(np.log(1e7), np.log(5e11), 20)), [1e7, 5e11, 0])
    table = pd.DataFrame({"wtp": rng.uniform(0.8, 1.4, 23), "budget": budget})
    limits = c.Box(-5e11, 5e11) & c.BudgetNeutral() & c.Diminishing(0.8)
    change = limits.maximize(table["wtp"] - 1, table).direction
    margins = (table["wtp"] * (1 - 0.8 * change / budget))[:-1]
    assert (np.ptp(margins), change[22]) == (pytest.approx(0, abs=1e-6), 0)


def test_intervals_and_totals_count_the_fall(fitted):
    plan = lo.decide(fitted, BOX & c.Diminishing(0.9), mu=0.8, eta={"a": 2, "b": 1})
    v, eta, draws = plan.direction.to_numpy(), plan.eta.to_numpy(), fitted.draws(100_000)
    earned = v - np.sign(fitted.estimates[:, 0]) * 0.9 * v**2 / 2
    gains = draws[..., 0] @ (eta * earned) - 0.8 * draws[..., 1] @ v
    assert plan.value == pytest.approx(gains.mean(), abs=0.03)
    assert_allclose(plan.interval(0.9), np.quantile(gains, [0.05, 0.95]), atol=0.05)
    assert plan.by("type")["welfare"].sum() == pytest.approx(plan.value)


def last(table, column):
    return table[column].to_numpy(dtype=float)[-1]


TAKERS = {
    "decide": lambda p, V: worth(lo.decide(p, V)),
    "explain": lambda p, V: lo.decide(p, V & c.Gross(0.5, 0.5, name="x")).explain()["welfare_cost"][
        "x"
    ],
    "frontier": lambda p, V: last(lo.decide(p, V).frontier("box", [0.5]).to_frame(), "welfare"),
    "sweep": lambda p, V: ((s := lo.sweep(p, V, [1, 2], [1, 2])).values - s.penalties).sum(),
    "hedge": lambda p, V: lo.hedge(p, V, [0.5, 2]).regret,
    "assess": lambda p, V: lo.assess(p, dict.fromkeys(p.names, 0.25), V).shortfall,
    "value_of_study": lambda p, V: lo.value_of_study(p, V).base,
    "compare": lambda p, V: last(
        lo.compare(p.menu, V, rules=[lo.PlugIn()], draws=2).to_frame(), "welfare"
    ),
    "simulate": lambda p, V: last(
        lo.simulate(p.menu, [12], V, rules=[lo.PlugIn()], replications=2, p=2).to_frame(), "regret"
    ),
    "stress": lambda p, V: last(lo.stress(lo.decide(p, V), refit=False).to_frame(), "gain"),
    "why": lambda p, V: (
        lo.decide(p, V).why(p.to_frame()["net_benefit"][::2].idxmin()).cost_if_unchanged
    ),
    "ranges": lambda p, V: lo.decide(p, V).ranges(where=[p.names[0]]).floor,
    "simplest": lambda p, V: worth(lo.decide(p, V).simplest()),
    "alternatives": lambda p, V: worth(lo.decide(p, V).alternatives(1)[0].best),
    "relax": lambda p, V: last(lo.relax(p, V & c.Total(at_most=-13)).to_frame(), "value"),
    "union": lambda p, V: worth(lo.decide(p, V | c.Box(0, 0))),
}


@pytest.mark.parametrize("name", TAKERS)
def test_nothing_drops_a_cost(name, fitted):
    free, parts = TAKERS[name](fitted, BOX), (c.Soft(PROMISE, 0.1), c.Diminishing(0.8))
    assert TAKERS[name](fitted, BOX & c.Soft(PROMISE, 0) & c.Diminishing(0)) == pytest.approx(
        free, rel=1e-6
    )
    for part in parts:
        assert TAKERS[name](fitted, BOX & part) != pytest.approx(free, rel=1e-4)
    if name not in ("simulate", "relax"):  # those measure against the hard limits too
        hard = TAKERS[name](fitted, BOX & PROMISE)
        assert TAKERS[name](fitted, BOX & c.Soft(PROMISE, 1e6)) == pytest.approx(hard, rel=1e-5)


def test_a_hedge_counts_each_views_own_fall(fitted):
    limits, v = BOX & c.Diminishing(0.8) & c.Soft(PROMISE, 0.1), cp.Variable(12)
    (wtp, cost), is_a = fitted.estimates.T, (fitted.attributes["type"] == "a").to_numpy()
    views = [
        (eta * wtp - mu * cost) @ v - 0.4 * eta * np.abs(wtp) @ v**2 - 0.1 * cp.sum(cp.neg(v[is_a]))
        for mu in (0.5, 2)
        for eta in (1, 3)
    ]
    bests = [cp.Problem(cp.Maximize(x), [cp.abs(v) <= 1]).solve(cp.CLARABEL) for x in views]
    regret = cp.maximum(*(best - x for best, x in zip(bests, views, strict=True)))
    with pytest.warns(lo.LocaloptWarning, match="values listed"):
        hedged = lo.hedge(fitted, limits, [0.5, 2], [1, 3])
    wanted = cp.Problem(cp.Minimize(regret), [cp.abs(v) <= 1]).solve(cp.CLARABEL)
    assert hedged.regret == pytest.approx(wanted, rel=1e-6)
    assert hedged.value == pytest.approx(lo.assess(fitted, hedged.direction, limits, 1.25, 2).value)


def test_a_set_file_holds_both(fitted):
    written = (
        c.Box(-1, 1) & c.Soft(PROMISE, 0.1, 0.05, 0.6) & c.Diminishing({"a": 0.8, "b": 0.4}, 1)
    )
    read, wanted = (lo.decide(fitted, x) for x in (c.read_set(FORMATS / "set-v2.toml"), written))
    assert (read.value, read.penalty) == pytest.approx((wanted.value, wanted.penalty))
    assert list(read.broken.index) == ["promise"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: c.Soft(PROMISE, -1), "price must be at least 0"),
        (lambda: c.Soft(PROMISE, 1, fixed=-1), "fixed must be at least 0"),
        (lambda: c.Soft(PROMISE), "Give a price"),
        (lambda: c.Diminishing(-0.1), "fall must be at least 0"),
        (lambda: BOX & c.Diminishing({"a": -1, "b": 1}), "fall is negative for 'policy 01'"),
        (lambda: c.Soft(BOX, 5), "unbounded.*Soft limits"),
        (lambda: c.Soft(BOX, fixed=5), "unbounded"),
        (lambda: c.Diminishing(0.5), "unbounded.*diminishing"),
        (lambda: BOX & c.Soft(c.AtMost(2), 1), r"AtMost\(2\) is a yes-or-no"),
        (lambda: BOX & c.Soft(PROMISE | BOX, 1), "choice among alternatives"),
        (lambda: BOX & c.Soft(c.Diminishing(1), 1), "a cost already"),
    ],
)
def test_mistakes_are_named(make, message, fitted):
    with pytest.raises(c.ConstraintError, match=message):
        lo.decide(fitted, make())


def test_only_its_cap_counts_as_a_limit_and_no_cost_is_exported():
    limits = c.Soft(c.Box(-1, 1), 1, up_to=0.5)
    assert ([1.5, 0] in limits, [1.6, 0] in limits) == (True, False)
    assert limits.maximize([3, 0.5]).direction.tolist() == [1.5, 1]
    with pytest.raises(c.ConstraintError, match="is a cost"):
        limits.constraints(cp.Variable(2))


@pytest.mark.parametrize("terms", [{"fixed": 0.5}, {"price": 0.3, "up_to": 0.1, "fixed": 0.01}])
def test_a_factor_inside_a_soft_limit_scales_only_the_limit(terms, fitted):
    limits = (
        BOX & c.Soft(x, **terms, name="x") for x in (10 * c.Box(-0.02, 0.02), c.Box(-0.2, 0.2))
    )
    scaled, plain = (lo.decide(fitted, each) for each in limits)
    assert_allclose(scaled.direction, plain.direction)
    assert_allclose(*(x.broken[["excess", "penalty"]] for x in (scaled, plain)))
    assert_allclose(*(x.explain()["price_to_keep"] for x in (scaled, plain)), rtol=1e-6)


def test_later_questions_know_of_both(fitted):
    before, after = (lo.decide(fitted, c.Box(0.5, 0.5) & c.Diminishing(0.1), eta=x) for x in (2, 3))
    found = lo.difference(before, after)
    assert found.revalued == pytest.approx(found.gain)
    plan = lo.decide(fitted, BOX & c.Soft(c.BudgetNeutral(within="type"), 0.2, name="n")).simplest()
    assert plan.explain(by_group=True)["binding"][["n [a]", "n [b]"]].all()


@pytest.mark.parametrize("heading", ["Budget (£m)", "Budget 2026/27, € thousands", "FY26_budget_m"])
def test_diminishing_finds_the_budget_under_a_longer_heading_or_asks(heading):
    table = pd.DataFrame({"wtp": [2.0], heading: [50.0], "Budget (% of GDP)": [0.1]})
    limits = c.Box(-100, 100) & c.Diminishing(1)
    assert limits.maximize([1], table).direction.item() == pytest.approx(25)  # 1 = 2 v / 50
    with pytest.raises(c.ConstraintError, match="scale=.*Budget 2020"):
        limits.maximize([1], table.assign(**{"Budget 2020": 40.0}))
