"""Pose a menu for the sampler: its rows in order, and the priors that suit its covariates."""

import numpy as np

from localopt.base.arrays import Floats, Ints, Mask
from localopt.shrinkage.hierarchy.coding import Coding
from localopt.shrinkage.hierarchy.model import Rows
from localopt.shrinkage.hierarchy.state import STRETCHES, Data, Priors
from localopt.shrinkage.location_scale import PRECISION

# Typical sizes, in standardised units. The intercept's is so wide that the origin does not count.
_INTERCEPT, _TYPE_EFFECT, _CATEGORY_EFFECT = 10.0, 0.25, 0.3
_NUMERIC_EFFECT, _PRECISION_EFFECT = 0.2, 0.1
_COMMON_STRETCH, _OWN_STRETCH = (0.5, 0.3, 0.3, 0.3), (0.7, 0.6, 0.6, 0.6)
_COMMON_SLOPE, _OWN_SLOPE = 0.5, 0.3
# The variance of a type's effect, and of its rows about that, grow by these shares of its noise.
_WIDTH_SHARE, _LIFT_SHARE = 0.2, 10.0
# Past these the growth is undone, so that a type of which nothing is known is an ordinary one.
_WIDEST, _HIGHEST = 3000.0, 300.0
# A few rows may be noisy by chance, by this much in logs. So many rows tell half of their type.
_BY_CHANCE, _HALF_TOLD = 1.5, 4


def order_of(rows: Rows, ranks: Ints) -> Ints:
    """By type, and then in an order that depends on neither the table's nor its units."""
    keys = np.round([*np.log(rows.noise[::2]), *rows.y], 6)
    return np.asarray(np.lexsort([ranks, *keys, rows.types]))


def data_of(coding: Coding, rows: Rows, levels: Ints) -> Data:
    starts = np.cumsum([0, *coding.level_counts[:-1]])
    numbers = np.vstack([np.ones(len(rows)), rows.x[coding.in_mean]])
    arrays = rows.y, rows.noise, rows.x, numbers, levels + starts[:, None]
    type_starts = np.searchsorted(rows.types, np.arange(len(coding.types) + 1))
    y, noise, x, numbers, levels = map(np.ascontiguousarray, arrays)
    return Data(y, noise, x, numbers, levels, type_starts, rows.moves_centres)


def priors_of(coding: Coding, rows: Rows) -> Priors:
    counts, slopes = coding.level_counts, len(coding.numeric)
    in_mean = [coding.numeric[place] for place in coding.in_mean]
    sizes = [_PRECISION_EFFECT if name == PRECISION else _NUMERIC_EFFECT for name in in_mean]
    widths = np.ones((sum(counts), 2))
    widths[: counts[0]] = _widths(rows, counts[0])
    return Priors(
        factor_starts=np.cumsum([0, *counts]),
        effect_sizes=np.array([_TYPE_EFFECT] + [_CATEGORY_EFFECT] * (len(counts) - 1)),
        widths=widths,
        coefficient_sizes=np.array([_INTERCEPT, *sizes], dtype=float),
        common_scales=np.array([*_COMMON_STRETCH, *[_COMMON_SLOPE] * slopes]),
        trait_sds=np.array([*_OWN_STRETCH, *[_OWN_SLOPE] * slopes]),
        lifts=np.pad(_lifts(rows, counts[0]), ((0, 0), (0, STRETCHES - 2 + slopes))),
    )


def _widths(rows: Rows, types: int) -> Floats:
    """Precise rows set the unit, so a type of noisy ones may lie many units from the rest."""
    typical = np.array([np.median(rows.noise[::2, rows.types == t], axis=1) for t in range(types)])
    return np.asarray(np.sqrt(1 + _WIDTH_SHARE * _fading(typical, _WIDEST)))


def _lifts(rows: Rows, types: int) -> Floats:
    """Likewise a whole type of noisy rows may be many units wide, and its noise would hide that.

    The result is in A_t's log size, and in how that favours WTP over cost.
    """

    def log_spread(which: Mask | slice) -> Floats:
        precise = np.quantile(rows.noise[::2, which], 0.25, axis=1, method="lower")
        return np.asarray(np.log1p(_LIFT_SHARE * _fading(precise, _HIGHEST)) / 2)

    counts = np.bincount(rows.types, minlength=types)[:, None]
    beyond = np.array([log_spread(rows.types == t) for t in range(types)]) - log_spread(slice(None))
    logs = np.maximum(beyond - _BY_CHANCE / np.sqrt(counts), 0) * counts / (counts + _HALF_TOLD)
    return np.asarray(logs @ [[0.5, 0.5], [0.5, -0.5]])


def _fading(noise: Floats, turn: float) -> Floats:
    return np.asarray(noise / (1 + (noise / turn) ** 2))
