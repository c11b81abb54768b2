"""Amounts as a reader would say them."""

import math
from dataclasses import dataclass

from localopt.base import checks
from localopt.base.errors import LocaloptError
from localopt.base.formats import number, significant

_STEPS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"), (1.0, ""))
_MINUS = "\u2212"


@dataclass(frozen=True)
class Money:
    """One of a plan's units is worth ``unit`` of the ``currency``: 1e6 for a table in millions."""

    currency: str = ""
    unit: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.currency, str):
            raise LocaloptError(f"currency must be text, such as '$', not {self.currency!r}.")
        checks.real(self.unit, "unit", 0, strict=True)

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
        return f"{sign}{self.currency}{gap}{number(size / step)}{suffix}"
