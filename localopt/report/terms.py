"""The terms in which a page speaks: its currency, today's budgets, and its categories."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from constraints.bridge import Policies
from localopt.base import checks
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
    refit: bool = True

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
