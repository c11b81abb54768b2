"""Restate a form in given units, so that variables, rows and objective are all of order one.

Solvers test convergence in absolute terms, and call wrong points optimal when a budget is in
dollars or a gradient is tiny. Rows are mixed only in ways that map each cone onto itself.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from constraints.base.arrays import Floats, Ints
from constraints.base.conic_form import Cone, ConicForm, diagonals_beside
from constraints.base.shortcuts import Shortcut
from constraints.solving.engine.active_set import RoundProblem
from constraints.solving.engine.tolerances import ROUNDING
from constraints.solving.engine.units import limit_sizes, row_sizes


@dataclass(frozen=True)
class ScaledForm:
    """``form`` holds x / units, and its slack is ``mixing`` times the original's."""

    form: ConicForm
    units: Floats
    mixing: sparse.csr_array

    @cached_property
    def finest_limit(self) -> float:
        """The size of the smallest limit, in these units, or 1."""
        sizes = limit_sizes(self.form)
        return float(sizes[sizes > ROUNDING].min(initial=1.0))

    @cached_property
    def round(self) -> RoundProblem | None:
        return RoundProblem.of(self.form) if Shortcut.EXACT_BALL.is_on else None

    def cost(self, gradient: Floats) -> tuple[Floats, float]:
        """The cost that maximises gradient'v, with largest entry 1; and the welfare of 1."""
        cost = np.zeros(self.form.width)
        cost[: len(gradient)] = -gradient * self.units[: len(gradient)]
        unit = float(np.abs(cost).max()) or 1.0
        return cost / unit, unit

    def decision(self, x: Floats) -> Floats:
        return x[: self.form.size] * self.units[: self.form.size]


def rescale(form: ConicForm, units: Floats) -> ScaledForm:
    matrix, units = form.matrix.copy(), units.copy()
    units[form.integers["column"]] = 1.0
    matrix.data *= units[matrix.indices]
    form, ones = replace(form, matrix=matrix), np.ones(form.width)
    mixing = None
    if (form.rows["cone"] > Cone.SECOND_ORDER).any():
        mixing = _balancing(form, np.maximum(row_sizes(form, ones), np.abs(form.offset)))
        form = form.mixed(mixing)
        form.rows["cone"][form.rows_in(Cone.PRODUCT)] = Cone.SECOND_ORDER
    sizes = form.cone_max(np.maximum(row_sizes(form, ones), np.abs(form.offset)))
    places = np.arange(len(sizes) + 1)
    shrink = sparse.csr_array(
        (1 / np.where(sizes > 0, sizes, 1.0), places[:-1], places), (len(sizes),) * 2
    )
    return ScaledForm(form.mixed(shrink), units, shrink if mixing is None else shrink @ mixing)


def _balancing(form: ConicForm, sizes: Floats) -> sparse.csr_array:
    """Bring the rows within each cone to one size, as far as its symmetries allow."""
    widest, count = form.cone_max(sizes), len(sizes)
    sizes = np.where(sizes > 0, sizes, np.where(widest > 0, widest, 1.0))
    factors, head = np.ones(count), form.heads[form.cone_of_row]

    rows: Ints = np.flatnonzero(form.rows_in(Cone.POWER) | form.rows_in(Cone.PRODUCT))
    share = np.where(form.rows_in(Cone.POWER)[rows], form.rows["exponent"][rows], 0.5)
    mean = sizes[head[rows]] ** share * sizes[head[rows] + 1] ** (1 - share)
    factors[rows] = 1 / np.where(form.place_in_cone[rows] > 1, mean, sizes[rows])
    for rows in form.cone_rows(Cone.SEMIDEFINITE):
        first, second = diagonals_beside(rows)
        factors[rows] = 1 / np.sqrt(sizes[first] * sizes[second])
    x, y, z = form.triples(Cone.EXPONENTIAL).T
    factors[x], factors[y], factors[z] = 1 / sizes[y], 1 / sizes[y], 1 / sizes[z]

    def entries(to: Ints, source: Ints, values: Floats | float) -> sparse.csr_array:
        return sparse.csr_array((np.broadcast_to(values, to.shape), (to, source)), (count, count))

    # Dividing z by k takes y log k from x; and pq >= |x|^2 is |((p - q) / 2, x)| <= (p + q) / 2.
    mixing = sparse.eye_array(count) + entries(x, y, np.log(sizes[y] / sizes[z]))
    p = form.heads_of(Cone.PRODUCT)
    for to, source, value in ((p, p, -0.5), (p, p + 1, 0.5), (p + 1, p, 0.5), (p + 1, p + 1, -1.5)):
        mixing += entries(to, source, value)
    return sparse.csr_array(mixing @ sparse.diags_array(factors))
