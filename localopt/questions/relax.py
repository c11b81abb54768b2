"""These promises cannot all be kept. What is the least that must give?"""

import math
from typing import Any

import pandas as pd

from constraints import bridge
from constraints.bridge import Gauge, OutOfTime, compile_set
from localopt.base import checks
from localopt.base.messages import progress_bar, warn
from localopt.base.money import Money
from localopt.base.result import Summary
from localopt.inputs.preferences import Eta, Preferences
from localopt.planning.decision import require_posterior
from localopt.planning.derived import effort_for
from localopt.plots import style
from localopt.plots.style import Axes
from localopt.questions import flags
from localopt.questions.given import Given
from localopt.questions.question import Question, Told
from localopt.report.limit_words import called, easing_in_words
from localopt.shrinkage.posterior import Posterior, policies_for_sets


def relax(
    posterior: Posterior,
    V: Any,
    mu: float = 1.0,
    eta: Eta = 1.0,
    *,
    time_limit: float | None = None,
) -> "Relaxation":
    """For each constraint, the least easing that alone makes an empty set hold a plan.

    Easing is in the constraint's own units, as for ``frontier``. The arguments are those of
    ``decide``; ``time_limit`` is for all the searches together.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, Total
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> lo.relax(posterior, Box(-1, 1) & Total(at_least=150)).to_frame()["ease_by"].tolist()
    [0.25, 30.0]
    """
    preferences = Preferences.of(mu, eta, require_posterior(posterior).attributes)
    limits = compile_set(V, policies_for_sets(posterior, preferences))
    return Relaxation(posterior, preferences, limits, time_limit)


class Relaxation(Told):
    """The result of ``relax``.

    Attributes
    ----------
    is_empty : bool
        Whether the set was. If not, no constraint needs easing.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box
    >>> lo.relax(lo.Gaussian().fit(lo.example_menu()), Box(-1, 1)).is_empty
    False
    """

    def __init__(
        self,
        posterior: Posterior,
        preferences: Preferences,
        limits: bridge.CompiledSet,
        time_limit: float | None,
    ) -> None:
        self._about(posterior, preferences)
        gradient, effort, rows = (
            preferences.gradient(posterior.estimates),
            effort_for(time_limit),
            [],
        )
        as_it_is = limits.best_or_none(gradient, effort)
        self.is_empty, self._limits = as_it_is is None, limits
        for owner in progress_bar("Constraints", iterable=range(len(limits.labels))):
            amount, found, value = 0.0, as_it_is, math.nan
            try:
                if self.is_empty:
                    part = effort.share(1 / (len(limits.labels) - owner))
                    amount, found = bridge.least_easing(limits, owner, gradient, part)
            except OutOfTime:
                amount = math.nan
            if found is not None and found[0].ceiling is None:
                value = found[0].value(gradient)
            rows.append((amount, value))
        self._table = pd.DataFrame(
            rows, pd.Index(limits.labels, name="constraint"), ["ease_by", "value"]
        )
        if (self._table["value"].isna() & (self._table["ease_by"] != math.inf)).any():
            warn("A search stopped before it proved its answer, so some figures are left blank.")

    def to_frame(self) -> pd.DataFrame:
        """By constraint: ``ease_by``, and the best ``value`` then, after any penalties.

        Where no easing of it alone would do, they are inf and NaN.
        """
        return self._table.copy()

    def _told(self, money: Money, gains: Money) -> Summary:
        if not self.is_empty:
            return Summary("No limit needs easing", pd.DataFrame(), ["They can all be kept."])
        able = self._table[self._table["ease_by"] != math.inf].sort_values("value", ascending=False)
        words = [
            easing_in_words(self._limits.gauge(label), x, money)
            for label, x in able["ease_by"].items()
        ]
        table = pd.DataFrame({"Ease by": words, "The gain then": able["value"].map(gains)})
        table.index = [called(self._limits, label, money) for label in table.index]
        notes = [
            (
                "These limits cannot all be kept. Easing any one of those listed, by that much, "
                "is enough."
            )
        ]
        if able.empty:
            notes = ["No one limit can mend the conflict. Two or more must be eased together."]
        title = "The least that must give"
        return Summary(title, table.rename_axis("Limit") if len(able) else pd.DataFrame(), notes)


def gauge_in(result: Relaxation, constraint: str) -> Gauge:
    return result._limits.gauge(constraint)  # noqa: SLF001


def plot_relaxation(
    result: Relaxation,
    ax: Axes | None = None,
    *,
    currency: str = "",
    unit: float = 1,
    outcome: str | None = None,
) -> Axes:
    """The best gain once each constraint is eased just enough.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, Total
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> ax = lo.plots.relaxation(lo.relax(posterior, Box(-1, 1) & Total(at_least=150)))
    """
    checks.instance(result, Relaxation, "plots.relaxation")
    table, money = (
        result.to_frame().dropna().sort_values("value", ascending=False),
        Money(currency, unit),
    )
    gauges = (gauge_in(result, label) for label in table.index)
    eased = zip(table.index, gauges, table["ease_by"], strict=True)
    table.index = [f"{label}, by {easing_in_words(gauge, x, money)}" for label, gauge, x in eased]
    ax = style.signed_bars(ax, table["value"], money.for_gains(result, outcome), "Welfare gain")
    style.title(ax, "The best gain once one limit is eased", result)
    return ax


def _run(given: Given) -> Relaxation:
    limits, options = given.limits(), given.options
    return relax(given.posterior(), limits, options.mu, given.eta(), time_limit=options.time_limit)


QUESTION = Question(Relaxation, plot_relaxation, _run, flags.DECIDING)
