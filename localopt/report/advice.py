"""What a page says of a plan: its moves, who gives the gain, and how sure that is."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from localopt.base import symmetric
from localopt.base.formats import percent, share
from localopt.base.money import Money
from localopt.inputs.views import reported
from localopt.planning.decision import Decision, lone_support
from localopt.planning.outcomes import cost_per_outcome
from localopt.planning.plan import (
    Plan,
    cost_interval,
    preferences_of,
    ranked,
    summed_by,
    welfare_interval,
    welfare_weights,
)
from localopt.report.terms import Terms
from localopt.shrinkage.posterior import beliefs_of, chances_above

LISTED = 8
MOST_ROWS = 500


def describe(plan: Plan, terms: Terms) -> dict[str, Any]:
    budgets, table = terms.budgets(plan.posterior.attributes), plan.to_frame()
    change, is_known = plan.direction, plan.posterior.covariances is not None
    order = ranked(plan).index
    raised, cut = order[change[order] > 0], order[change[order] < 0]
    largest = order[order.isin(change.abs().nlargest(MOST_ROWS).index)]
    moves = _moves(plan, largest[change[largest] != 0], budgets, terms)
    return {
        "counts": {"raised": len(raised), "cut": len(cut), "all": len(table)},
        "budget": None if budgets is None else budgets.sum(),
        "interval": welfare_interval(plan) if is_known else None,
        "cost_interval": cost_interval(plan) if is_known else None,
        "doubt": main_doubt(plan, budgets),
        "everything": moves,
        "bar": _bar(plan) if is_known else None,
        "against": int((table["welfare"] < 0).sum()),
        "groups": _by_group(plan, budgets, terms),
    }


def _changes(plan: Plan, names: pd.Index, budgets: pd.Series | None, terms: Terms) -> pd.DataFrame:
    change = plan.direction[names].rename_axis("Policy")
    table = change.map(terms.money.signed).to_frame("Change")
    if budgets is not None:
        table["Of its budget"] = [share(x, budgets[j], signed=True) for j, x in change.items()]
    return table


def _moves(plan: Plan, names: pd.Index, budgets: pd.Series | None, terms: Terms) -> pd.DataFrame:
    estimates = plan.posterior.to_frame(plan.mu, plan.eta).loc[names]
    table = _changes(plan, names, budgets, terms)
    if terms.outcome:
        prices = cost_per_outcome(plan.posterior).loc[names].map(terms.money.price)
        table[[f"Cost per {terms.outcome}", "As reported"]] = prices[["shrunk", "raw"]]
    else:
        for heading, column in (("Benefit", "wtp"), ("Net cost", "cost")):
            table[heading] = estimates[column].map(Money())
    if plan.posterior.covariances is not None and (bar := _bar(plan)) is not None:
        more, is_cut = estimates["probability_positive"], plan.direction[names] < 0
        if bar:
            above = chances_above(plan.posterior, preferences_of(plan), bar)
            more = pd.Series(above, plan.posterior.names)[names]
        table["Chance that this change helps"] = more.mask(is_cut, 1 - more).map(percent)
    return table


def _bar(plan: Plan) -> float | None:
    """The net benefit that a rise must beat to help, if that is known.

    Where mu is 0 any spending helps, taken alone, so the test is what money buys at the margin.
    """
    if plan.mu:
        return 0.0
    if not isinstance(plan, Decision) or (price := plan.best.cost_per_outcome) is None:
        return None
    return (1.0 if plan.eta.nunique() > 1 else float(plan.eta.iloc[0])) / price


def _by_group(plan: Plan, budgets: pd.Series | None, terms: Terms) -> pd.DataFrame | None:
    attributes, money = plan.posterior.attributes, terms.money
    columns = terms.groups(attributes)
    totals = plan.by(columns)
    if len(totals) < 2:
        return None
    table = totals["change"].map(money.signed).to_frame("Change")
    if budgets is not None:
        sizes = summed_by(attributes, columns, budgets.to_frame("size"))["size"]
        table["Of its budget"] = [
            share(x, size, signed=True) for x, size in zip(totals["change"], sizes, strict=True)
        ]
    table[["Rises", "Cuts"]] = totals[["rises", "cuts"]].map(money)
    table["Gain"] = totals["welfare"].map(terms.gains(plan))
    labels = [", ".join(map(str, np.atleast_1d(key))) for key in table.index]
    table.index = pd.Index(labels, name=", ".join(columns).capitalize())
    order, is_moved = (
        np.argsort(-totals["change"].to_numpy(), kind="stable"),
        totals[["rises", "cuts"]].any(axis=1),
    )
    table = table.iloc[order[is_moved.to_numpy()[order]]]
    return table if len(table) else None


def main_doubt(plan: Plan, budgets: pd.Series | None) -> str:
    """The first thing that a careful adviser would add."""
    posterior, weights = plan.posterior, welfare_weights(plan)
    if budgets is not None and (beyond := -plan.direction > (1 + 1e-6) * budgets).any():
        return (
            f"The cut in {(plan.direction + budgets)[beyond].idxmin()} is larger than its whole "
            "budget. Check the units: in a limit, 10% is written 0.1."
        )
    if isinstance(plan, Decision) and (lone := lone_support(plan)):
        return lone
    if posterior.covariances is None:
        return "The input gave no standard errors, so the uncertainty cannot be measured."
    if posterior.rule == "plug-in":
        return (
            "Each study was taken at face value, so a gain from choosing among them is overstated."
        )
    variances = symmetric.variance_along(weights, posterior.covariances)
    if not variances.any():
        return "The plan changes nothing that is uncertain."
    loss = percent(1 - float(beliefs_of(posterior).total(weights).above(0)[0]))
    if (bar := _bar(plan)) is None:
        return f"If every study is taken at its word, the chance that the plan does harm is {loss}."
    # The mean harm of each change, taking its effect as normal.
    gains = (weights * posterior.estimates).sum(axis=1) - bar * plan.direction.to_numpy()
    sds = np.sqrt(variances)
    scores = gains / np.where(sds > 0, sds, np.inf)
    harms = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi) - scores * ndtr(-scores)
    top = int((sds * harms).argmax())
    helps = chances_above(posterior, preferences_of(plan), bar, top)[top]
    is_raised = plan.direction.iloc[top] > 0
    is_blank = posterior.menu is not None and bool(np.isnan(reported(posterior.menu)[top]).any())
    return (
        f"The riskiest part is the {'rise' if is_raised else 'cut'} in {posterior.names[top]}"
        f"{', for which the table lacks an estimate' * is_blank}. "
        "If every study is taken at its word, the chance that this "
        f"{'does worse than the margin' if bar else 'does harm'} is "
        f"{percent(1 - helps if is_raised else helps)}, and that the whole plan does harm, {loss}."
    )
