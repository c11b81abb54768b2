import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import constraints as c
import localopt as lo
from localopt.shrinkage.hierarchy import chains
from tests.support import FORMATS, needs_data, noisy_menu, random_covariances, shuffled, small_menu

ROUGH = lo.Hierarchical(effort=0.1)


def test_it_is_seeded_and_ignores_row_order():
    menu = small_menu(20, types=list("ab") * 10)
    first, other = ROUGH.fit(menu), ROUGH.fit(shuffled(menu))
    assert first.means.equals(ROUGH.fit(menu).means)
    assert_allclose(other.means.loc[menu.names], first.means, rtol=1e-9)
    places = other.names.get_indexer(menu.names)
    assert_allclose(other.draws(5)[:, places], first.draws(5), rtol=1e-7)
    assert_allclose(*(lo.decide(p, c.LpBall(2)).interval() for p in (first, other)), rtol=1e-7)
    assert not lo.Hierarchical(seed=1, effort=0.1).fit(menu).means.equals(first.means)


@pytest.mark.parametrize("factor", [1e-6, 3e9])
def test_its_answer_scales_with_the_units(factor):
    menu = small_menu(20)
    scaled = lo.Menu(factor * menu.estimates, factor**2 * menu.covariances, variance_floor=0)
    assert_allclose(ROUGH.fit(scaled).estimates / factor, ROUGH.fit(menu).estimates, atol=1e-6)


@pytest.mark.parametrize(
    "menu",
    [
        small_menu(3),
        small_menu(3, types=list("abc")),
        lo.Menu(np.ones((5, 2)), np.tile(1e-12 * np.eye(2), (5, 1, 1)), variance_floor=0),
        small_menu(90, types=np.arange(90) // 2),
    ],
    ids=["three", "three types", "all alike", "45 types"],
)
def test_it_fits_awkward_menus(menu):
    table = ROUGH.fit(menu).intervals()
    assert (table["lower"] < table["net_benefit"]).all()
    assert (table["net_benefit"] < table["upper"]).all()
    errors = np.sqrt(menu.covariances @ [1, -1] @ [1, -1])
    assert (np.abs(table["net_benefit"] - menu.estimates @ [1, -1]) < 4 * errors).all()


def test_two_policies_are_too_few():
    with pytest.raises(lo.FitError, match="at least 3"):
        ROUGH.fit(small_menu(2))


@pytest.mark.parametrize("slope", [0.0, 0.8])
def test_it_learns_whether_precision_matters(slope):
    rng = np.random.default_rng(0)
    noise = np.exp(rng.uniform(-7, -1, 300))[:, None, None] * np.eye(2)
    spread = np.exp(slope * (np.log(noise[:, :1, 0]) + 4) / 2)
    fitted = ROUGH.fit(noisy_menu(rng, 1 + spread * rng.normal(size=(300, 2)), noise)).prior
    assert fitted.to_frame()["log_scale_per_precision"].item() == pytest.approx(slope, abs=0.12)


def test_a_noisy_type_is_hardly_pulled_toward_precise_ones():
    """Far out, a Student t prior with 2 degrees of freedom pulls by 3 variances / distance."""
    rng, is_noisy = np.random.default_rng(0), np.arange(100) < 25
    errors = np.where(is_noisy, 2.0, 0.02)[:, None] * [1, 1]
    truth = np.where(is_noisy, 3.0, 1.0)[:, None] + 0.1 * rng.standard_normal((100, 2))
    estimates = truth + errors * rng.standard_normal((100, 2))
    menu = lo.Menu(estimates, errors[:, None] ** 2 * np.eye(2), types=np.where(is_noisy, "a", "b"))
    error = 2.0 / 25**0.5
    average = lo.Hierarchical(effort=0.3).fit(menu).draws(2000)[:, is_noisy].mean(axis=1)
    plain = estimates[is_noisy].mean(axis=0)
    assert (abs(average.mean(axis=0) - plain) < 3 * error**2 / (plain - 1)).all()
    assert_allclose(average.std(axis=0), error, rtol=0.2)


def test_it_learns_from_numbers_and_categories():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"age": rng.uniform(0, 60, 120), "agency": list("xyz") * 40})
    truth = (0.02 * table["age"] + (table["agency"] == "y")).to_numpy()[:, None] * [1, 0]
    truth += rng.normal(1, 0.05, (120, 2))
    menu = noisy_menu(rng, truth, random_covariances(rng, 120, 0.1, 2), attributes=table)
    posterior = lo.Hierarchical(["age", "agency"], effort=0.3).fit(menu)
    errors = [np.abs(p.estimates - truth)[:, 0].mean() for p in (posterior, ROUGH.fit(menu))]
    assert errors[0] < 0.4 * errors[1]
    assert posterior.prior.to_frame()["wtp_per_age"].item() == pytest.approx(0.02, abs=0.005)
    new = lo.Menu(
        [[0, 0]], [100 * np.eye(2)], attributes=pd.DataFrame({"age": [30], "agency": "w"})
    )
    with pytest.warns(lo.LocaloptWarning, match="no agency called 'w'"):
        assert posterior.prior.score(new).covariances[0, 0, 0] > 0.05


def test_chains_that_disagree_run_longer_and_then_warn(monkeypatch):
    monkeypatch.setattr(chains, "_PLANS", ((np.inf, 4, 20, 4),))
    monkeypatch.setattr(chains, "_ERROR_ALLOWED", 1e-3)
    with pytest.warns(lo.LocaloptWarning, match="still disagree after 80 sweeps"):
        lo.Hierarchical().fit(small_menu())


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_a_table_written_out_and_read_back_is_not_counted_twice(averaged, precision, tmp_path):
    averaged.save(tmp_path / "posterior.json")
    table = averaged.menu.to_frame().astype({"wtp": precision, "cost": precision})
    for prior in (averaged.prior, lo.load_posterior(tmp_path / "posterior.json").prior):
        again = prior.score(lo.Menu.from_frame(table[::-1]))
        assert_allclose(again.covariances[::-1], averaged.covariances, atol=1e-5)
        moved = prior.score(lo.Menu.from_frame(table.assign(wtp=table["wtp"] * 1.001)))
        assert np.abs(moved.covariances - averaged.covariances).max() > 0.05


def test_a_fitted_policy_is_not_counted_twice_and_a_new_one_reweights_the_draws(averaged):
    assert averaged.prior.score(averaged.menu).means.equals(averaged.means)
    new = lo.Menu([[9.0, 0.2]], [[[4.0, -0.4], [-0.4, 1.0]]], ["pilot"], ["child"])
    scored, rng = averaged.prior.score(new), np.random.default_rng(0)
    many = lo.Menu(np.zeros((1500, 2)), np.repeat(new.covariances, 1500, 0), types=["child"] * 1500)
    model = averaged.prior.model
    each = (replace(model, draws=model.draws.take([s])) for s in range(len(model.draws)))
    values = np.concatenate([prior.draw(many, rng) for prior in each])
    misses = values - new.estimates
    likelihood = np.exp(-(misses @ np.linalg.inv(new.covariances[0]) * misses).sum(axis=1) / 2)
    assert_allclose(scored.estimates[0], likelihood @ values / likelihood.sum(), atol=0.12)
    assert_allclose(scored.draws(20_000).mean(axis=0), scored.estimates, atol=0.06)


@pytest.mark.slow
def test_draws_intervals_factors_and_probabilities_agree(averaged):
    draws, table = averaged.draws(20_000), averaged.intervals(0.9, mu=2, eta=1.5)
    net = draws @ [1.5, -2]
    assert_allclose((net < table["lower"].to_numpy()).mean(axis=0), 0.05, atol=0.008)
    assert_allclose((net > table["upper"].to_numpy()).mean(axis=0), 0.05, atol=0.008)
    assert_allclose(
        (net > 0).mean(axis=0), averaged.to_frame(2, 1.5)["probability_positive"], atol=0.02
    )
    decision = lo.decide(averaged, c.Box(-1, 1), mu=2, eta=1.5)
    welfare, cost = net @ decision.direction, draws[..., 1] @ decision.direction
    assert_allclose(
        decision.interval(), np.quantile(welfare, [0.05, 0.95]), atol=0.1 * welfare.std()
    )
    assert decision.net_cost_sd == pytest.approx(cost.std(), rel=0.06)
    alone = np.sqrt(decision.direction**2 @ averaged.covariances[:, 1, 1])
    assert alone < 0.9 * decision.net_cost_sd


def test_risk_limits_use_the_joint_covariance(averaged):
    draws = averaged.draws(20_000)
    safe = lo.decide(averaged, c.LpBall(2) & c.BudgetCap(0, "net", probability=0.95), mu=0.5)
    assert safe.net_cost + norm.ppf(0.95) * safe.net_cost_sd == pytest.approx(0, abs=1e-7)
    assert (draws[..., 1] @ safe.direction <= 0).mean() == pytest.approx(0.95, abs=0.015)
    calm = lo.decide(averaged, c.Box(-1, 1) & c.RiskCap(2))
    assert (draws @ [1, -1] @ calm.direction).std() == pytest.approx(2, rel=0.06)
    own = c.Custom(lambda v, policies: [c.standard_deviation(v, policies, wtp=1, cost=-1) <= 2])
    assert lo.decide(averaged, c.Box(-1, 1) & own).value == pytest.approx(calm.value)


@pytest.mark.slow
def test_a_long_plan_takes_its_small_terms_as_normal():
    posterior = ROUGH.fit(small_menu(400))
    decision = lo.decide(posterior, c.LpBall(2))
    welfare = posterior.draws(4000) @ [1, -1] @ decision.direction
    assert_allclose(
        decision.interval(), np.quantile(welfare, [0.05, 0.95]), atol=0.15 * welfare.std()
    )


@pytest.mark.parametrize("rule", ["plug-in", "gaussian", "npmle"])
def test_the_other_rules_give_normal_intervals_and_call_them_too_narrow(posteriors, rule):
    posterior = posteriors[rule]
    sd = np.sqrt(posterior.covariances @ [1, -1] @ [1, -1])
    decision = lo.decide(posterior, c.Box(-1, 1))
    with pytest.warns(lo.LocaloptWarning, match="too narrow"):
        table = posterior.intervals()
    assert_allclose(table["upper"] - table["net_benefit"], norm.ppf(0.975) * sd, atol=1e-9)
    with pytest.warns(lo.LocaloptWarning, match="too narrow"):
        assert_allclose(decision.interval(), norm.interval(0.9, decision.value, np.linalg.norm(sd)))
    assert "too narrow" in str(decision)
    assert_allclose((posterior.draws(4000) @ [1, -1]).std(axis=0), sd, rtol=0.06, atol=1e-9)


def test_bad_levels_and_bare_means_are_refused(averaged):
    with pytest.raises(lo.LocaloptError, match="between 0 and 1"):
        averaged.intervals(95)
    with pytest.raises(lo.LocaloptError, match="no covariances"):
        lo.load_posterior(averaged.means.reset_index()).draws()


def test_it_saves_as_version_3_and_the_others_as_version_1(averaged, posteriors, tmp_path):
    path, limits = tmp_path / "p.json", c.LpBall(2) & c.RiskCap(0.3)
    posteriors["npmle"].save(path)
    assert json.loads(path.read_text())["version"] == 1
    averaged.save(path)
    assert json.loads(path.read_text())["version"] == 3
    loaded = lo.load_posterior(path)
    assert loaded.intervals().equals(averaged.intervals())
    assert (loaded.draws(3) == averaged.draws(3)).all()
    before, after = (lo.decide(posterior, limits) for posterior in (averaged, loaded))
    assert after.direction.equals(before.direction)
    assert after.interval() == before.interval()
    path.write_text(path.read_text().replace('"stretches"', '"other"'))
    with pytest.raises(lo.SavedFileError, match="damaged"):
        lo.load_posterior(path)


def test_format_version_2_still_opens():
    posterior = lo.load_posterior(FORMATS / "posterior-v2-hierarchical.json")
    assert_allclose(posterior.prior.score(posterior.menu).estimates, posterior.estimates, rtol=1e-9)
    assert lo.decide(posterior, c.LpBall(2)).interval() == pytest.approx(
        (1.41081, 4.02780), rel=1e-4
    )


@pytest.mark.parametrize(
    ("saved", "values", "log_likelihood"),
    [
        ("v1-gaussian", [-0.31404812, 0.85232632, 0.89743066], -44.621921),
        ("v1-npmle", [-0.49137583, 1.57702965, 1.13394084], -47.740788),
        ("v2-hierarchical", [-0.29335033, 0.98262797, 0.70138723], -44.122746),
    ],
)
def test_a_saved_prior_scores_new_policies_as_release_298d9a2_did(
    saved, values, log_likelihood, tmp_path
):
    posterior = lo.load_posterior(FORMATS / f"posterior-{saved}.json")
    posterior.save(tmp_path / "again.json")
    errors = [error**2 * np.eye(2) for error in (0.05, 2, 1e8)]
    known = posterior.attributes.iloc[:3].assign(type="child").reset_index(drop=True)
    new = lo.Menu([[0.8, 1.1], [3, 0.2], [2, 1]], errors, attributes=known)
    for prior in (posterior.prior, lo.load_posterior(tmp_path / "again.json").prior):
        assert_allclose(prior.score(new).estimates @ [1, -1], values, atol=1e-8)
        assert prior.score(new).log_likelihood == pytest.approx(log_likelihood, abs=1e-6)


@pytest.mark.parametrize("unknown", [[1e8, 1e8], [1e8, 0.2], [0.2, 1e8]])
@pytest.mark.parametrize(
    "rule",
    [lo.Gaussian(), pytest.param(lo.Hierarchical(effort=4), marks=pytest.mark.slow), lo.NPMLE()],
    ids=lambda r: r.name,
)
def test_a_standard_error_of_1e8_means_unknown(rule, unknown):
    menu = small_menu(30)
    extra = np.outer(unknown, unknown) * [[1, -0.5], [-0.5, 1]]
    longer = lo.Menu([*menu.estimates, [1.2, 0.9]], [*menu.covariances, extra])
    assert_allclose(longer.covariances[-1], extra, rtol=1e-12)
    posterior = rule.fit(longer)
    assert np.abs(posterior.estimates[-1] - 1).max() < 0.5
    if rule.name != "npmle":
        assert_allclose(posterior.estimates[:-1], rule.fit(menu).estimates, atol=0.07)


def test_tables_in_dollars_and_singular_errors_name_the_floor():
    menu = small_menu()
    with pytest.warns(lo.LocaloptWarning, match="look like dollar totals"):
        lo.Menu(1e9 * menu.estimates, np.full((12, 2, 2), 1e16))
    totals = lo.Menu(1e9 * menu.estimates, np.full((12, 2, 2), 1e16), variance_floor=1e-4)
    with pytest.raises(lo.FitError, match=r"singular.*variance_floor to 2e\+04"):
        lo.Gaussian().fit(totals)
    assert len(lo.Gaussian().fit(lo.Menu(totals.estimates, totals.covariances, variance_floor=2e4)))


@pytest.mark.parametrize("kind", [lo.Gaussian, lambda **k: lo.Hierarchical(effort=0.1, **k)])
def test_too_many_covariates_warn(kind):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 3)), columns=list("xyz"))
    with pytest.warns(lo.LocaloptWarning, match="more than 12 policies can bear"):
        kind(covariates=list("xyz")).fit(small_menu(attributes=table))


@pytest.mark.parametrize(("error", "warns"), [(4.0, True), (2.0, False)])
def test_a_plan_that_rests_on_one_noisy_estimate_warns(error, warns):
    menu = lo.Menu(
        [[10, 1], [2, 1], [0, 1]], np.diag([error**2, 0]) * np.ones((3, 1, 1)), list("abc")
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lo.decide(lo.PlugIn().fit(menu), c.LpBall(2))
    assert [str(w.message)[:21] for w in caught] == ["The plan rests on 'a'"] * warns


@needs_data
@pytest.mark.slow
def test_on_the_real_table_seeds_agree_and_unseen_policies_are_predicted(real_menu):
    plans = [
        lo.decide(lo.Hierarchical(seed=s).fit(real_menu), c.LpBall(2)).direction for s in (0, 1)
    ]
    assert plans[0] @ plans[1] >= 0.99
    table, fold, total = real_menu.to_frame(), np.arange(123) % 10, 0.0
    for held_out in range(10):
        training, test = (lo.Menu.from_frame(table[(fold == held_out) == x]) for x in (False, True))
        total += lo.Hierarchical().fit(training).prior.score(test).log_likelihood
    assert total > -165


@pytest.mark.slow
@pytest.mark.parametrize("truth", ["gaussian", "skewed", "precision"])
def test_its_stated_probabilities_hold_in_simulation(menu, truth):
    rules = [lo.Hierarchical(effort=0.2)]
    study = lo.simulate(
        menu, 100, c.LpBall(2), rules=rules, truth=truth, replications=60
    ).to_frame()
    assert study["policy_coverage"].item() > 0.91
    assert study["plan_coverage"].item() > 0.9 - 3 * np.sqrt(0.9 * 0.1 / 60)
