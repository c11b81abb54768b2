"""Loops in which each step depends on the last."""

import numpy as np

from localopt.base.arrays import Floats, Ints
from localopt.shrinkage.jit import compiled


@compiled
def find_leaders(points: Floats, precisions: Floats, radius: float, leaders: Ints) -> None:
    """Each point in turn follows the first leader within ``radius`` of it, or else leads.

    Distance is by its own precision, of which the rows of ``precisions`` hold three entries.
    """
    found, count = np.empty(len(points), np.int64), 0
    for i in range(len(points)):
        xx, xy, yy = precisions[i, 0], precisions[i, 1], precisions[i, 2]
        found[count], n = i, 0
        while n < count:
            dx, dy = points[found[n], 0] - points[i, 0], points[found[n], 1] - points[i, 1]
            if (xx * dx + 2 * xy * dy) * dx + yy * dy * dy < radius * radius:
                break
            n += 1
        leaders[i] = found[n]
        count += n == count


@compiled
def descend(
    starts: Ints,
    rows: Ints,
    entries: Floats,
    diagonal: Floats,
    gradient: Floats,
    weights: Floats,
    change: Floats,
    tolerance: float,
    sweeps: int,
) -> None:
    """Move ``weights`` by a d that raises gradient'd - |Sd|^2 / 2, one at a time and never below 0.

    S is in compressed sparse columns, whose squares sum to at most ``diagonal``. ``change`` is Sd.
    """
    for _ in range(sweeps):
        worst = 0.0
        for m in range(len(weights)):
            own, values = rows[starts[m] : starts[m + 1]], entries[starts[m] : starts[m + 1]]
            slope = gradient[m]
            for n in range(len(own)):
                slope -= values[n] * change[own[n]]
            step = max(slope / diagonal[m], -weights[m])
            if step:
                worst = max(worst, abs(step) * diagonal[m])
                weights[m] += step
                for n in range(len(own)):
                    change[own[n]] += step * values[n]
        if worst < tolerance:
            break
