"""The terms in which a page speaks: its currency, today's budgets, and its categories."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from constraints.bridge import Gauge, Policies
from localopt.base import checks
from localopt.base.formats import number, significant
from localopt.base.money import Money

NOISE = 1e-8  # a difference below this share of a gain is the solver's, and is shown as 0


@dataclass(frozen=True)
class Terms:
    """The options of ``report``."""

    currency: str = ""
    unit: float = 1.0
    baseline: Any = None
    by: str | Sequence[str] | None = None
    outcome: str | None = None

    @property
    def money(self) -> Money:
        return Money(self.currency, self.unit)

    def gains(self, result: Any) -> Money:
        return self.money.for_gains(result, self.outcome)

    def budgets(self, attributes: pd.DataFrame) -> pd.Series | None:
        """In size, so that a tax's revenue may be written as a negative budget."""
        if self.baseline is None:
            return None
        with checks.outside_a_set():
            values = Policies(attributes).values(self.baseline, "baseline")
        return pd.Series(np.abs(values), attributes.index)

    def groups(self, attributes: pd.DataFrame) -> list[str]:
        if self.by is not None:
            return [self.by] if isinstance(self.by, str) else list(self.by)
        return [next((name for name in attributes if name.casefold() == "category"), "type")]


def eased_in_words(gauge: Gauge, amount: float, money: Money) -> str:
    """An amount in a limit's own units."""
    if math.isnan(amount):
        return ""
    points = significant(100 * amount, 3)
    return {
        "amount": money(amount),
        "share": f"{number(points)} percentage point{'s' * (points != 1)}",
        "count": f"{number(amount)} more {'policy' if amount == 1 else 'policies'}",
        "own": f"{Money()(amount)}, in its own units",
    }[gauge.measure]
