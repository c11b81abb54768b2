"""Judge a plan that someone else proposes."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from constraints import Optimum
from constraints.bridge import CompiledSet, compile_set
from localopt.base import checks
from localopt.base.formats import number, percent
from localopt.base.result import Provenance, Summary
from localopt.inputs.plans import read_plan
from localopt.inputs.preferences import Eta, Preferences
from localopt.inputs.tables.sources import paths_of
from localopt.planning.decision import Decision, require_posterior
from localopt.planning.plan import Plan, interval_notes
from localopt.shrinkage.posterior import Posterior, beliefs_of, policies_for_sets

_SHOWN = 6


def assess(
    posterior: Posterior, plan: Any, V: Any = None, mu: float = 1.0, eta: Eta = 1.0
) -> "Assessment":
    """What a plan is worth, which limits it breaks, and how it compares with the best plan.

    Parameters
    ----------
    plan : dict, Series, or a file with two columns
        The change in upfront spending, by policy. Those left out do not change.
    V : set, optional
        Without it, only the plan's own welfare and cost are given.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> rival = lo.assess(posterior, {"Synthetic rebate 1": 1.5}, Box(-1, 1))
    >>> rival.breaches["excess"].tolist(), float(rival.nearest["Synthetic rebate 1"])
    ([0.5], 1.0)
    """
    preferences = Preferences.of(mu, eta, require_posterior(posterior).attributes)
    direction = read_plan(plan, posterior.names)
    compiled = None if V is None else compile_set(V, policies_for_sets(posterior, preferences))
    result = Assessment(posterior, preferences, direction, compiled)
    inputs = posterior.provenance.inputs + paths_of(plan)
    result.provenance = Provenance(inputs, posterior.provenance.synthetic)
    return result


def _few(names: pd.Index) -> str:
    shown = [str(name) for name in names[:_SHOWN]]
    return "; ".join(shown + [f"and {len(names) - _SHOWN:,} more"] * (len(names) > _SHOWN))


class Assessment(Plan):
    """The result of ``assess``. It has a decision's ``value``, ``interval``, ``by`` and totals.

    Attributes
    ----------
    breaches : DataFrame
        By broken constraint: the largest ``excess`` in its own units, and the ``groups`` or the
        first few ``policies`` that break it.
    nearest : Series
        The nearest plan within the limits, by the sum of squared differences.
    best : Decision or None
    shortfall : float or None
        The best plan's gain less this one's. It can be negative only if a limit is broken.
    probability_best_is_better : float or None
        That the best plan's true welfare is the higher.

    Examples
    --------
    >>> import localopt as lo
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> lo.assess(posterior, {"Synthetic rebate 1": 2, "Synthetic rebate 2": -3}).gross_cuts
    3.0
    """

    def __init__(
        self,
        posterior: Posterior,
        preferences: Preferences,
        direction: pd.Series,
        compiled: CompiledSet | None,
    ) -> None:
        super().__init__(posterior, preferences, direction)
        change, found = direction.to_numpy(), {}
        self.nearest, self.best = direction.copy(), None
        self.shortfall: float | None = None
        self.probability_best_is_better: float | None = None
        if compiled is not None:
            optimum = Optimum(compiled, preferences.gradient(posterior.estimates))
            self.best = Decision(posterior, preferences, optimum)
            nearest, alternative = compiled.nearest(change)
            self.nearest = pd.Series(nearest, direction.index, name="direction")
            found = compiled.breaches(change, alternative)
            difference = (optimum.direction - direction).to_numpy()
            self.shortfall = max(optimum.value - self.value, -np.inf if found else 0.0)
            if posterior.covariances is not None:
                weights = difference[:, None] * preferences.contrast
                chance = beliefs_of(posterior).total(weights).above(0.0)
                self.probability_best_is_better = float(chance[0])
        rows = [
            (each.excess, "; ".join(each.groups), _few(direction.index[each.policies]))
            for each in found.values()
        ]
        labels = pd.Index(list(found), name="constraint", dtype=object)
        self.breaches = pd.DataFrame(rows, labels, ["excess", "groups", "policies"]).astype(
            {"excess": float}
        )

    def to_frame(self) -> pd.DataFrame:
        """A decision's columns; then the ``best`` and ``nearest`` plans, and each ``shortfall``."""
        table = super().to_frame()
        if self.best is not None:
            table["best"], table["nearest"] = self.best.direction, self.nearest
            table["shortfall"] = (table["best"] - table["direction"]) * table["net_benefit"] + 0.0
        return table

    def differences(self, count: int = _SHOWN) -> pd.DataFrame:
        """The policies that do most to explain the shortfall, either way."""
        table = self.to_frame()
        order = table.get("shortfall", table["welfare"]).abs()
        return table.loc[order[order > 0].nlargest(checks.whole(count, "count", 0)).index]

    def _summary(self) -> Summary:
        shown = ["direction", "net_benefit", "welfare"]
        notes = [f"Welfare gain, by the rule's own estimates: {number(self.value)}"]
        notes += [*interval_notes(self, cost=True), *self._money_notes()]
        if self.best is not None and self.shortfall is not None:
            shown, chance = ["direction", "best", "shortfall"], self.probability_best_is_better
            notes.append(
                f"Best plan: {number(self.best.value)}. Shortfall: {number(self.shortfall)}"
            )
            notes += (
                []
                if chance is None
                else [f"Chance that the best plan really does better: {percent(chance)}"]
            )
            for label, (excess, groups, policies) in self.breaches.iterrows():
                where = groups or policies
                amount = (
                    "" if np.isnan(excess) else f" by {'up to ' * (';' in where)}{number(excess)}"
                )
                notes += textwrap.wrap(
                    f"Breaks {label}{amount}{f', in {where}' * bool(where)}.", 80
                )
            gain = self.nearest @ self.to_frame()["net_benefit"]
            near = f"The nearest plan within the limits gains {number(gain)}."
            notes.append(near if len(self.breaches) else "The proposal keeps every limit.")
        title = f"A proposed plan, {self.posterior.rule} rule, mu = {self.mu:g}"
        return Summary(title, self.differences()[shown], notes)
