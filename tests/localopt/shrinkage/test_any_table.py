"""Advice on tables unlike the real one: small types, noisy studies and other units."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import constraints as c
import localopt as lo
from benchmarks import advice
from benchmarks.shapes import shape
from tests.support import FORMATS, needs_data, noisy_menu, small_menu, warns_of

ROUGH = lo.Hierarchical(effort=0.1)
RULES = [ROUGH, lo.Gaussian(), lo.NPMLE(), lo.PlugIn()]
ERRORS = [0.05, 0.2, 0.5, 1, 3, 10, 100, 1e4, 1e8]


def scored(prior, kind, estimate):
    menus = (lo.Menu([estimate], [error**2 * np.eye(2)], ["new"], [kind]) for error in ERRORS)
    return np.array([prior.score(menu).estimates[0] @ [1, -1] for menu in menus])


def noisy_are_better():
    rng = np.random.default_rng(0)
    errors = np.exp(rng.uniform(-3, 0, 150))
    truth = 1 + np.outer(np.log(errors) + 1.5, [0.6, 0]) + 0.2 * rng.normal(size=(150, 2))
    return noisy_menu(rng, truth, errors[:, None, None] ** 2 * np.eye(2), types=["a"] * 150)


def test_a_worse_study_earns_nothing_even_where_noisy_policies_are_better():
    prior = ROUGH.fit(noisy_are_better()).prior
    typical = prior.to_frame().eval("wtp - cost").item()
    values = scored(prior, "a", [0.2, 1.1])
    assert values[0] == pytest.approx(-0.9, abs=0.05)
    assert (np.diff(values) > -0.01).all()
    assert_allclose(values[-3:], typical, atol=0.01)


def test_precision_moves_the_mean_for_those_who_ask():
    prior = lo.Hierarchical(effort=0.1, precision_in_mean=True).fit(noisy_are_better()).prior
    assert prior.to_frame()["wtp_per_precision"].item() > 0.1
    assert scored(prior, "a", [0.2, 1.1])[-1] > prior.to_frame().eval("wtp - cost").item() + 0.3
    with pytest.raises(lo.LocaloptError, match="True or False"):
        lo.Hierarchical(precision_in_mean="yes")


@needs_data
def test_on_the_real_table_a_noisy_study_is_worth_what_an_unknown_one_is(real_menu):
    values = scored(lo.Hierarchical().fit(real_menu).prior, "climate", [0.8, 1.1])
    assert (np.diff(values) > -0.02).all()
    assert values.max() <= values[-1] + 0.02


@needs_data
@pytest.mark.parametrize("column", [0, 1])
def test_one_noisy_column_tends_smoothly_to_an_unknown_one(real_menu, column):
    prior, errors = ROUGH.fit(real_menu).prior, np.full((4, 2), 0.05)
    errors[:, column] = 1e3, 5e3, 1e5, 1e8
    new = lo.Menu([[0.8, 1.1]] * 4, errors[:, None] ** 2 * np.eye(2), types=["climate"] * 4)
    assert np.ptp(prior.score(new).estimates, axis=0).max() < 0.01


def test_a_column_that_is_unknown_throughout_warns():
    menu = lo.Menu(small_menu().estimates, [np.diag([0.1, 1e16])] * 12)
    with pytest.warns(lo.LocaloptWarning, match="No policy's cost is known"):
        ROUGH.fit(menu)


@warns_of("swamps the standard errors")
def test_a_prior_saved_with_absolute_floors_scores_with_them():
    prior = lo.load_posterior(FORMATS / "posterior-v1-gaussian.json").prior
    exact = np.full((6, 2), [100.0, 1.0]), np.zeros((6, 2, 2)), None, ["child"] * 6
    ages = pd.DataFrame({"age": range(6)})
    usual, given = lo.Menu(*exact, attributes=ages), lo.Menu(*exact, 1e-4, attributes=ages)
    assert usual.covariances[0, 0, 0] == pytest.approx(1)
    assert_allclose(prior.score(usual).estimates, prior.score(given).estimates, rtol=1e-12)


def rescaled(menu, factors, **options):
    covariances = menu.covariances * np.outer(factors, factors)
    return lo.Menu(menu.estimates * factors, covariances, menu.names, menu.types, **options)


def with_exact_rows(seed):
    """The floors bind on it: some rows are exact, and one type has no spread in cost."""
    rng, is_fixed = np.random.default_rng(seed), np.arange(40) < 15
    errors = rng.lognormal(-1.5, 1, (40, 2)) * (rng.random((40, 2)) < 0.8)
    errors[is_fixed, 1] = 0
    estimates = 1 + rng.normal(0, 0.4, (40, 2)) + errors * rng.normal(size=(40, 2))
    estimates[is_fixed, 1], estimates[errors[:, 0] == 0, 0] = 1, 1
    types = np.where(is_fixed, "a", "b")
    return lo.Menu(estimates, errors[:, None] ** 2 * np.eye(2), types=types, variance_floor=0)


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.name)
@pytest.mark.parametrize(
    "factors", [(1e-4, 1), (1, 1e3), (0.037, 1), (3, 1), (1e-2, 41.0)], ids=str
)
def test_the_plan_does_not_depend_on_a_columns_units(rule, factors):
    warnings.simplefilter("ignore", lo.LocaloptWarning)
    table = with_exact_rows(0)
    before = lo.decide(rule.fit(rescaled(table, (1, 1))), c.LpBall(2))
    prices = {"eta": 1 / factors[0], "mu": 1 / factors[1]}
    after = lo.decide(rule.fit(rescaled(table, factors)), c.LpBall(2), **prices)
    assert_allclose(after.direction, before.direction, atol=1e-4)
    assert after.value == pytest.approx(before.value, rel=1e-4)


def test_a_floor_that_is_given_is_absolute():
    table = with_exact_rows(0)
    usual, given = rescaled(table, (1e3, 1)), rescaled(table, (1e3, 1), variance_floor=1e-4)
    assert_allclose(usual.covariances[:, [0, 1], [0, 1]].min(axis=0), [100, 1e-4])
    assert_allclose(given.covariances[:, [0, 1], [0, 1]].min(axis=0), [1e-4, 1e-4])
    small = rescaled(table, (1, 1e-2))
    rules = lo.Gaussian(), lo.Gaussian(scale_floor=0.01)
    spreads = [rule.fit(small).prior.to_frame().loc["a", "cost_var"] for rule in rules]
    assert spreads[0] < spreads[1] / 100


@pytest.mark.parametrize("rule", RULES[:3], ids=lambda rule: rule.name)
def test_a_prior_in_other_units_is_saved_with_them(rule, tmp_path):
    menu = rescaled(small_menu(20), (1e-3, 1))
    posterior = rule.fit(menu)
    posterior.save(tmp_path / "p.json")
    again = lo.load_posterior(tmp_path / "p.json").prior.score(menu)
    assert_allclose(again.estimates, posterior.estimates, rtol=1e-9)


@pytest.mark.slow
def test_twenty_types_of_three_that_are_alike():
    held, forecast, gain = [], 0.0, 0.0
    for seed in range(120):
        rng = np.random.default_rng(seed)
        truth = rng.normal([1.3, 1], 0.5, (60, 2))
        noise = rng.lognormal(-0.7, 0.4, (60, 2, 1)) ** 2 * np.eye(2)
        menu = noisy_menu(rng, truth, noise, types=np.arange(60) // 3)
        decision = lo.decide(lo.Hierarchical(effort=0.3).fit(menu), c.LpBall(2))
        (low, high), true = decision.interval(), truth @ [1, -1] @ decision.direction
        held.append(low <= true <= high)
        forecast, gain = forecast + decision.value, gain + true
    assert np.mean(held) > 0.8
    assert forecast == pytest.approx(gain, rel=0.1)


@pytest.mark.slow
def test_stated_probabilities_hold_over_random_shapes():
    seeds = [seed for seed in range(300) if len(shape(seed).types) < 200]
    runs = pd.DataFrame([row for seed in seeds for row in advice.trial(seed, effort=0.2)])
    found = advice.summarised(runs)
    assert found["plan 90%"] > 90 - 300 * np.sqrt(0.9 * 0.1 / len(seeds))
    assert 93 < found["policy 95%"] < 97
    assert found["budget 95%"] > 95 - 300 * np.sqrt(0.95 * 0.05 / len(seeds))
    assert 90 < found["forecast over gain"] < 110


@pytest.mark.slow
def test_a_whole_type_of_noisy_studies_may_be_far_more_varied_than_the_precise_ones():
    held = []
    for rng in map(np.random.default_rng, range(30)):
        is_noisy = np.arange(90) < 30
        truth = (
            1
            + is_noisy[:, None] * [1, 0]
            + np.where(is_noisy, 1.0, 0.1)[:, None] * rng.normal(size=(90, 2))
        )
        errors = np.where(is_noisy, 2.0, 0.05)[:, None, None] ** 2 * np.eye(2)
        menu = noisy_menu(rng, truth, errors, types=np.where(is_noisy, "a", "b"))
        ends = lo.Hierarchical(effort=0.2).fit(menu).intervals()[is_noisy]
        net = truth[is_noisy] @ [1, -1]
        held.append(np.mean((ends["lower"] < net) & (net < ends["upper"])))
    assert np.mean(held) > 0.85
