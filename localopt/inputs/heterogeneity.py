"""How far the studies of one program stray from it, beyond their own errors: the matrix T.

One T serves all programs, unless the table refutes that. Two studies of one program cannot differ
more than studies of different programs do, so the spread between programs is a ceiling on T.
"""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, chdtri, ndtri

from localopt.base import symmetric
from localopt.base.arrays import Floats, Ints, Mask
from localopt.inputs.meta_analysis import NO_SPREAD, Studies

_TYPICAL = 0.8  # the spread is read at this quantile, so that a few far programs do not set it
_CEILING_HOLDS = 0.95
_FEWEST_OF_A_TYPE = 3
_VAGUE = 4.0  # a variance this many times the ceiling can say nothing of a T below it
_UNEXPLAINED = 0.001


def straying(studies: Studies, types: Ints) -> tuple[Floats, Floats]:
    """The T that programs share, and each program's. ``types`` are by program."""
    shared, repeated = _likeliest(studies, np.ones(len(types), dtype=bool)), studies.counts > 1
    each, ceiling = np.tile(shared, (len(types), 1, 1)), _ceiling(studies, types)
    # Programs too far apart for any T below it, or too vague to speak of one, get their own.
    apart = np.zeros(len(types), dtype=bool)
    if np.isfinite(ceiling).all():
        apart = chance_of(studies.fit(np.diag(ceiling)).distances, studies.counts) < _UNEXPLAINED
    if (np.diag(shared) > ceiling).any():
        apart |= (_least_variances(studies, 1) > _VAGUE * ceiling).any(axis=1)
    elif not apart.any():
        return shared, each
    shared = _likeliest(studies, ~apart)
    shared = shared * symmetric.outer(np.maximum(np.diag(shared) / ceiling, 1.0) ** -0.5)
    each[:] = shared
    if (apart & repeated).any():
        each[apart & repeated] += _likeliest(studies.widened(shared), apart)
    return shared, each


def chance_of(distances: Floats, counts: Ints) -> Floats:
    """That a program's studies lie so far apart, by Cochran's Q. It is 1 for a lone study."""
    return np.where(counts > 1, chdtrc(np.maximum(2 * counts - 2, 1), distances), 1.0)


def _likeliest(studies: Studies, programs: Mask) -> Floats:
    programs = programs & (studies.counts > 1)
    return studies.of(programs).between() if programs.any() else NO_SPREAD


def _by_precision(studies: Studies, rank: int) -> Ints:
    """For each program and quantity, the study of that rank, or else its vaguest."""
    places = studies.starts + np.minimum(rank, studies.counts - 1)
    variances = symmetric.diagonal(studies.noise).T
    return np.column_stack([np.lexsort([each, studies.program])[places] for each in variances])


def _least_variances(studies: Studies, rank: int) -> Floats:
    return symmetric.diagonal(studies.noise)[_by_precision(studies, rank), [0, 1]]


def _ceiling(studies: Studies, types: Ints) -> Floats:
    """For WTP and cost, an upper bound on the variance of one good study from each program."""
    values = studies.values[_by_precision(studies, 0), [0, 1]]
    ceiling = np.full(2, np.inf)
    for side, variances in enumerate(_least_variances(studies, 0).T):
        # Programs far vaguer than the better third differ would measure only their own noise.
        better = variances <= np.quantile(variances, 1 / 3, method="higher")
        good = better | (variances <= _spread(values[better, side], types[better]))
        ceiling[side] = max(_spread(values[good, side], types[good]), np.median(variances[good]))
    return ceiling


def _spread(values: Floats, types: Ints) -> float:
    """An upper confidence bound on their variance within types."""
    groups = np.where(np.bincount(types)[types] >= _FEWEST_OF_A_TYPE, types, -1)
    middles = pd.Series(values).groupby(groups).transform("median").to_numpy()
    gaps = np.sort(np.abs(values - middles))[len(set(groups)) :]
    if len(gaps) < 2:
        return np.inf
    deviation = np.quantile(gaps, _TYPICAL, method="lower") / ndtri((1 + _TYPICAL) / 2)
    return float(deviation**2 * len(gaps) / chdtri(len(gaps), _CEILING_HOLDS))
