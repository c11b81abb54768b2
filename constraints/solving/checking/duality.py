"""Bound the best value by weak duality, on the form in the user's own units.

For y in the dual cones and any x in the set, g'x <= g'x + y'(b - Ax) = y'b + (g - A'y)'x. A solver
leaves a residual g - A'y, and what that can hide depends on how far each column can move.
"""

from typing import NamedTuple

import numpy as np

from constraints.base.arrays import Floats
from constraints.base.conic_form import Cone, ConicForm, diagonals_beside, least_eigenvalue
from constraints.solving.checking.reach import Bounds

# A residual this small beside its column's own terms is undone by changing them in the 10th digit.
_NEGLIGIBLE = 1e-10
# A column with no proved bound may move this many times as far as it takes to dominate a limit.
_UNPROVED_REACH = 10.0


class Gain(NamedTuple):
    """The ``most`` holds ``within`` these sizes of the columns, which are finite where guessed."""

    most: float
    within: Floats


def most_to_gain(
    form: ConicForm, bounds: Bounds, gradient: Floats, x: Floats, duals: Floats
) -> Gain:
    """An upper bound on gradient'(z - x) over every z in the set.

    ``duals`` may be anything: poor ones give a poor bound. With no gradient, a bound below zero
    proves that the set is empty.
    """
    y, gains = _into_dual_cones(form, duals), np.pad(gradient, (0, form.width - len(gradient)))
    if len(gradient):
        # A column's own bounds are better priced by its residual, which has no error of its own.
        y[(np.diff(form.matrix.indptr) == 1) & (form.rows["cone"] <= Cone.NONNEGATIVE)] = 0.0
    residual = gains - form.pulled(y)
    matters = np.abs(residual) > _NEGLIGIBLE * (np.abs(gains) + form.pulled(y, sizes=True))
    room = np.maximum(np.where(residual > 0, bounds.upper - x, x - bounds.lower), 0.0)
    if (unproved := matters & np.isinf(room)).any():
        # Its limits may be all but zero at x, and large where the other columns could go.
        far = np.where(np.isfinite(bounds.reach), np.maximum(bounds.reach, np.abs(x)), x)
        room[unproved] = _UNPROVED_REACH * dominating_sizes(form, far)[unproved]
    most = y @ (form.offset - form.matrix @ x) + np.abs(residual[matters]) @ room[matters]
    return Gain(float(most), np.where(unproved, np.abs(x) + room, np.inf))


def proves_empty(form: ConicForm, bounds: Bounds, duals: Floats) -> bool:
    rounding = _NEGLIGIBLE * float(np.abs(form.offset) @ np.abs(duals))
    return most_to_gain(form, bounds, np.zeros(0), np.zeros(form.width), duals).most < -rounding


def dual_norm(gains: Floats, p: float) -> float:
    """The most that gains'v can be on the unit Lp ball, by Hoelder's inequality."""
    largest = float(np.abs(gains).max())
    if p == 1 or largest == 0:
        return largest
    return largest * float(np.linalg.norm(gains / largest, 1 / (1 - 1 / p)))


def dominating_sizes(form: ConicForm, x: Floats) -> Floats:
    """How large each column must be to match the largest term, at x, of every cone it is in."""
    row, column, value = form.entries
    terms = form.cone_max(np.abs(form.offset) + abs(form.matrix) @ np.abs(x))
    pairs, pair = np.unique(form.cone_of_row[row] * form.width + column, return_inverse=True)
    in_cone, sizes = np.full(len(pairs), np.inf), np.zeros(form.width)
    np.minimum.at(in_cone, pair, terms[row] / np.abs(value))
    np.maximum.at(sizes, pairs % form.width, in_cone)
    return np.where(sizes > 0, sizes, np.inf)


def _into_dual_cones(form: ConicForm, duals: Floats) -> Floats:
    """Each cone's duals, with the entries that must be large enough raised until they are."""
    y = np.array(duals, dtype=float)
    np.maximum(y, 0.0, out=y, where=form.rows_in(Cone.NONNEGATIVE))
    if form.linear:
        return y
    heads = form.heads_of(Cone.SECOND_ORDER)
    y[heads] = np.maximum(y[heads], form.tail_norm(y)[heads])

    if form.rows["cone"].max() == Cone.SECOND_ORDER:
        return y

    for cone in (Cone.PRODUCT, Cone.POWER):
        heads, tails = form.heads_of(cone), form.rows_in(cone) & (form.place_in_cone > 1)
        y[heads], y[heads + 1] = np.maximum(y[heads], 0.0), np.maximum(y[heads + 1], 0.0)
        share = form.rows["exponent"][heads] if cone == Cone.POWER else 0.5
        allowed = (y[heads] / share) ** share * (y[heads + 1] / (1 - share)) ** (1 - share)
        needed = form.tail_norm(np.where(tails, y, 0.0))[heads]
        y[tails & np.isin(form.cone_of_row, form.cone_of_row[heads[allowed == 0]])] = 0.0
        stretch = np.maximum(needed / np.where(allowed > 0, allowed, np.inf), 1.0)
        y[heads], y[heads + 1] = stretch * y[heads], stretch * y[heads + 1]

    # The dual exponential cone: v >= u (1 + log(w / -u)) with u < 0 < w, or u = 0 <= v, w.
    u, v, w = form.triples(Cone.EXPONENTIAL).T
    y[w] = np.maximum(y[w], 0.0)
    y[u] = np.where(y[w] > 0, np.minimum(y[u], 0.0), 0.0)
    ratio = np.divide(y[w], -y[u], out=np.ones(len(u)), where=y[u] < 0)
    y[v] = np.maximum(y[v], y[u] * (1 + np.log(ratio)))

    for rows in form.cone_rows(Cone.SEMIDEFINITE):
        first, second = diagonals_beside(rows)
        diagonal = rows[first == second]
        y[diagonal] = np.maximum(y[diagonal], 0.0)
        size = np.sqrt(y[first] * y[second])
        y[rows[size == 0]] = 0.0
        y[diagonal] *= 1 - min(least_eigenvalue(y[rows] / np.where(size > 0, size, 1.0)), 0.0)
    return y
