"""Find local peaks of D. They are good places for atoms, and prove nothing."""

from dataclasses import dataclass

import numpy as np

from localopt.base.arrays import Floats, Mask
from localopt.shrinkage.mixture.kernel import Sample
from localopt.shrinkage.mixture.neighbours import by_neighbourhood, leaders

_STEPS = 6
_APART = 0.3  # in standard deviations


@dataclass(frozen=True)
class Peaks:
    points: Floats
    heights: Floats
    gains: Floats  # how far D rose from each start
    precisions: Floats  # (3, N): the mean precision of the rows that pull on each

    def distinct(self, chosen: Mask, besides: Mask | None = None) -> Floats:
        """The chosen points, less those near a higher one or near one of ``besides``."""
        ranked = np.flatnonzero(chosen)[np.argsort(-self.heights[chosen], kind="stable")]
        rivals = ranked if besides is None else np.concatenate([np.flatnonzero(besides), ranked])
        found = leaders(self.points[rivals], self.precisions[:, rivals].T, _APART)
        leads = found == np.arange(len(rivals))
        return np.asarray(self.points[ranked[leads[len(rivals) - len(ranked) :]]])


def climb(sample: Sample, fitted: Floats, starts: Floats) -> Peaks:
    """Mean-shift steps, abandoning starts that have arrived or will not reach 1."""
    moving = by_neighbourhood(starts)
    points, sums = starts.copy(), np.empty((6, len(starts)))
    sums[:, moving] = sample.sums(points[moving], fitted)
    first = sums[0].copy()
    moving = moving[first[moving] > 0.09]
    for _ in range(_STEPS - 1):
        if not len(moving):
            break
        points[moving] = weighted_means(sums[:, moving])
        before, sums[:, moving] = sums[0, moving], sample.sums(points[moving], fitted)
        rise = sums[0, moving] - before
        moving = moving[(rise > 1e-5) & (sums[0, moving] + 10 * rise > 1)]
    return Peaks(points, sums[0], sums[0] - first, sums[1:4] / np.maximum(sums[0], 1e-300))


def weighted_means(sums: Floats) -> Floats:
    """The precision-weighted means, from sums of ``Sample.pulls``."""
    xx, xy, yy, x, y = sums[1:] / sums[0]
    return np.asarray(np.array([yy * x - xy * y, xx * y - xy * x]) / (xx * yy - xy**2)).T
