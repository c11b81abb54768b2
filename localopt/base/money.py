"""Amounts as a reader would say them."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from localopt.base import checks
from localopt.base.errors import LocaloptError
from localopt.base.formats import number, significant

_STEPS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"), (1.0, ""))
_MINUS = "\u2212"
_IRREGULAR = {"life": "lives", "child": "children", "person": "people"}


@dataclass(frozen=True)
class Money:
    """One of a plan's units is worth ``unit`` of the ``currency``: 1e6 for a table in millions.

    With a ``noun``, such as "DALYs", it counts those in place of money.
    """

    currency: str = ""
    unit: float = 1.0
    noun: str = ""
    singular: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.currency, str):
            raise LocaloptError(f"currency must be text, such as '$', not {self.currency!r}.")
        checks.real(self.unit, "unit", 0, strict=True)

    def for_gains(self, result: Any, outcome: str | None = None) -> "Money":
        """In the outcome that is given, or that the result's table named; and else in money."""
        if not (outcome := outcome_of(result, outcome)):
            return self
        is_weighted = np.any(getattr(result, "eta", 1) != 1)
        return Money("", self.unit, "weighted " * bool(is_weighted) + plural(outcome), outcome)

    def price(self, amount: float) -> str:
        """Of one outcome, which does not depend on the plan's unit."""
        return "no gain" if amount == math.inf else replace(self, unit=1.0)(amount)

    @property
    def one(self) -> str:
        return self.price(1) if self.currency else "unit"

    def signed(self, amount: float) -> str:
        return "+" * bool(amount > 0) + self(amount)

    def __call__(self, amount: float) -> str:
        """To three digits, as in $1.25bn."""
        if not math.isfinite(amount):
            return "" if math.isnan(amount) else "unlimited"
        size = significant(abs(amount) * self.unit, 3)
        step, suffix = next((pair for pair in _STEPS if size >= pair[0]), _STEPS[-1])
        sign = _MINUS if amount < 0 else ""
        gap = " " if self.currency[-1:].isalpha() else ""
        return f"{sign}{self.currency}{gap}{number(size / step)}{suffix} {self.noun}".rstrip()


def outcome_of(result: Any, given: str | None) -> str | None:
    if not isinstance(given, str | None):
        raise LocaloptError(f"outcome must be text, such as 'DALY', not {given!r}.")
    return (result.provenance.outcome if given is None else given.strip()) or None


def plural(outcome: str) -> str:
    """Of the noun in "DALY", "life saved" or "case of malaria averted"."""
    noun, *rest = re.split(r"(?= of | \w+ed$)", outcome, maxsplit=1)
    before, gap, last = noun.rpartition(" ")
    last = _IRREGULAR.get(last) or last + "s" * (not last.endswith("s"))
    return "".join([before, gap, last, *rest])
