"""Split a selection into groups by one column or several, each with a limit of its own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from constraints.base.arrays import Floats, Mask
from constraints.base.errors import ConstraintError, SelectionError, listing, suggestion
from constraints.base.names import DEFAULT, comparable, spelling
from constraints.base.policies import Policies


@dataclass(frozen=True)
class Groups:
    """``values`` are each group's entries in the columns. Without columns there is one group."""

    members: list[Mask]
    values: list[tuple[object, ...]]
    may_be_absent: bool = False

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(", ".join(map(spelling, each)) for each in self.values if each)

    def limits(self, given: Any, what: str) -> Floats:
        """One for each group, from a number, or from numbers by group with perhaps a default."""
        if not isinstance(given, Mapping | pd.Series):
            return np.full(max(len(self.members), 1), float(given))
        choices, stated = [_keys_for(values) for values in self.values], {}
        known = {DEFAULT}.union(*choices)
        for value, limit in flattened(given):
            shown = ", ".join(map(spelling, value))
            if _key(value) not in known and not self.may_be_absent:
                raise SelectionError(
                    f"{what} names no group: {shown!r}. {suggestion(shown, self.labels)}"
                )
            if _key(value) in stated:
                raise SelectionError(f"{what} has two values for the group {shown!r}. Keep one.")
            stated[_key(value)] = limit
        limits = [next((stated[key] for key in keys if key in stated), None) for keys in choices]
        if absent := [label for label, x in zip(self.labels, limits, strict=True) if x is None]:
            raise SelectionError(
                f"{what} has no value for {listing(absent)}. Give each group one, or add a "
                f"{DEFAULT!r}."
            )
        return np.array(limits or [0.0], dtype=float)


def flattened(
    given: Any, path: tuple[object, ...] = ()
) -> Iterator[tuple[tuple[object, ...], Any]]:
    """A group of several columns is keyed by a tuple, or in TOML by nested tables."""
    if not isinstance(given, Mapping | pd.Series):
        yield path, given
        return
    for key, value in given.items():
        yield from flattened(value, path + (key if isinstance(key, tuple) else (key,)))


def _key(values: tuple[object, ...]) -> str:
    return ", ".join(str(comparable(spelling(value))) for value in values)


def _keys_for(values: tuple[object, ...]) -> list[str]:
    """A group's own key, and then the defaults that cover it, the innermost first."""
    return [_key(values), *(_key((*values[:n], DEFAULT)) for n in reversed(range(len(values))))]


def columns_of(within: Any) -> list[str]:
    columns = [within] if isinstance(within, str) else [] if within is None else within
    is_listed = isinstance(columns, Sequence) and all(isinstance(name, str) for name in columns)
    if not is_listed or (within is not None and not columns):
        raise ConstraintError(f"within= takes a column's name or a list of them, not {within!r}.")
    return list(columns)


def groups(policies: Policies, within: Any, mask: Mask) -> Groups:
    """The selected policies, split by the values of the columns in ``within``."""
    columns = [policies.column(name) for name in columns_of(within)]
    if not columns:
        return Groups([mask], [()])
    for column in columns:
        if (blank := column.isna().to_numpy() & mask).any():
            raise SelectionError(
                f"The column {column.name!r} is blank for {listing(policies.names[blank])}. "
                "Fill it in, or leave them out with where=."
            )
    each = np.column_stack([pd.factorize(column.map(comparable))[0] for column in columns])
    codes = np.unique(each, axis=0, return_inverse=True)[1].ravel()
    members = [mask & (codes == code) for code in np.unique(codes[mask])]
    values = [tuple(column.iloc[group.argmax()] for column in columns) for group in members]
    return Groups(members, values, policies.resampled)
