"""Fits whose atoms are not searched for: a fixed grid, and the npeb package's."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from localopt.base import symmetric
from localopt.base.arrays import Floats
from localopt.base.errors import FitError
from localopt.base.messages import muted_warnings
from localopt.base.process import muted_printing
from localopt.shrinkage.mixture.conic import conic_weights
from localopt.shrinkage.mixture.kernel import Sample, SolverFailure
from localopt.shrinkage.mixture.newton import Dense, newton_weights
from localopt.shrinkage.mixture.search import engines_from

_DROPPED = 1e-12  # of a row's largest entry
_MOST_ENTRIES = 5 * 10**7
_WORKING_SET = 50


def regular_grid(points: Floats, covariances: Floats, count: int) -> Floats:
    """``count`` by ``count`` atoms, to at least 3 each way and to within two errors of each row.

    Reaching the rows themselves would let a few hopelessly noisy ones make the grid coarse.
    """
    errors = 2 * np.sqrt(symmetric.diagonal(covariances))
    low, high = (points + errors).min(axis=0, initial=-3), (points - errors).max(axis=0, initial=3)
    axes = np.linspace(low, high, count).T
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)


def fit_grid(
    sample: Sample, atoms: Floats, solver: str, restrict: Callable[[Any], list[Any]] | None
) -> tuple[Floats, str]:
    """The best weights on these atoms, and the engine that found them."""
    if sample.size * len(atoms) > _MOST_ENTRIES:
        raise FitError(f"A grid of {len(atoms):,} atoms is too large for {sample.size:,} policies.")
    # A row far from every atom underflows unless it is scaled while still in logs.
    logs = sample.log_kernel(atoms)
    matrix = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -100.0))
    for engine in engines_from(solver):
        with contextlib.suppress(SolverFailure):
            if engine != "newton":
                return conic_weights(
                    sparse.csr_array(matrix * (matrix > _DROPPED)), engine, restrict
                ), engine
            if restrict is None:
                return _by_working_set(matrix), engine
    raise FitError("Every solver failed on this grid. Try a coarser one, or fewer constraints.")


def _by_working_set(matrix: Floats) -> Floats:
    """Newton steps on the atoms in use and the most promising of the rest."""
    weights = np.bincount(matrix.argmax(axis=1), minlength=matrix.shape[1]) / len(matrix)
    for _ in range(200):
        slope = (1 / (matrix @ weights)) @ matrix / len(matrix)
        if slope.max() < 1 + 1e-6:
            return weights
        chosen = np.union1d(np.flatnonzero(weights), np.argsort(-slope)[:_WORKING_SET])
        weights[chosen] = newton_weights(Dense(matrix[:, chosen]), weights[chosen], 1e-7)
    raise SolverFailure("Newton's method did not converge")


def fit_npeb(points: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """Atoms and weights from npeb with its defaults, and without its printing."""
    with muted_printing(), muted_warnings():
        from npeb import GLMixture

        model = GLMixture(prec_type="general")
        try:
            model.fit(points.copy(), symmetric.inverse(covariances))
        except Exception as error:  # it passes on whatever its solver or NumPy raised
            raise FitError(f"npeb failed ({error}). Use the default solver instead.") from error
    atoms, weights = model.get_params()
    return np.asarray(atoms), np.asarray(weights)
