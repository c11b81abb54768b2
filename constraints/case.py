"""One branch of a set: an intersection of compiled terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

from constraints.arrays import Floats, Ints
from constraints.checking.check import allowance
from constraints.checking.reach import Bounds
from constraints.checking.written import WrittenLimit, WrittenSet
from constraints.compiler import Compiler
from constraints.engine.convex import Region
from constraints.engine.effort import Effort
from constraints.engine.form import NO_OWNER, Cone, Form, stack, whole_space
from constraints.engine.integers import Patterns
from constraints.engine.point import Point
from constraints.engine.prices import Margins
from constraints.engine.solvers import Status
from constraints.errors import SolverError, UnboundedSetError
from constraints.switches import SizeFloor, Switching

# Big-M bounds this much larger than the best change cost the integer solver its accuracy.
_LOOSE = 100.0
_FAR = 1e3
_BIG_M_PADDING = 1e-6
# In a user's point, an entry below this share of the tolerance on the largest may be a zero.
_ZERO_SHARE = 0.01
_UNHURRIED = Effort()


@dataclass(frozen=True)
class Part:
    """A term, both compiled and as it was written."""

    form: Form
    written: WrittenLimit
    switching: Switching | None = None

    @property
    def owner(self) -> int:
        """The number of the constraint that it belongs to."""
        return self.written.owner

    @property
    def factor(self) -> float:
        return self.written.factor

    def relaxed(self, amount: float) -> "Part":
        written = replace(self.written, relaxation=amount)
        return Part(self.form.relaxed(self.owner, amount), written, self.switching)


class Case:
    def __init__(self, parts: Sequence[Part], names: pd.Index, ranks: Ints) -> None:
        self._parts, self._names, self._ranks = parts, names, ranks
        self._switched = [(p, p.switching) for p in parts if p.switching is not None]
        self._size = len(names)
        form = stack([whole_space(self._size), *(part.form for part in parts)])
        self.form = form.compacted()
        self.written = WrittenSet(tuple(part.written for part in parts), form.used_columns())

    @cached_property
    def region(self) -> Region:
        """The case without its yes-or-no choices."""
        return self._unswitched(self.form)

    @property
    def discrete(self) -> bool:
        return bool(self._switched) or len(self.form.integers) > 0

    def require_bounded(self, effort: Effort = _UNHURRIED) -> None:
        free = self.region.free_policy
        if free is not None and not self.is_empty(effort):
            raise UnboundedSetError(
                f"The set is unbounded: the change in {self._names[free]!r} has no limit in at "
                f"least one direction{', yes-or-no limits aside' * bool(self._switched)}. "
                "Add a ball or a box that covers every policy."
            )

    def maximize(self, gradient: Floats, effort: Effort = _UNHURRIED) -> Point | None:
        """None if the case is empty."""
        self.require_bounded(effort)
        if self.region.free_policy is not None:
            return None
        if not self.discrete:
            return self.region.maximize(gradient, effort.solver)
        region = self._with_switches(self.region, gradient)
        return None if region is None else Patterns(region, gradient, effort).best()

    def at_rest(self, ceiling: float) -> Point | None:
        """No change, if that is plainly allowed: the plan to fall back on when time runs out."""
        x = np.zeros(self.form.width)
        return (
            None if self.written.first_broken(x) else Point(x[: self._size], x=x, ceiling=ceiling)
        )

    def ceiling(self, gradient: Floats) -> float:
        """A bound on the value that needs no solver."""
        bounds, earning = self.region.bounds, np.flatnonzero(gradient)
        return float(gradient[earning] @ np.where(gradient > 0, *self._sides(bounds))[earning])

    def margins(self, gradient: Floats, best: Point) -> Margins:
        """Shadow prices at the maximiser, given its yes-or-no choices.

        Big-M rows stay out of it: they repeat the other limits, and would hide their prices.
        """
        direction, convex = best.direction, self.form
        if len(convex.integers):
            assert best.x is not None
            convex = convex.with_pattern(best.x[convex.integers["column"]])
        binding = [(p, s) for p, s in self._switched if s.binds(direction / p.factor)]
        floors = [(p, s) for p, s in self._switched if isinstance(s, SizeFloor)]
        # A count with room to spare holds nothing at zero, unless policies must move in groups.
        for held in (binding + floors, self._switched):
            form = convex
            for part, switching in held:
                lower, upper = switching.pattern(direction / part.factor)
                form = form.boxed(switching.columns, part.factor * lower, part.factor * upper)
            point = self._unswitched(form).maximize(gradient)
            if point is not None and point.solved is not None:
                difference = abs(gradient @ (point.direction - direction))
                if difference <= 2 * allowance(gradient, direction):
                    return Margins(*point.solved, gradient)
        raise SolverError("The solver could not find the best change again to price its limits.")

    def support(self, gradient: Floats, effort: Effort = _UNHURRIED) -> float:
        """The supremum of gradient'v: inf if there is none, -inf if the case is empty.

        It is NaN if the search stopped before it was proved.
        """
        if not self.discrete:
            return self.region.support(gradient)
        if self.region.free_policy is None:
            return self._discrete_support(self.region, gradient, effort)
        # Integer solvers need bounds, so see whether the value grows with a distant box.
        boxes = (self._boxed(multiple * _FAR) for multiple in (1, 2))
        near, far = (self._discrete_support(box, gradient, effort) for box in boxes)
        return far if np.isclose(far, near, rtol=1e-6, atol=0) or np.isnan(far + near) else np.inf

    def is_empty(self, effort: Effort = _UNHURRIED) -> bool:
        return self.support(np.zeros(self._size), effort) == -np.inf

    def big_m(self, region: Region, gradient: Floats) -> tuple[Floats, Floats] | None:
        """Finite bounds on each change in a bounded region; None if it is empty."""
        verdict = region.solve(gradient, slack=np.inf)
        if verdict.status is Status.EMPTY:
            return None
        upper, lower = (side.copy() for side in self._sides(region.bounds))
        units = verdict.scaled.units[: self._size]
        for column in np.flatnonzero(np.maximum(-lower, upper) > _LOOSE * units):
            axis, slack = np.eye(1, self._size, int(column))[0], _BIG_M_PADDING * units[column]
            low, high = (region.solve(sign * axis, slack=slack).x[column] for sign in (-1, 1))
            padding = slack + _BIG_M_PADDING * max(abs(low), abs(high))
            lower[column], upper[column] = low - padding, high + padding
        return lower, upper

    def holds(self, point: Floats, tolerance: float) -> bool:
        """Whether each limit holds, once entries may be out by ``tolerance`` of themselves."""
        sizes, extent = np.abs(point), np.abs(point).max()
        may_be_zero = sizes <= _ZERO_SHARE * tolerance * extent
        if tolerance:
            sizes = np.where(may_be_zero, 2 * sizes / tolerance, sizes)
        direct = self.written.only(lambda limit: not limit.has_auxiliaries)
        if direct.first_broken(point, tolerance, sizes) is not None:
            return False
        if len(direct.limits) == len(self.written.limits):
            return True
        if not extent and self.written.first_broken(point, tolerance) is None:
            return True
        floor = _ZERO_SHARE * extent if extent else self.region.scaled.units[: self._size]
        leeway = np.where(may_be_zero, floor, np.abs(point))
        indirect = Case(
            [p for p in self._parts if p.written.has_auxiliaries], self._names, self._ranks
        )
        # Auxiliary variables need values, so take those of the nearest point that passes the check.
        near = indirect.form.boxed(np.arange(self._size), point - leeway, point + leeway)
        x = self._nearest(Region(near, indirect.written), point, leeway, tolerance / 10)
        if x is None or (np.abs(x[: self._size] - point) <= tolerance * leeway).all():
            return x is not None
        sizes, x[: self._size] = np.append(sizes, np.abs(x[self._size :])), point
        return indirect.written.first_broken(x, tolerance, sizes) is None

    def distance(self, point: Floats) -> float:
        """The least d such that moving each entry by at most d brings the point into the case."""
        region = self._with_switches(self.region, point) if self._switched else self.region
        if region is None:
            return np.inf
        unit = np.abs(point).max() or region.scaled.units[: self._size].max()
        nearest = self._nearest(region, point, np.full(self._size, unit), _BIG_M_PADDING / 100)
        return np.inf if nearest is None else float(np.abs(nearest[: self._size] - point).max())

    def _nearest(
        self, region: Region, point: Floats, leeway: Floats, slack: float
    ) -> Floats | None:
        """The x whose change differs least from ``point``, each entry measured by its leeway."""
        form = region.form
        pick, step = form.picker(np.arange(self._size)), -leeway[:, None]
        rows = sparse.block_array([[pick, step], [-pick, step]])
        near = form.extended(rows, np.concatenate([point, -point]), Cone.NONNEGATIVE)
        near = near.boxed(np.array([form.width]), np.zeros(1), np.full(1, np.inf))
        region, closeness = Region(near, region.written), -np.eye(1, near.width, form.width)[0]
        if len(near.integers):
            found = Patterns(region, closeness, _UNHURRIED, slack).any_best()
        else:
            found = region.any_best(closeness, slack)
        return None if found is None else found.x

    def _sides(self, bounds: Bounds) -> tuple[Floats, Floats]:
        return bounds.upper[: self._size], bounds.lower[: self._size]

    def _unswitched(self, form: Form) -> Region:
        return Region(form, self.written.only(lambda limit: limit.yes_or_no is None))

    def _boxed(self, multiple: float) -> Region:
        unit = self.region.scaled.units[: self._size].max()
        for part, switching in self._switched:
            if isinstance(switching, SizeFloor):
                unit = max(unit, part.factor * switching.least.max())
        reach = np.full(self._size, multiple * unit)
        return self._unswitched(self.form.boxed(np.arange(self._size), -reach, reach))

    def _discrete_support(self, relaxed: Region, gradient: Floats, effort: Effort) -> float:
        region = self._with_switches(relaxed, gradient)
        point = None if region is None else Patterns(region, gradient, effort).any_best()
        if point is None:
            return -np.inf
        return float(gradient @ point.direction) if point.ceiling is None else np.nan

    def _with_switches(self, region: Region, gradient: Floats) -> Region | None:
        if not self._switched:
            return region
        bounds = self.big_m(region, gradient)
        if bounds is None:
            return None
        v = cp.Variable(self._size)
        compiler = Compiler(self._names, self._ranks, {id(v)}, region.form.width)
        forms = [region.form]
        for part, switching in self._switched:
            lower, upper = (bound / part.factor for bound in bounds)
            constraints = switching.constraints(v, lower, upper, part.written.relaxation)
            forms.append(compiler.compile(constraints, part.factor, NO_OWNER))
        return Region(stack(forms), self.written)
