"""Change units so that variables, rows and objective are all of order one.

Solvers test convergence in absolute terms, and call wrong points optimal when a budget is in
dollars or a gradient is tiny.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from constraints.arrays import Floats, Ints, Mask
from constraints.engine.form import Cone, Form


@dataclass(frozen=True)
class Scaled:
    """``form`` holds x / units."""

    form: Form
    units: Floats

    def cost(self, gradient: Floats) -> tuple[Floats, float]:
        """The cost that maximises gradient'v, with largest entry 1; and the welfare of 1."""
        cost = np.zeros(self.form.width)
        cost[: len(gradient)] = -gradient * self.units[: len(gradient)]
        unit = float(np.abs(cost).max()) or 1.0
        return cost / unit, unit

    def decision(self, x: Floats) -> Floats:
        return x[: self.form.size] * self.units[: self.form.size]


def first_guess(form: Form, lower: Floats, upper: Floats) -> Floats:
    """A unit for each policy: its reach where that is known, else a typical limit."""
    reach = np.maximum(np.abs(lower), np.abs(upper))[: form.size]
    known = reach[np.isfinite(reach) & (reach > 0)]
    if len(known):
        return np.clip(reach, known.min(), known.max())
    limits = limit_sizes(form)
    return np.full(form.size, np.median(limits) if len(limits) else 1.0)


def limit_sizes(form: Form) -> Floats:
    """How far from the origin each row with a constant lies."""
    largest = _row_max(form.matrix)
    stated = (largest > 0) & (form.offset != 0)
    return np.asarray(np.abs(form.offset[stated]) / largest[stated])


def rescale(form: Form, policy_units: Floats) -> Scaled:
    form, parabolas = _parabolas(form)
    units = _column_units(form, policy_units, parabolas)
    form = replace(form, matrix=sparse.csr_array(form.matrix @ sparse.diags_array(units)))
    if len(parabolas):
        form = _balanced(form, parabolas)
    if len(powers := _anchored(form, Cone.POWER)):
        form = _balanced_powers(form, powers)
    sizes = form.cone_max(np.maximum(_row_max(form.matrix), np.abs(form.offset)))
    return Scaled(_rows_times(form, 1 / np.where(sizes > 0, sizes, 1.0)), units)


def _row_max(matrix: sparse.csr_array, units: Floats | None = None) -> Floats:
    largest = np.zeros(matrix.shape[0])
    row = np.repeat(np.arange(len(largest)), np.diff(matrix.indptr))
    sizes = np.abs(matrix.data) * (1.0 if units is None else units[matrix.indices])
    np.maximum.at(largest, row, sizes)
    return largest


def _column_units(form: Form, policy_units: Floats, parabolas: Ints) -> Floats:
    """Auxiliary variables take the size of the terms that they share a cone with."""
    units = np.zeros(form.width)
    units[: form.size] = policy_units
    units[form.integers["column"]] = 1.0
    entries, powers = form.matrix.tocoo(), _anchored(form, Cone.POWER)
    while not units.all():
        known = _row_max(form.matrix, units)
        sizes = form.cone_max(known)
        sizes[powers] = _power_sizes(form, powers, known)
        sizes[parabolas] = sizes[parabolas + 1] = sizes[parabolas] ** 2 / _level(form, parabolas)
        telling = (units[entries.col] == 0) & (sizes[entries.row] > 0) & (entries.data != 0)
        if not telling.any():
            break
        column = entries.col[telling]
        logs = np.log(sizes[entries.row[telling]] / np.abs(entries.data[telling]))
        reached = np.unique(column)
        units[reached] = np.exp(np.bincount(column, logs)[reached] / np.bincount(column)[reached])
    return np.where(units > 0, units, 1.0)


def _parabolas(form: Form) -> tuple[Form, Ints]:
    """Heads of the cones (1 + t, 1 - t, 2x), by which CVXPY writes |x|^2 <= t.

    Some come as (1 + t, t - 1, 2x), so the form is returned with those rows turned round.
    """
    heads = form.heads[np.diff(form.heads, append=len(form.offset)) > 2]
    heads = heads[form.rows["cone"][heads] == Cone.SECOND_ORDER]
    heads = heads[np.diff(form.matrix.indptr)[heads + 1] > 0]
    if not len(heads):
        return form, heads
    first, second = form.matrix[heads], form.matrix[heads + 1]
    turned = _row_max(first - second) == 0
    signs = np.ones(len(form.offset))
    signs[heads[turned] + 1] = -1.0
    form = _rows_times(form, signs)
    return form, heads[(turned | (_row_max(first + second) == 0)) & (_level(form, heads) > 0)]


def _rows_times(form: Form, factors: Floats) -> Form:
    rows = form.rows.copy()
    rows["loosen"] *= factors
    matrix = sparse.csr_array(sparse.diags_array(factors) @ form.matrix)
    return replace(form, matrix=matrix, offset=factors * form.offset, rows=rows)


def _level(form: Form, parabolas: Ints) -> Floats:
    return form.offset[parabolas] + form.offset[parabolas + 1]


def _balanced(form: Form, parabolas: Ints) -> Form:
    """Rewrite each such cone as (k + t/k, k - t/k, 2x), with k the size of x."""
    tails = _row_max(form.matrix)
    tails[parabolas] = tails[parabolas + 1] = 0.0
    size, level = form.cone_max(tails)[parabolas], _level(form, parabolas)
    k = np.where(size > 0, size / level, 1.0)
    factors = np.ones(len(form.offset))
    factors[parabolas] = factors[parabolas + 1] = 1 / k
    form = _rows_times(form, factors)
    spread = form.offset[parabolas] - form.offset[parabolas + 1]
    form.offset[parabolas] = (k * level + spread) / 2
    form.offset[parabolas + 1] = (k * level - spread) / 2
    return form


def _anchored(form: Form, cone: Cone) -> Ints:
    """The rows, shape (n, 3), of cones with a constant entry, which fixes a scale of their own."""
    rows = np.flatnonzero(form.rows_in(cone)).reshape(-1, 3)
    return rows[_is_constant(form)[rows].any(axis=1)]


def _is_constant(form: Form) -> Mask:
    return np.asarray((np.diff(form.matrix.indptr) == 0) & (form.offset != 0))


def _power_sizes(form: Form, rows: Ints, known: Floats) -> Floats:
    """In x^a y^(1 - a) >= |z|, the sizes of two entries give that of the third."""
    sizes = np.where(_is_constant(form) | (known > 0), np.maximum(known, abs(form.offset)), 0)[rows]
    exponent = form.rows["exponent"][rows[:, 0]]
    weights = np.column_stack([exponent, 1 - exponent, -np.ones(len(rows))])
    imbalance = (weights * np.log(np.where(sizes > 0, sizes, 1.0))).sum(axis=1, keepdims=True)
    wanted = (sizes == 0) & ((sizes > 0).sum(axis=1, keepdims=True) == 2)
    return np.where(wanted, np.exp(np.clip(-imbalance / weights, -300, 300)), sizes)


def _balanced_powers(form: Form, rows: Ints) -> Form:
    sizes = np.maximum(_row_max(form.matrix), np.abs(form.offset))[rows]
    x, y, _ = np.where(sizes > 0, sizes, 1.0).T
    exponent, factors = form.rows["exponent"][rows[:, 0]], np.ones(len(form.offset))
    factors[rows] = 1 / np.column_stack([x, y, x**exponent * y ** (1 - exponent)])
    return _rows_times(form, factors)


def is_lopsided(form: Form, x: Floats) -> bool:
    """Whether a binding cone's constant is lost beside its variables, as in log(v + 1e9)."""
    rows = np.concatenate([_anchored(form, Cone.EXPONENTIAL), _anchored(form, Cone.POWER)])
    if not len(rows):
        return False
    rows = rows[form.margin(form.slack(x))[rows[:, 0]] < 1e-5]
    constant = np.where(_is_constant(form), np.abs(form.offset), 0.0)[rows].max(axis=1)
    return bool((constant < 1e-5).any())
