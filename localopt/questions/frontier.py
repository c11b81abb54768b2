"""Welfare as one constraint is relaxed."""

import pandas as pd

from constraints.bridge import Gauge
from localopt.base import checks
from localopt.base.money import Money
from localopt.base.result import Provenance, Result, Summary
from localopt.plots import style
from localopt.plots.style import Axes
from localopt.questions.question import Question


class Frontier(Result):
    """The result of ``Decision.frontier``. Welfare is NaN where tightening empties the set.

    Attributes
    ----------
    constraint : str
    base : float
        The welfare of the decision as it stands.
    gauge
        What the limit measures, and its ``level`` if that is one number.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> decision = lo.decide(posterior, LpBall(2, name="size"))
    >>> float(round(decision.frontier("size", by=[1]).to_frame()["welfare"][0] / decision.value, 6))
    2.0
    """

    eta: pd.Series | float = 1.0

    def __init__(
        self,
        constraint: str,
        welfare: pd.Series,
        base: float,
        provenance: Provenance,
        gauge: Gauge | None = None,
    ) -> None:
        self.constraint, self._welfare, self.base = constraint, welfare, base
        self.provenance, self.gauge = provenance, gauge or Gauge("own")

    def to_frame(self) -> pd.DataFrame:
        """Columns: relaxed_by, welfare, and gain over the decision as it stands."""
        gain = self._welfare - self.base
        gain = gain.mask(gain.abs() <= 1e-8 * abs(self.base), 0.0)
        return self._welfare.to_frame().assign(gain=gain).reset_index()

    def _summary(self) -> Summary:
        return Summary(f"Welfare as {self.constraint} is relaxed", self.to_frame().map(Money()))


def plot_frontier(
    result: Frontier,
    ax: Axes | None = None,
    *,
    currency: str = "",
    unit: float = 1,
    outcome: str | None = None,
) -> Axes:
    """Welfare against a limit's level, or against its easing if it has several levels.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, LpBall
    >>> limits = LpBall(2) & Box(-0.1, 0.1, name="cap")
    >>> decision = lo.decide(lo.Gaussian().fit(lo.example_menu()), limits)
    >>> ax = lo.plots.frontier(decision.frontier("cap", by=[-0.05, 0, 0.05, 0.1]))
    """
    checks.instance(result, Frontier, "plots.frontier")
    ax, table = style.axes(ax, 3.8), result.to_frame().sort_values("relaxed_by")
    gauge, money = result.gauge, Money(currency, unit)
    now, label = gauge.level or 0.0, "Level of the limit"
    if gauge.level is None:
        label = "Amount by which the limit is relaxed"
    along = now + gauge.outward * table["relaxed_by"]
    ax.plot(along, table["welfare"], "o-", color=style.COLOURS[0], markersize=4)
    current = ax.plot(now, result.base, "D", color=style.COLOURS[1])[0]
    style.in_money(ax, "x", label, money if gauge.measure == "amount" else Money())
    if gauge.measure == "share":
        from matplotlib.ticker import PercentFormatter

        ax.xaxis.set_major_formatter(PercentFormatter(1))
    style.in_money(ax, "y", "Welfare gain", money.for_gains(result, outcome))
    style.legend(ax, [(current, "as it stands")], frameon=False, loc="best")
    style.title(ax, f"Relaxing {result.constraint}", result)
    return ax


QUESTION = Question(Frontier, plot_frontier)
