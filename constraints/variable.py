"""The decision as a CVXPY variable that knows its policies."""

from collections.abc import Iterable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from constraints.arrays import Floats, Ints, Mask
from constraints.errors import ConstraintError, SelectionError, listing, suggestion


def positions(names: pd.Index, wanted: Iterable[object]) -> Ints:
    """Where each wanted policy stands among ``names``."""
    wanted = list(wanted)
    found: Ints = names.get_indexer(pd.Index(wanted, dtype=object))
    if (found < 0).any():
        unknown = wanted[int(found.argmin())]
        raise SelectionError(f"There is no policy {unknown!r}. {suggestion(unknown, names)}")
    return found


def aligned(names: pd.Index, values: Any, fill: float | None = None) -> Floats:
    """Numbers keyed by policy name, in the order of ``names``; ``fill`` stands for absent ones."""
    if not isinstance(values, pd.Series | Mapping):
        raise ConstraintError(
            f"Aligning needs a Series or a dict keyed by policy name, not {type(values).__name__}."
        )
    series = pd.Series(values)
    if series.index.has_duplicates:
        twice = series.index[series.index.duplicated()].unique()
        raise ConstraintError(f"Values are given twice for {listing(twice)}. Keep one each.")
    where = positions(names, series.index)
    if fill is None and len(where) < len(names):
        absent = names.difference(series.index, sort=False)
        raise SelectionError(f"No value is given for {listing(absent)}. Give one for each policy.")
    result = np.full(len(names), 0.0 if fill is None else fill)
    result[where] = numbers_of(series, "The value")
    return result


def is_mask(values: Any) -> bool:
    listed = isinstance(values, pd.Series | pd.Index | np.ndarray | list | tuple)
    return listed and pd.api.types.infer_dtype(values) == "boolean"


def mask_of(names: pd.Index, flags: Any) -> Mask:
    """A Series aligns by name, whatever its dtype; anything else is taken in order."""
    if not isinstance(flags, pd.Series):
        if np.shape(flags) != (len(names),):
            raise SelectionError(
                f"The mask has {np.size(flags)} entries for {len(names)} policies."
            )
        flags = pd.Series(flags, names)
    values = aligned(names, flags.astype("boolean").astype("Float64"))
    if np.isnan(values).any():
        raise SelectionError(f"The mask is blank for {listing(names[np.isnan(values)])}.")
    return values > 0


def numbers_of(series: pd.Series, what: str) -> Floats:
    """A Series as floats, with NaN for blanks; text is an error."""
    numbers = pd.to_numeric(series, errors="coerce")
    text = series[numbers.isna() & series.notna()]
    if len(text):
        raise ConstraintError(f"{what} for {text.index[0]!r} is {text.iloc[0]!r}, not a number.")
    return np.array(numbers.to_numpy(dtype=float, na_value=np.nan))


class PolicyVariable(cp.Variable):  # type: ignore[misc]
    """The spending change, one entry per policy.

    It is an ordinary CVXPY variable that can also be indexed by name, as in ``v["Head Start"]``.

    Attributes
    ----------
    names : pandas.Index, shape (J,)
    """

    _allow_empty = False

    def __init__(self, names: Iterable[object]) -> None:
        self.names = names if isinstance(names, pd.Index) else pd.Index(list(names))
        super().__init__(len(self.names), name="v")

    def __getitem__(self, key: Any) -> cp.Expression:
        if isinstance(key, str):
            key = int(positions(self.names, [key])[0])
        elif is_mask(key) and not isinstance(key, tuple):
            key = np.flatnonzero(mask_of(self.names, key))
            if not len(key) and not self._allow_empty:
                raise SelectionError("The mask selects no policy. Check the value it compares to.")
        elif isinstance(key, list | pd.Index) and any(isinstance(item, str) for item in key):
            key = positions(self.names, key)
        return super().__getitem__(key)

    def align(self, values: Any, fill: float | None = None) -> Floats:
        """Put a Series or dict keyed by policy name into this variable's order.

        CVXPY applies a Series by position and ignores its index, so write
        ``v.align(weights) @ v``. Policies left out are an error unless ``fill`` is given.
        """
        return aligned(self.names, values, fill)
