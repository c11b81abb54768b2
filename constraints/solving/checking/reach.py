"""How far each column can really move, proved from the rows by interval arithmetic."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from constraints.base.arrays import Floats, Ints
from constraints.base.conic_form import Cone, ConicForm, diagonals_beside

_PASSES = 12
_LARGEST_BLOCK = 10**6  # entries in a matrix that is inverted
# Relative to the terms that a bound was summed from: less than this may be rounding.
_ROUNDING = 1e-12
_SINGULAR = 1e-9  # of the largest singular value


@dataclass(frozen=True)
class Bounds:
    """For each column; infinite where none is known."""

    lower: Floats
    upper: Floats

    @property
    def reach(self) -> Floats:
        return np.asarray(np.maximum(np.abs(self.lower), np.abs(self.upper)))


def stated_bounds(form: ConicForm) -> Bounds:
    """The bounds given outright, by linear rows with a single entry."""
    lower, upper = np.full(form.width, -np.inf), np.full(form.width, np.inf)
    single = (np.diff(form.matrix.indptr) == 1) & (form.rows["cone"] <= Cone.NONNEGATIVE)
    first = form.matrix.indptr[:-1][single]
    column, entry = form.matrix.indices[first], form.matrix.data[first]
    limit, equal = form.offset[single] / entry, form.rows_in(Cone.ZERO)[single]
    np.minimum.at(upper, column[equal | (entry > 0)], limit[equal | (entry > 0)])
    np.maximum.at(lower, column[equal | (entry < 0)], limit[equal | (entry < 0)])
    return Bounds(lower, upper)


def implied_bounds(form: ConicForm) -> Bounds:
    """Valid, but not always tight."""
    bounds, rows = stated_bounds(form), _Rows(form)
    _bound_absolute_values(form, bounds.lower)
    bounds = rows.settled(bounds)
    if np.isinf(bounds.reach[: form.size]).any():
        reach = rows.joint_reach(bounds)
        bounds = Bounds(np.maximum(bounds.lower, -reach), np.minimum(bounds.upper, reach))
        return rows.settled(bounds)
    return bounds


class _Rows:
    def __init__(self, form: ConicForm) -> None:
        self._form, (self._row, self._column, self._entry) = form, form.entries

    def settled(self, bounds: Bounds) -> Bounds:
        for _ in range(_PASSES):
            before, bounds = bounds, self._tightened(bounds)
            same = (np.isinf(bounds.lower) == np.isinf(before.lower)).all()
            same &= (np.isinf(bounds.upper) == np.isinf(before.upper)).all()
            if same and (bounds.reach >= before.reach / 2).all():
                break
        return bounds

    def joint_reach(self, bounds: Bounds) -> Floats:
        """For columns that no one row bounds, but several do together, as in |Mx| <= 1."""
        form, unbounded = self._form, np.isinf(bounds.reach)
        least, most = self._term_ranges(bounds)
        floor, ceiling = _slack_allowed(form, form.offset - self._total(least))
        others = ~unbounded[self._column]
        high = form.offset - floor - self._total(np.where(others, least, 0.0))
        low = form.offset - ceiling - self._total(np.where(others, most, 0.0))
        block = form.matrix[:, unbounded]
        # A row and its opposite each bound one side.
        key = block @ np.random.default_rng(0).uniform(1, 2, block.shape[1])
        _, first, twin = np.unique(np.abs(key), return_index=True, return_inverse=True)
        top, bottom = np.full((2, len(first)), np.inf)
        np.minimum.at(top, twin, np.where(key > 0, high, -low))
        np.minimum.at(bottom, twin, np.where(key > 0, -low, high))
        size = np.maximum(top, bottom)
        kept = np.isfinite(size) & (size > 0) & (key[first] != 0)
        block, reach = block[first[kept]], np.full(form.width, np.inf)
        columns = np.unique(block.indices)
        if len(columns) and len(columns) * kept.sum() <= _LARGEST_BLOCK:
            matrix = block[:, columns].toarray() / size[kept, None]
            reach[np.flatnonzero(unbounded)[columns]] = _reach_in_cube(matrix)
        return reach

    def _term_ranges(self, bounds: Bounds) -> tuple[Floats, Floats]:
        ends = self._entry * bounds.lower[self._column], self._entry * bounds.upper[self._column]
        return np.minimum(*ends), np.maximum(*ends)

    def _tightened(self, bounds: Bounds) -> Bounds:
        """Bound each row's slack by its cone, then each column by the rest of its rows."""
        form, column, entry = self._form, self._column, self._entry
        least, most = self._term_ranges(bounds)
        floor, ceiling = _slack_allowed(form, form.offset - self._total(least))
        at_most = self._room(form.offset - floor, least) / entry
        at_least = -self._room(ceiling - form.offset, -most) / entry
        lower, upper = bounds.lower.copy(), bounds.upper.copy()
        np.minimum.at(upper, column, np.where(entry > 0, at_most, at_least))
        np.maximum.at(lower, column, np.where(entry > 0, at_least, at_most))
        # Bounds that cross mean an empty set or rounding. The solver's certificate will say which.
        crossed = ~(lower <= upper)
        lower[crossed], upper[crossed] = bounds.lower[crossed], bounds.upper[crossed]
        return Bounds(lower, upper)

    def _total(self, terms: Floats) -> Floats:
        return np.asarray(np.bincount(self._row, terms, len(self._form.offset)), dtype=float)

    def _room(self, limits: Floats, least: Floats) -> Floats:
        """The most that each term can be, if the terms of a row sum to at most its limit."""
        row, size = self._row, np.abs(least)
        largest = np.zeros(len(limits))
        np.maximum.at(largest, row, size)
        # Taking a row's largest term back out of its total would leave only rounding.
        apart = size == largest[row]
        apart &= self._total(apart)[row] == 1
        rest = np.where(apart, 0.0, least)
        total, magnitude = self._total(least)[row], self._total(size)[row]
        with np.errstate(invalid="ignore"):
            others = np.where(apart, self._total(rest)[row], total - least)
            magnitude = np.where(apart, self._total(np.abs(rest))[row], magnitude)
            room, rounding = limits[row] - others, _ROUNDING * (magnitude + np.abs(limits[row]))
            room = np.where(np.abs(room) < rounding, 0.0, room + rounding)
        return np.where(np.isnan(room), np.inf, room)


def _reach_in_cube(matrix: Floats) -> Floats:
    """The most that each |x_j| can be if no entry of matrix @ x is beyond 1 or -1."""
    units = np.abs(matrix).max(axis=0)
    inverse = np.linalg.pinv(matrix / units, rcond=_SINGULAR)
    is_pinned = (
        np.abs(inverse @ (matrix / units) - np.eye(len(units))).sum(axis=1) < 100 * _SINGULAR
    )
    return np.where(is_pinned, 1.001 * np.abs(inverse).sum(axis=1) / units, np.inf)


def _slack_allowed(form: ConicForm, most: Floats) -> tuple[Floats, Floats]:
    """The range that its cone allows each row's slack, which can be no more than ``most``."""
    cone, place, head = form.rows["cone"], form.place_in_cone, form.heads[form.cone_of_row]
    floor, ceiling = np.zeros(len(most)), np.where(cone == Cone.ZERO, 0.0, np.inf)
    most = np.maximum(most, 0.0)

    def within(rows: Ints, sizes: Floats) -> None:
        floor[rows], ceiling[rows] = -sizes, sizes

    def mean(first: Ints, second: Ints, share: Floats | float) -> Floats:
        with np.errstate(invalid="ignore"):
            product = most[first] ** share * most[second] ** (1 - share)
        return np.where(np.isnan(product), 0.0, product)

    tails = np.flatnonzero((cone == Cone.SECOND_ORDER) & (place > 0))
    within(tails, most[head[tails]])
    if cone.max(initial=0) <= Cone.SECOND_ORDER:
        return floor, ceiling
    tails = np.flatnonzero(((cone == Cone.PRODUCT) | (cone == Cone.POWER)) & (place > 1))
    share = np.where(cone[tails] == Cone.POWER, form.rows["exponent"][tails], 0.5)
    within(tails, mean(head[tails], head[tails] + 1, share))
    for rows in form.cone_rows(Cone.SEMIDEFINITE):
        first, second = diagonals_beside(rows)
        within(rows[first != second], np.sqrt(2) * mean(first, second, 0.5)[first != second])

    # x <= y log(z / y), which rises with y as far as z / e, and is at most that.
    x, y, z = form.triples(Cone.EXPONENTIAL).T
    is_fixed = np.diff(form.matrix.indptr)[y] == 0
    best = np.where(is_fixed, most[y], np.minimum(most[y], most[z] / np.e))
    with np.errstate(invalid="ignore", divide="ignore"):
        top = best * np.log(most[z] / best)
    floor[x], ceiling[x] = -np.inf, np.where(np.isfinite(top), top, np.inf)
    return floor, ceiling


def _bound_absolute_values(form: ConicForm, lower: Floats) -> None:
    """Add the rows t >= a'x and t >= -a'x, which is how |a'x| arrives, to learn t >= 0."""
    rows = form.rows_in(Cone.NONNEGATIVE) & (np.diff(form.matrix.indptr) > 1)
    if rows.sum() < 2:
        return
    rest = sparse.csr_array(form.matrix[rows]).sorted_indices()
    last = rest.indptr[1:] - 1
    t, on_t, limit = rest.indices[last], rest.data[last], form.offset[rows]
    rest.data[last] = 0.0
    # Rows are opposite if their products with a random vector are.
    key = rest @ np.random.default_rng(0).uniform(1, 2, form.width)
    order = np.lexsort((key, np.abs(key), t))
    t, on_t, limit, key = t[order], on_t[order], limit[order], key[order]
    total = on_t[1:] + on_t[:-1]
    pair = (t[1:] == t[:-1]) & (key[1:] == -key[:-1]) & (total < 0)
    np.maximum.at(lower, t[1:][pair], (limit[1:] + limit[:-1])[pair] / total[pair])
