"""The limits that need no solver when they stand alone."""

from dataclasses import dataclass

from constraints.base.arrays import Floats


@dataclass(frozen=True)
class BoxShape:
    lower: Floats
    upper: Floats

    def times(self, factor: float) -> "BoxShape":
        return BoxShape(factor * self.lower, factor * self.upper)


@dataclass(frozen=True)
class BallShape:
    """The set ||v / reach||_p <= 1, for finite p."""

    p: float
    reach: Floats

    def times(self, factor: float) -> "BallShape":
        return BallShape(self.p, factor * self.reach)


Shape = BallShape | BoxShape
