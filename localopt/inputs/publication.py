"""What a study says of the truth, if significant results are likelier to be published.

The selection model is that of Andrews and Kasy (2019).
"""

import numpy as np
from scipy.special import log_ndtr, softmax

from localopt.base.arrays import Floats

_OFFSETS = np.linspace(-12, 12, 241)  # of the true t from z; the trapezoid rule is exact to 1e-12
_CHUNK = 4096


def selected_likelihood(
    z: Floats, ratio: Floats, sides: Floats, cutoff: Floats
) -> tuple[Floats, Floats]:
    """Its mean less z, and its variance. Past the cutoff a study is ``ratio`` times likelier."""
    shifts, variances = np.empty((2, len(z)))
    for rows in (slice(start, start + _CHUNK) for start in range(0, len(z), _CHUNK)):
        t, line, rest = z[rows, None] + _OFFSETS, cutoff[rows, None], 1 / ratio[rows, None]
        below = np.where(sides[rows, None] == 2, log_ndtr(-t - line), -np.inf)
        past = np.exp(np.logaddexp(log_ndtr(t - line), below))
        weights = softmax(-(_OFFSETS**2) / 2 - np.log(rest + (1 - rest) * past), axis=1)
        shifts[rows] = weights @ _OFFSETS
        variances[rows] = weights @ _OFFSETS**2 - shifts[rows] ** 2
    return shifts, variances
