"""One Euclidean ball, bounds and a few shared rows, solved exactly by guessing which limits bind.

Given the guess, the best point is a projection of the gradient. Most political sets are of this
kind, and a few guesses cost a tenth of an interior-point solve. Whatever is doubtful is declined.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from constraints.base.arrays import Floats, Ints, Mask
from constraints.base.conic_form import Cone, ConicForm
from constraints.solving.checking.reach import stated_bounds
from constraints.solving.engine.solvers import Solution, Status
from constraints.solving.engine.tolerances import FAINT, SUM_ROUNDING

_MOST_SHARED_ROWS = 40
_GUESSES = 25


@dataclass(frozen=True)
class _Ball:
    """The z with |z| <= radius, lower <= z <= upper, and matrix @ z at most or equal to limits."""

    radius: float
    lower: Floats
    upper: Floats
    matrix: Floats
    limits: Floats
    is_equality: Mask

    def minimize(self, cost: Floats) -> tuple[Floats, float, Floats] | None:
        """The point before it is clipped to its bounds, and the ball's and rows' multipliers."""
        z, binds = np.clip(0.0, self.lower, self.upper), self.is_equality
        free, forces = self.lower < self.upper, np.zeros(len(binds))
        for _ in range(_GUESSES):
            held, rows = np.where(free, 0.0, z), self.matrix[binds]
            normals, mix = rows * free, np.zeros((len(rows), 2))
            if len(rows):
                sides = np.column_stack([self.limits[binds] - rows @ held, normals @ cost])
                _, mix, is_singular = lapack.dposv(normals @ normals.T, sides)
                if is_singular:
                    return None
            start, downhill = mix.T @ rows
            downhill -= cost
            room, slope = self.radius**2 - held @ held - start**2 @ free, downhill**2 @ free
            if not (room > 0 and slope > FAINT**2 * (cost**2 @ free)):
                return None
            step = np.sqrt(room / slope)
            target, forces[:] = start + step * downhill, 0.0
            forces[binds] = -mix @ [1 / step, 1.0]
            meant, z = np.where(free, target, z), np.clip(target, self.lower, self.upper)
            excess = self.matrix @ z - self.limits
            guess = self.is_equality | np.where(binds, forces > 0, excess > 0)
            if (z == meant).all() and (guess == binds).all():
                rounding = SUM_ROUNDING * (np.abs(rows) @ np.abs(z))
                is_exact = (np.abs(excess[binds]) <= rounding).all()
                return (target, 1 / step, forces) if is_exact else None
            free, binds = (self.lower < target) & (target < self.upper), guess
        return None


class RoundProblem:
    """A form whose only cone is such a ball. Its z is minus the slack of that cone's tail."""

    def __init__(self, form: ConicForm, tail: Ints, shared: Ints, rest: Floats) -> None:
        """``rest`` has the values of the columns outside the ball, and 0 for those in it."""
        self._form, self._tail, self._shared, self._rest = form, tail, shared, rest
        first = form.matrix.indptr[tail]
        self._columns, self._stretch = form.matrix.indices[first], form.matrix.data[first]
        self._bounds, slack = stated_bounds(form), form.slack(rest)
        ends = [
            end[self._columns] * self._stretch - form.offset[tail]
            for end in (self._bounds.lower, self._bounds.upper)
        ]
        (row, column, value), matrix = form.entries, np.zeros((len(shared), form.width))
        kept = np.isin(row, shared, kind="table")
        matrix[np.searchsorted(shared, row[kept]), column[kept]] = value[kept]
        matrix = matrix[:, self._columns] / self._stretch
        limits, is_equality = slack[shared] - matrix @ slack[tail], form.rows_in(Cone.ZERO)[shared]
        lower, upper = np.minimum(*ends), np.maximum(*ends)
        self._ball = _Ball(slack[tail[0] - 1], lower, upper, matrix, limits, is_equality)

    @classmethod
    def of(cls, form: ConicForm) -> "RoundProblem | None":
        cones, counts, matrix = form.rows["cone"], np.diff(form.matrix.indptr), form.matrix
        heads = form.heads_of(Cone.SECOND_ORDER)
        if len(heads) != 1 or cones.max() > Cone.SECOND_ORDER or counts[heads[0]] > 1:
            return None
        tail = np.flatnonzero(cones == Cone.SECOND_ORDER)[1:]
        shared = np.flatnonzero((cones <= Cone.NONNEGATIVE) & (counts > 1))
        if not len(tail) or (counts[tail] != 1).any() or len(shared) > _MOST_SHARED_ROWS:
            return None
        uses = np.bincount(matrix.indices[matrix.indptr[tail]], minlength=form.width)
        bounds = stated_bounds(form)
        rest = np.where(bounds.lower == bounds.upper, bounds.lower, np.nan)
        if counts[heads[0]]:  # the radius is a column, best taken as large as it may be
            column, entry = (part[matrix.indptr[heads[0]]] for part in form.entries[1:])
            rest[column] = (bounds.upper if entry < 0 else bounds.lower)[column]
        rest[uses > 0] = 0.0
        is_plain = uses.max() == 1 and np.isfinite(rest).all()
        return cls(form, tail, shared, rest) if is_plain else None

    def solve(self, cost: Floats) -> Solution | None:
        form, tail, columns, ball = self._form, self._tail, self._columns, self._ball
        if (found := ball.minimize(cost[columns] / self._stretch)) is None:
            return None
        (target, force, forces), x, duals = found, self._rest.copy(), np.zeros(len(form.offset))
        x[columns] = (target + form.offset[tail]) / self._stretch
        x = np.clip(x, self._bounds.lower, self._bounds.upper)
        duals[tail[0] - 1], duals[tail] = force * ball.radius, -force * form.slack(x)[tail]
        duals[self._shared] = forces
        # What is left of the cost on a column is shared by the bounds that hold it.
        left, (row, column, value) = cost + form.pulled(duals), form.entries
        cone, pull = form.rows["cone"][row], -left[column] / value
        holds = (np.diff(form.matrix.indptr)[row] == 1) & (form.offset[row] / value == x[column])
        holds &= (cone == Cone.ZERO) | ((cone == Cone.NONNEGATIVE) & (pull > 0))
        duals[row[holds]] = pull[holds] / np.bincount(column[holds])[column[holds]]
        return Solution(Status.SOLVED, x, duals, is_exact=True)
