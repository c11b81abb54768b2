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
_DOUBT = 0.05  # the chance that a ceiling is too low
_FEWEST = 3  # programs, to show a spread
_VAGUE = 4.0  # a variance this many times the ceiling can say nothing of a T below it
_UNEXPLAINED = 0.001


def straying(studies: Studies, types: Ints) -> tuple[Floats, Floats, Mask]:
    """The T that programs share, each program's, and which have their own. ``types`` are theirs."""
    shared, repeated = _likeliest(studies, np.ones(len(types), dtype=bool)), studies.counts > 1
    each, ceilings = np.tile(shared, (len(types), 1, 1)), _ceilings(studies, types)
    # Programs too far apart for any T below it, or too vague to speak of one, get their own.
    is_known = np.asarray(np.isfinite(ceilings).all(axis=1))
    widest = np.where(is_known[:, None], ceilings, 0.0)[:, None] * np.eye(2)
    apart = is_known & (chance_of(studies.fit(widest).distances, studies.counts) < _UNEXPLAINED)
    is_vague = (_variances(studies, 1) > _VAGUE * ceilings).any(axis=1)
    if (np.diag(shared) > ceilings).any():
        apart |= is_vague
    elif not apart.any():
        return shared, each, apart
    shared = _likeliest(studies, ~apart)
    cut = symmetric.outer(np.maximum(np.diag(shared) / ceilings, 1.0) ** -0.5)
    each[~apart] = (shared * cut)[~apart]
    if (own := apart & repeated).any():
        each[own] = shared + _likeliest(studies.widened(shared), own)
    return shared * cut.max(axis=0), each, own & (each != shared).any(axis=(1, 2))


def chance_of(distances: Floats, counts: Ints) -> Floats:
    """That a program's studies lie so far apart, by Cochran's Q. It is 1 for a lone study."""
    return np.where(counts > 1, chdtrc(np.maximum(2 * counts - 2, 1), distances), 1.0)


def _likeliest(studies: Studies, programs: Mask) -> Floats:
    programs = programs & (studies.counts > 1)
    return studies.of(programs).between() if programs.any() else NO_SPREAD


def _variances(studies: Studies, rank: int) -> Floats:
    """For each program and quantity, that of its study of this rank, or else of its vaguest."""
    places = studies.starts + np.minimum(rank, studies.counts - 1)
    columns = symmetric.diagonal(studies.noise).T
    return np.column_stack([x[np.lexsort([x, studies.program])][places] for x in columns])


def _ceilings(studies: Studies, types: Ints) -> Floats:
    """For each program, on WTP and cost: that of its type, or of the table if that is lower."""
    table = pd.DataFrame({"program": studies.program, "type": types[studies.program]})
    is_large = np.bincount(types) >= _FEWEST
    table["type"] = table["type"].where(is_large[table["type"]], -1)
    ceilings = np.empty((len(types), 2))
    for side in (0, 1):
        table["value"], table["variance"] = studies.values[:, side], studies.noise[:, side, side]
        ceilings[:, side] = whole = _ceiling(table, _DOUBT)
        for kind, rows in table[table["type"] >= 0].groupby("type"):
            ceilings[types == kind, side] = min(whole, _ceiling(rows, _DOUBT / is_large.sum()))
    return ceilings


def _ceiling(studies: pd.DataFrame, doubt: float) -> float:
    """From the best-measured programs outward, since vague ones would show only their noise."""
    best = studies.groupby("program")["variance"].min().nsmallest(_FEWEST)
    ceiling = float(best.max())
    for _ in range(2):
        good = studies[studies["variance"] <= _VAGUE * max(ceiling, best.max())]
        ceiling = max(_spread(good, doubt), good["variance"].median())
    return ceiling


def _spread(studies: pd.DataFrame, doubt: float) -> float:
    """An upper confidence bound on their variance within types."""
    middles = studies.groupby("type")["value"].transform("median")
    gaps = np.sort(np.abs(studies["value"] - middles))[(centres := studies["type"].nunique()) :]
    if (freedom := studies["program"].nunique() - centres) < 2:
        return np.inf
    deviation = np.quantile(gaps, _TYPICAL, method="lower") / ndtri((1 + _TYPICAL) / 2)
    return float(deviation**2 * freedom / chdtri(freedom, 1 - doubt))
