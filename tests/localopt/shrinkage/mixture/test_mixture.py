import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import logsumexp

import localopt as lo
from localopt.shrinkage.jit import exp
from localopt.shrinkage.mixture import lattice, newton, search
from localopt.shrinkage.mixture.conic import conic_weights, sparse_rows
from localopt.shrinkage.mixture.kernel import Sample, SolverFailure
from localopt.shrinkage.mixture.neighbours import by_neighbourhood, leaders
from localopt.shrinkage.mixture.newton import newton_weights
from localopt.shrinkage.mixture.proof import prove
from localopt.shrinkage.mixture.search import ENGINES, bound_gap, fit_mixture, required_gap
from tests.support import python, random_covariances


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


def dense_kernel(sample, atoms):
    peaks = -np.linalg.slogdet(2 * np.pi * sample.covariances)[1][:, None] / 2
    return np.exp(log_densities(sample.points, sample.covariances, atoms) - peaks)


@pytest.mark.parametrize("count", [1, 16, 17, 300])
def test_compiled_passes_agree_with_the_dense_kernel(count):
    rng = np.random.default_rng(count)
    sample, atoms = Sample(*thin_rows(rng, 200)), rng.normal(size=(count, 2))
    atoms, weights = atoms[by_neighbourhood(atoms)], rng.dirichlet(np.ones(count))
    dense, some = dense_kernel(sample, atoms), rng.uniform(0.5, 1, 200)
    assert_allclose(sample.fit(atoms, weights)[0], dense @ weights, atol=1e-10)
    assert_allclose(sample.sums(atoms, some), sample.pulls.T / some @ dense / 200, atol=1e-7)
    dense /= some[:, None]
    assert_allclose(sample.scaled(atoms, some, 0.01).toarray(), dense * (dense > 0.01))
    assert_allclose(sample.leverages(atoms, some)[0], (dense**2).sum(axis=0), atol=1e-9)


def test_the_compiled_exponential_is_within_the_proofs_allowance():
    ours = numba.njit(lambda x: exp(x))
    numbers = np.linspace(-100, 5, 20_001)
    assert_allclose(list(map(ours, numbers)), np.exp(numbers), rtol=1e-12)
    assert ours(-1e300) == ours(-100.0)


def test_each_point_follows_the_first_leader_within_its_own_reach():
    points, precisions = np.array([[0.0, 0], [3, 0], [2, 0], [2, 0]]), np.array([[1.0, 0, 1]] * 4)
    precisions[3] /= 4
    assert leaders(points, precisions, 1.5).tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize("count", [100, 400])
def test_every_kind_of_newton_step_reaches_clarabels_likelihood(count):
    rng = np.random.default_rng(0)
    sample = Sample(rng.uniform(-3, 3, (900, 2)), random_covariances(rng, 900, 0.2, 3))
    atoms, start = sample.points[:count], np.full(count, 1 / count)
    dense = dense_kernel(sample, atoms)
    best = np.log(dense @ conic_weights(sparse_rows(sample, atoms, dense @ start), "clarabel"))
    for kernel in (newton.Dense(dense), newton.Sampled(sample, atoms)):
        ours = np.log(dense @ newton_weights(kernel, start, 1e-7))
        assert ours.mean() == pytest.approx(best.mean(), abs=1e-6)


def test_a_lattice_interpolates_a_row_within_a_hundredth_of_its_peak():
    points = np.random.default_rng(0).uniform(-5, 5, (4000, 2))
    nodes, shares = lattice.lattice(points, 1 / lattice._NODES_PER_ERROR)
    true, at_nodes = (np.exp(-((at - 0.3) ** 2).sum(axis=1) / 2) for at in (points, nodes))
    assert_allclose(shares @ at_nodes, true, atol=0.01)
    assert_allclose(shares @ nodes**5, points**5, atol=1e-9)


@pytest.mark.slow
def test_a_fit_through_lattices_is_as_likely_as_a_proved_one(monkeypatch):
    rng, laid = np.random.default_rng(0), []
    covariances = np.concatenate([random_covariances(rng, 1500, e, 2 * e) for e in (0.02, 1)])
    noise = np.linalg.cholesky(covariances) @ rng.normal(size=(3000, 2, 1))
    points = rng.normal(size=(3000, 2)) + noise[:, :, 0]
    monkeypatch.setattr(lattice, "_COST", 100)
    coarsen = Sample.coarsen
    monkeypatch.setattr(Sample, "coarsen", lambda s, *a: coarsen(s, *a) or laid.extend(s._levels))
    proved = fit_mixture(points, covariances, gap=0.01)
    assert not laid
    coarse = fit_mixture(points, covariances, gap=None)
    fits = [log_fitted(points, covariances, f.atoms, f.weights).mean() for f in (proved, coarse)]
    assert sum(len(rows) for rows, _ in laid) > 1000
    assert fits[1] == pytest.approx(fits[0], abs=1e-4)


@pytest.mark.slow
def test_only_the_npmle_loads_the_compiler():
    code = "import sys, localopt as lo; lo.Gaussian().fit(lo.example_menu())"
    assert python("-c", f"{code}; print('numba' in sys.modules)").stdout == "False\n"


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


def test_the_default_ends_with_one_conic_solve_and_is_as_likely_as_a_conic_search(
    menu, monkeypatch
):
    conic, solves = lo.NPMLE(solver="clarabel").fit(menu), []
    monkeypatch.setattr(search, "conic_weights", lambda *a: solves.append(a) or conic_weights(*a))
    default = lo.NPMLE().fit(menu)
    assert (len(solves), default.solver) == (1, "clarabel")
    assert default.log_likelihood == pytest.approx(conic.log_likelihood, abs=1e-4 * len(menu))
    assert_allclose(default.means, conic.means, atol=0.01)
