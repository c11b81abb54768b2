"""The change in a set that is nearest to a given one, in Euclidean distance."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec

import cvxpy as cp
import numpy as np

from constraints.base.arrays import Floats, Mask
from constraints.base.errors import SolverError
from constraints.base.process import warn
from constraints.solving.checking.check import VALUE_TOLERANCE
from constraints.solving.compiled_set import CompiledSet
from constraints.solving.engine.effort import Effort
from constraints.solving.engine.integers import OutOfTime
from constraints.solving.engine.tolerances import DUST

_SETTLED = 0.02  # of the largest change: a choice that moves this much is felt in the distance
_FIRST_SHARE = 0.3  # of the time, for a first plan by the sum of differences


@dataclass(frozen=True)
class Nearest:
    """No change in the set is nearer than ``least``. ``gap`` is the share that is in doubt."""

    direction: Floats
    alternative: int
    distance: float
    least: float

    @property
    def gap(self) -> float:
        share = 1 - self.least / self.distance if self.distance else 0.0
        return share if share > 10 * VALUE_TOLERANCE else 0.0


def nearest(limits: CompiledSet, point: Floats, known: Floats, seconds: float | None) -> Nearest:
    """``known`` is some change in the set, to fall back on when the time runs out."""
    effort = Effort.starting_now(None, seconds, breaks_ties=False)
    each = [limits.hard.only(number) for number in range(len(limits.alternatives))]
    best, least, home = known, np.inf, None
    for number, one in enumerate(each):
        if one.contains(point):
            return Nearest(point, number, 0.0, 0.0)
    for number, one in enumerate(each):
        search = _Search(one, point, effort.share(1 / (len(each) - number)))
        for plan in search.plans():
            if _nearer(plan, best, point) is plan:
                best, home = plan, number
        least = min(least, search.least)
    if home is None:
        home = next((number for number, one in enumerate(each) if one.contains(best)), 0)
    return Nearest(best, home, distance(best, point), min(distance(best, point), least))


def evenest(limits: CompiledSet, number: int, budgets: Floats) -> Floats | None:
    """The change on that side with the least sum of v^2 / budget, yes-or-no limits aside.

    Wherever no limit stops it, that is one share of each budget.
    """
    side, loss = limits.hard.only(number), cp.Variable()
    weights = 1 / np.sqrt(np.where(budgets > 0, budgets, DUST * budgets.max()))
    unit = np.linalg.norm(
        weights * side.alternatives[0].relaxed.scaled.units[: len(weights)] * (budgets > 0)
    )
    size = cp.norm(cp.multiply(weights, side.v), 2)
    (posed,) = side.extended("the evenness", [size <= unit * loss], loss).alternatives
    answer = posed.relaxed.any_best(posed.objective(0 * budgets), posed.slack)
    return None if answer is None else answer.direction


class _Search:
    """In one alternative. None of it is nearer than both ``least`` and the plans that it gave."""

    def __init__(self, limits: CompiledSet, point: Floats, effort: Effort) -> None:
        self._limits, self._point, self._effort = limits, point, effort
        (self._alternative,), self.least = limits.alternatives, 0.0
        units = self._alternative.relaxed.scaled.units[: len(point)]
        self._unit = float(np.abs(point).max() or units.max())
        self._every = np.ones(len(point), dtype=bool)

    def _relaxed_distance(self) -> float:
        (posed,) = self._posed(self._every, self._unit, 2, []).alternatives
        objective = posed.objective(0 * self._point)
        answer = posed.relaxed.any_best(objective, posed.slack)
        return np.inf if answer is None else distance(answer.direction, self._point)

    def plans(self) -> Iterator[Floats]:
        alternative, point, p = self._alternative, self._point, 2
        if alternative.discrete:
            self.least = self._relaxed_distance()
        if alternative.discrete and alternative.form.linear:
            if not find_spec("pyscipopt"):
                warn(
                    "Without SCIP, the nearest plan's yes-or-no choices are those with the least "
                    "sum of differences, not of their squares. Run `pip install pyscipopt`."
                )
                p = 1
            elif self._effort.seconds_left < np.inf:  # far quicker, and seldom much further
                yield from self._solved(
                    self._every, self._unit, 1, self._effort.share(_FIRST_SHARE)
                )
        found = next(self._solved(self._every, self._unit, p, self._effort), None)
        # Small programs' choices hardly move the distance, so they are made again, the large held.
        free = self._every
        while found is not None and alternative.discrete and self._effort.seconds_left:
            sizes = np.maximum(np.abs(found), np.abs(point)) * free
            free = free & (sizes < _SETTLED * sizes.max())
            if (unit := distance(found[free], point[free])) <= DUST * sizes[free].max(initial=0):
                break
            centre, v = np.where(free, point, found), self._limits.v
            box = [v >= centre - 2 * unit * free, v <= centre + 2 * unit * free]
            with suppress(SolverError):  # what is in hand has passed the check
                again = next(self._solved(free, unit, p, self._effort, box), found)
                found = _nearer(again, found, point)
        if found is not None:
            yield found

    def _posed(self, counted: Mask, unit: float, p: int, box: list[cp.Constraint]) -> CompiledSet:
        rows, loss = np.flatnonzero(counted), cp.Variable()
        size = cp.norm(self._limits.v[rows] - self._point[rows], p)
        return self._limits.extended("the distance", [*box, size <= unit * loss], loss)

    def _solved(
        self,
        counted: Mask,
        unit: float,
        p: int,
        effort: Effort,
        box: list[cp.Constraint] | None = None,
    ) -> Iterator[Floats]:
        """The plan, if there is one, whose choices bring the ``counted`` policies nearest."""
        point, is_whole = self._point, p == 2 and box is None
        try:
            found = self._posed(counted, unit, p, box or []).best_or_none(0 * point, effort)
        except OutOfTime as stop:
            self.least = max(self.least, -stop.ceiling * unit * is_whole)
            return
        if found is None:
            self.least = np.inf if box is None else self.least
            return
        answer = found[0]
        reached = distance(answer.direction, point)
        if is_whole:
            proved = np.inf if answer.ceiling is None else -answer.ceiling * unit
            self.least = max(self.least, proved)
        # The distance hardly feels a small program, which may be left anywhere. Ties settle those.
        tidy = self._alternative.with_choices_of(answer).maximize(0 * point, origin=point)
        allowed = reached + VALUE_TOLERANCE * unit
        is_as_near = tidy is not None and distance(tidy.direction, point) <= allowed
        yield tidy.direction if tidy and is_as_near else answer.direction


def _nearer(rival: Floats, held: Floats, point: Floats) -> Floats:
    """Judged on where the two differ, so that a vast program cannot hide a small one."""
    return rival if (rival - held) @ (rival + held - 2 * point) < 0 else held


def distance(first: Floats, second: Floats) -> float:
    return float(np.linalg.norm(first - second))
