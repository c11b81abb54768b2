"""Which changes are essential?"""

import math
from typing import Any

import numpy as np
import pandas as pd

from constraints import bridge
from constraints.bridge import Policies
from localopt.base import checks
from localopt.base.formats import joined, share
from localopt.base.messages import warn
from localopt.base.money import Money
from localopt.base.result import Summary
from localopt.planning.decision import Decision
from localopt.planning.derived import effort_for, near_best
from localopt.planning.plan import preferences_of, worth
from localopt.plots import style
from localopt.plots.style import Axes
from localopt.questions import flags
from localopt.questions.given import Given
from localopt.questions.question import Question, Told

_SHOWN = 12
_VERDICTS = ("must be cut", "must rise", "must change", "free", "fixed", "not settled")


class Ranges(Told):
    """The result of ``Decision.ranges``.

    Each range holds for one policy at a time: the ends of two may not be reached together.

    Attributes
    ----------
    within : float
    floor : float
        The least gain, after penalties, that counts as nearly as good.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, BudgetNeutral
    >>> decision = lo.decide(lo.Gaussian().fit(lo.example_menu()), Box(-1, 1) & BudgetNeutral())
    >>> decision.ranges(where=["Synthetic preschool 1"]).to_frame()["verdict"].tolist()
    ['free']
    """

    def __init__(
        self,
        decision: Decision,
        within: float = 0.05,
        where: Any = None,
        time_limit: float | None = None,
    ) -> None:
        near, best = near_best(decision, within), decision.best
        self._about(best.posterior, preferences_of(best))
        self._after = " after penalties" * (not best.broken.empty)
        self.within, self.floor = float(within), near.floor
        with checks.outside_a_set("where: "):
            wanted = bridge.select(Policies(self.posterior.policies), where)
        (least, most), is_exact, costs = bridge.reach_of(near, wanted, effort_for(time_limit))
        is_exact = is_exact & ~np.isnan(costs)
        is_needed = costs > (1 + 1e-6) * (worth(best) - near.floor)
        kinds = [most < 0, least > 0, is_needed, ~is_exact, least < most]
        verdicts = np.select(kinds, [*_VERDICTS[:3], "not settled", "free"], "fixed")
        columns = {"least": least, "most": most, "cost_if_unchanged": costs}
        table = decision.direction.to_frame().assign(**columns, verdict=verdicts, exact=is_exact)
        self._table = table[wanted]
        if not self._table["exact"].all():
            warn(self._unproved)

    @property
    def _unproved(self) -> str:
        return (
            f"The search stopped before it settled {(~self._table['exact']).sum()} of the "
            f"{len(self._table)} policies. For those, no plan nearly as good lies outside the "
            "range "
            "given, but its ends may not be reached."
        )

    def to_frame(self) -> pd.DataFrame:
        """By policy: its ``direction``, the ``least`` and ``most``, and ``cost_if_unchanged``.

        Then a ``verdict`` in words, and whether the row is ``exact`` or a search stopped early.
        """
        return self._table.copy()

    def _largest(self, count: int) -> pd.DataFrame:
        """The essential ones, and then the largest; from the greatest rise to the greatest cut."""
        table = self._table
        keys = (
            -(table["most"] - table["least"]),
            -table["direction"].abs(),
            ~table["verdict"].str.startswith("must"),
        )
        return table.iloc[np.lexsort(keys)[:count]].sort_values(
            "direction", ascending=False, kind="stable"
        )

    def _told(self, money: Money, gains: Money) -> Summary:
        names = (
            self._table.sort_values("direction", key=abs, ascending=False).groupby("verdict").groups
        )
        notes = [f"These are the plans that gain at least {gains(self.floor)}{self._after}."]
        words = {
            "must be cut": "cuts",
            "must rise": "raises",
            "must change": "moves, one way or the other,",
        }
        essential = [
            f"Every one {verb} {joined(list(names[key]))}."
            for key, verb in words.items()
            if key in names
        ]
        notes += essential or [
            f"No single change is {'known to be ' * ('not settled' in names)}essential."
        ]
        if free := len(names.get("free", ())):
            notes.append(
                f"Any one of {joined(list(names['free']))} could be left alone, though perhaps "
                "not all together."
                if free > 1
                else f"{names['free'][0]} could be left alone."
            )
        notes += [self._unproved] * (not self._table["exact"].all())
        shown = self._largest(_SHOWN)
        table = (
            shown[["direction", "least", "most"]]
            .map(money.signed)
            .set_axis(["Change", "Least", "Most"], axis=1)
        )
        table["Cost to spare"] = [
            gains(x) if x != math.inf else "not allowed" for x in shown["cost_if_unchanged"]
        ]
        title = f"What is essential, within {share(self.within, 1)} of the best gain"
        return Summary(title, table.assign(Verdict=shown["verdict"]).rename_axis("Policy"), notes)


def plot_ranges(
    result: Ranges, ax: Axes | None = None, *, currency: str = "", unit: float = 1, count: int = 20
) -> Axes:
    """Each policy's range, by whether it must be cut, must rise or is free, with its own change.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, BudgetNeutral
    >>> decision = lo.decide(lo.Gaussian().fit(lo.example_menu()), Box(-1, 1) & BudgetNeutral())
    >>> ax = lo.plots.ranges(decision.ranges(where={"category": "top tax"}))
    """
    checks.instance(result, Ranges, "plots.ranges")
    table = result._largest(checks.whole(count, "count", 1))  # noqa: SLF001
    ax, places, entries = style.axes(ax, 1.9 + 0.22 * len(table)), np.arange(len(table)), []
    looks = (
        (style.CUT, "<"),
        (style.RAISED, ">"),
        (style.COLOURS[1], "D"),
        (style.GREY, "o"),
        ("black", "s"),
        (style.COLOURS[3], "x"),
    )
    for verdict, (colour, marker) in zip(_VERDICTS, looks, strict=True):
        if (rows := (table["verdict"] == verdict).to_numpy()).any():
            ax.hlines(
                places[rows], table["least"][rows], table["most"][rows], colour, lw=6, alpha=0.35
            )
            entries.append(
                (ax.plot(table["direction"][rows], places[rows], marker, color=colour)[0], verdict)
            )
    ax.axvline(0, color="black", lw=0.6)
    ax.set_yticks(places, [style.text(name, 34, 1) for name in table.index], fontsize=9)
    ax.set_ylim(len(table) - 0.4, -0.6)
    style.in_money(ax, "x", "Change in the plan, and its range", Money(currency, unit))
    style.legend_below(ax, entries, columns=3)
    style.title(ax, f"Plans within {share(result.within, 1)} of the best gain", result)
    return ax


def _run(given: Given) -> Ranges:
    return given.decision().ranges(given.options.within, time_limit=given.options.time_limit)


QUESTION = Question(Ranges, plot_ranges, _run, (flags.WITHIN, *flags.DECIDING))
