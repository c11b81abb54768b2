"""What any spending change is worth and costs, whoever chose it."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd

from constraints.bridge import Bill, Policies, groups
from localopt.base import checks, symmetric
from localopt.base.arrays import Floats
from localopt.base.briefed import Briefed
from localopt.base.formats import significant
from localopt.base.money import Money
from localopt.base.result import Result, Summary
from localopt.inputs.preferences import Preferences
from localopt.shrinkage.posterior import Posterior, beliefs_of, caveat_of, warn_if_too_narrow


class Plan(Result, Briefed):
    """The base of decisions and assessments. ``Decision`` lists the attributes."""

    def __init__(
        self,
        posterior: Posterior,
        preferences: Preferences,
        direction: pd.Series,
        bill: Bill | None = None,
    ) -> None:
        self.provenance, self.posterior, self.direction = posterior.provenance, posterior, direction
        self.mu, self.eta = preferences.mu, pd.Series(preferences.eta, posterior.names, name="eta")
        change, self._gradient = direction.to_numpy(), preferences.gradient(posterior.estimates)
        self._bill = bill or Bill.none(len(change))
        self.value = float(self._gradient @ change - self._bill.falls.sum())
        self.penalty = self._bill.penalty
        self.upfront_total = cancelled_sum(change)
        self.gross_rises, self.gross_cuts = (float((x * change).clip(0).sum()) for x in (1, -1))
        self.net_cost = cancelled_sum(change * posterior.estimates[:, 1])
        is_known = posterior.covariances is not None
        self.net_cost_sd = spread_of(posterior, on_cost(change)) if is_known else None

    @property
    def broken(self) -> pd.DataFrame:
        """By soft limit that it breaks: the ``excess``, summed over its rows in their own units;
        its ``penalty``; and the ``groups`` or first few ``policies`` that break it."""
        return self._bill.table(self.direction.index)

    def to_frame(self) -> pd.DataFrame:
        """By policy: the direction, the estimates behind it, and its contribution to welfare."""
        table = self.direction.to_frame().join(self.posterior.attributes["type"])
        table[["wtp", "cost"]], table["net_benefit"] = self.posterior.estimates, self._gradient
        table["welfare"] = table["direction"] * table["net_benefit"] - self._bill.falls + 0.0
        return table

    def interval(self, level: float = 0.9) -> tuple[float, float]:
        """For the plan's true welfare gain. Too narrow under any rule but the hierarchical."""
        ends = welfare_interval(self, level)
        warn_if_too_narrow(self.posterior)
        return ends

    def net_cost_interval(self, level: float = 0.9) -> tuple[float, float]:
        """As ``interval``, for its true net cost."""
        ends = cost_interval(self, level)
        warn_if_too_narrow(self.posterior)
        return ends

    def by(self, column: str | Sequence[str]) -> pd.DataFrame:
        """Totals for the groups of one column or several: the change, its gross rises and cuts,
        the net cost and the welfare gain."""
        table = Plan.to_frame(self)
        change = table["direction"]
        terms = {"change": change, "rises": change.clip(0), "cuts": (-change).clip(0)}
        terms |= {"net_cost": change * table["cost"], "welfare": table["welfare"]}
        return summed_by(self.posterior.attributes, column, pd.DataFrame(terms))

    def _gain_notes(self, *, cost: bool = False) -> list[str]:
        amount, gain = Money(), Money().for_gains(self)
        notes = [f"Welfare gain, by the rule's own estimates: {gain(self.value)}"]
        kinds = [("gain", welfare_interval, gain), ("net cost", cost_interval, amount)][: 1 + cost]
        if self.posterior.covariances is not None:
            for word, ends, words in kinds:
                notes.append(
                    "90% interval for the true {}: {} to {}".format(word, *map(words, ends(self)))
                )
            notes += textwrap.wrap(caveat_of(self.posterior) or "", 80)
        if fall := self._bill.falls.sum():
            notes.append(f"That is after {gain(fall)} lost to diminishing returns.")
        for label, each in self._bill.broken.items():
            by = amount(each.excess)
            if each.largest < each.excess:
                by = f"up to {amount(each.largest)} in one place and {by} in all"
            said = f"Breaks {label} by {by}, for a penalty of {gain(each.penalty)}."
            notes += textwrap.wrap(said, 80)
        spread = "" if self.net_cost_sd is None else f" (sd {amount(self.net_cost_sd)})"
        return [
            *notes,
            f"Rises: {amount(self.gross_rises)}. Cuts: {amount(self.gross_cuts)}.",
            f"Upfront total: {amount(self.upfront_total)}. "
            f"Expected net cost: {amount(self.net_cost)}{spread}.",
        ]


class Valued(Plan):
    """A change and what it is worth, with no more to say of it."""

    def _summary(self) -> Summary:
        return Summary("A plan", pd.DataFrame(), self._gain_notes())


def bill_of(plan: Plan) -> Bill:
    return plan._bill  # noqa: SLF001


def worth(plan: Plan) -> float:
    """What a decision maximises."""
    return plan.value - plan.penalty


def weights_of(change: Floats, bill: Bill, preferences: Preferences) -> Floats:
    """What a change's welfare puts on each policy's WTP and cost, shape (J, 2)."""
    return np.asarray(np.column_stack([change - bill.lost, change]) * preferences.contrast)


def preferences_of(plan: Plan) -> Preferences:
    return Preferences(plan.mu, plan.eta.to_numpy())


def welfare_weights(plan: Plan) -> Floats:
    return weights_of(plan.direction.to_numpy(), bill_of(plan), preferences_of(plan))


def on_cost(change: Floats) -> Floats:
    """The weights that give a change's net cost."""
    return np.column_stack([np.zeros(len(change)), change])


def interval_of(posterior: Posterior, weights: Floats, level: float) -> tuple[float, float]:
    low, high = beliefs_of(posterior).total(weights).interval(checks.share(level, "level"))
    return float(low[0]), float(high[0])


def spread_of(posterior: Posterior, weights: Floats) -> float:
    """The standard deviation, from the same covariance that sets use."""
    assert posterior.covariances is not None
    variance = symmetric.variance_along(weights, posterior.covariances).sum()
    if posterior.factors is not None:
        loadings = np.einsum("jq,jqf->jf", weights, posterior.factors)
        variance += (loadings.sum(axis=0) ** 2).sum() - (loadings**2).sum()
    return float(np.sqrt(max(variance, 0.0)))


def welfare_interval(plan: Plan, level: float = 0.9) -> tuple[float, float]:
    return interval_of(plan.posterior, welfare_weights(plan), level)


def cost_interval(plan: Plan, level: float = 0.9) -> tuple[float, float]:
    return interval_of(plan.posterior, on_cost(plan.direction.to_numpy()), level)


def ranked(plan: Plan) -> pd.DataFrame:
    """From the largest increase to the largest cut, and among equals by net benefit."""
    return Plan.to_frame(plan).sort_values(["direction", "net_benefit"], ascending=False)


def largest_moves(plan: Plan, count: int) -> pd.Index:
    """By size, and among equals by what is at stake. The largest rise and cut are always in."""
    table = Plan.to_frame(plan).query("direction != 0")
    sizes = table["direction"].abs().map(lambda size: significant(size, 6)).to_numpy(dtype=float)
    change = table["direction"].iloc[np.lexsort([-table["welfare"].abs(), -sizes])]
    is_first = ~np.sign(change).duplicated()
    kept = change.index[np.argsort(~is_first.to_numpy(), kind="stable")[:count]]
    return change.index[change.index.isin(kept)]


def cancelled_sum(terms: np.ndarray) -> float:
    """A sum that cancels, as under a neutral budget, is exactly zero."""
    total = float(terms.sum())
    return 0.0 if abs(total) <= 1e-10 * np.abs(terms).sum() else total


def summed_by(
    attributes: pd.DataFrame, column: str | Sequence[str], terms: pd.DataFrame
) -> pd.DataFrame:
    columns = list(checks.names(checks.several(column, "column"), "column"))
    with checks.outside_a_set():
        labelled = attributes.astype(object).where(attributes.notna(), "(blank)")
        split = groups(Policies(labelled), columns, np.ones(len(terms), dtype=bool))
    sums = {
        key: [cancelled_sum(x.to_numpy()[m]) for m in split.members] for key, x in terms.items()
    }
    return pd.DataFrame(split.values, columns=columns).assign(**sums).set_index(columns)
