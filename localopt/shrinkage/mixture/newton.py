"""Weights on fixed atoms, by Newton steps that keep them non-negative."""

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.optimize import nnls

from localopt.base.arrays import Floats
from localopt.shrinkage.mixture.kernel import Sample, SolverFailure

_RIDGE = 1e-8
_DENSE_UP_TO = 30_000  # entries
_EXACT_UP_TO = 150  # atoms
_FAINT = 1e-4  # of a row's fitted density
_OVERSAMPLED = 4.0
_RAREST = 1 / 200
_SWEEPS = 50


class Dense:
    """A stored kernel."""

    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix

    def fit(self, weights: Floats) -> tuple[Floats, Floats]:
        """f, and D at each atom."""
        fitted = np.maximum(self._matrix @ weights, 1e-100)
        return fitted, (1 / fitted) @ self._matrix / len(fitted)

    def target(self, weights: Floats, fitted: Floats, gradient: Floats, tolerance: float) -> Floats:
        """The non-negative weights that are best by the quadratic model."""
        root = self._matrix / fitted[:, None]
        if len(weights) <= _EXACT_UP_TO:
            return _exactly(blas.dsyrk(1.0, root.T), gradient, weights)
        diagonal, root = np.square(root).sum(axis=0), sparse.csc_array(root * (root > _FAINT))
        return _by_descent(root, diagonal + 1e-12, gradient, weights, tolerance)


class Sampled:
    """A kernel that is never stored. Only its Hessian is rough, which does not move the optimum.

    Precise rows each touch few atoms. Vague rows touch all, but bend the likelihood little, so for
    the Hessian a weighted sample of them will do.
    """

    def __init__(self, sample: Sample, atoms: Floats) -> None:
        self._sample, self._atoms = sample, atoms

    def fit(self, weights: Floats) -> tuple[Floats, Floats]:
        fitted, sums = self._sample.fit(self._atoms, weights)
        return fitted, sums[0]

    def target(self, weights: Floats, fitted: Floats, gradient: Floats, tolerance: float) -> Floats:
        diagonal, leverages = self._sample.leverages(self._atoms, fitted)
        chance = np.clip(_OVERSAMPLED * leverages, _RAREST, 1.0)
        kept = np.flatnonzero(np.diff(np.floor(0.5 + chance.cumsum()), prepend=0))
        root = self._sample.scaled(self._atoms, fitted * np.sqrt(chance), _FAINT, kept).tocsc()
        diagonal = np.maximum(diagonal, root.power(2).sum(axis=0))
        return _by_descent(root, diagonal, gradient, weights, tolerance)


def kernel_of(sample: Sample, atoms: Floats) -> Dense | Sampled:
    if sample.size * len(atoms) > _DENSE_UP_TO:
        return Sampled(sample, atoms)
    # Clipping avoids subnormal numbers, which are slow to make and to multiply.
    return Dense(np.exp(np.maximum(sample.log_kernel(atoms), -100.0)))


def newton_weights(
    kernel: Dense | Sampled, start: Floats, tolerance: float, steps: int = 100
) -> Floats:
    """Raise mean log (K w) until D is at most 1 + tolerance at every atom.

    The simplex is replaced by w >= 0 and the penalty sum(w), which has the same maximiser.
    """
    weights, (fitted, slope) = start, kernel.fit(start)
    for _ in range(steps):
        if slope.max() <= 1 + tolerance:
            break
        count = len(fitted)
        target = kernel.target(weights, fitted, count * (slope - 1), count * tolerance / 3)
        target /= target.sum()
        reached, rise, length = kernel.fit(target), slope @ target - 1, 1.0
        ratio = reached[0] / fitted - 1
        # The quadratic model is blind to a row that loses nearly all its density.
        while length > 1e-9 and (
            length * ratio.min() < -0.9 or np.log1p(length * ratio).mean() < 0.01 * length * rise
        ):
            length /= 2
        if rise <= 0 or length <= 1e-9:
            break
        weights = weights + length * (target - weights)
        fitted, slope = reached if length == 1 else kernel.fit(weights)
    return weights


def _exactly(hessian: Floats, gradient: Floats, weights: Floats) -> Floats:
    """From the Hessian's upper triangle, with a slight pull toward ``weights``."""
    scale = 1 / np.sqrt(np.maximum(hessian.diagonal(), 1e-12))
    hessian *= scale
    hessian *= scale[:, None]
    hessian.flat[:: len(scale) + 1] += _RIDGE
    linear = scale * gradient + blas.dsymv(1.0, hessian, weights / scale)
    factor, failed = lapack.dpotrf(hessian, overwrite_a=True)
    if failed:
        raise SolverFailure("the Hessian is not positive definite")
    right = lapack.dtrtrs(factor, linear, trans=1)[0]
    try:
        return np.asarray(nnls(factor, right, maxiter=30 * len(scale))[0] * scale)
    except (RuntimeError, ValueError) as error:
        raise SolverFailure(str(error)) from error


def _by_descent(
    root: sparse.csc_array, diagonal: Floats, gradient: Floats, weights: Floats, tolerance: float
) -> Floats:
    """The Hessian is root'root, which is never multiplied out."""
    from localopt.shrinkage.mixture.compiled.greedy import descend

    target, change = weights.copy(), np.zeros(root.shape[0])
    matrix = root.indptr.astype(np.int64), root.indices.astype(np.uint32), root.data
    descend(*matrix, diagonal, gradient, target, change, tolerance, _SWEEPS)
    return target
