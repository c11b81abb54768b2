"""How far each change can move among the plans that are nearly as good as the best."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from constraints.base.arrays import Floats, Mask
from constraints.base.progress import progress_bar
from constraints.queries.near_best import NearBest
from constraints.queries.sparing import cost_of, spared
from constraints.solving.engine.effort import Effort
from constraints.solving.engine.integers import OutOfTime
from constraints.solving.engine.tolerances import DUST

_PATIENCE = 4.0  # times its even share of the time left, since most searches end early


class Reach(NamedTuple):
    """No such plan lies beyond ``ends``, of shape (2, J). Where ``is_exact``, one lies at each."""

    ends: Floats
    is_exact: Mask
    cost_if_unchanged: Floats


def reach_of(near: NearBest, wanted: Mask, effort: Effort) -> Reach:
    """For the ``wanted`` policies. The largest changes come first, in case the time runs out."""
    best, effort, size = near.best, replace(effort, breaks_ties=False), len(wanted)
    bounds, change = [x.relaxed.bounds for x in best.limits.alternatives], best.answer.direction
    # Both rows are of how far a change can go outward, so the first is minus the least.
    outer = np.max([[-each.lower[:size], each.upper[:size]] for each in bounds], axis=0)
    seen, costs = np.array([-change, change]), np.where(change == 0, 0.0, np.nan)

    def push(direction: Floats, share: float) -> float:
        """The most that it can be."""
        try:
            answer = near.solve(direction, effort.share(min(share, 1.0)))[0]
        except OutOfTime as stop:
            return stop.ceiling
        np.maximum(seen, [-answer.direction, answer.direction], out=seen)
        return float(direction @ answer.direction if answer.ceiling is None else answer.ceiling)

    def is_open() -> Mask:
        return np.asarray(outer - seen > DUST * near.units)

    if wanted.sum() > 4 and not best.limits.is_discrete:  # many small changes reach a bound at once
        for sign in (-1, 1):
            push(sign * wanted / near.units / wanted.sum(), 1.0)
    order = np.flatnonzero(wanted)[np.argsort(-np.abs(change[wanted]), kind="stable")]
    for done, j in enumerate(progress_bar("Ranges", iterable=order)):
        if not effort.seconds_left:
            break
        share = _PATIENCE / (3 * (len(order) - done))
        for side, sign in enumerate((-1, 1)):
            if is_open()[side, j]:
                most = near.units[j] * push(sign * np.eye(1, size, j)[0] / near.units[j], share)
                outer[side, j] = min(outer[side, j], most)
        if change[j]:
            with suppress(OutOfTime):
                costs[j] = cost_of(best, spared(best, j, effort.share(min(share, 1.0))))
    ends = np.where(is_open(), outer, seen) * [[-1], [1]] + 0.0
    return Reach(ends, np.asarray(~is_open().any(axis=0)), costs)
