import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime, minimize
from scipy.stats import multivariate_normal

import localopt as lo
from localopt.shrinkage.mixture import proof
from localopt.shrinkage.rules import npmle
from localopt.shrinkage.rules.by_type import Groups
from localopt.shrinkage.rules.likelihood import joint_profile, profile
from localopt.shrinkage.rules.minimum_distance import ScaleDistance
from tests.support import noisy_menu, random_covariances, shuffled, small_menu, warns_of

SHRINKING = [lo.Gaussian(), lo.NPMLE(), lo.NPMLE(solver="newton"), lo.NPMLE(solver="scs")]
each_rule = pytest.mark.parametrize(
    "rule", SHRINKING, ids=["gaussian", "clarabel", "newton", "scs"]
)
SCALE = np.array([[1.0, -0.3], [-0.3, 0.5]])


def scale_of(row):
    return np.array([[row["wtp_var"], row["cov"]], [row["cov"], row["cost_var"]]])


def test_plug_in_is_the_table_itself():
    menu = lo.Menu([[2, 1]], [np.eye(2)])
    posterior = lo.PlugIn().fit(menu)
    assert posterior.means.iloc[0].tolist() == [2, 1]
    assert np.array_equal(posterior.covariances, menu.covariances)
    assert (posterior.prior, posterior.log_likelihood) == (None, None)


def test_gaussian_with_equal_noise_has_a_closed_form():
    rng, noise = np.random.default_rng(0), np.array([[0.3, 0.1], [0.1, 0.2]])
    menu = noisy_menu(rng, rng.multivariate_normal([1, 2], SCALE, 200), np.tile(noise, (200, 1, 1)))
    mean, total = menu.estimates.mean(axis=0), np.cov(menu.estimates.T, bias=True)
    gain, posterior = (total - noise) @ np.linalg.inv(total), lo.Gaussian().fit(menu)
    assert_allclose(posterior.means, mean + (menu.estimates - mean) @ gain.T, atol=1e-7)
    assert_allclose(posterior.covariances[0], gain @ noise, atol=1e-7)
    expected = multivariate_normal(mean, total).logpdf(menu.estimates).sum()
    assert posterior.log_likelihood == pytest.approx(expected)


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(s, marks=pytest.mark.slow) for s in range(6, 80))]
)
def test_gaussian_is_no_worse_than_a_general_optimiser_from_many_starts(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(5, 25)
    truth = rng.standard_t(2, (size, 2)) * rng.choice([0, 0.1, 1], 2)
    menu = noisy_menu(rng, truth, random_covariances(rng, size, 0.02, 5))

    def loss(x):
        factor = np.array([[x[2], 0], x[3:]])
        totals, residuals = factor @ factor.T + menu.covariances, menu.estimates - x[:2]
        distance = (residuals * np.linalg.solve(totals, residuals[..., None])[..., 0]).sum()
        return (np.linalg.slogdet(2 * np.pi * totals)[1].sum() + distance) / 2

    best = min(minimize(loss, rng.normal(size=5) * s).fun for s in (0.03, 0.1, 0.3, 1, 3))
    assert lo.Gaussian(scale_floor=0).fit(menu).log_likelihood >= -best - 1e-6


def test_analytic_gradients_match_finite_differences():
    rng, menu = np.random.default_rng(0), small_menu(20)
    groups = Groups(menu.estimates, menu.covariances, rng.normal(size=(20, 2)), np.arange(20) // 10)
    distance = ScaleDistance(groups, random_covariances(rng, 20), random_covariances(rng, 20))

    def alone(x):
        values, gradients = profile(groups, x.reshape(2, 3))
        return values.sum(), gradients.ravel()

    def joint(x):
        value, *gradients = joint_profile(groups, x[:6].reshape(2, 3), x[6:])
        return value, np.append(*gradients)

    for function, size in ((alone, 6), (joint, 8), (distance, 2)):
        x = rng.uniform(0.3, 0.8, size)
        numeric = approx_fprime(x, lambda x, f=function: f(x)[0], 1e-7)
        assert_allclose(function(x)[1], numeric, rtol=1e-4, atol=1e-8)


def test_a_known_gaussian_prior_is_recovered_by_type():
    rng, types = np.random.default_rng(1), np.resize(["a", "b"], 40_000)
    truth = (
        rng.multivariate_normal([0, 0], SCALE, len(types)) * np.where(types == "a", 1, 2)[:, None]
    )
    truth += np.where(types == "a", 1, -3)[:, None]
    prior = lo.Gaussian().fit(noisy_menu(rng, truth, types=types)).prior.to_frame()
    assert_allclose(prior[["wtp", "cost"]], [[1, 1], [-3, -3]], atol=0.05)
    assert_allclose(
        [scale_of(prior.loc["a"]), scale_of(prior.loc["b"]) / 4], [SCALE, SCALE], atol=0.04
    )


def test_a_known_discrete_prior_is_recovered():
    rng = np.random.default_rng(2)
    atoms = np.array([[0, 0], [3, 1], [0, 4]])
    weights = [0.6, 0.3, 0.1]
    menu = noisy_menu(rng, atoms[rng.choice(3, 3000, p=weights)])
    posterior = lo.NPMLE().fit(menu)
    oracle = lo.Prior(atoms, weights=weights).score(menu)
    assert np.abs(posterior.means - oracle.means).to_numpy().mean() < 0.02
    assert 0 < posterior.log_likelihood - oracle.log_likelihood < 25
    assert (posterior.solver, posterior.gap_bound) == ("newton", None)
    assert "not proved" in repr(posterior)


@pytest.mark.parametrize(("rule", "size"), [(lo.Gaussian, 6000), (lo.NPMLE, 1500)])
def test_slopes_on_a_covariate_are_recovered(rule, size):
    rng = np.random.default_rng(3)
    age = rng.uniform(20, 60, size)
    truth = rng.multivariate_normal([0, 0], SCALE, size) * np.exp(0.02 * (age - 40))[:, None]
    truth += np.outer(age - 40, [0.05, -0.02])
    menu = noisy_menu(rng, truth, attributes=pd.DataFrame({"age": age}))
    prior = rule(covariates=["age"]).fit(menu).prior.to_frame().iloc[0]
    found = prior[["wtp_per_age", "cost_per_age", "log_scale_per_age"]]
    assert_allclose(found, [0.05, -0.02, 0.04], atol=0.01)
    assert_allclose(scale_of(prior), SCALE, atol=0.12)


@each_rule
def test_shuffling_the_rows_changes_nothing(rule, menu):
    first, second = (rule.fit(shuffled(menu, seed)) for seed in (1, 2))
    assert first.means.equals(second.means.loc[first.names])
    assert first.log_likelihood == second.log_likelihood


@each_rule
def test_five_identical_rows(rule):
    with pytest.warns(lo.LocaloptWarning, match="scale_floor"):
        posterior = rule.fit(lo.Menu([[2, 1]] * 5, [0.04 * np.eye(2)] * 5))
    assert_allclose(posterior.means, [[2, 1]] * 5, atol=1e-9)
    assert posterior.to_frame().notna().all(axis=None)


@each_rule
@warns_of("scale_floor")
def test_one_precise_row_far_from_the_rest(rule):
    estimates = np.vstack([np.random.default_rng(0).normal(0, 0.01, (20, 2)), [500, -500]])
    posterior = rule.fit(lo.Menu(estimates, [1e-4 * np.eye(2)] * 21))
    assert_allclose(posterior.means, estimates, atol=0.03)
    assert posterior.to_frame().notna().all(axis=None)
    assert np.isfinite(posterior.log_likelihood)


@pytest.mark.parametrize("rule", SHRINKING[:2], ids=["gaussian", "npmle"])
def test_a_small_type_takes_the_whole_menus_location_and_scale(rule):
    with pytest.warns(lo.LocaloptWarning, match="type 'rare'"):
        prior = rule.fit(small_menu(14, types=["rare"] * 4 + ["usual"] * 10)).prior.to_frame()
    assert_allclose(prior.loc["rare"], rule.fit(small_menu(14)).prior.to_frame().iloc[0], rtol=1e-6)
    assert not np.allclose(prior.loc["rare"], prior.loc["usual"])


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: lo.Gaussian().fit(small_menu(2)), "at least 3"),
        (lambda: lo.NPMLE().fit(small_menu().to_frame()), "Expected a Menu"),
        (
            lambda: lo.NPMLE().fit(lo.Menu(np.eye(3, 2), np.zeros((3, 2, 2)), variance_floor=0)),
            "singular",
        ),
        (lambda: lo.Gaussian(covariates="aeg").fit(lo.example_menu()), "Did you mean 'age'"),
        (
            lambda: lo.NPMLE(covariates=["low_income", "high_income"]).fit(lo.example_menu()),
            "repeat",
        ),
        (lambda: lo.NPMLE(solver="mosek"), "no solver"),
        (lambda: lo.NPMLE(solver="npeb", gap=0.01), "only report"),
        (lambda: lo.NPMLE(constraints=lambda w, atoms: []), "needs grid"),
        (
            lambda: lo.NPMLE(grid=5, constraints=lambda w, _: [w >= 0.5]).fit(small_menu()),
            "No weights",
        ),
    ],
)
def test_mistakes(attempt, message):
    with pytest.raises(lo.LocaloptError, match=message):
        attempt()


def test_the_default_fit_is_proved_and_beats_npeb_silently(menu, posteriors, capsys):
    ours, theirs = posteriors["npmle"], lo.NPMLE(solver="npeb").fit(menu)
    assert capsys.readouterr() == ("", "")
    assert (ours.solver, theirs.solver) == ("clarabel", "npeb")
    assert ours.gap_bound <= 3 / 120 * np.log(120 / (2 * np.pi * np.e) ** (1 / 3))
    assert 0 < ours.log_likelihood - theirs.log_likelihood <= 120 * theirs.gap_bound


def test_a_gap_that_is_asked_for_is_proved_at_any_size(monkeypatch):
    monkeypatch.setattr(npmle, "PROVED_UP_TO", 10)
    assert lo.NPMLE().fit(small_menu()).gap_bound is None
    assert lo.NPMLE(gap=1e-5).fit(small_menu()).gap_bound <= 1e-5


def test_engines_agree_on_a_fixed_grid_and_bound_what_it_loses():
    menu = small_menu(40)
    fits = [lo.NPMLE(grid=12, solver=s).fit(menu) for s in ("clarabel", "scs", "newton")]
    assert_allclose([fit.log_likelihood for fit in fits], fits[0].log_likelihood, atol=1e-3)
    assert (
        0 < lo.NPMLE().fit(menu).log_likelihood - fits[0].log_likelihood <= 40 * fits[0].gap_bound
    )


def test_a_coarse_grid_on_thin_rows_reports_a_large_gap(menu):
    assert lo.NPMLE(grid=8).fit(menu).gap_bound > 1


def test_moment_constraints_on_a_grid():
    def standardised(weights, atoms):
        return [weights @ atoms == 0, atoms.T @ cp.diag(weights) @ atoms == np.eye(2)]

    prior = lo.NPMLE(grid=15, constraints=standardised).fit(small_menu(60)).prior
    assert_allclose(prior.weights @ prior.means, 0, atol=1e-6)
    assert_allclose(prior.means.T * prior.weights @ prior.means, np.eye(2), atol=1e-6)


@pytest.mark.parametrize("rule", [lo.Gaussian, lo.NPMLE])
def test_the_floor_holds_for_every_policy_whatever_its_covariate(rule, menu):
    skewed = np.exp(2.5 * np.random.default_rng(3).normal(size=len(menu)))
    menu = lo.Menu.from_frame(menu.to_frame().assign(size=skewed))
    _, scales = rule(covariates=["size", "precision"]).fit(menu).prior.model.frame.at(menu)
    assert np.linalg.eigvalsh(scales).min() == pytest.approx(0.01)


def test_one_noisy_row_does_not_hide_a_floor_that_swamps_the_rest(menu):
    tiny = lo.Menu(
        menu.estimates / 100, menu.covariances / 1e4, types=menu.types.array, variance_floor=0
    )
    with pytest.warns(lo.LocaloptWarning, match="scale_floor"):
        lo.Gaussian(scale_floor=0.01).fit(tiny)


def test_needles_that_lean_alike_are_proved_or_else_refused_by_name():
    def needles(length):
        estimates = length * np.random.default_rng(0).normal(size=(20, 2))
        return lo.Menu(estimates, [np.diag([length**2, 0.0])] * 20, variance_floor=1e-4)

    assert lo.NPMLE().fit(needles(30)).gap_bound <= 0.1
    with pytest.raises(lo.FitError, match="'policy 01'.*singular"):
        lo.NPMLE().fit(needles(1e4))


def test_a_proof_that_runs_out_of_budget_says_so(menu, monkeypatch):
    monkeypatch.setattr(proof, "_BUDGET_PER_ROW", 2)
    with pytest.warns(lo.LocaloptWarning, match="short of"):
        assert lo.NPMLE().fit(menu).gap_bound > 0.1
