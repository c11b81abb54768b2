"""Yes-or-no choices per policy, as constraints on boolean variables.

They need bounds on each change (the "big M"), which come from the rest of the set.
"""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from constraints.base.arrays import Floats, Ints


class Switch(cp.Variable):  # type: ignore[misc]
    """One boolean for each of some policies, and the value that a tie should give it."""

    def __init__(self, columns: Ints, preferred: bool) -> None:
        super().__init__(len(columns), boolean=True)
        self.columns, self.preferred = columns, preferred


@dataclass(frozen=True)
class CountLimit:
    """``group_of`` gives each column's place in ``counts``."""

    columns: Ints
    counts: Floats
    group_of: Ints

    def constraints(
        self, v: cp.Expression, lower: Floats, upper: Floats, relaxation: Any = 0.0
    ) -> list[cp.Constraint]:
        allowed, change = Switch(self.columns, preferred=True), v[self.columns]
        places = self.group_of, np.arange(len(self.columns))
        members = sparse.csr_array((np.ones(len(self.columns)), places))
        return [
            change <= cp.multiply(upper[self.columns], allowed),
            change >= cp.multiply(lower[self.columns], allowed),
            members @ allowed <= np.minimum(self.counts + relaxation, len(self.columns)),
        ]

    def excess(self, point: Floats, errors: Floats, relaxation: Any) -> float:
        changed = np.bincount(self.group_of, (np.abs(point) > errors)[self.columns])
        return float((changed - self.counts - relaxation).max(initial=0.0))

    def binds(self, point: Floats, group: int | None = None) -> bool:
        full = np.bincount(self.group_of, point[self.columns] != 0) == self.counts
        return bool(full.any() if group is None else full[group])

    def holds(self, point: Floats, column: int) -> bool:
        return not point[column] and self.binds(point, self.group_of[self.columns == column][0])

    def pattern(self, point: Floats) -> tuple[Floats, Floats]:
        """Bounds on the selected changes that keep the choices made at ``point``."""
        room = np.where(point[self.columns] == 0, 0.0, np.inf)
        return -room, room


@dataclass(frozen=True)
class SizeFloor:
    columns: Ints
    least: Floats

    def constraints(
        self, v: cp.Expression, lower: Floats, upper: Floats, relaxation: Any = 0.0
    ) -> list[cp.Constraint]:
        up, down = Switch(self.columns, preferred=False), Switch(self.columns, preferred=False)
        least, change = np.maximum(self.least - relaxation, 0.0), v[self.columns]
        return [
            change <= cp.multiply(upper[self.columns], up) - cp.multiply(least, down),
            change >= cp.multiply(lower[self.columns], down) + cp.multiply(least, up),
            up + down <= 1,
        ]

    def excess(self, point: Floats, errors: Floats, relaxation: Any) -> float:
        """How far the worst change is from both zero and its least size."""
        size = np.abs(point[self.columns])
        distance = np.minimum(size, self.least - relaxation - size) - errors[self.columns]
        return float(distance.max(initial=0.0))

    def binds(self, point: Floats, group: int | None = None) -> bool:
        return bool(np.isclose(np.abs(point[self.columns]), self.least, rtol=1e-7, atol=0).any())

    def holds(self, point: Floats, column: int) -> bool:
        return bool(abs(point[column]) <= (1 + 1e-7) * self.least[self.columns == column][0])

    def pattern(self, point: Floats) -> tuple[Floats, Floats]:
        """Bounds on the selected changes that keep the choices made at ``point``."""
        change, free = point[self.columns], self.least == 0
        lower = np.where(free | (change < 0), -np.inf, np.sign(change) * self.least)
        return lower, np.where(free | (change > 0), np.inf, np.sign(change) * self.least)


Switching = CountLimit | SizeFloor
