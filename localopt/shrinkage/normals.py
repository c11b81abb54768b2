"""Mixtures of normals on a line: what a net benefit or a plan's welfare is believed to be."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from localopt.base.arrays import Floats, Mask

_BISECTIONS = 32
_ROOT_TAU = np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class Normals:
    """n mixtures of M normals each. Arrays have shape (M, n), and shares sum to 1 down a column."""

    shares: Floats
    means: Floats
    sds: Floats

    @classmethod
    def single(cls, means: Floats | float, variances: Floats | float) -> "Normals":
        means, variances = np.atleast_2d(means, variances)
        return cls(np.ones(means.shape), means, np.sqrt(np.maximum(variances, 0.0)))

    def above(self, values: Floats | float) -> Floats:
        """The probability that each exceeds its value."""
        gaps, spread = self.means - values, np.where(self.sds > 0, self.sds, 1.0)
        chances = np.where(self.sds > 0, ndtr(gaps / spread), gaps > 0)
        return np.asarray(np.minimum((self.shares * chances).sum(axis=0), 1.0))

    def beyond(self, values: Floats) -> Floats:
        """For a single mixture X, the mean of max(X - value, 0) at each of these values."""
        gaps, spread = self.means - values, np.where(self.sds > 0, self.sds, 1.0)
        if not self.sds.any():
            return np.asarray(self.shares[:, 0] @ gaps.clip(0))
        smooth = (
            gaps * ndtr(gaps / spread) + self.sds * np.exp(-((gaps / spread) ** 2) / 2) / _ROOT_TAU
        )
        return np.asarray(self.shares[:, 0] @ np.where(self.sds > 0, smooth, gaps.clip(0)))

    def covers(self, values: Floats | float, level: float) -> Mask:
        """Whether each ``interval`` holds its value, without the work of finding its ends."""
        is_certain = ((self.sds == 0) & (self.means == values)).all(axis=0)
        return np.asarray(is_certain | (np.abs(self.above(values) - 0.5) <= level / 2))

    def quantile(self, probability: float) -> Floats:
        if len(self.means) == 1:
            return np.asarray(self.means[0] + ndtri(probability) * self.sds[0])
        mean = (self.shares * self.means).sum(axis=0)
        sd = np.sqrt((self.shares * (self.sds**2 + (self.means - mean) ** 2)).sum(axis=0))
        # Cantelli's inequality brackets it.
        odds = np.sqrt(probability / (1 - probability))
        low, high = mean - sd / odds, mean + sd * odds
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_low = self.above(middle) > 1 - probability
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return np.asarray((low + high) / 2)

    def interval(self, level: float) -> tuple[Floats, Floats]:
        """With equal tails."""
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)
