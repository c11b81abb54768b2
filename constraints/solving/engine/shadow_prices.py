"""What relaxing a constraint is worth at the margin."""

from dataclasses import replace

import numpy as np

from constraints.base.arrays import Floats
from constraints.base.conic_form import NO_INTEGERS, Cone, ConicForm, linear_rows, stack
from constraints.solving.engine.polish import Planes, inward_normals, projected
from constraints.solving.engine.scaling import ScaledForm
from constraints.solving.engine.solvers import Solution, Status, minimize
from constraints.solving.engine.tolerances import (
    ACCEPTED,
    CLEAR_DUAL,
    DOMINANT,
    LONGEST_STEP,
    ROUNDING,
    TOUCHING,
)


class ShadowPrices:
    """The problem linearised at its solution.

    A dual is not enough: where constraints overlap, a solver splits one price between them,
    though relaxing either alone gains nothing. The best step in the linearised problem with one
    constraint relaxed gives the true one-sided derivative.
    """

    def __init__(self, scaled: ScaledForm, solution: Solution, gradient: Floats) -> None:
        form, duals = scaled.form, solution.duals
        slack = form.slack(solution.x)
        strength, depth = form.cone_max(np.abs(duals)), form.depth(slack)
        self._form, self._units = form, scaled.units
        self._tight = (depth < TOUCHING) | (strength > np.maximum(CLEAR_DUAL, DOMINANT * depth))
        cost, self._welfare_unit = scaled.cost(gradient)

        curved = self._tight & (form.rows["cone"] > Cone.NONNEGATIVE)
        round_ = form.rows_in(Cone.SECOND_ORDER)
        rounded = curved & (form.cone_max(np.abs(slack)) > TOUCHING)
        kept = self._tight & ~rounded
        rounded &= round_ | (strength > TOUCHING)
        normals = np.where(
            round_, inward_normals(form, slack), duals / np.maximum(strength, TOUCHING)
        )
        planes = Planes(form, np.zeros_like(kept), rounded).matrix(normals)
        rows = linear_rows(planes.shape[0], Cone.NONNEGATIVE)
        heads = rounded & form.rows["head"]
        rows["owner"], rows["loosen"] = form.rows["owner"][heads], planes @ form.rows["loosen"]
        flattened = ConicForm(
            planes @ form.matrix, np.zeros(len(rows)), rows, form.size, NO_INTEGERS
        )
        self._tangent = stack([replace(form.take(kept), offset=np.zeros(kept.sum())), flattened])
        self._duals = _refined(self._tangent, cost, np.concatenate([duals[kept], strength[heads]]))

    def binds(self, owner: int, group: int | None = None) -> bool:
        owned = self._form.owned_by(owner, group)
        limits = owned & (self._form.rows["loosen"] != 0)
        return bool(self._tight[limits if limits.any() else owned].any())

    def forces(self, column: int) -> dict[int, float]:
        """By owner of a row that binds it: the welfare that it charges for a unit of a column."""
        tangent, (row, entry_column, value) = self._tangent, self._tangent.entries
        rows, values = row[entry_column == column], value[entry_column == column]
        each = values * self._duals[rows] * self._welfare_unit / self._units[column]
        owners, is_own = tangent.rows["owner"][rows], np.diff(tangent.matrix.indptr)[rows] == 1
        totals = {int(owner): float(each[owners == owner].sum()) for owner in np.unique(owners)}
        noise = ACCEPTED * np.abs(each).max(initial=0.0)
        felt = {owner: total for owner, total in totals.items() if abs(total) > noise}
        return dict.fromkeys(owners[is_own].tolist(), 0.0) | felt

    def price(self, owner: int, group: int | None = None) -> float:
        """Welfare per unit of relaxation; NaN for a constraint that has no such unit."""
        if not self.binds(owner, group):
            return 0.0
        tangent = self._tangent
        owned = tangent.owned_by(owner, group)
        loosen = np.abs(tangent.rows["loosen"]) * owned
        if not loosen.any():
            return np.nan
        most = float(loosen @ np.abs(self._duals)) / loosen.max()
        if most < ROUNDING:
            return 0.0
        # The cost is rebuilt from the duals, so that the zero step is exactly optimal. Other
        # equalities add nothing to it, and far larger duals would only drown this price.
        duals = np.where(tangent.rows_in(Cone.ZERO) & (loosen == 0), 0.0, self._duals)
        cap = LONGEST_STEP * np.abs(duals[loosen > 0]).max()
        duals *= cap / np.maximum(cap, tangent.cone_max(np.abs(duals))) / most
        # The box keeps the search out of slivers between planes that differ only by rounding.
        cost, longest = -tangent.matrix.T @ duals, np.full(tangent.width, LONGEST_STEP)
        relaxed = tangent.relaxed(owner, 1 / loosen.max(), group)
        step = minimize(relaxed.boxed(np.arange(tangent.width), -longest, longest), cost, "highs")
        share = min(-float(cost @ step.x), 1.0) if step.status is Status.SOLVED else np.nan
        return 0.0 if share < TOUCHING else float(share * most * loosen.max() * self._welfare_unit)


def _refined(tangent: ConicForm, cost: Floats, duals: Floats) -> Floats:
    """The nearest duals that balance the cost exactly. A small policy's are otherwise noise."""
    if not len(duals):
        return duals
    refined = projected(duals, tangent.matrix.T, -cost, steps=3)
    if not np.abs(refined - duals).max() < 1 / DOMINANT:
        return duals
    return np.where(tangent.rows_in(Cone.NONNEGATIVE), np.maximum(refined, 0.0), refined)
