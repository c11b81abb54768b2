"""Order and thin points by where they lie."""

import numpy as np

from localopt.base.arrays import Floats, Ints
from localopt.shrinkage.mixture.compiled import WIDTH


def by_neighbourhood(points: Floats) -> Ints:
    """An order in which each tile of points is compact: strip by strip, and along each in turn."""
    width = WIDTH * max(1, round((len(points) / WIDTH) ** 0.5))
    strips = points[:, 1].argsort(kind="stable").argsort() // width
    return np.lexsort((np.where(strips % 2, -points[:, 0], points[:, 0]), strips))


def leaders(points: Floats, precisions: Floats, radius: float) -> Ints:
    """Each point in turn follows the first leader within ``radius`` of it, or else leads."""
    from localopt.shrinkage.mixture.compiled.greedy import find_leaders

    found = np.empty(len(points), np.int64)
    find_leaders(np.ascontiguousarray(points), np.ascontiguousarray(precisions), radius, found)
    return found
