"""The face of a form on which every maximiser lies, read from the duals."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from constraints.base.arrays import Floats, Ints, Mask
from constraints.base.conic_form import NO_INTEGERS, Cone, ConicForm, linear_rows
from constraints.base.errors import SolverError
from constraints.solving.engine.polish import polished, projected
from constraints.solving.engine.solvers import Solution, Status, minimize
from constraints.solving.engine.tolerances import CLEAR_DUAL, DUST, TOUCHING, UNIT_RANGE


@dataclass(frozen=True)
class Face:
    """A form and a point in it. ``flat`` marks the decision columns behind ``_flat_rows``."""

    form: ConicForm
    x: Floats
    flat: Mask

    @cached_property
    def free(self) -> Mask:
        """The columns that the equalities leave room to move, by projecting a random vector."""
        normals = self.form.matrix[self.form.rows_in(Cone.ZERO)]
        direction = np.random.default_rng(0).standard_normal(self.form.width)
        return np.abs(projected(direction, normals, 0.0, steps=4)) > DUST

    def pinned(self, columns: Ints, x: Floats) -> "Face":
        """With these columns held at their values in ``x``."""
        form = self.form.extended(self.form.picker(columns), x[columns], Cone.ZERO)
        return Face(form, x, self.flat)

    def solve(self, cost: Floats, solver: str | None, curvature: Floats | None = None) -> Solution:
        """Minimise over the free columns alone, which are usually few."""
        form, free, x = self.form, self.free, self.x.copy()
        duals = np.zeros(len(form.offset))
        if free.any():
            rows = form.cone_max(abs(form.matrix) @ free) > 0
            offset = form.slack(np.where(free, 0.0, x))[rows]
            small = ConicForm(form.matrix[rows][:, free], offset, form.rows[rows], 0, NO_INTEGERS)
            curvature = None if curvature is None else curvature[free]
            solution = minimize(small, cost[free], solver, curvature)
            if solution.status is not Status.SOLVED:
                raise SolverError(
                    "The best value was found, but not the smallest change that attains it. "
                    "Look for limits of wildly different sizes."
                )
            x[free], duals[rows] = polished(small, cost[free], solution, curvature), solution.duals
        return Solution(Status.SOLVED, x, duals)

    def restricted(self, solution: Solution, cost: Floats) -> tuple["Face", Floats]:
        """The smaller face on which the clearly binding rows hold, and the cost that is left."""
        form, duals = self.form, solution.duals
        slack = form.slack(solution.x)
        held = _clearly_binding(form, slack, duals)
        # A binding curved cone confines its slack to one ray; a new column says how far along.
        on_ray = (
            held
            & (form.rows["cone"] > Cone.NONNEGATIVE)
            & (form.cone_max(np.abs(slack)) > TOUCHING)
        )
        ray = np.cumsum(form.rows["head"][on_ray]) - 1
        count = int(ray.max(initial=-1)) + 1
        along = sparse.csr_array(
            (slack[on_ray], (np.flatnonzero(on_ray), ray)), (len(slack), count)
        )
        flat = on_ray & _flat_rows(form, duals)

        rows = form.rows.copy()
        rows[held] = linear_rows(int(held.sum()), Cone.ZERO)
        offset = np.where(held & ~on_ray, form.offset - slack, form.offset)
        matrix = sparse.hstack([form.matrix, along], format="csr")
        smaller = replace(form, matrix=matrix, offset=offset, rows=rows).take(~flat)
        if count:
            lengths = [sparse.csr_array((count, form.width)), -sparse.eye_array(count)]
            sides = [[sign * form.matrix[flat], -abs(along[flat])] for sign in (1, -1)]
            limits = np.concatenate([np.zeros(count), form.offset[flat], -form.offset[flat]])
            smaller = smaller.extended(
                sparse.block_array([lengths, *sides]), limits, Cone.NONNEGATIVE
            )
        remainder = cost + form.matrix.T @ np.where(held & ~flat, duals, 0.0)
        face = Face(smaller, np.append(solution.x, np.ones(count)), self.flat | _behind(form, flat))
        return face, np.append(remainder, np.zeros(count))


def is_plainly_a_point(form: ConicForm, solution: Solution) -> bool:
    """Whether the binding rows fix the policies one after another. If not, they still may."""
    (row, column, value), slack = form.entries, form.slack(solution.x)
    held = _clearly_binding(form, slack, solution.duals)
    linear = form.rows["cone"] <= Cone.NONNEGATIVE
    # A binding ball holds its slack to one ray, and so to one point once its radius is fixed.
    in_ball = held & form.rows_in(Cone.SECOND_ORDER)
    head, pinned = form.heads[form.cone_of_row], np.zeros(form.width, dtype=bool)
    while not pinned[: form.size].all():
        loose = np.bincount(row, ~pinned[column], len(slack))
        pinning = (loose == 1) & ((held & linear) | (in_ball & (loose[head] == 0)))
        found = column[pinning[row] & ~pinned[column] & (np.abs(value) > 1 / UNIT_RANGE)]
        if not len(found):
            return False
        pinned[found] = True
    return True


def _clearly_binding(form: ConicForm, slack: Floats, duals: Floats) -> Mask:
    strength = form.cone_max(np.abs(duals))
    return form.rows_in(Cone.ZERO) | (strength > np.maximum(CLEAR_DUAL, 10 * form.depth(slack)))


def _flat_rows(form: ConicForm, duals: Floats) -> Mask:
    """Entries that earn next to nothing in a p-norm ball, too flat there for a solver to place.

    They are left free to shrink, but that is no tie: exact arithmetic would have fixed them.
    """
    third = form.place_in_cone == 2
    return np.asarray(third & form.rows_in(Cone.POWER) & (np.abs(duals) < CLEAR_DUAL))


def _behind(form: ConicForm, rows: Mask) -> Mask:
    """The decision columns in these rows, or tied to them through an auxiliary column."""
    if not rows.any():
        return np.zeros(form.size, dtype=bool)
    entries = abs(form.matrix)
    auxiliary = (entries.T @ rows > 0) & (np.arange(form.width) >= form.size)
    return np.asarray(entries.T @ (rows | (entries @ auxiliary > 0)))[: form.size] > 0
