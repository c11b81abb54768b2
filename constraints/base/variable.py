"""The decision as a CVXPY variable that knows its policies."""

import functools
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from constraints.base.arrays import Floats, Ints
from constraints.base.errors import ConstraintError, SelectionError, listing
from constraints.base.names import (
    aligned,
    comparable,
    find,
    is_by_row_number,
    is_mask,
    mask_of,
    positions,
)
from constraints.base.process import warn


def _aligning(operator: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    is_reflected = operator.__name__.startswith("__r")

    @functools.wraps(operator)
    def by_name(variable: "PolicyVariable", other: Any) -> Any:
        # Python asks a subclass first, and CVXPY would ask it again, for ever.
        if is_reflected and isinstance(other, cp.Expression):
            return NotImplemented
        if isinstance(other, pd.DataFrame) and operator.__name__ == "__matmul__":
            rows = _in_order_of(variable.names, pd.Series(range(len(other)), other.index))
            return operator(variable, other.to_numpy()[rows.astype(int)])
        return operator(variable, _in_order_of(variable.names, other))

    return by_name


def _in_order_of(names: pd.Index, operand: Any) -> Any:
    """A Series that is not indexed by policy stays as CVXPY takes it: by position."""
    if isinstance(operand, Mapping):
        return aligned(names, operand)
    if not isinstance(operand, pd.Series):
        return operand
    known, index = find(names, operand.index) >= 0, operand.index
    is_text = not pd.api.types.is_numeric_dtype(index)
    fits = len(index) in (1, len(names)) or len(names) == 1
    if known.all() or (is_text and known.any()) or not fits:
        return aligned(names, operand)
    if is_text and (loose := names.map(comparable)).is_unique:
        places = loose.get_indexer(index.map(comparable))
        if len(index) == len(names) and (places >= 0).all():
            return aligned(names, operand.set_axis(names[places]))
    if len(index) > 1 and (is_text or known.any()) and not is_by_row_number(operand):
        warn(
            f"A Series was applied by position, since there is no policy {listing(index[~known])}. "
            "Correct its index, or say that the order is right with .to_numpy()."
        )
    return operand.to_numpy()


def _lists_names(key: Any) -> bool:
    is_ordered = isinstance(key, list | tuple | pd.Index | pd.Series | np.ndarray)
    return is_ordered and np.iterable(key) and any(isinstance(item, str) for item in key)


class PolicyVariable(cp.Variable):  # type: ignore[misc]
    """The spending change, one entry per policy.

    It is an ordinary CVXPY variable that can also be indexed by name, as in ``v["Head Start"]``.
    A Series indexed by policy is matched by name in ``v <= cap``, ``cap @ v`` and the like.

    Attributes
    ----------
    names : pandas.Index, shape (J,)

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> v = lo.example_menu().variable()
    >>> limits = LpBall(2) & (v["Synthetic rebate 1"] <= v["Synthetic rebate 2"])
    """

    _allow_empty = False
    __pandas_priority__ = 5000  # above a Series's, so that `cap >= v` is left to v

    def __init__(self, names: Iterable[object]) -> None:
        self.names = names if isinstance(names, pd.Index) else pd.Index(list(names))
        super().__init__(len(self.names), name="v")

    __le__, __ge__ = _aligning(cp.Variable.__le__), _aligning(cp.Variable.__ge__)
    __add__, __radd__ = _aligning(cp.Variable.__add__), _aligning(cp.Variable.__radd__)
    __sub__, __rsub__ = _aligning(cp.Variable.__sub__), _aligning(cp.Variable.__rsub__)
    __mul__, __rmul__ = _aligning(cp.Variable.__mul__), _aligning(cp.Variable.__rmul__)
    __matmul__, __rmatmul__ = _aligning(cp.Variable.__matmul__), _aligning(cp.Variable.__rmatmul__)
    __truediv__, __eq__ = _aligning(cp.Variable.__truediv__), _aligning(cp.Variable.__eq__)
    __hash__ = cp.Variable.__hash__

    def __getitem__(self, key: Any) -> cp.Expression:
        if isinstance(key, str):
            key = int(positions(self.names, [key])[0])
        elif is_mask(key) and not isinstance(key, tuple):
            key = np.flatnonzero(mask_of(self.names, key))
            if not len(key) and not self._allow_empty:
                raise SelectionError("The mask selects no policy. Check the value it compares to.")
        elif isinstance(key, Mapping):
            raise SelectionError("v takes names or a mask, as in v[menu.types == 'child'].")
        elif _lists_names(key):
            key = positions(self.names, key)
        elif isinstance(key, Integral | list | pd.Index):
            self._doubt_positions(np.array(key).ravel().tolist())
        return super().__getitem__(key)

    def align(self, values: Any, fill: float | None = None) -> Floats:
        """Put a Series or dict keyed by policy name into this variable's order.

        CVXPY applies a Series to any other expression by position, so write
        ``cp.abs(v) <= v.align(cap)``. Policies left out are an error unless ``fill`` is given.
        """
        return aligned(self.names, values, fill)

    @functools.cached_property
    def _numbered(self) -> dict[int, int]:
        """Where the policies stand whose names are whole numbers."""
        return {int(name): j for j, name in enumerate(map(str, self.names)) if name.isdecimal()}

    def _doubt_positions(self, keys: list[int]) -> None:
        for key in keys:
            if self._numbered.get(key, key) != key:
                remedy = f"For the policy called {key}, write v['{key}']."
                if key >= len(self.names):
                    raise SelectionError(f"v[{key}] is a position, and past the end. {remedy}")
                warn(f"v[{key}] is a position: the policy {str(self.names[key])!r}. {remedy}")
                return


class ResampledVariable(PolicyVariable):
    """For rows drawn at random, where a group may happen to be empty."""

    _allow_empty = True


def rows_of(variable: cp.Variable, names: pd.Index) -> Ints | None:
    """The row of a table that each entry of a decision is for; None if they are in its order."""
    if variable.shape != (len(names),):
        raise ConstraintError(
            f"Its decision variable has shape {variable.shape}, but there are {len(names)} "
            "policies. Make the variable from this menu, with menu.variable()."
        )
    unnamed = isinstance(names, pd.RangeIndex) and names.equals(pd.RangeIndex(len(names)))
    if not isinstance(variable, PolicyVariable) or unnamed or variable.names.equals(names):
        return None
    rows = find(names, variable.names)
    if (rows < 0).any():
        raise ConstraintError(
            "Its variable was made for another menu, with "
            f"{listing(variable.names[rows < 0])}. Make it from this one: menu.variable()."
        )
    return rows


def _leave_products_to_the_variable(kind: Any) -> None:
    """pandas honours __pandas_priority__ in every operator but @, where it would just fail."""
    dot = kind.dot

    @functools.wraps(dot)
    def deferring(values: Any, other: Any) -> Any:
        if not isinstance(other, PolicyVariable):
            return dot(values, other)
        if isinstance(values, pd.DataFrame):
            raise ConstraintError(
                "frame @ v would lose the labels of the frame's rows. Write "
                "frame[v.names].to_numpy() @ v, and give its limits in the order of those rows."
            )
        return other @ values

    kind.dot = deferring


_leave_products_to_the_variable(pd.Series)
_leave_products_to_the_variable(pd.DataFrame)
