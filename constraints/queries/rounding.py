"""The best plan in whole steps."""

from contextlib import suppress
from dataclasses import replace

import cvxpy as cp
import numpy as np

from constraints.base.arrays import Floats
from constraints.base.errors import EmptySetError, SolverError
from constraints.queries.near_best import Found
from constraints.solving.compiled_set import CompiledSet, Cost
from constraints.solving.engine.effort import Effort, relative_gap
from constraints.solving.engine.integers import OutOfTime
from constraints.solving.engine.tolerances import DUST, SUM_ROUNDING
from constraints.solving.optimum import Solved

_NEARBY_SHARE = 0.3  # of the time
_TIE_SECONDS = 5.0


def in_whole_steps(best: Solved, steps: Floats, effort: Effort, around: Floats | None) -> Found:
    """With ``around``, it is the best of those that lie as few steps from that plan as need be."""
    grid, hurried = _Grid(best, steps), replace(effort, breaks_ties=False)
    centre, found = best.answer.direction if around is None else around, None
    if around is not None or (effort.seconds_left < np.inf and not best.chosen.form.linear):
        # Rounding each change up or down is quick, and gives something to fall back on.
        with suppress(OutOfTime):
            found = grid.solve(hurried.share(_NEARBY_SHARE if around is None else 1), centre, 0)
    reach, widest = 1, (best.limits.room() / steps).max()
    while around is not None and found is None and reach < min(widest, 1e9):
        found, reach = grid.solve(hurried, centre, reach), 4 * reach
    if around is None or found is None:
        found = _searched_in_full(grid, hurried, found)
    if best.answer.tied or not best.gradient.all():
        found = grid.shortest(
            found,
            around,
            Effort.starting_now(None, min(_TIE_SECONDS, effort.seconds_left), breaks_ties=False),
        )
    return found


def _searched_in_full(grid: "_Grid", effort: Effort, known: Found | None) -> Found:
    gradient, ceiling = grid.best.gradient, grid.best.worth
    try:
        if (found := grid.solve(effort)) is None:
            named = "; ".join(grid.posed().culprits(effort))
            raise EmptySetError(
                f"No plan in whole steps keeps these limits: {named}. Use a smaller step, or one "
                "that divides their amounts."
            )
        if not found.gap:
            return found
        ceiling = min(ceiling, found.answer.ceiling or 0.0)
        known = max(filter(None, (found, known)), key=lambda x: x.answer.value(gradient))
    except OutOfTime as stop:
        if known is None:
            raise
        ceiling = min(ceiling, stop.ceiling)
    return known._replace(gap=relative_gap(known.answer.value(gradient), ceiling))


class _Grid:
    def __init__(self, best: Solved, steps: Floats) -> None:
        self.best, self._steps, self._v = best, steps, best.limits.v
        self._counts = cp.Variable(len(steps), integer=True)
        self._rows = [self._v == cp.multiply(steps, self._counts)]

    def _near(self, centre: Floats | None, reach: int) -> list[cp.Constraint]:
        if centre is None:
            return []
        low, high = np.floor(centre / self._steps + DUST), np.ceil(centre / self._steps - DUST)
        return [self._counts >= low - reach, self._counts <= high + reach]

    def posed(self, centre: Floats | None = None, reach: int = 0) -> CompiledSet:
        return self.best.limits.extended("whole steps", self._rows + self._near(centre, reach))

    def solve(self, effort: Effort, centre: Floats | None = None, reach: int = 0) -> Found | None:
        if (found := self.posed(centre, reach).best_or_none(self.best.gradient, effort)) is None:
            return None
        ceiling, value = found[0].ceiling, found[0].value(self.best.gradient)
        return Found(*found, 0.0 if ceiling is None else relative_gap(value, ceiling))

    def shortest(self, found: Found, around: Floats | None, effort: Effort) -> Found:
        """Of those as good, the nearest to no change or to ``around``: nothing is arbitrary."""
        gradient, change, v = self.best.gradient, found.answer.direction, self._v
        floor = found.answer.value(gradient) - SUM_ROUNDING * np.abs(gradient) @ np.abs(change)
        origin, size, loss = (
            0 * change if around is None else around,
            cp.Variable(v.size),
            cp.Variable(),
        )
        if not (total := np.abs(change - origin).sum()):
            return found

        def rows(cost: Cost) -> list[cp.Constraint]:
            sizes = [v - origin <= size, origin - v <= size, cp.sum(size) <= total * loss]
            return [*self._rows, *sizes, floor + cost(0) <= gradient @ v]

        with suppress(SolverError):  # what is in hand has passed the check
            posed = self.best.limits.extended("whole steps", rows, loss)
            if (other := posed.best_or_none(0 * gradient, effort)) and other[0].loss < 1:
                return Found(*other, found.gap)
        return found
