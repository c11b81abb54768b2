"""One branch of a set: an intersection of compiled terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

from constraints.arrays import Floats, Ints
from constraints.compiler import Compiler
from constraints.engine.bounds import stated_bounds
from constraints.engine.convex import Point, Region
from constraints.engine.form import NO_OWNER, Cone, Form, stack, whole_space
from constraints.engine.integers import Patterns, search
from constraints.engine.prices import Margins
from constraints.engine.scaling import first_guess, rescale
from constraints.engine.solvers import Status, minimize
from constraints.errors import SolverError, UnboundedSetError
from constraints.switches import SizeFloor, Switching

# Big-M bounds this much larger than the best change cost the integer solver its accuracy.
_LOOSE = 100.0
_FAR = 1e3


@dataclass(frozen=True)
class Part:
    """A compiled term. ``owner`` numbers the constraint that it belongs to."""

    owner: int
    form: Form
    switching: Switching | None = None
    factor: float = 1.0
    relaxation: float = 0.0

    def relaxed(self, amount: float) -> "Part":
        form = self.form.relaxed(self.owner, amount)
        return Part(self.owner, form, self.switching, self.factor, amount)


class Case:
    def __init__(self, parts: Sequence[Part], names: pd.Index, ranks: Ints) -> None:
        self._names, self._ranks = names, ranks
        self._switched = [(p, p.switching) for p in parts if p.switching is not None]
        self._size = len(names)
        self.form = stack([whole_space(self._size), *(part.form for part in parts)]).compacted()

    @cached_property
    def region(self) -> Region:
        """The case without its yes-or-no choices."""
        return Region(self.form)

    @property
    def discrete(self) -> bool:
        return bool(self._switched) or len(self.form.integers) > 0

    def require_bounded(self) -> None:
        free = self.region.free_policy
        if free is not None and not self.is_empty():
            raise UnboundedSetError(
                f"The set is unbounded: the change in {self._names[free]!r} has no limit in at "
                f"least one direction{', yes-or-no limits aside' * bool(self._switched)}. "
                "Add a ball or a box that covers every policy."
            )

    def maximize(self, gradient: Floats, solver: str | None = None) -> Point | None:
        """None if the case is empty."""
        self.require_bounded()
        if self.region.free_policy is not None:
            return None
        if not self.discrete:
            return self.region.maximize(gradient, solver)
        region = self._with_switches(self.region, gradient)
        return None if region is None else Patterns(region, gradient, solver).best()

    def margins(self, gradient: Floats, direction: Floats) -> Margins:
        """Shadow prices at the maximiser ``direction``, given its yes-or-no choices.

        Big-M rows stay out of it: they repeat the other limits, and would hide their prices.
        """
        binding = [(p, s) for p, s in self._switched if s.binds(direction / p.factor)]
        floors = [(p, s) for p, s in self._switched if isinstance(s, SizeFloor)]
        value, dust = gradient @ direction, 1e-7 * np.abs(gradient) @ np.abs(direction)
        # A count with room to spare holds nothing at zero, unless policies must move in groups.
        for held in (binding + floors, self._switched):
            form = self.form
            for part, switching in held:
                lower, upper = switching.pattern(direction / part.factor)
                form = form.boxed(switching.columns, part.factor * lower, part.factor * upper)
            point = Case([Part(NO_OWNER, form)], self._names, self._ranks).maximize(gradient)
            if point and point.solved and np.isclose(gradient @ point.direction, value, 1e-7, dust):
                return Margins(*point.solved, gradient)
        raise SolverError("The solver could not find the best change again to price its limits.")

    def support(self, gradient: Floats) -> float:
        """The supremum of gradient'v: inf if there is none, -inf if the case is empty."""
        if not self.discrete:
            return self.region.support(gradient)
        if self.region.free_policy is None:
            return self._discrete_support(self.region, gradient)
        # Integer solvers need bounds, so see whether the value grows with a distant box.
        near, far = (self._discrete_support(self._boxed(k * _FAR), gradient) for k in (1, 2))
        return far if np.isclose(far, near, rtol=1e-6, atol=0) else np.inf

    def is_empty(self) -> bool:
        return self.support(np.zeros(self._size)) == -np.inf

    def big_m(self, region: Region, gradient: Floats) -> tuple[Floats, Floats] | None:
        """Finite bounds on each change in a bounded region; None if it is empty."""
        scaled, solution = region.solve(gradient)
        if solution.status is Status.EMPTY:
            return None
        reach = np.maximum(-region.lower, region.upper)[: self._size]
        region.tighten(np.flatnonzero(reach > _LOOSE * scaled.units[: self._size].max()))
        return region.lower[: self._size], region.upper[: self._size]

    def holds(self, point: Floats, tolerance: float) -> bool:
        dust = tolerance * np.abs(point).max()
        if not all(s.holds(point / part.factor, dust / part.factor) for part, s in self._switched):
            return False
        # A small policy's own bounds are held to its own size, more than to the largest policy's.
        lower, upper = (bound[: self._size] for bound in stated_bounds(self.form))
        if (
            np.maximum(lower - point, point - upper) > tolerance * np.abs(point) + dust / 100
        ).any():
            return False
        if not point.any():
            broken = self.form.margin(self.form.offset) < 0
            auxiliary = self.form.cone_max(abs(self.form.matrix[:, self._size :]).sum(axis=1)) > 0
            if not broken.any() or (broken & ~auxiliary).any():
                return not broken.any()
        unit = float(np.abs(point).max() or self.region.scaled.units[: self._size].min())
        return self._distance(self.form, point, unit) <= tolerance * unit

    def distance(self, point: Floats) -> float:
        """The least d such that moving each entry by at most d brings the point into the case."""
        region = self._with_switches(self.region, point) if self._switched else self.region
        if region is None:
            return np.inf
        unit = float(np.abs(point).max() or region.scaled.units[: self._size].max())
        return self._distance(region.form, point, unit)

    def _distance(self, form: Form, point: Floats, unit: float) -> float:
        scaled = rescale(form, np.full(self._size, unit)).form
        pick, gap = scaled.picker(np.arange(self._size)), -np.ones((self._size, 1))
        rows = sparse.block_array([[pick, gap], [-pick, gap]])
        near = scaled.extended(rows, np.concatenate([point, -point]) / unit, Cone.NONNEGATIVE)
        cost = np.eye(1, near.width, near.width - 1)[0]
        if len(near.integers):
            x = search(near, cost)
        else:
            solution = minimize(near, cost)
            x = solution.x if solution.status is Status.SOLVED else None
        return np.inf if x is None else float(max(x[-1], 0.0) * unit)

    def _boxed(self, multiple: float) -> Region:
        region = self.region
        unit = first_guess(self.form, region.lower, region.upper).max()
        for part, switching in self._switched:
            if isinstance(switching, SizeFloor):
                unit = max(unit, part.factor * switching.least.max())
        reach = np.full(self._size, multiple * unit)
        return Region(self.form.boxed(np.arange(self._size), -reach, reach))

    def _discrete_support(self, relaxed: Region, gradient: Floats) -> float:
        region = self._with_switches(relaxed, gradient)
        found = None if region is None else Patterns(region, gradient).any_best()
        return -np.inf if found is None else float(gradient @ found[1].direction)

    def _with_switches(self, region: Region, gradient: Floats) -> Region | None:
        bounds = self.big_m(region, gradient)
        if bounds is None:
            return None
        v = cp.Variable(self._size)
        compiler = Compiler(self._names, self._ranks, {id(v)}, region.form.width)
        forms = [region.form]
        for part, switching in self._switched:
            lower, upper = (bound / part.factor for bound in bounds)
            constraints = switching.constraints(v, lower, upper, part.relaxation)
            forms.append(compiler.compile(constraints, part.factor, NO_OWNER))
        return Region(stack(forms))
