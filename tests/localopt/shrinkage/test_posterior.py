import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm

import localopt as lo
from constraints import BudgetCap, BudgetNeutral, Freeze, LpBall, RiskCap, SelectionError
from localopt.shrinkage.bayes import MixtureModel
from localopt.shrinkage.priors import FittedPrior
from tests.support import AWKWARD_NAMES, FORMATS, small_menu, warns_of


@pytest.mark.parametrize(
    ("wtp", "cost", "eta", "mvpf", "break_even", "side"),
    [
        (3, 2, 2, 1.5, 3, "below"),
        (3, -2, 1, np.inf, -1.5, "above"),
        (-3, -2, 1, 1.5, 1.5, "above"),
        (-3, 2, 1, -1.5, -1.5, "below"),
        (3, 0, 1, np.inf, np.inf, "always"),
        (3, -0.0, -1, np.inf, -np.inf, "never"),
        (-3, 0, 1, -np.inf, -np.inf, "never"),
        (0, 0, 1, np.nan, np.nan, "indifferent"),
    ],
)
def test_mvpf_and_break_even(wtp, cost, eta, mvpf, break_even, side):
    row = lo.PlugIn().fit(lo.Menu([[wtp, cost]], [np.eye(2)])).to_frame(mu=0.5, eta=eta).iloc[0]
    assert_allclose([row["mvpf"], row["break_even_mu"]], [mvpf, break_even])
    assert row["spend_more"] == side
    assert row["probability_positive"] == pytest.approx(
        norm.cdf((eta * wtp - cost / 2) / np.hypot(eta, 0.5))
    )


@pytest.mark.parametrize("spread", [None, [0.3 * np.eye(2), [[1, -0.4], [-0.4, 0.5]]]])
def test_bayes_rule_against_importance_sampling(spread):
    rng, menu, centres = np.random.default_rng(0), small_menu(3), np.array([[1.5, 0.5], [0.5, 1.2]])
    draws = np.repeat(centres, [100_000, 300_000], axis=0)
    if spread is not None:
        draws += np.vstack(
            [
                rng.multivariate_normal([0, 0], s, n)
                for s, n in zip(spread, [100_000, 300_000], strict=True)
            ]
        )
    posterior, total = lo.Prior(centres, spread, [1, 3]).score(menu), 0
    for j, chance in enumerate(posterior.to_frame(mu=1.5, eta=1.2)["probability_positive"]):
        weights = multivariate_normal(menu.estimates[j], menu.covariances[j]).pdf(draws)
        total += np.log(weights.mean())
        assert_allclose(posterior.means.iloc[j], np.average(draws, 0, weights), atol=0.01)
        assert_allclose(
            posterior.covariances[j], np.cov(draws.T, aweights=weights, bias=True), atol=0.01
        )
        assert chance == pytest.approx(
            np.average(draws @ [1.2, -1.5] > 0, weights=weights), abs=0.01
        )
    assert posterior.log_likelihood == pytest.approx(total, abs=0.03)


@pytest.mark.parametrize(
    "rule", [lo.Gaussian(covariates=["age", "precision"]), lo.NPMLE(covariates="age")]
)
def test_a_saved_prior_scores_new_rows_without_a_refit(rule, menu, tmp_path):
    posterior = rule.fit(menu)
    posterior.save(tmp_path / "p.json")
    prior = lo.load_posterior(tmp_path / "p.json").prior
    some = lo.Menu.from_frame(menu.to_frame().iloc[[90, 3]])
    assert_allclose(prior.score(some).means, posterior.means.iloc[[90, 3]], rtol=1e-9)
    with pytest.raises(lo.FitError, match="no type 'all'"):
        prior.score(small_menu())


@warns_of("This set limits risk")
@pytest.mark.parametrize("rule", ["plug-in", "gaussian", "npmle"])
def test_a_planner_gets_the_identical_decision(rule, posteriors, tmp_path):
    posterior, path = posteriors[rule], tmp_path / "p.json"
    posterior.save(path)
    loaded = lo.load_posterior(path)
    limits = (
        LpBall(2)
        & RiskCap(0.3)
        & Freeze({"age": {"max": 9}})
        & BudgetCap(0, "net", probability=0.9)
    )
    ours, theirs = (lo.decide(p, limits, 1.3, "low_income") for p in (posterior, loaded))
    assert ours.direction.equals(theirs.direction)
    assert posterior.to_frame().equals(loaded.to_frame())
    assert repr(posterior) == repr(loaded)
    with pytest.raises(lo.LocaloptError, match="is an input"):
        loaded.save(path)


def test_names_and_attributes_of_every_kind_survive(tmp_path):
    columns = {
        "flag": [True, False] * 4,
        "limit": [np.inf, np.nan, 1, 2] * 2,
        "code": ["007", "inf"] * 4,
    }
    menu = small_menu(8, names=AWKWARD_NAMES, attributes=pd.DataFrame(columns))
    lo.PlugIn().fit(menu).save(tmp_path / "p.json")
    json.loads((tmp_path / "p.json").read_text(), parse_constant=pytest.fail)
    pd.testing.assert_frame_equal(
        lo.load_posterior(tmp_path / "p.json").menu.to_frame(), menu.to_frame()
    )


@pytest.mark.parametrize("rule", ["gaussian", "npmle"])
def test_format_version_1_still_opens_whole(rule):
    path = FORMATS / f"posterior-v1-{rule}.json"
    stored, posterior = json.loads(path.read_text()), lo.load_posterior(path)
    rescored = posterior.prior.score(posterior.menu)
    assert (posterior.rule, posterior.gap_bound) == (rule, stored["gap_bound"])
    assert posterior.means.to_numpy().tolist() == stored["means"]
    assert posterior.policies["age"].tolist() == stored["attributes"]["age"]["values"]
    assert_allclose(rescored.means, stored["means"], rtol=1e-10)
    assert_allclose(rescored.covariances, posterior.covariances, atol=1e-10)
    assert rescored.log_likelihood == pytest.approx(posterior.log_likelihood)


@pytest.mark.parametrize("kind", ["hierarchical", "outcomes", "pooled"])
def test_format_version_3_still_opens_whole(kind, tmp_path):
    path = FORMATS / f"posterior-v3-{kind}.json"
    stored, posterior = json.loads(path.read_text()), lo.load_posterior(path)
    rescored = posterior.prior.score(posterior.menu).transfer(stored.get("similarity", 1))
    assert_allclose(rescored.means, stored["means"], rtol=1e-8)
    posterior.save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    assert again | {"written_by": stored["written_by"]} == stored


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(version=99), "version 99.*Upgrade"),
        (lambda d: d.update(format="other"), "not a localopt posterior"),
        (lambda d: d.pop("means"), "no 'means'"),
        (lambda d: d["means"].pop(), "damaged"),
        (lambda d: d["means"][0].__setitem__(0, None), "damaged"),
        (lambda d: d["prior"]["weights"].__setitem__(0, -1), "damaged"),
        (lambda d: d["prior"]["location_scale"]["scale"][0].__setitem__(0, -1), "damaged"),
    ],
)
def test_newer_and_damaged_files_are_refused(change, message, tmp_path):
    document = json.loads((FORMATS / "posterior-v1-npmle.json").read_text())
    change(document)
    (tmp_path / "p.json").write_text(json.dumps(document))
    with pytest.raises(lo.SavedFileError, match=message):
        lo.load_posterior(tmp_path / "p.json")


def test_a_bare_table_of_means_serves_sets_that_need_no_covariances(posteriors, tmp_path):
    posterior, path = posteriors["gaussian"], tmp_path / "means.csv"
    posterior.export(path)
    bare, limits = lo.load_posterior(path), LpBall(2) & BudgetNeutral("net")
    assert list(bare.policies.columns) == ["type", "wtp", "cost"]
    assert lo.decide(bare, limits).direction.equals(lo.decide(posterior, limits).direction)
    assert lo.decide(bare, limits).net_cost_sd is None
    with pytest.raises(SelectionError, match="RiskCap.*needs the covariances"):
        lo.decide(bare, limits & RiskCap(1))
    with pytest.raises(lo.TableError, match="output of a fit"):
        lo.read_menu(path)


def test_a_users_means_align_by_name_and_must_be_complete():
    menu = small_menu(3, names="abc")
    means = pd.DataFrame({"cost": [1, 2, 3], "wtp": [4, 5, 6]}, index=list("cba"))
    assert lo.Posterior(menu, means).means.loc["a"].tolist() == [6, 3]
    with pytest.raises(lo.FitError, match="'mine'.*'a'"):
        lo.Posterior(menu, means[:2], rule="mine")


@pytest.mark.parametrize("seed", range(20))
def test_two_atoms_that_differ_almost_only_in_cost_give_a_valid_covariance(seed):
    """In the prior's leaning units, the variance of WTP is then a difference of large terms."""
    rng = np.random.default_rng(seed)
    menu = lo.Menu(rng.normal(1, 1, (40, 2)) @ [[1, 0.6], [0, 1]], [0.1 * np.eye(2)] * 40)
    model = lo.Gaussian().fit(menu).prior.model
    location, root = (each[0] for each in model._placement(menu))
    points = np.array([[1.0, 0.5], [1.0 + 1e-7, 1.5]])
    atoms = np.linalg.solve(root, (points - location).T).T
    framed = FittedPrior(MixtureModel(np.full(2, 0.5), atoms, None, model.frame), "npmle")
    plain = lo.Prior(points).score(menu)
    assert_allclose(framed.score(menu).covariances, plain.covariances, atol=1e-12)
