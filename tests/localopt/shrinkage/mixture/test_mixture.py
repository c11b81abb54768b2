import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize, nnls
from scipy.special import logsumexp

import localopt as lo
from localopt.shrinkage.mixture import kernel as kernels
from localopt.shrinkage.mixture import newton, search
from localopt.shrinkage.mixture.conic import conic_weights, sparse_rows
from localopt.shrinkage.mixture.kernel import Kernel, Sample, SolverFailure
from localopt.shrinkage.mixture.newton import newton_weights
from localopt.shrinkage.mixture.proof import prove
from localopt.shrinkage.mixture.search import ENGINES, bound_gap, fit_mixture, required_gap
from tests.support import random_covariances


def log_densities(points, covariances, atoms):
    """Shape (J, M), written without the package's own algebra."""
    gaps = atoms[None] - points[:, None]
    distances = np.einsum("jma,jab,jmb->jm", gaps, np.linalg.inv(covariances), gaps)
    return -(distances + np.linalg.slogdet(2 * np.pi * covariances)[1][:, None]) / 2


def log_fitted(points, covariances, atoms, weights):
    return logsumexp(log_densities(points, covariances, atoms), b=weights, axis=1)


def densely_searched_log_d(points, covariances, atoms, weights):
    """A grid, every row and every crossing of two rows, then a climb from the best few."""
    fitted = log_fitted(points, covariances, atoms, weights)[:, None]

    def log_d(t):
        return logsumexp(log_densities(points, covariances, t) - fitted, axis=0) - np.log(
            len(points)
        )

    precisions, (i, j) = np.linalg.inv(covariances), np.triu_indices(len(points))
    pulls = precisions @ points[:, :, None]
    crossings = np.linalg.solve(precisions[i] + precisions[j], pulls[i] + pulls[j])[:, :, 0]
    axes = np.linspace(points.min(axis=0) - 3, points.max(axis=0) + 3, 120).T
    trials = np.vstack([crossings, np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)])
    best = trials[np.argsort(-log_d(trials))[:4]]
    return max(-minimize(lambda t: -log_d(t[None])[0], start).fun for start in best)


def thin_rows(rng, size):
    """Needles at every angle, some of them a thousand times longer than they are wide."""
    angles = rng.uniform(0, np.pi, size)
    axes = np.array(
        [[np.cos(angles), -np.sin(angles)], [np.sin(angles), np.cos(angles)]]
    ).transpose(2, 0, 1)
    roots = axes * 10 ** rng.uniform([-1, -2], [1, -0.5], (size, 2))[:, None]
    points = rng.normal(size=(size, 2)) + (roots @ rng.normal(size=(size, 2, 1)))[:, :, 0]
    return points, roots @ roots.transpose(0, 2, 1)


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(s, marks=pytest.mark.slow) for s in range(12, 200))]
)
def test_the_bound_holds_against_a_dense_search(seed):
    rng = np.random.default_rng(seed)
    points, covariances = thin_rows(rng, rng.integers(2, 50))
    sample, gap = Sample(points, covariances), rng.choice([0.1, 0.01, 0.001])
    fit = fit_mixture(points, covariances, ENGINES[seed % 3], gap)
    assert (
        densely_searched_log_d(points, covariances, fit.atoms, fit.weights) <= fit.gap_bound <= gap
    )

    # An unfinished prior has peaks to miss, which a finished one has not.
    unfinished = points, rng.dirichlet(np.full(len(points), 20))
    truth = densely_searched_log_d(points, covariances, *unfinished)
    assert truth <= bound_gap(sample, *unfinished) <= truth + 0.06
    assert prove(sample, sample.log_fitted(*unfinished), 0.95 * truth).bound >= truth


@pytest.mark.parametrize("place", [3.0, 300.0])
def test_a_poor_prior_gets_a_large_bound(place):
    points, covariances = thin_rows(np.random.default_rng(0), 30)
    poor = np.full((1, 2), place), np.ones(1)
    truth = densely_searched_log_d(points, covariances, *poor)
    assert truth > 100
    assert bound_gap(Sample(points, covariances), *poor) == pytest.approx(truth, rel=1e-9, abs=0.05)


@pytest.mark.parametrize("engine", ENGINES)
def test_crossing_rows_share_one_atom_outside_their_hull(engine):
    covariances = np.array([np.diag([5, 0.05]), np.diag([0.05, 5])])
    fit = fit_mixture(np.array([[0.0, 1], [1, 0]]), covariances, engine, required_gap(2))
    assert_allclose(fit.atoms, [[100 / 101] * 2], atol=1e-4)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_warm_start_that_misses_a_cluster_ends_like_a_cold_one(engine):
    rng = np.random.default_rng(0)
    points, covariances = rng.normal(size=(40, 2)), random_covariances(rng, 40)
    points[20:] += 1000
    half = fit_mixture(points[:20], covariances[:20])
    fits = (
        fit_mixture(points, covariances, engine, 1e-4, start)
        for start in (None, (half.atoms, half.weights))
    )
    cold, warm = (log_fitted(points, covariances, fit.atoms, fit.weights).mean() for fit in fits)
    assert warm == pytest.approx(cold, abs=1e-4)


def test_blocks_and_newton_agree_with_the_dense_kernel_and_clarabel():
    rng = np.random.default_rng(0)
    sample = Sample(rng.normal(0, 3, (900, 2)), random_covariances(rng, 900, 0.03, 0.3))
    atoms = sample.points[rng.permutation(900)[:900]]
    kernel, start = Kernel.of(sample, atoms), np.full(len(atoms), 1 / len(atoms))
    dense = np.exp(
        log_densities(sample.points, sample.covariances, atoms) - sample.log_peak[:, None]
    )
    assert sum(piece.size for _, _, piece in kernel.pieces) < 0.9 * dense.size
    assert_allclose(kernel.times(start), dense @ start, atol=1e-9)
    assert_allclose(np.triu(kernel.gram(np.ones(900))), np.triu(dense.T @ dense), atol=1e-3)
    ours = newton_weights(kernel, start, 1e-7)
    theirs = conic_weights(sparse_rows(kernel, dense @ start), "clarabel")
    assert np.log(dense @ ours).mean() == pytest.approx(np.log(dense @ theirs).mean(), abs=1e-6)


def test_a_pilot_fit_leads_to_the_same_likelihood(monkeypatch):
    rng = np.random.default_rng(0)
    points, covariances = rng.normal(0, 1.2, (800, 2)), random_covariances(rng, 800, 0.4, 1)
    proved = fit_mixture(points, covariances, gap=1e-3)
    monkeypatch.setattr(search, "_PILOT_ABOVE", 100)
    piloted = fit_mixture(points, covariances, gap=None)
    fits = [log_fitted(points, covariances, f.atoms, f.weights).mean() for f in (proved, piloted)]
    assert fits[1] == pytest.approx(fits[0], abs=1e-3)


def test_a_failed_engine_falls_back_to_the_next(monkeypatch):
    def fail(*_, **__):
        raise SolverFailure

    rows = thin_rows(np.random.default_rng(0), 10)
    monkeypatch.setattr(search, "newton_weights", fail)
    assert fit_mixture(*rows, "newton").solver == "clarabel"
    monkeypatch.setattr(search, "conic_weights", fail)
    with pytest.raises(lo.FitError, match="Every solver failed"):
        fit_mixture(*rows, "newton")
    monkeypatch.setattr(search, "newton_weights", newton_weights)
    assert fit_mixture(*rows, "clarabel").solver == "newton"


@pytest.mark.parametrize("count", [40, 200])
def test_block_pivots_find_the_nonnegative_least_squares_answer(count):
    rng = np.random.default_rng(count)
    factor = np.linalg.qr(rng.uniform(size=(3 * count, count)), mode="r")
    right = factor @ rng.normal(1, 1, count)
    found = newton._by_block_pivots(np.asfortranarray(factor), right)
    np.testing.assert_allclose(found, nnls(factor, right)[0], atol=1e-9)


def test_a_sampled_hessian_in_single_precision_reaches_the_same_weights(monkeypatch):
    rng = np.random.default_rng(0)
    points = rng.uniform(-4, 4, (1500, 2))
    sample = kernels.Sample(points, random_covariances(rng, 1500, 0.2, 3))

    def likelihood():
        kernel = kernels.Kernel.of(sample, points[::5])
        weights = newton.newton_weights(kernel, np.full(300, 1 / 300), 1e-5)
        return np.log(kernel.times(weights)).mean()

    monkeypatch.setattr(kernels, "_HALVED_ABOVE", 0)
    sampled = likelihood()
    monkeypatch.undo()
    monkeypatch.setattr(kernels, "_PLAIN_BELOW", np.inf)
    assert sampled == pytest.approx(likelihood(), abs=1e-5)


def test_the_default_ends_with_one_conic_solve_and_is_as_likely_as_a_conic_search(
    menu, monkeypatch
):
    conic, solves = lo.NPMLE(solver="clarabel").fit(menu), []
    monkeypatch.setattr(search, "conic_weights", lambda *a: solves.append(a) or conic_weights(*a))
    default = lo.NPMLE().fit(menu)
    assert (len(solves), default.solver) == (1, "clarabel")
    assert default.log_likelihood == pytest.approx(conic.log_likelihood, abs=1e-4 * len(menu))
    assert_allclose(default.means, conic.means, atol=0.01)
