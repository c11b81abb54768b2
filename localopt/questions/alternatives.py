"""What else would do nearly as well?"""

import pandas as pd

from constraints import bridge
from localopt.base import checks
from localopt.base.formats import joined, share
from localopt.base.messages import warn
from localopt.base.money import Money
from localopt.base.result import Summary
from localopt.planning.decision import Decision
from localopt.planning.derived import Derived, effort_for, near_best
from localopt.planning.plan import preferences_of
from localopt.plots import style
from localopt.plots.style import Axes
from localopt.questions import flags
from localopt.questions.given import Given
from localopt.questions.question import Question, Told

_SHOWN = 10


class Alternatives(Told, list[Decision]):
    """The result of ``Decision.alternatives``: a list of decisions, which also prints as a whole.

    It is shorter than was asked for, with a warning, if fewer distinct plans were found.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, BudgetNeutral
    >>> decision = lo.decide(lo.Gaussian().fit(lo.example_menu()), Box(-1, 1) & BudgetNeutral())
    >>> [option.gives_up <= 0.0501 * decision.value for option in decision.alternatives(2)]
    [True, True]
    """

    def __init__(
        self,
        decision: Decision,
        count: int = 3,
        within: float = 0.05,
        time_limit: float | None = None,
    ) -> None:
        near, self.best = near_best(decision, within), decision.best
        self._about(self.best.posterior, preferences_of(self.best))
        count, self.within = checks.whole(count, "count", 1), float(within)
        found, is_whole = bridge.furthest_apart(near, count, effort_for(time_limit))
        self += (Derived(decision, plan, f"Option {n}") for n, plan in enumerate(found, 1))
        self._doubts = []
        if len(self) < count:
            self._doubts.append(
                f"Only {len(self)} of the {count} distinct plans asked for could be found within "
                f"{share(within, 1)} of the best gain. To find more, raise within."
            )
        if not is_whole:
            self._doubts.append(
                "The time ran out. Each plan keeps every limit and is nearly as good as the best, "
                "but others may lie further apart."
            )
        for doubt in self._doubts:
            warn(doubt)

    def to_frame(self) -> pd.DataFrame:
        """By policy: the change in the ``best`` plan, in ``option 1``, and so on."""
        options = {f"option {n}": each.direction for n, each in enumerate(self, 1)}
        return pd.DataFrame({"best": self.best.direction} | options)

    def _widest(self, count: int) -> pd.DataFrame:
        table = self.to_frame()
        widths = table.max(axis=1) - table.min(axis=1)
        return table.loc[widths[widths > 0].nlargest(count).index]

    def _told(self, money: Money, gains: Money) -> Summary:
        notes = [f"The best plan gains {gains(self.best.value)}."]
        for n, each in enumerate(self, 1):
            shifts = (each.direction - self.best.direction).sort_values(key=abs, ascending=False)
            main = [f"{name} ({money.signed(x)})" for name, x in shifts[shifts != 0][:3].items()]
            notes.append(
                f"Option {n} gives up {gains(each.gives_up)}. It differs most in {joined(main)}."
            )
        table = self._widest(_SHOWN * bool(self)).map(money.signed).rename(columns=str.capitalize)
        title = f"Other plans within {share(self.within, 1)} of the best gain"
        return Summary(
            title, table.rename_axis("Policy") if self else pd.DataFrame(), notes + self._doubts
        )


def plot_alternatives(
    result: Alternatives,
    ax: Axes | None = None,
    *,
    currency: str = "",
    unit: float = 1,
    count: int = 10,
) -> Axes:
    """The best plan beside each option, where they differ most.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, BudgetNeutral
    >>> decision = lo.decide(lo.Gaussian().fit(lo.example_menu()), Box(-1, 1) & BudgetNeutral())
    >>> ax = lo.plots.alternatives(decision.alternatives(2))
    """
    checks.instance(result, Alternatives, "plots.alternatives")
    ax = style.grouped_bars(ax, result._widest(checks.whole(count, "count", 1)))  # noqa: SLF001
    style.in_money(ax, "x", style.CHANGE, Money(currency, unit))
    style.title(ax, "Where the options differ most", result)
    return ax


def _run(given: Given) -> Alternatives:
    options = given.options
    return given.decision().alternatives(
        options.count, options.within, time_limit=options.time_limit
    )


_FLAGS = (flags.count("--count", 3), flags.WITHIN, *flags.DECIDING)
QUESTION = Question(Alternatives, plot_alternatives, _run, _FLAGS)
