"""The best change in a set, and what each constraint does to it."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from constraints.arrays import Floats
from constraints.errors import ConstraintError, warn
from constraints.program import Program


class Optimum:
    """The result of ``ConsiderationSet.maximize``.

    Attributes
    ----------
    direction : pandas.Series, shape (J,)
        The maximiser; of several, the one of least Euclidean norm.
    value : float
        gradient'direction.
    tie_broken : bool
        Whether other changes were as good.
    choices : tuple of str
        The packages and the branches of unions that the direction lies in.
    """

    def __init__(self, program: Program, gradient: Floats, solver: str | None = None) -> None:
        self._program, self._gradient = program, gradient
        self._point, self._branch = program.maximize(gradient, solver)
        self.direction = pd.Series(
            self._point.direction, program.names, name="direction", copy=True
        )
        self.value = float(gradient @ self._point.direction)
        self.tie_broken = self._point.tied
        self.choices = self._branch.choices
        if not program.contains(np.zeros(len(gradient))):
            warn("The set does not allow 'no change', so the best change may lower welfare.")

    def __repr__(self) -> str:
        changed = np.count_nonzero(self.direction)
        return f"<Optimum: value {self.value:.6g}, {changed} of {len(self.direction)} changed>"

    def explain(self) -> pd.DataFrame:
        """A row per constraint.

        ``binding``: the direction lies on its edge, or it rules out a better one.
        ``shadow_price``: welfare gained per unit by which its limits are moved outward, given any
        yes-or-no choices; NaN for those choices themselves.
        ``welfare_cost``: welfare gained without it; inf if that is unbounded.
        """
        program, gradient = self._program, self._gradient
        point, branch = self._point, self._branch
        case = program.cases[program.branches.index(branch)]
        margins = case.margins(gradient, point.direction)
        least_unit = case.region.scaled.units[: len(gradient)].min()
        dust = 1e-9 * np.abs(gradient) @ (np.abs(point.direction) + 1e-6 * least_unit)
        everything, rows = set(range(len(program.labels))), []
        for owner in sorted(everything):
            parts = [program.parts[i] for i in branch.terms if program.parts[i].owner == owner]
            switched = [(p.switching, p.factor) for p in parts if p.switching is not None]
            without = max(c.support(gradient) for c in program.cases_with(everything - {owner}))
            cost = without - self.value
            cost = cost if cost > dust else 0.0
            binding, price = margins.binds(owner) or bool(parts and cost), margins.price(owner)
            if switched:
                on_edge = any(s.binds(point.direction / factor) for s, factor in switched)
                binding, price = binding or on_edge, np.nan
            rows.append((binding, price, cost))
        index = pd.Index(program.labels, name="constraint")
        return pd.DataFrame(rows, index, ["binding", "shadow_price", "welfare_cost"])

    def frontier(self, constraint: str, by: Iterable[float]) -> pd.Series:
        """The best value as one constraint, named as in ``explain``, is relaxed by each amount.

        A negative amount tightens it. The value is NaN where that empties the set.
        """
        program, owner = self._program, self._program.owner_of(constraint)
        given = pd.Series(list(by) if np.iterable(by) else [by], dtype=object)
        amounts = pd.to_numeric(given, errors="coerce").to_numpy(dtype=float)
        if not len(amounts) or not np.isfinite(amounts).all():
            raise ConstraintError("by= must hold one or more finite amounts.")
        parts = [part for part in program.parts if part.owner == owner]
        if not any(part.switching or part.form.rows["loosen"].any() for part in parts):
            raise ConstraintError(f"{constraint} has no limit that could be moved.")
        everything = range(len(program.labels))
        values = [
            max(case.support(self._gradient) for case in program.cases_with(everything, (owner, x)))
            for x in amounts
        ]
        series = pd.Series(values, pd.Index(amounts, name="relaxed_by"), name="welfare")
        return series.replace(-np.inf, np.nan)
