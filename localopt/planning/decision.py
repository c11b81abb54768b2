"""The best small spending change, given a rule's estimates and the planner's limits."""

import pickle
from collections.abc import Iterable
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

import localopt
from constraints import Optimum
from constraints.bridge import CompiledSet, Policies, Shortcut, compile_set, solved
from localopt.base import symmetric
from localopt.base.errors import LocaloptError
from localopt.base.formats import number
from localopt.base.messages import listing, warn
from localopt.base.money import Money
from localopt.base.registry import imported
from localopt.base.result import Summary
from localopt.inputs.menu import USUAL_FLOOR
from localopt.inputs.pooling import warn_if_unpooled
from localopt.inputs.preferences import Eta, Preferences
from localopt.inputs.views import reported, units_for
from localopt.planning.outcomes import at_the_margin, cost_per_outcome
from localopt.planning.plan import Plan, preferences_of, ranked, welfare_weights
from localopt.shrinkage.posterior import Posterior, policies_for_sets

_SHOWN = 5


def decide(
    posterior: Posterior,
    consideration_set: Any,
    mu: float = 1.0,
    eta: Eta = 1.0,
    *,
    solver: str | None = None,
    time_limit: float | None = None,
) -> "Decision":
    """Maximise sum_j (eta_j wtp_j - mu cost_j) v_j over the changes v in a set.

    Parameters
    ----------
    posterior : Posterior
        From a rule's ``fit``, or from ``load_posterior``.
    consideration_set : set, CVXPY constraint, or list of them
    mu : float
        The welfare cost of raising a dollar to close the budget.
    eta : float, Series by policy, dict by type, or a column's name
        The welfare from a dollar to a policy's recipients.
    solver : {"clarabel", "scs", "highs"}, optional
        The solver to try first. The answer does not depend on it.
    time_limit : float, optional
        Seconds after which a search over yes-or-no choices returns the best plan so far.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, BudgetNeutral
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> lo.decide(posterior, Box(-1, 1) & BudgetNeutral()).upfront_total
    0.0
    """
    if isinstance(mu, list | tuple):
        raise LocaloptError("mu must be a finite number. For several values, use lo.sweep.")
    preferences = Preferences.of(mu, eta, require_posterior(posterior).attributes)
    return Decider(posterior, consideration_set).decide(preferences, solver, time_limit)


class Decider:
    """Compiles its set once, unless that reads mu or eta."""

    def __init__(self, posterior: Posterior, consideration_set: Any) -> None:
        self._posterior, self._set = posterior, consideration_set
        self._last: tuple[Policies, CompiledSet] | None = None
        warn_if_unpooled(posterior.attributes)

    def decide(
        self, preferences: Preferences, solver: str | None = None, time_limit: float | None = None
    ) -> "Decision":
        posterior = self._posterior
        if self._last is None or self._last[0].read_preferences or not Shortcut.REUSE.is_on:
            policies = policies_for_sets(posterior, preferences)
            self._last = policies, compile_set(self._set, policies)
        policies, compiled = self._last
        optimum = Optimum(compiled, preferences.gradient(posterior.estimates), solver, time_limit)
        policies.note_preferences(optimum.direction)
        if posterior.solver is not None:
            warn_of_npmle_on_l1(compiled)
            if policies.read_covariances:
                _warn_of_false_certainty(posterior)
        decision = under(self._set, Decision(posterior, preferences, optimum))
        if doubt := lone_support(decision):
            warn(doubt)
        return decision


def require_posterior(posterior: object) -> Posterior:
    if not isinstance(posterior, Posterior):
        raise LocaloptError(
            f"Expected a Posterior, not {type(posterior).__name__}. Fit a rule first, as in "
            "lo.Hierarchical().fit(menu)."
        )
    return posterior


def warn_of_npmle_on_l1(compiled: CompiledSet) -> None:
    if compiled.ball_orders == {1.0}:
        warn(
            "The NPMLE has no guarantee on the L1 ball, which stakes everything on the few "
            "policies that look best. Prefer the Gaussian rule there, or a ball with p above 1."
        )


def _warn_of_false_certainty(posterior: Posterior) -> None:
    if posterior.menu is None or posterior.covariances is None:
        return
    ours, raw = (
        symmetric.diagonal(each) @ units_for(posterior.menu, USUAL_FLOOR) ** -2
        for each in (posterior.covariances, posterior.menu.covariances)
    )
    alone = posterior.names[np.argsort(ours / raw)][: (ours < 0.01 * np.minimum(raw, 0.01)).sum()]
    detail = f" It takes {listing(alone, 3)} to be all but riskless." if len(alone) else ""
    warn(
        f"This set limits risk, which the NPMLE understates.{detail} Prefer the hierarchical rule."
    )


class Decision(Plan):
    """The result of ``decide``.

    Attributes
    ----------
    direction : pandas.Series by policy
        The change in upfront spending. Of several equally good, the one of least norm.
    value : float
        The welfare gain, by the rule's own estimates, after any diminishing returns.
    penalty : float
        What it pays for the soft limits in ``broken``. The plan maximises ``value - penalty``.
    best : Decision
        Itself, unless it was derived from the best plan, as by ``simplest``.
    gives_up : float
        Against that plan, after penalties.
    upfront_total, net_cost : float
        The sum of the changes, and their expected net cost.
    gross_rises, gross_cuts : float
        The sum of all rises, and of all cuts. Both are positive.
    net_cost_sd : float or None
        None if the posterior has no covariances.
    tie_broken : bool
    gap : float
        The most by which ``value`` can fall short of the best, as a share of that. It is 0 unless
        a search over yes-or-no choices stopped early.
    choices : tuple of str
        The packages and the sides of unions that were chosen.
    posterior : Posterior
    mu : float
    eta : pandas.Series by policy

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, Gross
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> decision = lo.decide(posterior, Box(-1, 1) & Gross(cuts=5))
    >>> round(decision.gross_cuts, 6), sorted(decision.by("type").index)
    (5.0, ['adult', 'child', 'climate'])
    """

    _title_words = "Best spending change"
    _set: Any = None  # as the user gave it

    def __init__(self, posterior: Posterior, preferences: Preferences, optimum: Optimum) -> None:
        super().__init__(posterior, preferences, optimum.direction, solved(optimum).bill)
        self.best, self.gives_up = self, 0.0
        self._optimum, self.tie_broken = optimum, optimum.tie_broken
        self.choices, self.gap = optimum.choices, optimum.gap
        self._explanations: dict[bool, pd.DataFrame] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A set may hold a user's function, which cannot be pickled."""
        try:
            pickle.dumps(self._set)
        except (pickle.PicklingError, AttributeError, TypeError):
            return vars(self) | {"_set": None}
        return vars(self)

    def explain(self, *, by_group: bool = False) -> pd.DataFrame:
        """By constraint: ``binding``, ``shadow_price`` and ``welfare_cost``.

        The price is welfare per unit by which the constraint's limits are moved outward, given
        any yes-or-no choices, and NaN for those choices themselves. The cost is the welfare
        gained by solving without it: inf, meaning unbounded, where it is the only limit.
        With ``by_group``, a constraint that holds ``within`` groups has a row for each too.
        Both are after any penalties. If there are soft limits, ``price_to_keep`` is the least price
        at which each would be kept.
        """
        if by_group not in self._explanations:
            self._explanations[by_group] = self._optimum.explain(by_group=by_group)
        return self._explanations[by_group].copy()

    def frontier(self, constraint: str, by: Iterable[float]) -> "localopt.Frontier":
        """Welfare as one constraint, named as in ``explain``, is relaxed by each amount."""
        welfare = self._optimum.frontier(constraint, by)
        gauge = limits_of(self).gauge(constraint)
        base = solved(self._optimum).worth
        found = localopt.Frontier(constraint, welfare, base, self.provenance, gauge)
        found.eta = self.eta
        return found

    def why(self, name: str, *, time_limit: float | None = None) -> "localopt.Why":
        """Why the best plan treats this policy as it does, and what sparing it would cost.

        Here and in the next four, ``time_limit`` is in seconds, for all the searches over
        yes-or-no choices together.
        """
        return localopt.Why(self, name, time_limit)

    def ranges(
        self, within: float = 0.05, *, where: Any = None, time_limit: float | None = None
    ) -> "localopt.Ranges":
        """Each policy's least and greatest change, among the plans nearly as good as the best.

        Those give up at most the share ``within`` of its gain. ``where`` selects the policies.
        """
        return localopt.Ranges(self, within, where, time_limit)

    def simplest(self, within: float = 0.05, *, time_limit: float | None = None) -> "Decision":
        """Of the plans nearly as good as the best, the one that moves the least money."""
        return cast(Decision, imported("planning.derived").simplest(self, within, time_limit))

    def alternatives(
        self, count: int = 3, within: float = 0.05, *, time_limit: float | None = None
    ) -> "localopt.Alternatives":
        """A list of plans nearly as good as the best, and far from it and from each other."""
        return localopt.Alternatives(self, count, within, time_limit)

    def rounded(self, step: Any, *, time_limit: float | None = 30) -> "Decision":
        """The best plan in whole steps that keeps every limit. ``step`` may be by policy or type.

        A plan that is not the best, such as the simplest, stays as near itself as it can.
        """
        return cast(Decision, imported("planning.derived").rounded(self, step, time_limit))

    def _standing_notes(self) -> list[str]:
        """How it stands to the best."""
        return [f"The search stopped within {self.gap:.2%} of the best."] if self.gap else []

    @cached_property
    def _margins(self) -> dict[str, float]:
        if self.gap or self.best is not self:
            return {}
        return at_the_margin(self._optimum, self.posterior, preferences_of(self))

    @property
    def cost_per_outcome(self) -> float | None:
        """What one more outcome costs at the margin: the threshold that the budget implies.

        It is None if no budget binds and mu is 0. Of several budgets, it is for the tightest.
        """
        return min(self._margins.values(), default=None)

    def _summary(self) -> Summary:
        table, margin = ranked(self)[["direction", "wtp", "cost"]], []
        if outcome := self.provenance.outcome:
            prices = cost_per_outcome(self.posterior)[["shrunk", "raw"]]
            table = table[["direction"]].join(
                prices.set_axis([f"per {outcome}", "as reported"], axis=1)
            )
            if (price := self.cost_per_outcome) is not None:
                margin = [f"At the margin, one more {outcome} costs {Money().price(price)}."]
        raised, cut = table[table["direction"] > 0], table[table["direction"] < 0]
        shown = 2 * _SHOWN if len(raised) + len(cut) <= 2 * _SHOWN else _SHOWN
        unchanged = len(table) - len(raised) - len(cut)
        notes = [
            f"{len(raised):,} raised, {len(cut):,} cut, {unchanged:,} unchanged."
            + (" The largest of each are shown." if max(len(raised), len(cut)) > shown else ""),
            *self._gain_notes(),
            *margin,
            *([f"Chosen: {', '.join(self.choices)}"] if self.choices else []),
            *self._standing_notes(),
            *(["Other changes were as good, so a tie was broken."] if self.tie_broken else []),
        ]
        title = f"{self._title_words}, {self.posterior.rule} rule, mu = {self.mu:g}"
        table = pd.concat([raised.head(shown), cut.tail(shown)])
        return Summary(title, table.assign(direction=table["direction"].map(Money())), notes)


def under(limits: Any, decision: Decision) -> Decision:
    """With a note of its set, so that the decision can be made again on other evidence."""
    decision._set = decision.best._set = limits  # noqa: SLF001
    return decision


def set_behind(decision: Decision) -> Any:
    return decision.best._set  # noqa: SLF001


def limits_under(decision: Decision, posterior: Posterior) -> CompiledSet:
    """Its set for other estimates of the same policies, compiled again only if it read them."""
    if not (limits := limits_of(decision)).reads_estimates:
        return limits
    if (given := set_behind(decision)) is None:
        raise LocaloptError("The decision no longer holds its set. Decide again.")
    return compile_set(given, policies_for_sets(posterior, preferences_of(decision)))


def optimum_of(decision: Decision) -> Optimum:
    """That of the best plan."""
    return decision._optimum  # noqa: SLF001


def margins_of(decision: Decision) -> dict[str, float]:
    """``cost_per_outcome`` by budget."""
    return decision._margins  # noqa: SLF001


def limits_of(decision: Decision) -> CompiledSet:
    return solved(optimum_of(decision)).limits


def lone_support(decision: Decision) -> str | None:
    """A warning, if most of the gain comes from one estimate that could well be noise."""
    menu, preferences = decision.posterior.menu, preferences_of(decision)
    gains = (welfare_weights(decision) * decision.posterior.estimates).sum(axis=1)
    top = int(gains.argmax())
    if menu is None or decision.value <= 0 or gains[top] <= decision.value / 2:
        return None
    estimate = preferences.gradient(menu.estimates)[top]
    error = preferences.variance(menu.covariances)[top] ** 0.5
    if abs(estimate) >= 3 * error:
        return None
    own = f"its own net benefit is {number(estimate)} with a standard error of {number(error)}"
    if np.isnan(reported(menu)[top]).any():
        own = "it has no estimate of its own"
    return (
        f"The plan rests on {menu.names[top]!r}, which gives {gains[top] / decision.value:.0%} of "
        f"the forecast gain, though {own}. Cap its change, or study it first."
    )
