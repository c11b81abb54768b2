"""Checks on the arguments that users pass."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np

from constraints import ConstraintError
from localopt.base.arrays import Floats
from localopt.base.errors import LocaloptError


class Unstated(float):
    """A default, which can be told from the same number given on purpose."""


def real(value: Any, what: str, least: float = -np.inf, *, strict: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise LocaloptError(f"{what} must be a finite number, not {value!r}.")
    if float(value) < least or (strict and float(value) == least):
        raise LocaloptError(
            f"{what} must be {'above' if strict else 'at least'} {least:g}, not {value}."
        )
    return float(value)


def share(value: Any, what: str) -> float:
    if not 0 < real(value, what) < 1:
        raise LocaloptError(f"{what} must lie between 0 and 1, as in 0.95, not {value}.")
    return float(value)


def whole(value: Any, what: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise LocaloptError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def several(values: Any, what: str) -> list[Any]:
    """A value or a collection of distinct ones, as a list."""
    items = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    items = [
        item.item() if isinstance(item, np.ndarray) and item.size == 1 else item for item in items
    ]
    if not items or len(set(items)) < len(items):
        raise LocaloptError(f"{what} must hold one or more values, none of them twice.")
    return items


def read_only(values: Any, what: str, shape: tuple[int | None, ...]) -> Floats:
    """A private copy as floats. None in ``shape`` allows any length above zero."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise LocaloptError(f"{what} must hold only numbers.") from None
    fits = array.ndim == len(shape) and array.size > 0
    if not fits or any(
        want not in (None, got) for want, got in zip(shape, array.shape, strict=True)
    ):
        wanted = str(shape).replace("None", "J")
        raise LocaloptError(f"{what} must have shape {wanted}, not {array.shape}.")
    array.flags.writeable = False
    return array


def instance(value: Any, kind: type, user: str) -> None:
    if not isinstance(value, kind):
        raise LocaloptError(f"{user} takes a {kind.__name__}, not a {type(value).__name__}.")


def names(values: Any, what: str) -> tuple[str, ...]:
    items = (values,) if isinstance(values, str) else tuple(values or ())
    if not all(isinstance(item, str) for item in items):
        raise LocaloptError(f"{what} must be the names of columns.")
    return items


@contextmanager
def outside_a_set(prefix: str = "", kind: type[LocaloptError] = LocaloptError) -> Iterator[None]:
    """Values by policy are read as sets read them, but a mistake here is not in any set."""
    try:
        yield
    except ConstraintError as error:
        raise kind(f"{prefix}{error}") from None
