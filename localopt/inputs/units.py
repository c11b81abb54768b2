"""What stands for one dollar in each column, so that the floors follow a table's units.

The paper's floors are for values per dollar, which are near 1. On such a table the units are
exactly 1. Nothing but its size tells another table from one of those.
"""

import numpy as np

from localopt.base.arrays import Floats

# Typical sizes that count as per dollar. A few rows say little, so they must be further out.
_PER_DOLLAR, _IF_FEW, _FEW = (0.25, 7.0), (0.02, 50.0), 5
_TYPICAL = 0.75  # the quantile of sizes, among the better-measured half of the rows
_ROUND = (0.6, 3.5)  # times a power of ten, a typical size that marks that power as the unit
_EXACT = 0.02  # of a value, the largest error of one that is so by definition


def units_of(estimates: Floats, variances: Floats) -> Floats:
    """For WTP and cost. Both arguments have shape (J, 2)."""
    return np.array(
        [_unit(np.abs(x), var) for x, var in zip(estimates.T, variances.T, strict=True)]
    )


def _unit(sizes: Floats, variances: Floats) -> float:
    sizes, variances = sizes[sizes > 0], variances[sizes > 0]
    if not len(sizes):
        return 1.0
    middle, typical = np.quantile(sizes[variances <= np.median(variances)], [0.5, _TYPICAL])
    least, most = _PER_DOLLAR if len(sizes) >= _FEW else _IF_FEW
    if least <= typical < most or _ROUND[0] <= middle < _ROUND[1]:
        return 1.0
    # A transfer is worth exactly one dollar, and the cost in a table of ratios is exactly one.
    values, counts = np.unique(sizes[variances <= (_EXACT * sizes) ** 2], return_counts=True)
    if counts.max(initial=0) >= max(3, len(sizes) / 20):
        common = float(values[counts.argmax()])
        if _ROUND[0] <= typical / common < _ROUND[1]:
            return common
    power = 10.0 ** np.floor(np.log10(typical / _ROUND[0]))
    return float(power if typical < _ROUND[1] * power else typical)
