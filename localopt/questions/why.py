"""Why is my program cut?"""

import math
from contextlib import suppress

import numpy as np
import pandas as pd

from constraints import bridge
from constraints.bridge import Found, OutOfTime, solved
from localopt.base import checks
from localopt.base.errors import LocaloptError
from localopt.base.formats import joined, percent, quoted, share
from localopt.base.messages import suggestion, warn
from localopt.base.money import Money
from localopt.base.result import Summary
from localopt.planning.decision import Decision, limits_of, optimum_of
from localopt.planning.derived import Derived, effort_for
from localopt.planning.plan import bill_of, preferences_of, worth
from localopt.plots import style
from localopt.plots.style import Axes
from localopt.questions import flags
from localopt.questions.given import Given
from localopt.questions.question import Question, Told
from localopt.report.limit_words import called
from localopt.shrinkage.posterior import caveat_of, chances_above

_FELT = 1e-6  # of the policy's own change: a smaller shift in another is rounding


class Why(Told):
    """The result of ``Decision.why``. It is about the best plan.

    Attributes
    ----------
    policy : str
    change, net_benefit : float
    held_by : list of str
        The limits that hold it where it is.
    cost_if_unchanged : float
        What the best plan that leaves it alone gives up. It is inf if there is none.
    spared : Decision or None
        That plan.
    borne_by : Series
        How the other policies' changes differ in that plan, the largest first.
    forbidden_by : list of str
        If it cannot be spared, the limits that together forbid that.
    turning_point : float
        The nearest net benefit, the others held, at which the best plan no longer moves it that
        way; or for a policy left alone, at which it moves. It is infinite if there is none.
    probability : float
        That its true net benefit lies beyond that.

    A figure that a search could not prove in time is NaN.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, BudgetNeutral
    >>> decision = lo.decide(lo.Gaussian().fit(lo.example_menu()), Box(-1, 1) & BudgetNeutral())
    >>> why = decision.why("Synthetic fuel tax 1")
    >>> why.change, why.held_by
    (-1.0, ['Box(-1, 1)', 'BudgetNeutral()'])
    """

    def __init__(self, decision: Decision, name: str, time_limit: float | None = None) -> None:
        best, names = decision.best, decision.posterior.names
        self._about(best.posterior, preferences_of(best))
        if not np.isscalar(name):
            raise LocaloptError(f"why takes one policy's name, not {name!r}.")
        if (row := int(bridge.find(names, pd.Index([name]))[0])) < 0:
            raise LocaloptError(f"There is no policy {name!r}. {suggestion(name, names)}")
        self.policy, self._best, self._asked_of = str(names[row]), best, decision
        answer, effort = solved(optimum_of(best)), effort_for(time_limit)
        self.change, self.net_benefit = float(best.direction.iloc[row]), float(answer.gradient[row])
        self._forces = bridge.forces_on(answer, row)
        self.held_by, self.forbidden_by = list(self._forces), list[str]()
        self.cost_if_unchanged = self.turning_point = self.probability = math.nan
        self.spared: Decision | None = None
        with suppress(OutOfTime):
            if best.gap:
                raise OutOfTime
            found = bridge.spared(answer, row, effort)
            self.cost_if_unchanged = bridge.cost_of(answer, found)
            if found is None:
                self.forbidden_by = bridge.in_the_way(answer, row, effort)
            else:
                self.spared = Derived(best, Found(*found), f"Best plan that spares {self.policy}")
            self.turning_point = bridge.turning_point(answer, row, effort)
        if math.isnan(self.turning_point):
            warn("A search stopped before it proved its answer, so some figures are left blank.")
        elif math.isinf(self.turning_point):
            self.probability = 0.0
        else:
            above = chances_above(self.posterior, preferences_of(best), self.turning_point, row)[
                row
            ]
            self.probability = float(above if self._turns_above else 1 - above)
        shifts = ((self.spared or best).direction - best.direction).drop(self.policy)
        shifts = shifts[shifts.abs() > _FELT * abs(self.change)].rename("shift")
        self.borne_by = shifts.sort_values(key=abs, ascending=False, kind="stable")

    @property
    def _turns_above(self) -> bool:
        return self.change < 0 if self.change else self.turning_point >= self.net_benefit

    def to_frame(self) -> pd.DataFrame:
        """One row, of the attributes."""
        figures = "change", "net_benefit", "cost_if_unchanged", "turning_point", "probability"
        row = {key: getattr(self, key) for key in figures}
        row |= {key: "; ".join(getattr(self, key)) for key in ("held_by", "forbidden_by")}
        return pd.DataFrame([row], pd.Index([self.policy], name="policy"))

    def _told(self, money: Money, gains: Money) -> Summary:
        verb = {1: "raised", -1: "cut", 0: "left alone"}[int(np.sign(self.change))]
        amount = f" by {money(abs(self.change))}" * bool(self.change)
        notes = [f"{self.policy} is {verb}{amount}. {self._worth(money, gains)}"]
        if self._asked_of is not self._best:
            own = money.signed(self._asked_of.direction[self.policy])
            notes.insert(0, f"In this plan its change is {own}. What follows is of the best plan.")
        notes += [*self._holding(money), *self._sparing(money, gains), *self._turning(money, gains)]
        where = " in the best plan" * (self._asked_of is not self._best)
        return Summary(f"Why {self.policy} is {verb}{where}", pd.DataFrame(), notes)

    def _rate(self, net_benefit: float, money: Money, gains: Money) -> str:
        """A net benefit in words. A reader with outcomes thinks in what one of them costs."""
        if not gains.noun:
            return f"a net benefit of {Money()(net_benefit)} for each {money.one} spent"
        cost, weight = self.posterior.means.loc[self.policy, "cost"], self.eta[self.policy]
        outcomes = (net_benefit + self.mu * cost) / (weight or math.nan)
        return (
            f"a cost of {money.price(cost / outcomes)} for each {gains.singular}"
            if outcomes > 0
            else "no gain at all"
        )

    def _quoted(self, labels: list[str], money: Money) -> str:
        return quoted(called(limits_of(self._best), label, money) for label in labels)

    def _worth(self, money: Money, gains: Money) -> str:
        return f"The evidence gives it {self._rate(self.net_benefit, money, gains)}."

    def _holding(self, money: Money) -> list[str]:
        pushing = [label for label, force in self._forces.items() if force * self.change < 0]
        stopping = [label for label in self.held_by if label not in pushing]
        notes = []
        if pushing and self.change * self.net_benefit <= 0:
            alone = "loses welfare" if self.net_benefit else "gains nothing"
            room = self.borne_by[self.borne_by * self._best.direction[self.borne_by.index] < 0]
            made = "".join(
                f", where it makes room for the {'cut' if x > 0 else 'rise'} in {name}"
                for name, x in room[:1].items()
            )
            made = made or ", which the other changes alone would miss"
            notes.append(
                f"Taken alone, that change {alone}. It is made for the sake of "
                f"{self._quoted(pushing, money)}{made}."
            )
        else:
            stopping = self.held_by
        return notes + [f"It is held there by {self._quoted(stopping, money)}."] * bool(stopping)

    def _sparing(self, money: Money, gains: Money) -> list[str]:
        cost, whole = self.cost_if_unchanged, abs(worth(self._best))
        if not self.change:
            return []
        if math.isnan(cost):
            return ["The search for the cost of sparing it stopped before a proof."]
        if math.isinf(cost):
            return [
                (
                    "It cannot be spared: that is ruled out by "
                    f"{self._quoted(self.forbidden_by, money)}."
                )
            ]
        part = f", or {share(cost, whole)} of the gain" * bool(cost and whole)
        part += " after penalties" * bool(part and self._best.penalty)
        notes = [f"Leaving it alone would cost {gains(cost) if cost else 'nothing'}{part}."]
        shifts = [f"{name} ({money.signed(shift)})" for name, shift in self.borne_by.items()]
        return notes + [f"The difference would fall on {joined(shifts)}."] * bool(shifts)

    def _turning(self, money: Money, gains: Money) -> list[str]:
        what = {
            1: "stop raising it",
            -1: "stop cutting it",
            0: ("cut it", "raise it")[self._turns_above],
        }
        act = (
            what[int(np.sign(self.change))]
            if math.isfinite(self.turning_point) or self.change
            else "move it"
        )
        if math.isnan(self.turning_point):
            return []
        if math.isinf(self.turning_point):
            return [f"No evidence about it would make the plan {act}."]
        said = f"The plan would {act} at {self._rate(self.turning_point, money, gains)}."
        limits = limits_of(self._best)
        if bill_of(self._best).falls.any() and (limits.is_discrete or len(limits.choices) > 1):
            said += " That holds the size of its diminishing returns as it is."
        if not math.isnan(self.probability):
            sure = ", a figure that is too sure under this rule" * bool(caveat_of(self.posterior))
            side = "better" if self._turns_above else "worse"
            said += (
                f" The chance that it is really {side} than that is "
                f"{percent(self.probability)}{sure}."
            )
        return [said]


def plot_why(
    result: Why, ax: Axes | None = None, *, currency: str = "", unit: float = 1, count: int = 8
) -> Axes:
    """The best plan beside the best that spares the policy, where they differ most.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, BudgetNeutral
    >>> decision = lo.decide(lo.Gaussian().fit(lo.example_menu()), Box(-1, 1) & BudgetNeutral())
    >>> ax = lo.plots.why(decision.why("Synthetic fuel tax 1"))
    """
    checks.instance(result, Why, "plots.why")
    names = [result.policy, *result.borne_by.index[: checks.whole(count, "count", 1) - 1]]
    table = result._best.direction[names].to_frame("best")  # noqa: SLF001
    if result.spared is not None and result.change:
        table["if it is spared"] = result.spared.direction
    ax = style.grouped_bars(ax, table)
    style.in_money(ax, "x", style.CHANGE, Money(currency, unit))
    style.title(ax, f"What sparing {result.policy} would change", result)
    return ax


def _run(given: Given) -> Why:
    return given.decision().why(given.options.policy, time_limit=given.options.time_limit)


_POLICY = flags.Flag("--policy", "the one to ask about", "NAME", required=True)
QUESTION = Question(Why, plot_why, _run, (_POLICY, *flags.DECIDING))
