"""The terms in which a page speaks: its currency, today's budgets, and its categories."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from constraints.bridge import Policies
from localopt.base import checks
from localopt.base.messages import warn
from localopt.base.money import Money
from localopt.inputs.plan_headings import multiple_in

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

    def warn_of_another_unit(self, attributes: pd.DataFrame) -> None:
        column = self.baseline if isinstance(self.baseline, str) else None
        column = column or Policies(attributes).budget_column
        if self.currency and self.unit == 1 and (stated := multiple_in(column or "")):
            warn(
                f"The heading {column!r} says that a 1 stands for {self.money(stated)}, but the "
                f"briefing writes it as {self.money(1)}. If your limits are in the table's unit, "
                f"give unit={stated:.0f} (--unit)."
            )

    def groups(self, attributes: pd.DataFrame) -> list[str]:
        if self.by is not None:
            return [self.by] if isinstance(self.by, str) else list(self.by)
        return [next((name for name in attributes if name.casefold() == "category"), "type")]
