"""Yes-or-no choices per policy, as constraints on boolean variables.

They need bounds on each change (the "big M"), which come from the rest of the set.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from constraints.base.arrays import Floats, Ints


class Switch(cp.Variable):  # type: ignore[misc]
    """One boolean for each of some policies, and the value that a tie should give it."""

    def __init__(self, columns: Ints, preferred: bool) -> None:
        super().__init__(len(columns), boolean=True)
        self.columns, self.preferred = columns, preferred


@dataclass(frozen=True)
class CountLimit:
    columns: Ints
    count: int

    def constraints(
        self, v: cp.Expression, lower: Floats, upper: Floats, relaxation: float = 0.0
    ) -> list[cp.Constraint]:
        allowed, change = Switch(self.columns, preferred=True), v[self.columns]
        return [
            change <= cp.multiply(upper[self.columns], allowed),
            change >= cp.multiply(lower[self.columns], allowed),
            cp.sum(allowed) <= self.count + relaxation,
        ]

    def excess(self, point: Floats, errors: Floats, relaxation: float) -> float:
        changed = (np.abs(point) > errors)[self.columns].sum()
        return float(max(changed - self.count - relaxation, 0))

    def binds(self, point: Floats) -> bool:
        return bool(np.count_nonzero(point[self.columns]) == self.count)

    def pattern(self, point: Floats) -> tuple[Floats, Floats]:
        """Bounds on the selected changes that keep the choices made at ``point``."""
        room = np.where(point[self.columns] == 0, 0.0, np.inf)
        return -room, room


@dataclass(frozen=True)
class SizeFloor:
    columns: Ints
    least: Floats

    def constraints(
        self, v: cp.Expression, lower: Floats, upper: Floats, relaxation: float = 0.0
    ) -> list[cp.Constraint]:
        up, down = Switch(self.columns, preferred=False), Switch(self.columns, preferred=False)
        least, change = np.maximum(self.least - relaxation, 0.0), v[self.columns]
        return [
            change <= cp.multiply(upper[self.columns], up) - cp.multiply(least, down),
            change >= cp.multiply(lower[self.columns], down) + cp.multiply(least, up),
            up + down <= 1,
        ]

    def excess(self, point: Floats, errors: Floats, relaxation: float) -> float:
        """How far the worst change is from both zero and its least size."""
        size = np.abs(point[self.columns])
        distance = np.minimum(size, self.least - relaxation - size) - errors[self.columns]
        return float(distance.max(initial=0.0))

    def binds(self, point: Floats) -> bool:
        return bool(np.isclose(np.abs(point[self.columns]), self.least, rtol=1e-7, atol=0).any())

    def pattern(self, point: Floats) -> tuple[Floats, Floats]:
        """Bounds on the selected changes that keep the choices made at ``point``."""
        change, free = point[self.columns], self.least == 0
        lower = np.where(free | (change < 0), -np.inf, np.sign(change) * self.least)
        return lower, np.where(free | (change > 0), np.inf, np.sign(change) * self.least)


Switching = CountLimit | SizeFloor
