"""The hierarchical sampler, against its own prior and against exact answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import softmax

from localopt.shrinkage.hierarchy import model
from localopt.shrinkage.hierarchy.conditional import Conditional
from localopt.shrinkage.hierarchy.model import Layout, Parameters, Rows
from localopt.shrinkage.hierarchy.sampler import Sampler

LAYOUT = Layout(
    numeric=1,
    group_of=np.array([0, 0, 1]),
    group_scales=np.array([1.0, 0.2]),
    origins=np.array([[1.0, -0.5], [-1.0, 0.5], [0.0, 0.0]]),
    widths=np.array([[1.5, 1.0], [1.0, 0.7], [1.0, 1.0]]),
    stretches=np.array([[0.3, -0.2, 0, 0], [-0.3, 0.2, 0, 0]]),
)


def blank_rows(errors):
    count = len(errors)
    types, x = np.arange(count) % 2, np.linspace(-1, 1, count)[:, None]
    noise = np.array([[1.0], [0.3], [0.5]]) * np.square(errors)
    return Rows(np.zeros((2, count)), noise, types, x, np.hstack([np.eye(2)[types], x]))


def component(state, rows, chain, j, k):
    """The mean and covariance of a true value, from the model's definition in plain matrices."""
    size, lean, shear, other = state.stretches[chain, rows.types[j]]
    stretch = np.diag(np.exp([size + lean, size - lean])) @ [[1, shear], [other, 1]]
    stretch *= np.exp(rows.x[j] @ state.slopes[chain, rows.types[j]])
    scale, first, second = state.shapes[chain, k]
    values, vectors = np.linalg.eigh([[scale + first, second], [second, scale - first]])
    root = stretch @ vectors * np.exp(values)
    return rows.design[j] @ state.coefficients[chain] + stretch @ state.centres[
        chain, k
    ], root @ root.T


def noise_of(rows, j):
    return rows.noise[[[0, 1], [1, 2]], j]


def simulated(state, rows, rng):
    y = np.empty((2, len(rows)))
    for j in range(len(rows)):
        mean, spread = component(state, rows, 0, j, rng.choice(5, p=state.weights[0]))
        y[:, j] = rng.multivariate_normal(mean, spread + noise_of(rows, j))
    return Rows(y, rows.noise, rows.types, rows.x, rows.design)


def test_bayes_rule_under_one_draw_against_plain_matrices():
    rng = np.random.default_rng(0)
    state = model.from_prior(LAYOUT, 1, rng)
    rows = simulated(state, blank_rows([0.01, 0.5, 30.0]), rng)
    found = Conditional.of(state, rows)
    for j in range(3):
        parts = [component(state, rows, 0, j, k) for k in range(5)]
        y = rows.y[:, j]
        noise = noise_of(rows, j)
        masses = state.weights[0] * [
            stats.multivariate_normal(m, v + noise).pdf(y) for m, v in parts
        ]
        assert_allclose(found.log_likelihood[0, j], np.log(masses.sum()))
        assert_allclose(found.shares[0, :, j], masses / masses.sum(), atol=1e-12)
        for k, (mean, spread) in enumerate(parts):
            after = np.linalg.inv(np.linalg.inv(spread) + np.linalg.inv(noise))
            assert_allclose(found.covariances[:, 0, k, j], after[[0, 0, 1], [0, 1, 1]], rtol=1e-6)
            assert_allclose(
                found.means[:, 0, k, j], mean + after @ np.linalg.solve(noise, y - mean)
            )


def sampled(rows, start, rng, sweeps, every):
    sampler, kept = Sampler(start, rows, LAYOUT, rng), []
    for sweep in range(1, sweeps + 1):
        sampler.sweep()
        if sweep > sweeps // 2 and sweep % every == 0:
            kept.append(sampler.state.take(slice(None)))
    return Parameters.joined(kept)


@pytest.mark.slow
def test_three_policies_against_importance_sampling_from_the_prior():
    """With so little data, weighting draws of the prior by their likelihood is all but exact."""
    rng, blank = np.random.default_rng(1), blank_rows([0.3, 0.8, 1.5])
    rows = Rows(np.array([[1.0, -1.5, 4.0], [0.5, 1.0, -2.0]]), *list(vars(blank).values())[1:])
    prior = model.from_prior(LAYOUT, 300_000, rng)
    given = Conditional.of(prior, rows)
    weights = softmax(given.log_likelihood.sum(axis=1))
    draws = sampled(rows, model.from_prior(LAYOUT, 1600, rng), rng, 240, 20)
    for ours, exact in zip(Conditional.of(draws, rows).moments(), given.moments(), strict=True):
        assert_allclose(
            ours.mean(axis=1), np.einsum("s,qsj->qj", weights, exact), rtol=0.03, atol=0.025
        )
    for name, allowed in (("stretches", 0.05), ("slopes", 0.025), ("coefficients", 0.09)):
        exact = np.tensordot(weights, getattr(prior, name), axes=1)
        assert_allclose(getattr(draws, name).mean(axis=0), exact, atol=allowed)


@pytest.mark.slow
def test_with_no_information_the_sampler_keeps_its_prior():
    rng = np.random.default_rng(2)
    draws = sampled(blank_rows([1e6] * 6), model.from_prior(LAYOUT, 2000, rng), rng, 40, 40)
    for name, expected in vars(model.from_prior(LAYOUT, 2000, rng)).items():
        ours, theirs = (values.reshape(2000, -1) for values in (getattr(draws, name), expected))
        assert stats.ks_2samp(ours, theirs).pvalue.min() > 1e-4, name


@pytest.mark.slow
def test_simulation_based_calibration():
    """If the sampler is right, the truth's rank among its draws is uniform (Talts and others)."""
    rng, blank, ranks = np.random.default_rng(3), blank_rows(np.geomspace(0.03, 3, 14)), []

    def summaries(state, rows):
        given = Conditional.of(state, rows)
        entries = model.maps(state.stretches)
        parts = [
            given.log_likelihood.sum(axis=1),
            *given.moments()[0][:, :, -1],
            state.weights.max(axis=1),
        ]
        parts += [
            state.slopes[:, 0, 0],
            state.coefficients[:, 2, 0],
            entries[0, :, 0] / entries[0, :, 1],
        ]
        return np.array([*parts, (state.weights * state.shapes[..., 0]).sum(axis=1)])

    for _ in range(200):
        truth = model.from_prior(LAYOUT, 1, rng)
        rows = simulated(truth, blank, rng)
        draws = sampled(rows, model.from_prior(LAYOUT, 9, rng), rng, 250, 250)
        ranks.append((summaries(draws, rows) < summaries(truth, rows)).sum(axis=1))
    for each in np.transpose(ranks):
        assert stats.chisquare(np.bincount(each // 2, minlength=5)).pvalue > 1e-3
