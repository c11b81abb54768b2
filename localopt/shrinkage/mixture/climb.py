"""Find local peaks of D. They are good places for atoms, and prove nothing."""

from dataclasses import dataclass

import numpy as np

from constraints.bridge import Floats, Mask
from localopt.shrinkage.mixture.kernel import Sample

_STEPS = 6
_APART = 0.1
_BATCH = 64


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
        first_near = np.zeros(len(ranked), dtype=int)
        for start in range(0, len(ranked), _BATCH):
            batch = ranked[start : start + _BATCH]
            xx, xy, yy = self.precisions[:, batch, None]
            dx, dy = (axis[batch, None] - axis[rivals] for axis in self.points.T)
            near = (xx * dx + 2 * xy * dy) * dx + yy * dy**2 < _APART
            first_near[start : start + _BATCH] = rivals[near.argmax(axis=1)]
        return np.asarray(self.points[ranked[first_near == ranked]])


def climb(sample: Sample, fitted: Floats, starts: Floats) -> Peaks:
    """Mean-shift steps, abandoning starts that have arrived or will not reach 1."""
    pulls = sample.pulls / (sample.size * fitted)

    def sums_at(points: Floats) -> Floats:
        sums = np.zeros((6, len(points)))
        for rows, near, piece in sample.pieces(points):
            sums[:, near] += pulls[:, rows] @ piece
        return sums

    points, sums = starts.copy(), sums_at(starts)
    first = sums[0].copy()
    moving = np.flatnonzero(first > 0.09)
    for _ in range(_STEPS - 1):
        if not len(moving):
            break
        points[moving] = weighted_means(sums[:, moving])
        before, sums[:, moving] = sums[0, moving], sums_at(points[moving])
        rise = sums[0, moving] - before
        moving = moving[(rise > 1e-5) & (sums[0, moving] + 10 * rise > 1)]
    return Peaks(points, sums[0], sums[0] - first, sums[1:4] / np.maximum(sums[0], 1e-300))


def weighted_means(sums: Floats) -> Floats:
    """The precision-weighted means, from sums of ``Sample.pulls``."""
    xx, xy, yy, x, y = sums[1:] / sums[0]
    return np.asarray(np.array([yy * x - xy * y, xx * y - xy * x]) / (xx * yy - xy**2)).T
