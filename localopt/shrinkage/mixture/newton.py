"""Weights on fixed atoms by an active-set Newton method."""

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import nnls

from constraints.bridge import Floats, Mask
from localopt.shrinkage.mixture.kernel import Kernel, SolverFailure

_RIDGE = 1e-8
_SMALL = 150
_PIVOTS = 25


def newton_weights(kernel: Kernel, start: Floats, tolerance: float, steps: int = 100) -> Floats:
    """Raise mean log (K w) until D is at most 1 + tolerance at every atom.

    The simplex is replaced by w >= 0 and the penalty sum(w), which has the same maximiser.
    """
    count, weights = kernel.shape[0], start
    fitted = kernel.times(weights)
    for _ in range(steps):
        inverse = 1 / fitted
        slope = kernel.sums(inverse) / count
        if slope.max() <= 1 + tolerance:
            break
        hessian = kernel.gram(fitted) / count
        target = _nonnegative_minimizer(hessian, 2 * slope - 1, weights, slope > 1)
        target /= target.sum()
        change, rise = kernel.times(target) - fitted, slope @ target - 1
        ratio, length = change * inverse, 1.0
        # The quadratic model is blind to a row that loses nearly all its density.
        while length > 1e-9 and (
            length * ratio.min() < -0.9 or np.log1p(length * ratio).mean() < 0.01 * length * rise
        ):
            length /= 2
        if rise <= 0 or length <= 1e-9:
            break
        weights, fitted = weights + length * (target - weights), fitted + length * change
    return weights


def _nonnegative_minimizer(
    hessian: Floats, linear: Floats, weights: Floats, rising: Mask
) -> Floats:
    """Minimise w'Hw / 2 - linear'w over w >= 0, with a slight pull toward ``weights``."""
    scale = 1 / np.sqrt(np.maximum(hessian.diagonal(), 1e-12))
    hessian *= scale
    hessian *= scale[:, None]
    hessian.flat[:: len(scale) + 1] += _RIDGE
    linear = scale * linear + _RIDGE * weights / scale
    if len(scale) > _SMALL:
        found = _by_block_pivots(hessian, linear, (weights > 0) | rising)
        if found is not None:
            return found * scale
    factor, failed = lapack.dpotrf(hessian)
    if failed:
        raise SolverFailure("the Hessian is not positive definite")
    right = lapack.dtrtrs(factor, linear, trans=1)[0]
    try:
        return np.asarray(nnls(factor, right, maxiter=30 * len(scale))[0] * scale)
    except (RuntimeError, ValueError) as error:
        raise SolverFailure(str(error)) from error


def _by_block_pivots(hessian: Floats, linear: Floats, free: Mask) -> Floats | None:
    """Exchange many atoms at a time; one at a time is too slow for hundreds. None if it cycles."""
    left_once = np.zeros(len(free), dtype=int)
    for _ in range(_PIVOTS):
        x = np.zeros(len(free))
        _, x[free], failed = lapack.dposv(hessian.T[free][:, free].T, linear[free])
        if failed:
            return None
        leaving = x < 0
        left_once += leaving
        entering = ~free & (linear - blas.dsymv(1.0, hessian, x) > 1e-9) & (left_once < 3)
        if not (leaving.any() or entering.any()):
            return x
        free = (free & ~leaving) | entering
    return None
