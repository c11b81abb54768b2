"""Maximise over a convex form, in units that suit the answer."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from constraints.arrays import Floats, Ints
from constraints.engine.bounds import implied_bounds, stated_bounds
from constraints.engine.form import Form
from constraints.engine.polish import polished
from constraints.engine.scaling import Scaled, first_guess, is_lopsided, limit_sizes, rescale
from constraints.engine.solvers import Solution, Status, minimize
from constraints.engine.ties import least_norm_maximizer
from constraints.errors import SolverError

_RESCALINGS = 12
# An answer smaller than this may be only noise.
_LARGEST_RESCALING = 1e-4
_UNIT_RANGE = 100.0
_DUST = 1e-9
_SMALL_LIMIT = 1e-5
_MISJUDGED = "The solver took a bounded set for unbounded. Check its scale."


@dataclass(frozen=True)
class Point:
    """A maximiser, with the scaled problem and solution that shadow prices are read from."""

    direction: Floats
    tied: bool = False
    solved: tuple[Scaled, Solution] | None = None


class Region:
    """A form, with any integer columns treated as continuous."""

    def __init__(self, form: Form) -> None:
        self.form = form
        self.lower, self.upper = implied_bounds(form)

    @cached_property
    def scaled(self) -> Scaled:
        return rescale(self.form, first_guess(self.form, self.lower, self.upper))

    def solve(self, gradient: Floats, solver: str | None = None) -> tuple[Scaled, Solution]:
        """Any maximiser. Solves again if its size shows that the units were badly guessed."""
        scaled, size = self.scaled, self.form.size
        for _ in range(_RESCALINGS):
            units = scaled.units[:size]
            finest = units.max() * limit_sizes(scaled.form).min(initial=1.0)
            try:
                solution = minimize(scaled.form, scaled.cost(gradient)[0], solver)
            except SolverError:
                if finest > units.max() / _UNIT_RANGE:
                    raise
                scaled = rescale(
                    self.form, np.minimum(units, max(finest, _LARGEST_RESCALING * units.max()))
                )
                continue
            if solution.status is not Status.SOLVED:
                return scaled, solution
            change = np.abs(scaled.decision(solution.x))
            extent = max(change.max(), finest, _LARGEST_RESCALING * units.max())
            if extent < units.max() / _UNIT_RANGE:
                scaled = rescale(self.form, np.minimum(units, extent))
            elif (change > units * _UNIT_RANGE).any():
                scaled = rescale(self.form, np.maximum(units, change))
            elif is_lopsided(scaled.form, solution.x):
                raise SolverError(
                    "A logarithm, exponential or power has an argument too far from 1 to be "
                    "solved reliably. Divide the argument by its typical size."
                )
            else:
                empty = self._small_limits_conflict(scaled)
                return scaled, replace(solution, status=Status.EMPTY) if empty else solution
        raise SolverError("The limits differ too much in size to be solved reliably together.")

    def maximize(self, gradient: Floats, solver: str | None = None) -> Point | None:
        """The maximiser of least norm over a bounded region; None if the region is empty."""
        scaled, solution = self.solve(gradient, solver)
        if solution.status is Status.EMPTY:
            return None
        if solution.status is Status.UNBOUNDED:
            raise SolverError(_MISJUDGED)
        solution = replace(solution, x=polished(scaled.form, scaled.cost(gradient)[0], solution))
        x, tied = least_norm_maximizer(scaled, gradient, solution, solver)
        if scaled.form.violation(x) > 1e-6 * max(1.0, np.abs(x).max()):
            raise SolverError("The solver's answer breaks a constraint. Check the set's scale.")
        return Point(self._cleaned(scaled, x), tied, (scaled, replace(solution, x=x)))

    def support(self, gradient: Floats) -> float:
        """The supremum of gradient'v: inf if there is none, -inf if the region is empty."""
        scaled, solution = self.solve(gradient)
        if solution.status is Status.EMPTY:
            return -np.inf
        if solution.status is Status.UNBOUNDED:
            if self.free_policy is None:
                raise SolverError(_MISJUDGED)
            return np.inf
        x = polished(scaled.form, scaled.cost(gradient)[0], solution)
        return float(gradient @ scaled.decision(x))

    @cached_property
    def free_policy(self) -> int | None:
        """A decision column that can grow without limit, if there is one."""
        size = self.form.size
        doubtful = np.isinf(self.upper - self.lower)[:size]
        if not doubtful.any():
            return None
        # Any ray has a non-zero product with a random vector, so one of its two signs finds it.
        probe = doubtful * np.random.default_rng(0).standard_normal(size) / self.scaled.units[:size]
        for sign in (1, -1):
            _, solution = self.solve(sign * probe)
            if solution.status is Status.UNBOUNDED:
                return int(np.abs(solution.x[:size]).argmax())
        return None

    def tighten(self, columns: Ints) -> None:
        """Replace the bounds on these decision columns by their true extremes."""
        for column in columns:
            axis = np.eye(1, self.form.size, column)[0]
            low, high = -self.support(-axis), self.support(axis)
            padding = 1e-6 * max(abs(low), abs(high))
            self.lower[column], self.upper[column] = low - padding, high + padding

    def _small_limits_conflict(self, scaled: Scaled) -> bool:
        """A clash of $1,000 hides in a solver's tolerance beside $100 billion, but not alone."""
        sizes = limit_sizes(scaled.form)
        if not (sizes < _SMALL_LIMIT).any():
            return False
        rows = scaled.form.cone_max(np.abs(scaled.form.offset)) < _SMALL_LIMIT
        small = scaled.form.take(rows).compacted()
        unit = np.abs(small.offset).max(initial=0.0) or 1.0
        small = replace(small, offset=small.offset / unit)
        return minimize(small, np.zeros(small.width)).status is Status.EMPTY

    def _cleaned(self, scaled: Scaled, x: Floats) -> Floats:
        """Dust becomes exactly zero, and a change at its bound exactly the bound."""
        size = self.form.size
        # What it takes to meet a small limit is not dust, however large the set.
        share = np.clip(1e-3 * limit_sizes(scaled.form).min(initial=1.0), 1e-14, _DUST)
        direction, dust = scaled.decision(x), share * scaled.units[:size]
        lower, upper = (bound[:size] for bound in stated_bounds(self.form))
        for target in (np.zeros(size), lower, upper):
            direction = np.where(np.abs(direction - target) <= dust, target, direction)
        return np.clip(direction, lower, upper) + 0.0
