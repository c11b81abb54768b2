"""Weights on fixed atoms, as the Koenker-Mizera convex program in CVXPY."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from localopt.base.arrays import Floats
from localopt.base.errors import FitError
from localopt.base.messages import muted_warnings
from localopt.shrinkage.mixture.kernel import Sample, SolverFailure

# Entries this far below their row's typical density only slow the solver down.
_DROPPED = 1e-7
_OPTIONS: dict[str, dict[str, float]] = {
    "clarabel": {},
    "scs": {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iters": 20_000},
}
# A slightly negative weight on a far atom would spoil a moment that the user has fixed.
_STRICT: dict[str, dict[str, float]] = {
    "clarabel": {"tol_feas": 1e-11, "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10},
    "scs": {"eps_abs": 1e-9, "eps_rel": 1e-9},
}


def sparse_rows(sample: Sample, atoms: Floats, fitted: Floats) -> sparse.csr_array:
    """The kernel with each row divided by ``fitted``, less its negligible entries."""
    return sample.scaled(atoms, fitted, _DROPPED)


def conic_weights(
    matrix: sparse.csr_array, solver: str, restrict: Callable[[Any], list[Any]] | None = None
) -> Floats:
    """Maximise mean log (matrix @ w) over the simplex."""
    weights = cp.Variable(matrix.shape[1], nonneg=True)
    constraints = [cp.sum(weights) == 1, *(restrict(weights) if restrict else [])]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(matrix @ weights))), constraints)
    try:
        # Accuracy is judged by D afterwards, so the solver's own doubts add nothing.
        with muted_warnings(), np.errstate(all="ignore"):
            problem.solve(solver.upper(), **(_STRICT if restrict else _OPTIONS)[solver])
    except cp.error.SolverError as error:
        raise SolverFailure(str(error)) from error
    if restrict and problem.status == cp.INFEASIBLE:
        raise FitError("No weights on the grid meet the constraints. Widen the grid or drop one.")
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverFailure(f"{solver} ended as {problem.status}")
    found = np.maximum(weights.value, 0.0)
    return np.asarray(found / found.sum())
