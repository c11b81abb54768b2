"""What changed since last week?"""

import copy
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from localopt.base import checks
from localopt.base.errors import LocaloptError
from localopt.base.formats import joined
from localopt.base.money import Money
from localopt.base.result import Summary
from localopt.inputs.plans import read_plan
from localopt.planning.decision import decide
from localopt.planning.plan import Plan, bill_of, preferences_of, summed_by
from localopt.plots import style
from localopt.plots.style import Axes
from localopt.questions import flags
from localopt.questions.assess import assess
from localopt.questions.given import Given
from localopt.questions.question import Question, Told
from localopt.report.terms import Terms

_SHOWN = 10
_SAME = 1e-7  # of a policy's change: a smaller move is the solver's rounding


def difference(before: Plan, after: Plan) -> "Difference":
    """What moved between two decisions or assessments. Their evidence, values and sets may differ.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, BudgetNeutral
    >>> decision = lo.decide(lo.Gaussian().fit(lo.example_menu()), Box(-1, 1) & BudgetNeutral())
    >>> round(lo.difference(decision, decision.simplest(0.05)).gain / decision.value, 6)
    -0.05
    """
    for plan in (before, after):
        if not isinstance(plan, Plan):
            raise LocaloptError(
                f"difference takes two decisions or assessments, not a {type(plan).__name__}."
            )
    return Difference(before, after)


class Difference(Told):
    """The result of ``difference``. A policy that one plan lacks does not change in that plan.

    Attributes
    ----------
    before, after : the plans
    gain : float
        The change in ``value``.
    revalued : float
        The part of that which comes of new evidence or values, with the plan as it was.
    penalty : float
        The change in the penalty.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, BudgetNeutral
    >>> decision = lo.decide(lo.Gaussian().fit(lo.example_menu()), Box(-1, 1) & BudgetNeutral())
    >>> lo.difference(decision, decision).by("type")["moved"].tolist()
    [0.0, 0.0, 0.0]
    """

    def __init__(self, before: Plan, after: Plan) -> None:
        self._about(after.posterior, preferences_of(after))
        inputs = tuple(dict.fromkeys((*after.provenance.inputs, *before.provenance.inputs)))
        self.before, self.after, self.provenance = (
            before,
            after,
            replace(self.provenance, inputs=inputs),
        )
        self.gain, self.penalty = after.value - before.value, after.penalty - before.penalty
        names = after.direction.index.union(before.direction.index, sort=False).rename("policy")
        old, new = (Plan.to_frame(plan).reindex(names) for plan in (before, after))
        earned = before.direction - bill_of(before).lost
        again = after.eta * new["wtp"] * earned - after.mu * new["cost"] * old["direction"]
        self.revalued = float((again - old["welfare"]).sum())
        table = pd.DataFrame({"before": old["direction"], "after": new["direction"]}).fillna(0.0)
        moved = table["after"] - table["before"]
        table["moved"] = moved.where(moved.abs() > _SAME * table.abs().max(axis=1), 0.0)
        self._table = table.assign(gain=new["welfare"].sub(old["welfare"], fill_value=0.0))

    def to_frame(self) -> pd.DataFrame:
        """By policy: its change ``before`` and ``after``, how far it ``moved``, and its gain."""
        return self._table.copy()

    def by(self, column: str | Sequence[str]) -> pd.DataFrame:
        """The same, summed for the groups of one column or several."""
        return summed_by(self._attributes, column, self._table)

    @property
    def _attributes(self) -> pd.DataFrame:
        new, old = (plan.posterior.attributes for plan in (self.after, self.before))
        return (
            pd.concat([new, old.drop(new.index, errors="ignore")])
            if len(new) < len(self._table)
            else new
        )

    def _moves(self) -> pd.DataFrame:
        table = self._table[self._table["moved"] != 0]
        return table.sort_values("moved", key=abs, ascending=False, kind="stable")

    def _told(self, money: Money, gains: Money) -> Summary:
        moves, before, after = self._moves(), self.before, self.after
        is_same = abs(self.gain) <= _SAME * abs(after.value)
        notes = [
            f"The gain stays at {gains(after.value)}."
            if is_same
            else f"The gain {'rises' if self.gain > 0 else 'falls'} by {gains(abs(self.gain))}, "
            "from "
            f"{gains(before.value)} to {gains(after.value)}."
        ]
        if abs(self.revalued) > _SAME * abs(after.value):
            notes.append(
                f"New evidence or values account for {gains.signed(self.revalued)}, and the change "
                f"of plan for {gains.signed(self.gain - self.revalued)}."
            )
        if self.penalty:
            notes.append(f"Penalties go from {gains(before.penalty)} to {gains(after.penalty)}.")
        up, down = (moves["moved"].mul(sign).clip(0).sum() for sign in (1, -1))
        count = f"{len(moves)} {'policy moves' if len(moves) == 1 else 'policies move'}"
        notes.append(
            f"{count}: {money(up)} up and {money(down)} down." if len(moves) else "No policy moves."
        )
        groups = self.by(Terms().groups(self._attributes))["moved"]
        if len(groups) > 1 and len(
            groups := groups[groups != 0].sort_values(key=abs, ascending=False)
        ):
            notes.append(
                "By group: "
                f"{joined([f'{key} ({money.signed(x)})' for key, x in groups.items()], 6)}."
            )
        table = (
            moves[:_SHOWN].map(money.signed).assign(gain=moves["gain"][:_SHOWN].map(gains.signed))
        )
        table = table.rename(columns=str.capitalize).rename_axis("Policy")
        return Summary("What has changed", table if len(moves) else pd.DataFrame(), notes)


def plot_difference(
    result: Difference,
    ax: Axes | None = None,
    *,
    currency: str = "",
    unit: float = 1,
    count: int = 12,
) -> Axes:
    """Each change before and after, for the policies that moved most.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, BudgetNeutral
    >>> decision = lo.decide(lo.Gaussian().fit(lo.example_menu()), Box(-1, 1) & BudgetNeutral())
    >>> ax = lo.plots.difference(lo.difference(decision, decision.simplest()))
    """
    checks.instance(result, Difference, "plots.difference")
    moves = result._moves()[: checks.whole(count, "count", 1)]  # noqa: SLF001
    ax = style.grouped_bars(ax, moves[["before", "after"]])
    style.in_money(ax, "x", style.CHANGE, Money(currency, unit))
    style.title(ax, "What moved most", result)
    return ax


def _run(given: Given) -> Difference:
    options = given.options
    if not (options.before or options.before_table or options.before_set):
        raise LocaloptError("Say how things stood, with --before, --before-table or --before-set.")
    after, earlier = given.decision(), copy.copy(options)
    earlier.table, earlier.set = (
        options.before_table or options.table,
        options.before_set or options.set,
    )
    then = Given(earlier) if options.before_table else given.with_sets(earlier.set)
    posterior = then.posterior() if options.before_table else after.posterior
    if options.before:
        plan = read_plan(options.before, posterior.attributes, options.decimal)
        return difference(assess(posterior, plan, then.limits(), options.mu, given.eta()), after)
    before = decide(
        posterior, then.limits(), options.mu, given.eta(), time_limit=options.time_limit
    )
    return difference(before, after)


_FLAGS = (
    flags.Flag("--before", "the plan as it stood: a policy, and its change", "FILE"),
    flags.Flag("--before-table", "the table or saved posterior as it stood", "FILE"),
    flags.Flag("--before-set", "the limits as they stood", "FILE", action="append"),
    *flags.DECIDING,
    flags.BY,
)
QUESTION = Question(Difference, plot_difference, _run, _FLAGS)
