"""A lone ball or box needs no solver."""

from dataclasses import dataclass

import numpy as np

from constraints.arrays import Floats
from constraints.engine.convex import Point
from constraints.engine.ties import TIE_TOLERANCE


@dataclass(frozen=True)
class BoxShape:
    lower: Floats
    upper: Floats

    def times(self, factor: float) -> "BoxShape":
        return BoxShape(factor * self.lower, factor * self.upper)

    def holds_zero(self) -> bool:
        return bool((self.lower <= 0).all() and (self.upper >= 0).all())

    def maximize(self, gradient: Floats) -> Point:
        at_rest = np.clip(0.0, self.lower, self.upper)
        direction = np.where(gradient > 0, self.upper, np.where(gradient < 0, self.lower, at_rest))
        return Point(direction + 0.0, bool(((gradient == 0) & (self.lower < self.upper)).any()))


@dataclass(frozen=True)
class BallShape:
    """The set ||v / reach||_p <= 1, for finite p."""

    p: float
    reach: Floats

    def times(self, factor: float) -> "BallShape":
        return BallShape(self.p, factor * self.reach)

    def holds_zero(self) -> bool:
        return True

    def maximize(self, gradient: Floats) -> Point:
        if not gradient.any():
            return Point(np.zeros(len(gradient)), tied=True)
        gain = np.abs(gradient) * self.reach
        gain = gain / gain.max()
        if self.p == 1:
            best = gain >= 1 - TIE_TOLERANCE
            shares = best * (self.reach[best].min() / self.reach) ** 2
            direction, tied = shares / shares.sum(), bool(best.sum() > 1)
        else:
            powers = gain ** (1 / (self.p - 1))
            direction, tied = powers / (gain @ powers) ** (1 / self.p), False
        return Point(np.sign(gradient) * self.reach * direction + 0.0, tied)
