"""A lone ball or box needs no solver."""

from dataclasses import dataclass

import numpy as np

from constraints.arrays import Floats
from constraints.checking.duality import dual_norm
from constraints.engine.point import Point
from constraints.engine.ties import TIE_TOLERANCE, indifference


@dataclass(frozen=True)
class BoxShape:
    lower: Floats
    upper: Floats

    def times(self, factor: float) -> "BoxShape":
        return BoxShape(factor * self.lower, factor * self.upper)

    def ceiling(self, gradient: Floats) -> float:
        return float(np.maximum(gradient * self.lower, gradient * self.upper).sum())

    def maximize(self, gradient: Floats) -> Point:
        gradient = _without_dust(gradient, self.upper - self.lower)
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

    def ceiling(self, gradient: Floats) -> float:
        return dual_norm(gradient * self.reach, self.p)

    def maximize(self, gradient: Floats) -> Point:
        gradient = _without_dust(gradient, self.reach)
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


def _without_dust(gradient: Floats, reach: Floats) -> Floats:
    return np.where(np.abs(gradient) <= indifference(gradient, reach), 0.0, gradient)
