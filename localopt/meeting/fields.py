"""Values as they are typed into the page's forms, and as they are shown there."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

import pandas as pd

from constraints import ConstraintError
from constraints.bridge import Policies, comparable, find, select
from localopt.base.errors import LocaloptError
from localopt.base.messages import suggestion
from localopt.inputs.amounts import typed_amount

AS_GIVEN = "(as it was given)"  # for a value that no one line can hold
_SUFFIXES = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))
_MOST_CHOICES = 2000


class FieldError(LocaloptError):
    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


def without_code(error: Exception) -> str:
    """A limit with no name begins its messages with its own Python."""
    return re.sub(r"^[A-Z]\w+\(.*?\): ", "", str(error))


@contextmanager
def at_field(field: str) -> Iterator[None]:
    try:
        yield
    except FieldError:
        raise
    except (LocaloptError, ConstraintError) as error:
        raise FieldError(field, without_code(error)) from None


def shown_amount(amount: float) -> str:
    """With every digit, so that saving a form changes nothing that was not edited."""
    step, suffix = next((pair for pair in _SUFFIXES if abs(amount) >= pair[0]), (1.0, ""))
    return f"{amount / step:.12g}{suffix}"


def shown_value(value: Any, factor: float = 1.0, *, is_share: bool = False) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if not isinstance(value, Real):
        return AS_GIVEN
    if math.isinf(value):
        return ""
    return f"{100 * float(value):.12g}%" if is_share else shown_amount(factor * float(value))


def typed_number(text: str) -> float:
    """It may be a fraction, as in 1/500, or a percent."""
    above, _, below = text.partition("/")
    if not (divisor := typed_amount(below)[0] if below else 1.0):
        raise LocaloptError("That divides by zero.")
    return typed_amount(above)[0] / divisor


def shown_setting(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={shown_setting(each)}" for key, each in value.items())
    return f"{float(value):.12g}" if isinstance(value, Real) else shown_value(value)


def typed_setting(text: str, attributes: pd.DataFrame) -> Any:
    """A number, a column, or pairs such as "child=1.5, default=1"."""
    if "=" not in text:
        return column_called(text, attributes) or typed_number(text)
    pairs = [item.rpartition("=") for item in text.split(",") if item.strip()]
    return {key.strip(): typed_number(value) for key, _, value in pairs}


def column_called(text: str, attributes: pd.DataFrame) -> str | None:
    return next((str(name) for name in attributes if comparable(name) == comparable(text)), None)


def categories(attributes: pd.DataFrame) -> list[str]:
    """The columns that sort policies into groups."""
    is_text = (name for name in attributes if attributes[name].dtype.kind not in "iufb")
    return [str(name) for name in is_text if 1 < attributes[name].nunique() < len(attributes)]


def choices(attributes: pd.DataFrame) -> list[str]:
    """What can be typed to say which policies a limit covers."""
    groups = (f"{c}: {x}" for c in categories(attributes) for x in attributes[c].dropna().unique())
    return [*groups, *map(str, attributes.index)][:_MOST_CHOICES]


def shown_where(where: Any) -> str:
    if where is None or isinstance(where, str):
        return where or ""
    column, values = (
        next(iter(where.items())) if isinstance(where, Mapping) and len(where) == 1 else ("", where)
    )
    values = [values] if isinstance(values, str) else values
    if not isinstance(values, list | tuple) or not all(isinstance(x, str) for x in values):
        return AS_GIVEN
    return f"{column}: " * bool(column) + "; ".join(values)


def typed_where(text: str, attributes: pd.DataFrame) -> Any:
    """Blank for all; policies, or "column: values", with semicolons between several."""
    if not text or comparable(text) == "all":
        return None
    for items in ([text], [item.strip() for item in text.split(";") if item.strip()]):
        if items and (find(attributes.index, items) >= 0).all():
            return items
    before, colon, after = text.partition(":")
    values = [item.strip() for item in (after if colon else text).split(";") if item.strip()]
    holding = (
        c
        for c in categories(attributes)
        if set(map(comparable, values)) <= set(attributes[c].map(comparable))
    )
    column = column_called(before.strip(), attributes) if colon else next(holding, None)
    if column is None or not values:
        raise LocaloptError(
            f"There is no policy or group {text!r}. {suggestion(text, choices(attributes))}"
        )
    select(Policies(attributes), where := {column: values if values[1:] else values[0]})
    return where
