"""What a plan's gain is measured against, where the limits do not allow no change."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from constraints import SolverError
from constraints.bridge import Policies, bill_in, evenest, solved
from localopt.base.arrays import Floats
from localopt.base.money import Money
from localopt.planning.decision import Decision, optimum_of
from localopt.planning.plan import Valued, interval_of, preferences_of, welfare_weights
from localopt.report.terms import Terms
from localopt.shrinkage.posterior import Posterior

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
        "weights": lead,
        "breaks": bool(bill.broken),
        "is_discrete": best.limits.is_discrete,
    }


def lead_under(
    doubts: Mapping[str, Posterior], weights: Floats, gains: Money
) -> tuple[str, pd.DataFrame]:
    """A verdict and a table, of how far the plan beats the even change under each doubt."""
    rows = [((weights * x.estimates).sum(), *interval_of(x, weights, 0.9)) for x in doubts.values()]
    table = pd.DataFrame(rows, pd.Index(list(doubts), name="If"), ["lead", "lower", "upper"])
    lead, lower, upper = table.loc[table["lead"].idxmin()]
    verdict = "may do worse than that even change under some doubt"
    if (table["lower"] > 0).all():
        verdict = "still beats that even change under every doubt tried"
    elif lead < 0:
        verdict = "is expected to do worse than that even change under some doubt"
    words = table.map(replace(gains, noun=""))
    ends = words["lower"] + " to " + words["upper"]
    return (
        f"The plan {verdict}. At worst its expected lead is {gains(lead)} (90% interval "
        f"{gains(lower)} to {gains(upper)}).",
        pd.DataFrame({"Lead over the even change": words["lead"], "90% interval": ends}),
    )
