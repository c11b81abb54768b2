"""What a plan's gain is measured against, where the limits do not allow no change."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from constraints import SolverError
from constraints.bridge import Policies, bill_in, evenest, solved
from localopt.planning.decision import Decision, optimum_of
from localopt.planning.plan import Valued, interval_of, preferences_of, welfare_weights
from localopt.report.terms import Terms

_ALIKE = 1e-3  # of the share itself


def even_change(decision: Decision, terms: Terms) -> dict[str, Any] | None:
    """The least and most even change that the limits allow. None if that is no change."""
    best, posterior = solved(optimum_of(decision)), decision.posterior
    column = Policies(posterior.attributes).budget_column
    is_usable = (
        column and pd.to_numeric(posterior.attributes[column], errors="coerce").notna().all()
    )
    baseline = column if terms.baseline is None and is_usable else terms.baseline
    budgets = Terms(baseline=baseline).budgets(posterior.attributes)
    sizes, change = np.ones(len(posterior)) if budgets is None else budgets.to_numpy(), None
    with suppress(SolverError):  # the page then says only that no change is ruled out
        if best.limits.allows_no_change:
            return None
        change = evenest(best.limits, best.number, sizes) if sizes.any() else None
    if change is None or np.allclose(change, decision.direction, _ALIKE, 0) or not change.any():
        return {"value": None}
    bill = bill_in(best.limits, best.number, change)
    even = Valued(posterior, preferences_of(decision), pd.Series(change, posterior.names), bill)
    rates = np.divide(change, sizes, out=0 * change, where=sizes > 0)
    moved = np.sort(rates[rates != 0])
    rate = moved[len(moved) // 2] if len(moved) else 0.0
    alike = int(np.isclose(moved, rate, _ALIKE, 0).sum())
    lead = welfare_weights(decision) - welfare_weights(even)
    return {
        "value": even.value,
        "rate": rate,
        "of_budgets": budgets is not None,
        "alike": alike if alike > max(1, len(moved) / 2) else 0,  # or else no one rate describes it
        "rises": even.gross_rises,
        "cuts": even.gross_cuts,
        "lead": decision.value - even.value,
        "interval": None if posterior.covariances is None else interval_of(posterior, lead, 0.9),
        "is_discrete": best.limits.is_discrete,
    }
