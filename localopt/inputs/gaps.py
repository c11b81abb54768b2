"""Stand-ins for the errors and estimates that a table leaves blank."""

import numpy as np
import pandas as pd

from localopt.base import symmetric
from localopt.base.arrays import Floats, Mask
from localopt.base.errors import TableError
from localopt.base.formats import number, significant
from localopt.base.messages import listing

# A stand-in estimate has an error of exactly this many times its size, and is known again by that.
_STAND_IN = 1e9
_WORDS = ("WTP", "cost")
_NAMED = 40


def are_stand_ins(estimates: Floats, covariances: Floats) -> Mask:
    """Shape (J, 2)."""
    expected = (_STAND_IN * estimates) ** 2
    return np.asarray(
        np.isclose(symmetric.diagonal(covariances), expected, 1e-6, 0) & (expected > 0)
    )


def as_stand_ins(estimates: Floats, covariances: Floats, which: Mask) -> Floats:
    """The covariances, with these estimates marked as no more than stand-ins."""
    sds = np.sqrt(np.where(which, symmetric.diagonal(covariances), 1.0))
    return covariances * symmetric.outer(np.where(which, _STAND_IN * np.abs(estimates) / sds, 1.0))


def filled(
    names: pd.Index, values: Floats, covariances: Floats, unmeasured: Mask, is_relative: bool
) -> tuple[Floats, Floats, list[str]]:
    """And sentences that name the rows. An estimate is NaN if blank; an error, ``unmeasured``."""
    values, errors, notes = values.copy(), np.sqrt(symmetric.diagonal(covariances)), []
    product = errors.prod(axis=1)
    correlations = np.divide(covariances[:, 0, 1], product, 0 * product, where=product > 0)
    for column, word in enumerate(_WORDS):
        own, error, is_blank = values[:, column], errors[:, column], np.isnan(values[:, column])
        if (lacking := unmeasured[:, column] & ~is_blank).any():
            in_logs = is_relative and column == 0
            per = own if in_logs else np.ones(len(own))
            typical = _typical((error / per)[~unmeasured[:, column] & ~is_blank], word)
            error[lacking] = typical * per[lacking]
            size = f"{typical:.0%} of the estimate" if in_logs else number(significant(typical, 2))
            notes.append(
                f"Given the table's typical error in {word}, {size}, for want of their own: "
                f"{listing(names[lacking], _NAMED)}."
            )
        if is_blank.any():
            own[is_blank] = _middle(own[~is_blank], word)
            error[is_blank], correlations[is_blank] = _STAND_IN * np.abs(own[is_blank]), 0.0
            notes.append(
                f"No estimate of {word}, so judged by other policies of their kind: "
                f"{listing(names[is_blank], _NAMED)}."
            )
    wtp, cost = errors.T
    return values, symmetric.from_entries(wtp**2, correlations * wtp * cost, cost**2), notes


def _typical(errors: Floats, word: str) -> float:
    """An exact value is so by definition, and says nothing of how well others were measured."""
    if not len(errors):
        raise TableError(f"No row has an error for {word}, so none is typical. Add some.")
    return float(np.median(errors[errors > 0])) if errors.any() else 0.0


def _middle(values: Floats, word: str) -> float:
    if not len(values):
        raise TableError(f"No row has an estimate of {word}.")
    middle, size = np.median(values), np.median(np.abs(values)) or 1.0
    return float(middle if abs(middle) > size / 10 else size)
