import runpy

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats import norm

import localopt as lo
from constraints import Box, BudgetNeutral, ConstraintError, Custom, Freeze, LpBall, NoCuts
from localopt.evaluation.simulation import normalizer
from localopt.evaluation.truths import true_prior
from localopt.inputs.restating import restated
from tests.localopt.evaluation.test_compare import Recorder
from tests.support import ROOT

RAW = [lo.PlugIn()]


class Oracle:
    name = "oracle"

    def __init__(self, prior):
        self.fit = prior.score


def test_normalisers():
    found = [normalizer(p, 100) for p in (1, 1.1, 2, np.inf)]
    assert_allclose(
        found, [np.log(100) ** 0.5, 100 ** (1 / 11) * np.log(100) ** 0.5, 200**0.5, 100]
    )


@pytest.mark.slow
def test_plug_in_fails_in_the_papers_three_constructions():
    constructions = runpy.run_path(ROOT / "examples" / "plug_in_fails.py")["constructions"]
    even, good, noisy = constructions([10, 300], 150).values()
    # With error variance 4: E|error| = 2 sqrt(2 / pi), and a sign is wrong with chance Phi(-1).
    for table, criterion, exact in (
        (even, "objective_gap", 2 * (2 / np.pi) ** 0.5),
        (good, "regret", 4 * norm.cdf(-1)),
    ):
        box = table[table["set"] == "p=inf"]
        assert (abs(box[criterion] - exact) < 3.5 * box[f"{criterion}_se"]).all()
    assert even["objective_gap"].min() > 1
    assert min(good["regret"].min(), noisy["regret"].min()) > 0.3


@pytest.mark.parametrize("truth", ["gaussian", "discrete", "skewed"])
def test_each_truth_has_the_fitted_moments_and_an_exact_oracle(menu, posteriors, truth):
    prior, fitted = true_prior(truth, menu), posteriors["gaussian"].prior.to_frame().loc["child"]
    children = lo.Menu(
        np.zeros((10**5, 2)), np.tile(np.eye(2), (10**5, 1, 1)), types=["child"] * 10**5
    )
    rng = np.random.default_rng(0)
    values = prior.model.draw(children, rng)
    moments = [*values.mean(axis=0), *np.cov(values.T)[[0, 1, 0], [0, 1, 1]]]
    assert_allclose(moments, fitted, atol=0.03)
    # The error of a true posterior mean is uncorrelated with any function of the estimates.
    observed = restated(children, values + rng.standard_normal(values.shape), children.covariances)
    error = values - prior.score(observed).means.to_numpy()
    assert_allclose(np.tanh(observed.estimates - 2).T @ error / len(error), 0, atol=0.006)
    table = lo.simulate(menu, 20, truth=truth, rules=[Oracle(prior)], replications=2).to_frame()
    assert_allclose(table[["objective_gap", "regret"]], 0, atol=1e-9)


def test_rows_are_resampled_within_type_with_their_attributes(menu):
    recorder = Recorder()
    lo.simulate(menu, 60, LpBall(2), rules=[recorder], replications=2)
    keys = ["type", "category", "age", "wtp_var", "cov"]
    drawn = recorder.menus[0].to_frame()
    assert len(drawn.merge(menu.to_frame()[keys].drop_duplicates(), on=keys)) == 60
    assert (abs(drawn["type"].value_counts() - menu.types.value_counts() / 2) < 1).all()


def test_sets_that_select_by_column_work_even_where_a_group_is_not_drawn(menu):
    political = LpBall(2) & Freeze({"category": "top tax"}) & NoCuts({"age": {"max": 5}})
    sets = {
        "political": political,
        "custom": Custom(lambda v, _: [cp.norm(v) <= 1]),
        "ball": LpBall(2),
    }
    study = lo.simulate(menu, [3, 25], sets, rules=RAW, replications=4, p=2)
    table = study.to_frame().set_index("set")
    assert study.failures().empty
    assert_allclose(
        table.loc["custom", ["objective_gap", "regret"]],
        table.loc["ball", ["objective_gap", "regret"]],
    )


def test_a_set_that_depends_on_estimates_reports_its_violation(menu, posteriors):
    sets = {"net": LpBall(2) & BudgetNeutral("net"), "fixed": LpBall(2)}
    rules = [lo.PlugIn(), Oracle(posteriors["gaussian"].prior)]
    violation = lo.simulate(menu, 30, sets, rules=rules, replications=3).to_frame()["violation"]
    assert violation[0] > 1e-3
    assert violation[1:].tolist() == [0, 0, 0]


def test_sets_that_cannot_change_size_are_refused_clearly(menu):
    for limits, message in (
        (Freeze(menu.names[0]), "single policies"),
        (Box(upper=menu.attributes["age"]), "single policies"),
        (cp.sum(menu.variable()) == 0, "fixed length"),
        (Custom(lambda v, _: [v[menu.names[0]] == 0]), "no policy"),
        (Custom(lambda v, _: [v[100] == 0]), "not by name or position"),
    ):
        with pytest.raises(ConstraintError, match=f"'mine' cannot be simulated.*{message}"):
            lo.simulate(menu, 30, {"mine": LpBall(2) & limits})
    with pytest.raises(lo.LocaloptError, match="State it with p="):
        lo.simulate(menu, 30, Box(-1, 1))


@pytest.mark.slow
def test_shrinkage_converges_and_plug_in_does_not(menu):
    table = lo.simulate(menu, [30, 400], LpBall(2), replications=60, n_jobs=2).to_frame()
    small, large = (table[table["size"] == size].set_index("rule")["regret"] for size in (30, 400))
    assert large["plug-in"] > 0.9 * small["plug-in"]
    assert large["gaussian"] < small["gaussian"] / 4
    assert large["npmle"] < small["npmle"] / 1.5


@pytest.mark.slow
def test_precision_as_a_covariate_lowers_regret_where_effects_depend_on_it(menu):
    rules = [
        lo.Gaussian(covariates="precision", name="g+"),
        lo.NPMLE(covariates="precision", name="n+"),
    ]
    truth = rules[0].fit(menu).prior
    study = lo.simulate(
        menu,
        200,
        LpBall(2),
        rules=[*rules, lo.Gaussian(), lo.NPMLE()],
        truth=truth,
        replications=60,
        n_jobs=2,
    )
    regret, error = (study.to_frame()[key].to_numpy() for key in ("regret", "regret_se"))
    assert (regret[:2] + 2 * error[:2] < regret[2:] - 2 * error[2:]).all()


def test_results_follow_the_tables_units_when_the_floors_do(menu):
    def regret(unit):
        scaled = lo.Menu(
            unit * menu.estimates, unit**2 * menu.covariances, menu.names, menu.types, 0
        )
        rules = [lo.PlugIn(), lo.Gaussian(0.01 * unit**2)]
        return lo.simulate(scaled, 40, LpBall(2), rules=rules, replications=2).to_frame()["regret"]

    assert_allclose(regret(2**-7) * 2**7, regret(1), rtol=1e-5)


def test_the_heavy_truth_is_students_t_and_the_precision_truth_a_fit(menu, posteriors):
    heavy = true_prior("heavy", menu)
    assert heavy.to_frame().equals(posteriors["gaussian"].prior.to_frame())
    sds, points = np.sqrt(heavy.covariances[:, 0, 0]), np.array([0.5, 2.0, 6.0])
    tails = stats.norm.sf(points[:, None] / sds) @ heavy.weights
    np.testing.assert_allclose(tails, stats.t.sf(points * 3**0.5, 3), rtol=0.01)
    fitted = lo.Gaussian(covariates=["precision"]).fit(menu)
    np.testing.assert_allclose(true_prior("precision", menu).score(menu).means, fitted.means)
