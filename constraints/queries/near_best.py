"""Plans that are nearly as good as the best: the simplest, and those furthest apart."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from constraints.base.arrays import Floats
from constraints.base.errors import SolverError
from constraints.base.progress import progress_bar
from constraints.solving.compiled_set import CompiledSet, Cost
from constraints.solving.engine.answer import Answer
from constraints.solving.engine.effort import Effort, relative_gap
from constraints.solving.engine.integers import OutOfTime
from constraints.solving.optimum import Solved

# The floor gives way by these shares of the gains and losses, in turn, if it leaves the solver no
# room.
_GIVE = (0.0, 1e-10, 1e-8)
_DISTINCT = 1e-3  # of all that a plan moves
_CLIMBS = 3
_LARGEST = 2  # so many programs are each pushed both ways, as a start
_FIRST_SHARE = 0.7  # of the time, for the search that matters most


class Found(NamedTuple):
    """A plan, and the side of the set that it is on. ``gap`` is what its search left unproved."""

    answer: Answer
    number: int
    gap: float = 0.0


class NearBest:
    """The plans whose value, after all costs, is at least the best less ``within`` of its size."""

    def __init__(self, best: Solved, within: float) -> None:
        self.best, self.v = best, best.limits.v
        self.floor = best.worth - within * abs(best.worth)
        self.units = np.max(
            [x.relaxed.scaled.units[: self.v.size] for x in best.limits.alternatives], 0
        )
        self.extent = float(np.abs(best.answer.direction).sum() or self.units.sum())
        is_sure = not (best.answer.tied or best.answer.doubt) and best.answer.ceiling is None
        self._is_alone = is_sure and self.floor == best.worth  # a solver is at its worst on a point
        self._plain: dict[float, CompiledSet] = {}

    def solve(
        self,
        gradient: Floats,
        effort: Effort,
        rows: list[cp.Constraint] | None = None,
        loss: cp.Variable | None = None,
    ) -> tuple[Answer, int]:
        """The ``rows`` must not rule out all of those plans."""
        if self._is_alone:
            return replace(self.best.answer, loss=0.0), self.best.number
        for give in _GIVE:
            posed = None if rows else self._plain.get(give)
            if posed is None:
                posed = self.best.limits.extended("the gain", self._rows(give, rows or []), loss)
                self._plain |= {} if rows else {give: posed}
            try:
                if (found := posed.best_or_none(gradient, effort)) is not None:
                    return found
            except SolverError as error:
                if isinstance(error, OutOfTime) or give == _GIVE[-1]:
                    raise
        raise SolverError("No plan was found as good as the best. Raise within.")

    def _rows(
        self, give: float, more: list[cp.Constraint]
    ) -> Callable[[Cost], list[cp.Constraint]]:
        gradient = self.best.gradient
        floor = self.floor - give * float(np.abs(gradient) @ np.abs(self.best.answer.direction))
        return lambda cost: [floor + cost(0) <= gradient @ self.v, *more]

    def best_given(self, rows: list[cp.Constraint], fallback: Found, effort: Effort) -> Found:
        """Of the plans that do as well as ``fallback`` by some measure, the most valuable."""
        if self._is_alone:
            return fallback
        gradient = self.best.gradient
        with suppress(SolverError):  # what is in hand has passed the check
            found = self.best.limits.extended("the aim", rows).best_or_none(gradient, effort)
            if found is not None and found[0].value(gradient) >= self.floor:
                return Found(replace(found[0], ceiling=None), found[1], fallback.gap)
        return fallback


def simplest(near: NearBest, effort: Effort) -> Found:
    """It has the least sum of absolute changes; and of several such, the greatest value."""
    v, size, loss, best = near.v, cp.Variable(near.v.size), cp.Variable(), near.best
    sizes, first = [v <= size, -v <= size], replace(effort.share(_FIRST_SHARE), breaks_ties=False)
    ceiling: float | None
    try:
        answer, number = near.solve(
            0 * best.gradient, first, [*sizes, cp.sum(size) <= near.extent * loss], loss
        )
        ceiling = answer.ceiling
    except OutOfTime as stop:
        answer, number, ceiling = best.answer, best.number, stop.ceiling
    if np.abs(answer.direction).sum() > np.abs(best.answer.direction).sum():
        answer, number = best.answer, best.number
    total = float(np.abs(answer.direction).sum())
    gap = 0.0 if ceiling is None else relative_gap(-total, min(ceiling, 0.0) * near.extent)
    return near.best_given([*sizes, cp.sum(size) <= total], Found(answer, number, gap), effort)


def furthest_apart(near: NearBest, count: int, effort: Effort) -> tuple[list[Found], bool]:
    """Each is as far as could be found from the best and from those before it.

    Distance is the sum of absolute differences. The second value is False if time ran out.
    """
    taken, found, is_whole = [near.best.answer.direction], [], True
    for number in progress_bar("Options", iterable=range(count)):
        search = _Spreading(near, np.array(taken), effort.share(1 / (count - number)))
        plan = search.furthest()
        is_whole &= search.is_whole
        if plan is not None:
            found.append(plan)
            taken.append(plan.answer.direction)
        elif search.is_whole:
            break
    return found, is_whole


class _Spreading:
    """Distance is convex, so it is climbed from several starts, by holding each sign for a step."""

    def __init__(self, near: NearBest, taken: Floats, effort: Effort) -> None:
        self._near, self._taken, self._effort = near, taken, effort
        self.is_whole = True

    def furthest(self) -> Found | None:
        near, taken, reached = self._near, self._taken, []
        rng, ranks = np.random.default_rng(len(taken)), near.best.limits.ranks
        random, mean = rng.choice([-1.0, 1.0], len(ranks))[ranks], taken.mean(axis=0)
        largest = np.lexsort([ranks, -near.units])[:_LARGEST]
        away = np.where(mean == 0, random, -np.sign(mean))
        axes = [random, *(1.0 * (np.arange(len(ranks)) == j) for j in largest)]
        starts = [away, *(sign * axis for axis in axes for sign in (1, -1))]
        hurried = replace(self._effort, breaks_ties=False)
        for number, start in enumerate(starts):
            effort = hurried.share(1 / (len(starts) + _CLIMBS - number))
            reached += self._tried(start / near.extent, effort)
        if not reached:
            return None
        plan = max(reached, key=self._distance)
        for step in range(_CLIMBS):
            loss = cp.Variable()
            rows = self._at_least(plan, -near.extent * loss)
            further = self._tried(0 * away, hurried.share(1 / (_CLIMBS + 1 - step)), rows, loss)
            if not further or self._distance(further[0]) <= (1 + _DISTINCT) * self._distance(plan):
                break
            plan = further[0]
        moved = max(np.abs(x).sum() for x in (taken[0], plan.answer.direction))
        if (distance := self._distance(plan)) <= _DISTINCT * moved:
            return None
        return near.best_given(self._at_least(plan, distance), plan, self._effort)

    def _distance(self, plan: Found) -> float:
        return float(np.abs(plan.answer.direction - self._taken).sum(axis=1).min())

    def _at_least(self, plan: Found, distance: float | cp.Expression) -> list[cp.Constraint]:
        signs = np.sign(plan.answer.direction - self._taken)
        return [
            distance + s @ p <= s @ self._near.v for s, p in zip(signs, self._taken, strict=True)
        ]

    def _tried(
        self,
        gradient: Floats,
        effort: Effort,
        rows: list[cp.Constraint] | None = None,
        loss: cp.Variable | None = None,
    ) -> list[Found]:
        try:
            answer, number = self._near.solve(gradient, effort, rows, loss)
        except OutOfTime:
            self.is_whole = False
            return []
        self.is_whole &= answer.ceiling is None
        return [Found(answer, number)]
