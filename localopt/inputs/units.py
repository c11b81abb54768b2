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
    wtp, cost = (_unit(np.abs(x), var) for x, var in zip(estimates.T, variances.T, strict=True))
    return np.array([_transfer(estimates[:, 0], variances[:, 0]) or wtp, cost])


def _transfer(wtp: Floats, variances: Floats) -> float | None:
    """Several exact rows that agree, among others that do not, are transfers worth one dollar."""
    value, count = _commonest_exact(np.abs(wtp), variances)
    is_central = count and _ROUND[0] <= np.median(np.abs(wtp)) / value < _ROUND[1]
    return value if is_central and max(_FEW, len(wtp) / 20) <= count <= 0.8 * len(wtp) else None


def _commonest_exact(sizes: Floats, variances: Floats) -> tuple[float, int]:
    is_exact = (sizes > 0) & (variances <= (_EXACT * sizes) ** 2)
    values, counts = np.unique(sizes[is_exact], return_counts=True)
    return (float(values[counts.argmax()]), int(counts.max())) if len(values) else (1.0, 0)


def _unit(sizes: Floats, variances: Floats) -> float:
    sizes, variances = sizes[sizes > 0], variances[sizes > 0]
    if not len(sizes):
        return 1.0
    middle, typical = np.quantile(sizes[variances <= np.median(variances)], [0.5, _TYPICAL])
    least, most = _PER_DOLLAR if len(sizes) >= _FEW else _IF_FEW
    if least <= typical < most or _ROUND[0] <= middle < _ROUND[1]:
        return 1.0
    # A transfer is worth exactly one dollar, and the cost in a table of ratios is exactly one.
    common, count = _commonest_exact(sizes, variances)
    if count >= max(3, len(sizes) / 20) and _ROUND[0] <= typical / common < _ROUND[1]:
        return common
    power = 10.0 ** np.floor(np.log10(typical / _ROUND[0]))
    return float(power if typical < _ROUND[1] * power else typical)
