"""WTP and cost, where it is log WTP and cost that are jointly normal.

Means have shape (2, ...), and covariances are their three entries, of shape (3, ...).
"""

import numpy as np

from localopt.base.arrays import Floats

_SLICED = 0.95  # the share of the variance of log WTP that lies between slices


def moments(means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    (xx, xy, yy), wtp = covariances, np.exp(means[0] + covariances[0] / 2)
    return np.array([wtp, means[1]]), np.array([wtp**2 * np.expm1(xx), wtp * xy, yy])


def slice_at(scores: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The moments of a part so narrow that it is all but normal.

    Over standard normal ``scores``, the parts mix to the whole.
    """
    xx, xy, yy = covariances
    along = np.array([xx, xy]) * np.sqrt(_SLICED / np.maximum(xx, 1e-300))
    between = np.array([along[0] ** 2, along[0] * along[1], along[1] ** 2])
    rest = np.array([xx, xy, yy]) - between
    moved = np.array([means[0] + scores * along[0], means[1] + scores * along[1]])
    return moments(moved, np.array(np.broadcast_arrays(*rest, moved[0])[:3]))


def bounded(
    means: Floats, covariances: Floats, highest: Floats | float, widest: float
) -> tuple[Floats, Floats]:
    """With caps on the log of WTP's mean and on its spread, so that no thin tail sets that mean."""
    xx, xy, yy = covariances
    kept = widest / np.sqrt(np.maximum(xx, widest**2))
    centres = np.minimum(means[0], highest - xx * kept**2 / 2)
    return np.array([centres, means[1]]), np.array([xx * kept**2, xy * kept, yy])
