"""Maximise over a form with integer columns: choose a pattern, then solve the convex rest."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from constraints.arrays import Floats, Ints
from constraints.engine.bounds import implied_bounds
from constraints.engine.convex import Point, Region
from constraints.engine.form import Cone, Form
from constraints.engine.scaling import Scaled
from constraints.engine.scip import run_scip
from constraints.engine.solvers import Status, run_highs
from constraints.engine.ties import is_as_good
from constraints.errors import SolverError

_NUDGE = 1e-4
_MAGNIFIED = 1e4  # keeps small differences in cost above the solver's absolute tolerances


def search(form: Form, cost: Floats) -> Floats | None:
    """Minimise cost'x over a well-scaled form with integers; None if it is empty."""
    if form.linear:
        solution = run_highs(form, _MAGNIFIED * cost, integral=True)
    else:
        solution = run_scip(form, cost, *implied_bounds(form))
    if solution.status is Status.FAILED:
        raise SolverError("The integer solver failed. Bound every integer variable.")
    return solution.x if solution.status is Status.SOLVED else None


class Patterns:
    """The search over integer patterns for one gradient."""

    def __init__(self, region: Region, gradient: Floats, solver: str | None = None) -> None:
        self._form, self._gradient, self._solver = region.form, gradient, solver
        self._scaled: Scaled = region.scaled
        self._cost, self._welfare_unit = self._scaled.cost(gradient)
        self._binary = (region.lower > -1) & (region.upper < 2)
        self._points: dict[bytes, Point | None] = {}

    def any_best(self) -> tuple[Floats, Point] | None:
        """An optimal pattern and the best point within it; None if the set is empty."""
        x = search(self._scaled.form, self._cost)
        if x is None:
            return None
        pattern, promised = self._pattern(x), -float(self._cost @ x)
        point = self._within(pattern)
        shortfall = promised - self._value(pattern) / self._welfare_unit
        if point is None or shortfall > 1e-4 * max(1.0, abs(promised)):
            raise SolverError(
                "The integer solver's answer does not hold once its integers are rounded. "
                "This comes of a constant far larger than any change, as in v <= 1e9 * z: lower it."
            )
        return pattern, point

    def best(self) -> Point | None:
        """As ``any_best``, with ties between patterns broken in the integer columns' order."""
        found = self.any_best()
        if found is None:
            return None
        pattern, point = found
        # If another pattern ties with a different change, a nudge one way or the other finds it.
        nudge = np.zeros(self._form.width)
        nudge[: self._form.size] = np.random.default_rng(0).uniform(-1, 1, self._form.size)
        nudged = (search(self._scaled.form, self._cost + s * _NUDGE * nudge) for s in (1, -1))
        rivals = [self._pattern(x) for x in nudged if x is not None]
        alone = all(self._same(point, self._within(rival)) for rival in rivals) and not point.tied
        if alone and self._binary[self._form.integers["column"]].all():
            return point
        pattern = max([pattern, *rivals], key=self._value)
        pattern, _ = self._settle(pattern, self._scaled.form, np.arange(len(pattern)))
        chosen = self._within(pattern) or point
        tied = chosen.tied or any(
            other is not None and self._ties(key, pattern) and not self._same(chosen, other)
            for key, other in ((np.frombuffer(key), other) for key, other in self._points.items())
        )
        return replace(chosen, tied=tied)

    def _settle(self, pattern: Floats, form: Form, entries: Ints) -> tuple[Floats, Form]:
        """Move these entries, in order, as near their preferred values as optimality allows.

        Returns the pattern, and the form with them fixed. A run that cannot move costs one solve.
        """
        columns, preferred = (form.integers[key][entries] for key in ("column", "preferred"))
        gaps = pattern[entries] - preferred
        if len(entries) == 1:
            # Bisect between a distance that is out of reach and one that ties, trying 0 first.
            too_near, reached, reach = -1.0, abs(gaps[0]), 0.0
            while reached - too_near > 1:
                near = form.boxed(columns, preferred - reach, preferred + reach)
                trial = self._tying(near, pattern)
                if trial is None:
                    too_near = reach
                else:
                    pattern, reached = trial, abs(trial[entries[0]] - preferred[0])
                reach = (too_near + reached) // 2 if reach else reached - 1
        elif gaps.any():
            trial = pattern
            if self._binary[columns].all():
                nearer = sparse.csr_array(gaps[None] @ form.picker(columns))
                limit = np.array([gaps @ pattern[entries] - 1])
                trial = self._tying(form.extended(nearer, limit, Cone.NONNEGATIVE), pattern)
            if trial is not None:
                for half in np.array_split(entries, 2):
                    pattern, form = self._settle(pattern, form, half)
                return pattern, form
        return pattern, form.extended(form.picker(columns), pattern[entries], Cone.ZERO)

    def _tying(self, form: Form, pattern: Floats) -> Floats | None:
        x = search(form, self._cost)
        return self._pattern(x) if x is not None and self._ties(self._pattern(x), pattern) else None

    def _ties(self, rival: Floats, pattern: Floats) -> bool:
        theirs, ours = self._within(rival), self._within(pattern)
        return bool(
            theirs and ours and is_as_good(self._gradient, theirs.direction, ours.direction)
        )

    def _same(self, point: Point, other: Point | None) -> bool:
        dust = 1e-7 * self._scaled.units[: self._form.size]
        return other is not None and bool((abs(point.direction - other.direction) <= dust).all())

    def _pattern(self, x: Floats) -> Floats:
        return np.asarray(np.round(x[self._form.integers["column"]]) + 0.0)

    def _within(self, pattern: Floats) -> Point | None:
        key = pattern.tobytes()
        if key not in self._points:
            region = Region(self._form.with_pattern(pattern))
            self._points[key] = region.maximize(self._gradient, self._solver)
        return self._points[key]

    def _value(self, pattern: Floats) -> float:
        point = self._within(pattern)
        return -np.inf if point is None else float(self._gradient @ point.direction)
