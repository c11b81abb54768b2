import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import constraints as c
import localopt as lo
from constraints import (
    Box,
    BudgetCap,
    BudgetNeutral,
    Custom,
    Freeze,
    LpBall,
    RiskCap,
    SelectionError,
)
from tests.support import noisy_menu, random_covariances, shuffled, small_menu, warns_of

RAW, BOTH = [lo.PlugIn()], [lo.PlugIn(), lo.Gaussian()]


class Recorder:
    """The plug-in rule, keeping every menu that it is shown."""

    name = "recorder"

    def __init__(self):
        self.menus = []

    def fit(self, menu):
        self.menus.append(menu)
        return lo.PlugIn().fit(menu)


class Moody:
    name = "moody"

    def fit(self, menu):
        if menu.estimates.sum() * 1000 % 1 < 0.3:
            raise ArithmeticError("not today")
        return lo.PlugIn().fit(menu)


@pytest.mark.parametrize("kappa", [0.25, 1])
@pytest.mark.slow
def test_plug_in_on_the_box_matches_its_exact_formula(kappa):
    menu, contrast = small_menu(15), np.array([1.2, -0.8])
    g, s = menu.estimates @ contrast, np.sqrt(menu.covariances @ contrast @ contrast)
    z = g / (kappa**0.5 * s)
    exact = np.sum(g * (2 * norm.cdf(z) - 1) - 2 * s * norm.pdf(z) / kappa**0.5)
    table = lo.compare(menu, LpBall(np.inf), 0.8, 1.2, RAW, kappa, draws=2000).to_frame()
    assert list(table) == ["set", "mu", "rule", "welfare", "monte_carlo_se", "sampling_se"]
    assert abs(table["welfare"][0] - exact) < 3.5 * table["monte_carlo_se"][0]
    assert table["sampling_se"][0] == pytest.approx(np.sqrt((1 + 1 / kappa) * s @ s))


@warns_of("The plan rests on")
def test_every_figure_against_a_plain_loop():
    menu, recorder, mus = small_menu(), Recorder(), [0.5, 2]
    sets = {"ball": LpBall(2), "net": LpBall(2) & BudgetNeutral("net"), "risk": RiskCap(1)}
    result = lo.compare(menu, sets, mus, rules=[recorder, lo.Gaussian()], draws=5)
    assert len(recorder.menus) == 5
    assert_allclose(recorder.menus[0].covariances, 1.25 * menu.covariances)
    held_out = np.array(
        [menu.estimates - 4 * (m.estimates - menu.estimates) for m in recorder.menus]
    )
    for name, limits in sets.items():
        for mu in mus:
            decisions = [[lo.decide(r.fit(m), limits, mu) for m in recorder.menus] for r in BOTH]
            v = np.array([[d.direction for d in row] for row in decisions])
            earned, variance = v * (held_out @ [1, -mu]), 5 * menu.covariances @ [1, -mu] @ [1, -mu]
            tables = (
                result.to_frame(),
                result.forecasts(),
                result.differences(),
                result.contributions(),
            )
            main, forecasts, gaps, shares = (
                t[(t["set"] == name) & (t["mu"] == mu)] for t in tables
            )
            scores = earned.sum(axis=2)
            assert_allclose(main["welfare"], scores.mean(axis=1))
            assert_allclose(main["monte_carlo_se"], scores.std(axis=1, ddof=1) / 5**0.5)
            assert_allclose(main["sampling_se"], (v**2 @ variance).mean(axis=1) ** 0.5)
            assert_allclose(
                forecasts["forecast"], [np.mean([d.value for d in row]) for row in decisions]
            )
            assert_allclose(forecasts["net_cost"], (v * held_out[..., 1]).sum(axis=2).mean(axis=1))
            gap = scores[1] - scores[0]
            paired = [
                gap.mean(),
                gap.std(ddof=1) / 5**0.5,
                ((v[1] - v[0]) ** 2 @ variance).mean() ** 0.5,
            ]
            assert_allclose(gaps[["difference", "monte_carlo_se", "sampling_se"]], [paired])
            assert_allclose(shares["welfare"], earned.mean(axis=1).ravel())


def test_the_seed_alone_decides_the_draws():
    menu, limits = small_menu(), LpBall(2) & Freeze("policy 03")
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second, other = (
        lo.compare(shuffled(menu, order), limits, draws=3, seed=seed).to_frame()["welfare"]
        for order, seed in ((1, 0), (2, 0), (1, 1))
    )
    assert_allclose(first, second, rtol=1e-8)
    assert not np.allclose(first, other)
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002


def test_failed_draws_are_counted_and_reported_not_scored():
    with pytest.warns(lo.LocaloptWarning, match="failed in .* of 30 draws.*not today"):
        result = lo.compare(small_menu(), LpBall(2), rules=[lo.PlugIn(), Moody()], draws=30)
    failed = len(result.failures())
    assert result.to_frame()["failed_draws"].tolist() == [0, failed]
    assert 0 < failed < 30
    assert result.differences()[["difference", "failed_draws"]].to_numpy().tolist() == [[0, failed]]
    shares = result.contributions().groupby("rule", sort=False)["welfare"].sum()
    assert_allclose(shares, result.to_frame()["welfare"])
    assert "failed" in repr(result)


def test_a_set_that_is_empty_on_some_draws_fails_only_those():
    menu = lo.Menu([[2, 1]], [np.eye(2)])
    with pytest.warns(lo.LocaloptWarning, match="The set is empty"):
        result = lo.compare(menu, Box(1, 2) & BudgetCap(0.99, "net"), rules=RAW, draws=12)
    assert 0 < result.to_frame()["failed_draws"][0] < 12
    with pytest.raises(lo.FitError, match="Every draw failed.*at least 3"):
        lo.compare(menu, LpBall(2), rules=[lo.Gaussian()], draws=2)


def test_a_custom_set_sees_only_the_training_estimates():
    menu, seen = small_menu(), []

    def spy(v, policies):
        seen.append(policies["wtp"].to_numpy())
        return [v <= 1, v >= -1]

    recorder = Recorder()
    lo.compare(menu, Custom(spy), rules=[recorder], draws=3)
    assert_allclose(
        seen[1:], [m.estimates[:, 0] for m in recorder.menus]
    )  # the first is a rehearsal


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rules": [lo.Gaussian]}, "not a rule"),
        ({"rules": [lo.Gaussian(), lo.Gaussian(0.1)]}, "different names"),
        ({"kappa": 0}, "kappa must be above 0"),
        ({"draws": 1}, "at least 2"),
        ({"mu": [1, 1]}, "none of them twice"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(lo.LocaloptError, match=message):
        lo.compare(small_menu(), LpBall(2), **arguments)


def test_a_misstated_set_stops_the_run_before_it_starts():
    with pytest.raises(SelectionError, match="The set 'mine'.*no policy 'x'"):
        lo.compare(small_menu(), {"mine": LpBall(2) & Freeze("x")}, draws=10**6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "limits", [LpBall(2), LpBall(np.inf), LpBall(2) & BudgetNeutral("net")], ids=repr
)
def test_with_known_truth_it_is_unbiased_and_its_errors_cover(limits):
    rng, estimates = np.random.default_rng(0), []
    truth, covariances = rng.normal(1, 0.5, (20, 2)), random_covariances(rng, 20, 0.2, 3)
    for seed in range(200):
        result = lo.compare(
            noisy_menu(rng, truth, covariances), limits, rules=BOTH, draws=6, seed=seed
        )
        target = result.contributions()["direction"].to_numpy().reshape(2, -1) @ truth @ [1, -1]
        table, gap = result.to_frame(), result.differences().iloc[0]
        errors = [*(table["welfare"] - target), gap["difference"] - (target[1] - target[0])]
        naive = result.forecasts()["forecast"][0] - target[0]
        estimates.append([*errors, naive, *table["sampling_se"], gap["sampling_se"]])
    errors, bounds = np.hsplit(np.array(estimates), [4])
    z = errors.mean(axis=0) / errors.std(axis=0) * np.sqrt(len(errors))
    assert (abs(z[:3]) < 3.5).all()
    assert z[3] > 10  # the same test does catch the plug-in rule's own forecast
    assert ((abs(errors[:, :3]) <= 2 * bounds).mean(axis=0) >= 0.93).all()


def test_limits_kept_between_draws_give_what_fresh_ones_do(menu):
    def net(v, policies):
        return [policies["cost"].to_numpy() @ v <= 0]

    kept = c.MoveTogether({"category": "rebate"}) & c.BudgetCap(0, "net") & c.LpBall(2)
    fresh = c.Custom(net) & c.Custom(lambda v, p: kept.members[0].constraints(v, p))
    fresh &= c.Custom(lambda v, _: [cp.norm(v) <= 1])
    rules = [lo.PlugIn(), lo.Gaussian()]
    table = lo.compare(menu, {"kept": kept, "fresh": fresh}, rules=rules, draws=3).to_frame()
    assert table["welfare"][:2].tolist() == pytest.approx(table["welfare"][2:].tolist(), rel=1e-6)
