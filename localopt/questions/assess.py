"""Judge a plan that someone else proposes."""

import math
import textwrap
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from constraints import Optimum
from constraints.bridge import (
    CompiledSet,
    Nearest,
    bill_in,
    breaches,
    cheapest_bill,
    compile_set,
    few,
    nearest,
)
from localopt.base import checks
from localopt.base.arrays import Floats
from localopt.base.formats import percent
from localopt.base.messages import warn
from localopt.base.money import Money
from localopt.base.result import Summary
from localopt.inputs.plans import read_plan
from localopt.inputs.preferences import Eta, Preferences
from localopt.inputs.tables.sources import paths_of
from localopt.planning.decision import Decision, limits_of, require_posterior, under
from localopt.planning.plan import Plan, welfare_weights, worth
from localopt.plots import style
from localopt.plots.style import Axes
from localopt.questions import flags
from localopt.questions.given import Given
from localopt.questions.question import Question
from localopt.report import advice
from localopt.report.limit_words import called, eased_in_words
from localopt.report.terms import Terms
from localopt.shrinkage.posterior import Posterior, beliefs_of, policies_for_sets

_SHOWN = 6
_SECONDS_FOR_NEAREST, _SECONDS_FOR_A_SIDE = 10.0, 2.0
_SOLVER_NOISE = 1e-6
_FINE = 0.01  # of the largest change: a step this small is rounding, and no choice of its own
_FEWEST_DIGITS = 3


def assess(
    posterior: Posterior,
    plan: Any,
    V: Any = None,
    mu: float = 1.0,
    eta: Eta = 1.0,
    *,
    time_limit: float | None = None,
) -> "Assessment":
    """What a plan is worth, which limits it breaks, and how it compares with the best plan.

    Parameters
    ----------
    plan : dict, Series, or a file with two columns
        The change in upfront spending, by policy. Those left out do not change.
    V : set, optional
        Without it, only the plan's own welfare and cost are given.
    time_limit : float, optional
        Seconds for each search over yes-or-no choices. By default that for the best plan has no
        limit, and that for the ``nearest`` has 10.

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
    direction = read_plan(plan, posterior.attributes)
    compiled = None if V is None else compile_set(V, policies_for_sets(posterior, preferences))
    result = Assessment(posterior, preferences, direction, compiled, time_limit)
    inputs = posterior.provenance.inputs + paths_of(plan)
    if result.best is not None:
        under(V, result.best)
    result.provenance = replace(posterior.provenance, inputs=inputs)
    return result


def _is_rounded_from(change: Floats, best: Floats) -> bool:
    """Whether it is that plan, to some number of decimals or of significant digits."""
    gaps, sizes = np.abs(change - best) - _SOLVER_NOISE * np.abs(best), np.abs(change[change != 0])
    if (gaps <= 0).all() or not len(sizes):
        return bool((gaps <= 0).all())
    texts = (f"{size:.11e}".split("e") for size in sizes)
    digits, powers = np.transpose([(len(m.rstrip("0")) - 1, int(power)) for m, power in texts])
    step = 10.0 ** (powers - digits + 1).min()
    if step <= _FINE * sizes.max() and (gaps <= step / 2).all():
        return True
    return bool((gaps <= 5 * 10.0 ** -max(digits.max(), _FEWEST_DIGITS) * np.abs(best)).all())


class Assessment(Plan):
    """The result of ``assess``. It has a decision's ``value``, ``interval``, ``by`` and totals.

    Attributes
    ----------
    breaches : DataFrame
        By hard limit that it breaks: the largest ``excess`` in its own units, and the ``groups`` or
        the first few ``policies`` that break it.
    nearest : Series
        The nearest plan within the limits, by the sum of squared differences. It is worked out
        when first asked for.
    nearest_gap : float
        The most by which another plan could be nearer, as a share of that one's distance. It is 0
        unless a search over yes-or-no choices stopped early.
    best : Decision or None
    shortfall : float or None
        The best plan's gain less this one's, after penalties. It can be negative only if a hard
        limit is broken.
    probability_best_is_better : float or None
        That the best plan's true welfare is the higher. It is 0 if this is that plan, rounded.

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
        time_limit: float | None = None,
    ) -> None:
        change, found, self._seconds = direction.to_numpy(), {}, time_limit or _SECONDS_FOR_NEAREST
        super().__init__(posterior, preferences, direction)
        self.best: Decision | None = None
        self.shortfall: float | None = None
        self.probability_best_is_better: float | None = None
        if compiled is not None:
            optimum = Optimum(compiled, self._gradient, None, time_limit)
            self.best, best = (
                Decision(posterior, preferences, optimum),
                optimum.direction.to_numpy(),
            )
            side = 0
            if len(compiled.alternatives) > 1:  # the limits broken are those of the nearest side
                side = nearest(compiled, change, best, _SECONDS_FOR_A_SIDE).alternative
            found = breaches(compiled.hard.alternatives[side], change)
            if compiled.has_costs:
                bill = cheapest_bill(compiled, change) or bill_in(compiled, side, change)
                super().__init__(posterior, preferences, direction, bill)
            self.shortfall = worth(self.best) - worth(self)
            self.shortfall = max(self.shortfall, -np.inf if found or optimum.gap else 0.0)
            is_close = abs(self.shortfall) <= _FINE * abs(optimum.value)
            if is_best := is_close and _is_rounded_from(change, best):
                self.shortfall = (
                    self.shortfall if self.shortfall > _SOLVER_NOISE * abs(optimum.value) else 0.0
                )
            if posterior.covariances is not None:
                total = beliefs_of(posterior).total(
                    welfare_weights(self.best) - welfare_weights(self)
                )
                self.probability_best_is_better = 0.0 if is_best else float(total.above(0.0)[0])
        rows = [
            (each.excess, "; ".join(each.groups), few(direction.index[each.policies]))
            for each in found.values()
        ]
        labels = pd.Index(list(found), name="constraint", dtype=object)
        self.breaches = pd.DataFrame(rows, labels, ["excess", "groups", "policies"]).astype(
            {"excess": float}
        )

    @cached_property
    def nearest(self) -> pd.Series:
        return pd.Series(self._nearest.direction, self.direction.index, name="direction", copy=True)

    @property
    def nearest_gap(self) -> float:
        return self._nearest.gap

    @cached_property
    def _nearest(self) -> Nearest:
        change = self.direction.to_numpy()
        if self.best is None:
            return Nearest(change, 0, 0.0, 0.0)
        found = nearest(limits_of(self.best), change, self.best.direction.to_numpy(), self._seconds)
        if found.gap:
            warn(
                "The search for the nearest plan stopped short of a proof. That plan keeps every "
                f"limit, and none is nearer by more than {100 * found.gap:.3g}%."
            )
        return found

    def to_frame(self) -> pd.DataFrame:
        """A decision's columns; then the ``best`` and ``nearest`` plans, and each ``shortfall``."""
        return self._with_nearest(self._compared())

    def differences(self, count: int = _SHOWN) -> pd.DataFrame:
        """The policies that do most to explain the shortfall, either way."""
        return self._with_nearest(self._largest(checks.whole(count, "count", 0)))

    def _compared(self) -> pd.DataFrame:
        table = super().to_frame()
        if self.best is not None:
            table["best"] = self.best.direction
            table["shortfall"] = self.best.to_frame()["welfare"] - table["welfare"] + 0.0
        return table

    def _largest(self, count: int) -> pd.DataFrame:
        table = self._compared()
        order = table.get("shortfall", table["welfare"]).abs()
        return table.loc[order[order > 0].nlargest(count).index]

    def _with_nearest(self, table: pd.DataFrame) -> pd.DataFrame:
        if self.best is not None:
            table.insert(table.shape[1] - 1, "nearest", self.nearest[table.index])
        return table

    def _nearest_note(self) -> str:
        assert self.best is not None
        if not len(self.breaches):
            return "The proposal keeps every limit."
        if "_nearest" not in vars(self) and limits_of(self.best).is_discrete:
            return "The nearest plan within the limits takes a search. The full table has it."
        return (
            "The nearest plan within the limits gains "
            f"{Money().for_gains(self)(self._nearest_gain)}."
        )

    @property
    def _nearest_gain(self) -> float:
        assert self.best is not None
        change, side = self._nearest.direction, self._nearest.alternative
        falls = bill_in(limits_of(self.best), side, change).falls
        return float(self._gradient @ change - falls.sum())

    def _summary(self) -> Summary:
        shown = ["direction", "net_benefit", "welfare"]
        notes, gain = self._gain_notes(cost=True), Money().for_gains(self)
        if self.best is not None and self.shortfall is not None:
            shown, chance = ["direction", "best", "shortfall"], self.probability_best_is_better
            notes.append(f"Best plan: {gain(self.best.value)}. Shortfall: {gain(self.shortfall)}")
            notes += (
                []
                if chance is None
                else [f"Chance that the best plan really does better: {percent(chance)}"]
            )
            for label, (excess, groups, policies) in self.breaches.iterrows():
                where = groups or policies
                amount = (
                    "" if np.isnan(excess) else f" by {'up to ' * (';' in where)}{Money()(excess)}"
                )
                notes += textwrap.wrap(
                    f"Breaks {label}{amount}{f', in {where}' * bool(where)}.", 80
                )
            notes.append(self._nearest_note())
        title = f"A proposed plan, {self.posterior.rule} rule, mu = {self.mu:g}"
        return Summary(title, self._largest(_SHOWN)[shown].map(Money()), notes)


def plot_assessment(
    result: Assessment,
    ax: Axes | None = None,
    *,
    count: int = 10,
    currency: str = "",
    unit: float = 1,
) -> Axes:
    """The proposal beside the best plan and the nearest allowed one, where they matter most.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> ax = lo.plots.assessment(lo.assess(posterior, {"Synthetic rebate 1": 2}, Box(-1, 1)))
    """
    checks.instance(result, Assessment, "plots.assessment")
    table = result.differences(count)
    words = {"direction": "proposed", "nearest": "nearest allowed", "best": "best"}
    shown = [key for key in words if key in table and (key != "nearest" or len(result.breaches))]
    ax = style.grouped_bars(ax, table[shown].rename(columns=words))
    style.in_money(ax, "x", style.CHANGE, Money(currency, unit))
    style.title(ax, "Where the proposal gains or loses most", result)
    return ax


def _in_words(assessment: Assessment, money: Money) -> pd.DataFrame:
    table = pd.DataFrame(index=assessment.breaches.index.rename("Limit"), columns=["Broken by"])
    for label, (excess, groups, policies) in assessment.breaches.iterrows():
        assert assessment.best is not None
        words = eased_in_words(limits_of(assessment.best).gauge(label), excess, money)
        where = groups or policies
        amount = "" if math.isnan(excess) else "up to " * (";" in where) + words
        table.loc[label] = amount + f" ({where})" * bool(where)
    limits = assessment.best and limits_of(assessment.best)
    return table.rename(index=lambda label: called(limits, label, money)) if limits else table


def _facts(result: Assessment, terms: Terms) -> dict[str, Any]:
    return {"plan": advice.describe(result, terms), "breaches": _in_words(result, terms.money)}


def _run(given: Given) -> Assessment:
    limits, posterior, options = given.limits(None), given.posterior(), given.options
    plan = read_plan(options.plan, posterior.attributes, options.decimal)
    return assess(posterior, plan, limits, options.mu, given.eta(), time_limit=options.time_limit)


_PLAN = flags.Flag("--plan", "two columns: a policy, and its change", "FILE", required=True)
_FLAGS = (
    flags.RULE,
    flags.MU,
    flags.ETA,
    flags.sets("none"),
    flags.MEANS,
    flags.BY,
    flags.TIME_LIMIT,
)
QUESTION = Question(Assessment, plot_assessment, _run, (_PLAN, *_FLAGS), "assessment", _facts)
