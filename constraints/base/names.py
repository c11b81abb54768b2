"""Match what users key by policy name to the rows of a table."""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from constraints.base.arrays import Floats, Ints, Mask
from constraints.base.errors import ConstraintError, SelectionError, listing, suggestion
from constraints.base.process import warn

# In values by type or by group, the key for all that are not named.
DEFAULT = "default"


def find(names: pd.Index, wanted: Iterable[object]) -> Ints:
    """Where each wanted policy stands among ``names``, or -1.

    Tables hold identifiers as text, and TOML keys are text, so 101 and "101" are one name.
    """
    labels = pd.Index(list(wanted), dtype=object, tupleize_cols=False)
    found: Ints = names.get_indexer(labels)
    if (found < 0).any() and (spelt := names.map(spelling)).is_unique:
        found[found < 0] = spelt.get_indexer(labels[found < 0].map(spelling))
    return found


def spelling(name: object) -> str:
    is_whole = isinstance(name, float | np.floating) and float(name).is_integer()
    return f"{name:.0f}" if is_whole else str(name)


def positions(names: pd.Index, wanted: Iterable[object]) -> Ints:
    """As ``find``, but an unknown policy is an error."""
    wanted = list(wanted)
    found = find(names, wanted)
    if (found < 0).any():
        unknown = wanted[int(found.argmin())]
        raise SelectionError(f"There is no policy {unknown!r}. {suggestion(unknown, names)}")
    return found


def is_by_row_number(series: pd.Series) -> bool:
    """Whether it has the index that pandas gives a table when it is read."""
    return bool(series.index.equals(pd.RangeIndex(len(series))))


def rows_keyed(names: pd.Index, series: pd.Series) -> Ints:
    """The policy that each entry of a Series is for."""
    if is_by_row_number(series) and len(series) > 1:
        found = find(names, series.index)
        if (found < 0).any():
            raise SelectionError(
                "A Series is matched to policies by its index, and this one is indexed by row "
                "number, as the source table is. Take it from menu.attributes, or index it by "
                "policy, as in table.set_index('policy')."
            )
        is_numbered = pd.api.types.is_integer_dtype(names)
        if len(series) == len(names) and not is_numbered and (np.diff(found) < 0).any():
            warn(
                "A Series is indexed 0, 1, 2, ..., and the policies have those names in another "
                "order. It is matched by name. If those are row numbers, use its .to_numpy()."
            )
    rows = positions(names, series.index)
    if (twice := pd.Index(rows).duplicated()).any():
        repeated = listing(series.index[twice].unique())
        raise ConstraintError(f"Values are given twice for {repeated}. Keep one each.")
    return rows


def aligned(names: pd.Index, values: Any, fill: float | None = None) -> Floats:
    """Numbers keyed by policy name, in the order of ``names``; ``fill`` stands for absent ones."""
    if not isinstance(values, pd.Series | Mapping):
        raise ConstraintError(
            f"Aligning needs a Series or a dict keyed by policy name, not {type(values).__name__}."
        )
    series = values if isinstance(values, pd.Series) else pd.Series(values)
    where = rows_keyed(names, series) if values is series else positions(names, series.index)
    if fill is None and len(where) < len(names):
        absent = names.delete(where)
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


def as_typed(value: Any) -> Any:
    """Single precision keeps 0.2 as 0.200000003. Its shortest decimal is what the user typed."""
    if isinstance(value, np.float32 | np.float16):
        return float(str(value))
    if not isinstance(value, pd.Series):
        return value
    kind = getattr(value.dtype, "categories", value).dtype
    kind = getattr(kind, "numpy_dtype", kind)  # behind a nullable or an Arrow column
    if kind in (np.float32, np.float16):
        decimals = value.astype(float).to_numpy(kind).astype(str)
        return pd.Series(decimals.astype(float), value.index, name=value.name)
    is_mixed = kind == np.object_ and pd.api.types.infer_dtype(value) not in ("string", "boolean")
    if is_mixed and any(isinstance(cell, np.float32 | np.float16) for cell in value):
        return pd.Series([*map(as_typed, value)], value.index, object, value.name)
    return value


def numbers_of(series: pd.Series, what: str) -> Floats:
    """A Series as floats, with NaN for blanks; text is an error."""
    if series.dtype == float:
        return np.array(series.to_numpy())
    numbers = pd.to_numeric(as_typed(series), errors="coerce")
    text = series[numbers.isna() & series.notna()]
    if len(text):
        raise ConstraintError(f"{what} for {text.index[0]!r} is {text.iloc[0]!r}, not a number.")
    return np.array(numbers.to_numpy(dtype=float, na_value=np.nan))


def comparable(value: object) -> object:
    """Case, spacing and a stray full stop must not let a policy slip out of its group."""
    if not isinstance(value, str):
        return as_typed(value)
    return " ".join(unicodedata.normalize("NFKC", value).casefold().split()).removesuffix(".")
