"""Closed forms for stacks of symmetric 2x2 matrices, shape (..., 2, 2).

They are many times faster than LAPACK called once per matrix.
"""

import numpy as np

from localopt.base.arrays import Floats, Mask


def from_entries(first: Floats, cross: Floats, second: Floats) -> Floats:
    matrices = np.empty((*np.shape(first), 2, 2))
    matrices[..., 0, 0], matrices[..., 1, 1] = first, second
    matrices[..., 0, 1] = matrices[..., 1, 0] = cross
    return matrices


def entries(matrices: Floats) -> tuple[Floats, Floats, Floats]:
    return matrices[..., 0, 0], matrices[..., 0, 1], matrices[..., 1, 1]


def diagonal(matrices: Floats) -> Floats:
    return matrices[..., [0, 1], [0, 1]]


def determinant(matrices: Floats) -> Floats:
    first, cross, second = entries(matrices)
    return first * second - cross**2


def inverse(matrices: Floats) -> Floats:
    first, cross, second = entries(matrices)
    return from_entries(second, -cross, first) / determinant(matrices)[..., None, None]


def eigenvalues(matrices: Floats) -> tuple[Floats, Floats]:
    """The smaller and the larger."""
    first, cross, second = entries(matrices)
    middle, half_gap = (first + second) / 2, np.hypot((first - second) / 2, cross)
    small, large = middle - half_gap, middle + half_gap
    # Beside a variance of 1e16, that difference keeps no digit of a variance near 1.
    lopsided = _is_lopsided(first, second)
    return np.where(lopsided, determinant(matrices) / np.where(lopsided, large, 1.0), small), large


def _is_lopsided(first: Floats, second: Floats) -> Mask:
    return np.asarray(np.abs(np.minimum(first, second)) < 1e-10 * np.maximum(first, second))


def floored(matrices: Floats, floor: float | Floats) -> Floats:
    """With eigenvalues raised to ``floor``. Matrices already above it are unchanged."""
    small, large = eigenvalues(matrices)
    lift_small, lift_large = np.maximum(floor - small, 0), np.maximum(floor - large, 0)
    slope = (lift_small - lift_large) / np.where(large > small, large - small, 1.0)
    first, cross, second = entries(matrices)
    below_first, below_second = large - first, large - second
    # Likewise; the two gaps multiply to the square of the cross term.
    lopsided = _is_lopsided(first, second)
    slight = cross**2 / np.where(lopsided, np.maximum(below_first, below_second), 1.0)
    below_first = np.where(lopsided & (first > second), slight, below_first)
    below_second = np.where(lopsided & (first < second), slight, below_second)
    lift = from_entries(slope * below_first, -slope * cross, slope * below_second)
    return np.asarray(matrices + lift + lift_large[..., None, None] * np.eye(2))


def at_least(matrices: Floats, least: Floats) -> Floats:
    """Raised just so far that no direction has less variance than it has in ``least``."""
    units = outer(np.sqrt(diagonal(least)))
    half = root(least / units)
    return sandwich(half, floored(sandwich(inverse(half), matrices / units), 1.0)) * units


def root(matrices: Floats) -> Floats:
    """The symmetric square root of positive semidefinite matrices."""
    first, cross, second = entries(matrices)
    shift = np.sqrt(np.maximum(determinant(matrices), 0))
    size = np.sqrt(first + second + 2 * shift)
    size = np.where(size > 0, size, 1.0)
    return from_entries((first + shift) / size, cross / size, (second + shift) / size)


def apply(matrices: Floats, vectors: Floats) -> Floats:
    x, y = vectors[..., 0], vectors[..., 1]
    return np.stack([matrices[..., i, 0] * x + matrices[..., i, 1] * y for i in (0, 1)], axis=-1)


def outer(vectors: Floats) -> Floats:
    return vectors[..., :, None] * vectors[..., None, :]


def sandwich(outside: Floats, inside: Floats) -> Floats:
    """outside @ inside @ outside."""
    (a, b, c), (x, y, z) = entries(outside), entries(inside)
    return from_entries(
        a * a * x + 2 * a * b * y + b * b * z,
        a * b * x + (a * c + b * b) * y + b * c * z,
        b * b * x + 2 * b * c * y + c * c * z,
    )


def log_density(residuals: Floats, covariances: Floats) -> Floats:
    """Of a centred bivariate normal."""
    (first, cross, _), size = entries(covariances), determinant(covariances)
    x, y = residuals[..., 0], residuals[..., 1]
    distance = x**2 / first + (y - cross / first * x) ** 2 * (first / size)
    return np.asarray(-(np.log(2 * np.pi) + np.log(size) / 2) - distance / 2)


def invalid(matrices: Floats) -> Mask:
    """Which are not covariance matrices, beyond rounding."""
    finite = np.asarray(np.isfinite(matrices).all(axis=(-2, -1)))
    matrices = np.where(finite[..., None, None], matrices, 0.0)
    first, cross, second = entries(matrices)
    limit = np.sqrt(np.abs(first)) * np.sqrt(np.abs(second))
    slack = 1e-6 * limit + 1e-14 * (np.abs(first) + np.abs(second))
    lopsided = np.abs(cross - matrices[..., 1, 0]) > slack
    negative = np.minimum(first, second) < -1e-14 * np.maximum(first, second)
    return np.asarray(~finite | lopsided | negative | (np.abs(cross) > limit + slack))


def without_rounding(covariances: Floats) -> Floats:
    """Cancellation can leave a nearly singular covariance just short of being one."""
    first, cross, second = entries(covariances)
    larger = np.maximum(first, second)
    least = cross * np.divide(cross, larger, out=np.zeros(larger.shape), where=larger > 0)
    return from_entries(np.maximum(first, least), cross, np.maximum(second, least))


def variance_along(vectors: Floats, covariances: Floats) -> Floats:
    return np.asarray(np.maximum((vectors * apply(covariances, vectors)).sum(axis=-1), 0.0))
