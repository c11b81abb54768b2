"""One way to say which policies a constraint covers."""

import operator
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from constraints.base.arrays import Mask
from constraints.base.errors import SelectionError, listing, suggestion
from constraints.base.names import as_typed, comparable, is_mask, mask_of, numbers_of, positions
from constraints.base.policies import Policies
from constraints.base.process import warn

_COMPARISONS = {"min": operator.ge, "max": operator.le, "above": operator.gt, "below": operator.lt}
_CONDITIONS = (*_COMPARISONS, "not", "missing")


def select(policies: Policies, where: Any) -> Mask:
    """The policies meant by ``where``: None (all), names, a mask, or conditions on columns."""
    if where is None:
        return np.ones(len(policies), dtype=bool)
    if isinstance(where, Mapping):
        mask = _by_columns(policies, where)
    else:
        policies.require_fixed_rows()
        mask = _by_names_or_mask(policies, where)
    if not mask.any() and not policies.resampled:
        raise SelectionError("The selection matches no policy. Widen it, or drop the constraint.")
    return mask


def _by_names_or_mask(policies: Policies, where: Any) -> Mask:
    if is_mask(where):
        return mask_of(policies.names, where)
    items = list(where) if pd.api.types.is_list_like(where) else [where]
    if (
        items
        and isinstance(items[0], str)
        and items[0] not in policies.names
        and (column := policies.column_holding(items[0]))
    ):
        raise SelectionError(
            f"There is no policy {items[0]!r}. Did you mean where={ {column: items[0]} }?"
        )
    mask = np.zeros(len(policies), dtype=bool)
    mask[positions(policies.names, items)] = True
    return mask


def _by_columns(policies: Policies, where: Mapping[str, Any]) -> Mask:
    if not where:
        raise SelectionError("The selection is empty. Leave it out to select every policy.")
    mask = np.ones(len(policies), dtype=bool)
    unknown: dict[str, Mask] = {}
    unmatched: dict[str, Mask] = {}
    for column, condition in where.items():
        values = policies.column(column)
        blank = values.isna().to_numpy()
        if not isinstance(condition, Mapping):
            mask &= _among(policies, values, condition) | blank
            unmatched[column] = blank
            continue
        mask &= np.where(blank, condition.get("missing", True), _meets(policies, values, condition))
        if "missing" not in condition:
            unknown[column] = blank
    for column, blank in unmatched.items():
        # A column that is mostly blank is a flag, and there a blank means no.
        if (blank & mask).any() and blank.mean() < 0.5 and not policies.resampled:
            warn(
                f"The column {column!r} is blank for {listing(policies.names[blank & mask])}, so "
                f"a limit on {where[column]!r} does not cover that. Fill it in."
            )
        mask &= ~blank
    for column, blank in unknown.items():
        if (blank & mask).any():
            raise SelectionError(
                f"The column {column!r} is blank for {listing(policies.names[blank & mask])}. "
                "Say whether blanks count: add 'missing': False (in TOML, missing = false) or True."
            )
    return mask


def _meets(policies: Policies, values: pd.Series, condition: Mapping[str, Any]) -> Mask:
    mask = np.ones(len(values), dtype=bool)
    if not condition:
        raise SelectionError(f"The condition on {values.name!r} is empty.")
    for key, operand in condition.items():
        if key not in _CONDITIONS:
            raise SelectionError(f"There is no condition {key!r}. {suggestion(key, _CONDITIONS)}")
        if key == "not":
            mask &= ~_among(policies, values, operand)
        elif key == "missing":
            if not isinstance(operand, bool):
                raise SelectionError(f"'missing' must be True or False, not {operand!r}.")
        elif isinstance(operand, Real):
            numbers = numbers_of(values, f"The column {values.name!r}")
            mask &= _COMPARISONS[key](numbers, _as_in(values, operand))
        else:
            raise SelectionError(f"{key!r} on {values.name!r} must be a number, not {operand!r}.")
    return mask


def _among(policies: Policies, values: pd.Series, wanted: Any) -> Mask:
    if isinstance(wanted, tuple) and len(wanted) == 2 and isinstance(wanted[0], Real):
        raise SelectionError(
            f"{wanted} on {values.name!r} could be a range or two values. "
            f"Write {{'min': {wanted[0]}, 'max': {wanted[1]}}} or {list(wanted)}."
        )
    items = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
    items = [_as_in(values, item) for item in items]
    codes, distinct = pd.factorize(values)
    present = [comparable(value) for value in distinct]
    for item in items:
        if comparable(item) not in present and not policies.resampled:
            raise SelectionError(
                f"No policy has {item!r} in the column {values.name!r}. "
                f"{suggestion(item, distinct)}"
            )
    keys = [comparable(item) for item in items]
    return np.isin(codes, [code for code, value in enumerate(present) if value in keys])


def _as_in(values: pd.Series, operand: Any) -> Any:
    """A number taken from a column in single precision stands for the one that is there now."""
    if not isinstance(operand, float) or values.dtype.kind != "f" or not abs(operand) < 1e38:
        return as_typed(operand)
    typed = as_typed(np.float32(operand))
    is_widened = float(np.float32(operand)) == operand and not values.isin([operand]).any()
    return typed if is_widened and values.isin([typed]).any() else operand
