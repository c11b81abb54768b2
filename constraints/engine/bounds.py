"""Bounds on every column that follow from the rows by interval arithmetic, without a solver."""

import numpy as np
from scipy import sparse

from constraints.arrays import Floats
from constraints.engine.form import Cone, Form

_PASSES = 6
# Bounds found by cancelling terms are padded, so that rounding is never taken for a scale.
_PADDING = 1e-7


def stated_bounds(form: Form) -> tuple[Floats, Floats]:
    """The bounds given outright, by linear rows with a single entry."""
    lower, upper = np.full(form.width, -np.inf), np.full(form.width, np.inf)
    single = (np.diff(form.matrix.indptr) == 1) & (form.rows["cone"] <= Cone.NONNEGATIVE)
    first = form.matrix.indptr[:-1][single]
    column, entry = form.matrix.indices[first], form.matrix.data[first]
    limit, equal = form.offset[single] / entry, form.rows_in(Cone.ZERO)[single]
    np.minimum.at(upper, column[equal | (entry > 0)], limit[equal | (entry > 0)])
    np.maximum.at(lower, column[equal | (entry < 0)], limit[equal | (entry < 0)])
    return lower, upper


def implied_bounds(form: Form) -> tuple[Floats, Floats]:
    """Valid but not always tight; infinite where no bound was found."""
    lower, upper = stated_bounds(form)
    matrix, offset = _linear_consequences(form)
    entries = matrix.tocoo()
    row, column, entry = entries.row, entries.col, entries.data
    rising = entry > 0
    _bound_absolute_values(matrix, offset, lower)
    for _ in range(_PASSES):
        known = np.isfinite(lower).sum() + np.isfinite(upper).sum()
        least = entry * np.where(rising, lower[column], upper[column])
        open_ended = np.isinf(least)
        least[open_ended] = 0.0
        others = np.bincount(row, least, len(offset))[row] - least
        padding = _PADDING * np.bincount(row, np.abs(least), len(offset))[row]
        usable = np.bincount(row, open_ended, len(offset))[row] == open_ended
        limit = (offset[row] - others + padding) / entry
        np.minimum.at(upper, column[usable & rising], limit[usable & rising])
        np.maximum.at(lower, column[usable & ~rising], limit[usable & ~rising])
        if np.isfinite(lower).sum() + np.isfinite(upper).sum() == known:
            break
    return lower, upper


def _linear_consequences(form: Form) -> tuple[sparse.csr_array, Floats]:
    """Rows ``matrix @ x <= offset`` that hold on the set."""
    matrix, offset, head = form.matrix, form.offset, form.rows["head"]
    head_of_row = form.heads[form.cone_of_row]
    round_, power = form.rows_in(Cone.SECOND_ORDER), form.rows_in(Cone.POWER)
    third = form.place_in_cone == 2
    positive = (form.rows["cone"] <= Cone.NONNEGATIVE) | (round_ & head) | (power & ~third)
    equal = form.rows_in(Cone.ZERO)
    parts = [(matrix[positive], offset[positive]), (-matrix[equal], -offset[equal])]

    # A long head row would be copied once for every row of its cone.
    short_head = np.diff(matrix.indptr)[head_of_row] <= 8
    tails = np.flatnonzero(((round_ & ~head) | (power & third)) & short_head)
    if len(tails):
        # |tail| <= head in a norm cone, and at most a weighted mean of two rows in a power cone.
        first = head_of_row[tails]
        share = np.where(power[tails], form.rows["exponent"][tails], 1.0)
        cap = sparse.diags_array(share) @ matrix[first]
        cap += sparse.diags_array(1 - share) @ matrix[first + 1]
        cap_offset = share * offset[first] + (1 - share) * offset[first + 1]
        parts += [(cap + s * matrix[tails], cap_offset + s * offset[tails]) for s in (1, -1)]
    stacked = sparse.vstack([part for part, _ in parts], format="csr")
    stacked.eliminate_zeros()
    stacked.sort_indices()
    return stacked, np.concatenate([limits for _, limits in parts])


def _bound_absolute_values(matrix: sparse.csr_array, offset: Floats, lower: Floats) -> None:
    """Add the rows t >= x and t >= -x, which is how an L1 norm arrives, to learn t >= 0."""
    rows = np.flatnonzero(np.diff(matrix.indptr) == 2)
    at = matrix.indptr[rows]
    order = np.lexsort((matrix.data[at], matrix.indices[at + 1], matrix.indices[at]))
    rows, at = rows[order], at[order]
    x, t, on_x = matrix.indices[at], matrix.indices[at + 1], matrix.data[at]
    on_t, limit = matrix.data[at + 1] / np.abs(on_x), offset[rows] / np.abs(on_x)
    total = on_t[1:] + on_t[:-1]
    pair = (x[1:] == x[:-1]) & (t[1:] == t[:-1]) & (on_x[:-1] < 0) & (on_x[1:] > 0) & (total < 0)
    np.maximum.at(lower, t[1:][pair], (limit[1:] + limit[:-1])[pair] / total[pair])
