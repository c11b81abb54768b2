"""The hierarchical sampler, against its own prior and against exact answers."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import softmax

from localopt.shrinkage.hierarchy import model
from localopt.shrinkage.hierarchy.compiled.chain import advance
from localopt.shrinkage.hierarchy.conditional import Conditional
from localopt.shrinkage.hierarchy.model import Rows
from localopt.shrinkage.hierarchy.state import (
    Data,
    Priors,
    State,
    Workspace,
    from_prior,
    parameters_of,
)

# Two types, a category of two levels, and a number. The tails are lighter than those in use, so
# that means over a few thousand draws settle.
PRIORS = Priors(
    factor_starts=np.array([0, 2, 4]),
    effect_sizes=np.array([0.4, 0.2]),
    widths=np.array([[1.5, 1.0], [1.0, 0.7], [1.0, 1.0], [1.0, 1.0]]),
    coefficient_sizes=np.array([1.0, 0.2]),
    common_scales=np.array([0.3, 0.2, 0.2, 0.2, 0.2]),
    trait_sds=np.array([0.5, 0.4, 0.3, 0.3, 0.3]),
    lifts=np.array([[0.0, 0, 0, 0, 0], [0.3, -0.1, 0, 0, 0]]),
    centre_sd=1.2,
    variety_scale=0.5,
    most_variety=1.5,
    trait_freedom=8.0,
)
either_way = pytest.mark.parametrize("moves_centres", [False, True])


def levels_of(count):
    return np.array([np.arange(count) * 2 // count, 2 + np.arange(count) % 2])


def blank_rows(errors, moves_centres):
    count, levels = len(errors), levels_of(len(errors))
    x = np.cos(np.arange(count) * 2.0)[None]
    noise = np.array([[1.0], [0.3], [0.5]]) * np.square(errors)
    design = np.column_stack([np.eye(2)[levels[0]], x[0], np.eye(2)[levels[1] - 2]])
    return Rows(np.zeros((2, count)), noise, levels[0], x, design, moves_centres)


def drawn(states):
    return parameters_of(states, np.array([0]))


def component(draws, rows, j, k):
    """The mean and covariance of a true value, from the model's definition in plain matrices."""
    size, lean, shear, other = draws.stretches[0, rows.types[j]]
    stretch = np.diag(np.exp([size + lean, size - lean])) @ [[1, shear], [other, 1]]
    widened = np.exp(draws.slopes[0, rows.types[j]] @ rows.x[:, j]) * stretch
    scale, first, second = draws.shapes[0, k]
    values, vectors = np.linalg.eigh([[scale + first, second], [second, scale - first]])
    root = widened @ vectors * np.exp(values)
    centre = (widened if rows.moves_centres else stretch) @ draws.centres[0, k]
    return rows.design[j] @ draws.coefficients[0] + centre, root @ root.T


def noise_of(rows, j):
    return rows.noise[[[0, 1], [1, 2]], j]


def simulated(draws, rows, rng):
    y = np.empty((2, len(rows)))
    for j in range(len(rows)):
        mean, spread = component(draws, rows, j, rng.choice(5, p=draws.weights[0]))
        y[:, j] = rng.multivariate_normal(mean, spread + noise_of(rows, j))
    return replace(rows, y=y)


@either_way
def test_bayes_rule_under_one_draw_against_plain_matrices(moves_centres):
    rng = np.random.default_rng(0)
    draws = drawn([from_prior(PRIORS, rng)])
    rows = simulated(draws, blank_rows([0.01, 0.5, 30.0], moves_centres), rng)
    found = Conditional.of(draws, rows)
    for j in range(3):
        parts = [component(draws, rows, j, k) for k in range(5)]
        y, noise = rows.y[:, j], noise_of(rows, j)
        densities = [stats.multivariate_normal(m, v + noise).pdf(y) for m, v in parts]
        masses = draws.weights[0] * densities
        assert_allclose(found.log_likelihood[0, j], np.log(masses.sum()))
        assert_allclose(found.shares[0, :, j], masses / masses.sum(), atol=1e-12)
        for k, (mean, spread) in enumerate(parts):
            after = np.linalg.inv(np.linalg.inv(spread) + np.linalg.inv(noise))
            assert_allclose(found.covariances[:, 0, k, j], after[[0, 0, 1], [0, 1, 1]], rtol=1e-6)
            assert_allclose(
                found.means[:, 0, k, j], mean + after @ np.linalg.solve(noise, y - mean)
            )


def chain(rows, state, rng, sweeps, kept=1):
    """The states after each of ``kept`` runs of so many sweeps."""
    count, levels = len(rows), levels_of(len(rows))
    numbers = np.array([np.ones(count), rows.design[:, 2]])
    starts = np.searchsorted(rows.types, [0, 1, 2])
    data = Data(rows.y, rows.noise, rows.x, numbers, levels, starts, rows.moves_centres)
    work, state, states = Workspace.of(data, state), state.copy(), []
    for _ in range(kept):
        advance(work, data, PRIORS, state, sweeps, rng)
        states.append(state.copy())
    return states


@pytest.mark.slow
@either_way
def test_three_policies_against_importance_sampling_from_the_prior(moves_centres):
    """With so little data, weighting draws of the prior by their likelihood is all but exact."""
    rng, blank = np.random.default_rng(1), blank_rows([0.3, 0.8, 1.5], moves_centres)
    rows = replace(blank, y=np.array([[1.0, -1.5, 3.0], [0.5, 1.0, -1.0]]))
    prior = drawn([from_prior(PRIORS, rng) for _ in range(100_000)])
    given = Conditional.of(prior, rows)
    weights = softmax(given.log_likelihood.sum(axis=1))
    draws = drawn(chain(rows, from_prior(PRIORS, rng), rng, 10, 20_000))
    for ours, exact in zip(Conditional.of(draws, rows).moments(), given.moments(), strict=True):
        assert_allclose(
            ours.mean(axis=1), np.einsum("s,qsj->qj", weights, exact), rtol=0.03, atol=0.025
        )
    for name, allowed in (("stretches", 0.05), ("slopes", 0.025), ("coefficients", 0.09)):
        exact = np.tensordot(weights, getattr(prior, name), axes=1)
        assert_allclose(getattr(draws, name).mean(axis=0), exact, atol=allowed)


@pytest.mark.slow
@either_way
@pytest.mark.parametrize("errors", [[1e6] * 6, [0.05, 0.3, 1, 0.1, 2, 0.5]], ids=["none", "some"])
def test_a_chain_that_starts_at_the_truth_keeps_the_prior(errors, moves_centres):
    """The truth is a draw from the posterior, so any right step leaves a draw from the prior."""
    rng, blank = np.random.default_rng(2), blank_rows(errors, moves_centres)
    truths = [from_prior(PRIORS, rng) for _ in range(2000)]
    ends = [chain(simulated(drawn([each]), blank, rng), each, rng, 40)[0] for each in truths]
    fresh = [from_prior(PRIORS, rng) for _ in truths]
    for place, name in enumerate(State._fields):
        ours, theirs = (np.array([each[place].ravel() for each in x]) for x in (ends, fresh))
        assert stats.ks_2samp(ours, theirs).pvalue.min() > 1e-4, name
        assert np.mean(ours != [each[place].ravel() for each in truths]) > 0.95, name


@pytest.mark.slow
@either_way
def test_simulation_based_calibration(moves_centres):
    """If the sampler is right, the truth's rank among its draws is uniform (Talts and others)."""
    rng, ranks = np.random.default_rng(3), []
    blank = blank_rows(np.geomspace(0.03, 3, 14), moves_centres)

    def summaries(draws, rows):
        given, entries = Conditional.of(draws, rows), model.maps(draws.stretches)
        parts = [given.log_likelihood.sum(axis=1), *given.moments()[0][:, :, -1]]
        parts += [draws.weights.max(axis=1), draws.slopes[:, 0, 0], *draws.coefficients[:, :, 0].T]
        parts += [entries[0, :, 0] / entries[0, :, 1]]
        return np.array([*parts, (draws.weights * draws.shapes[..., 0]).sum(axis=1)])

    for _ in range(400):
        truth = drawn([from_prior(PRIORS, rng)])
        rows = simulated(truth, blank, rng)
        draws = drawn([chain(rows, from_prior(PRIORS, rng), rng, 400)[0] for _ in range(9)])
        ranks.append((summaries(draws, rows) < summaries(truth, rows)).sum(axis=1))
    for each in np.transpose(ranks):
        assert stats.chisquare(np.bincount(each // 2, minlength=5)).pvalue > 1e-3
