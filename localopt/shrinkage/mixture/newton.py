"""Weights on fixed atoms by an active-set Newton method."""

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import nnls

from constraints.bridge import Floats
from localopt.shrinkage.mixture.kernel import Kernel, SolverFailure

_RIDGE = 1e-8
_SMALL = 150  # atoms, up to which one exchange at a time is as quick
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
        hessian = kernel.gram(fitted)
        linear = count * (slope - 1) + blas.dsymv(1.0, hessian, weights)
        target = _nonnegative_minimizer(hessian, linear, weights)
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


def _nonnegative_minimizer(hessian: Floats, linear: Floats, weights: Floats) -> Floats:
    """Minimise w'Hw / 2 - linear'w over w >= 0, with a slight pull toward ``weights``."""
    scale = 1 / np.sqrt(np.maximum(hessian.diagonal(), 1e-12))
    hessian *= scale
    hessian *= scale[:, None]
    hessian.flat[:: len(scale) + 1] += _RIDGE
    linear = scale * linear + _RIDGE * weights / scale
    factor, failed = lapack.dpotrf(hessian, overwrite_a=True)
    if failed:
        raise SolverFailure("the Hessian is not positive definite")
    right = lapack.dtrtrs(factor, linear, trans=1)[0]
    if len(scale) > _SMALL and (found := _by_block_pivots(factor, right)) is not None:
        return found * scale
    try:
        return np.asarray(nnls(factor, right, maxiter=30 * len(scale))[0] * scale)
    except (RuntimeError, ValueError) as error:
        raise SolverFailure(str(error)) from error


def _by_block_pivots(factor: Floats, right: Floats) -> Floats | None:
    """Minimise |factor x - right| over x >= 0, exchanging many atoms at a time. None if it cycles.

    Few atoms end at zero, so they are held there by multipliers, and the one factor serves.
    """
    count = len(right)
    suspects, columns = np.zeros(0, dtype=int), np.zeros((0, count))  # of the factor's inverse
    held, left = np.zeros(count, dtype=bool), np.zeros(count, dtype=int)
    products = np.zeros((0, 0))
    for _ in range(_PIVOTS):
        forces, chosen = np.zeros(len(suspects)), held[suspects]
        if chosen.any():
            system = products[chosen][:, chosen]
            _, forces[chosen], failed = lapack.dposv(system, -(columns @ right)[chosen])
            if failed:
                return None
        x = np.where(held, 0.0, lapack.dtrtrs(factor, right + forces @ columns)[0])
        leaving, entering = x < 0, suspects[(forces < -1e-9) & (left[suspects] < 3)]
        if not (leaving.any() or len(entering)):
            return x
        if len(new := np.flatnonzero(leaving & (left == 0))):
            axes = np.zeros((count, len(new)), order="F")
            axes[new, np.arange(len(new))] = 1.0
            columns = np.vstack([columns, lapack.dtrtrs(factor, axes, trans=1)[0].T])
            border = columns[len(suspects) :] @ columns.T
            products = np.vstack([np.hstack([products, border.T[: len(suspects)]]), border])
            suspects = np.append(suspects, new)
        left += leaving
        held[leaving], held[entering] = True, False
    return None
