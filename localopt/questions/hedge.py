"""One plan for people who do not agree on mu or eta."""

import textwrap
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from constraints import Optimum
from constraints.bridge import Bill, bill_in, compile_set, least_regret
from localopt.base import checks
from localopt.base.formats import as_text
from localopt.base.messages import warn
from localopt.base.money import Money
from localopt.base.result import Summary
from localopt.inputs.pooling import warn_if_unpooled
from localopt.inputs.preferences import Preferences, every_pair
from localopt.planning.decision import Decision, lone_support, require_posterior, under
from localopt.planning.plan import Plan, worth
from localopt.plots import style
from localopt.plots.style import Axes
from localopt.questions import flags
from localopt.questions.case import facts
from localopt.questions.given import Given
from localopt.questions.question import Question
from localopt.shrinkage.posterior import Posterior, policies_for_sets

_ONLY_THOSE_LISTED = (
    "The limits depend on mu or eta, so the regret is known only at the values listed. It may be "
    "larger between them: list those too."
)


def hedge(posterior: Posterior, V: Any, mu: Any = 1.0, eta: Any = 1.0) -> "Hedge":
    """The plan whose greatest regret, over every pair of the listed mu and eta, is least.

    Regret is the gain of the best plan for those values, less this plan's. It is convex in them,
    so the ends of a range cover all that lies between. That fails where the set itself depends on
    the values, as a ``RiskCap`` does, and a warning then says so.

    Parameters
    ----------
    mu : float or list of floats
    eta : a value as for ``decide``, or a list of them

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> hedged = lo.hedge(lo.Gaussian().fit(lo.example_menu()), LpBall(2), mu=[0.5, 3])
    >>> hedged.regrets["regret"].round(2).nunique()
    1
    """
    pairs = every_pair(mu, eta, require_posterior(posterior).attributes)
    warn_if_unpooled(posterior.attributes)
    views = [policies_for_sets(posterior, each) for each in pairs.values()]
    sets = [compile_set(V, views[0])]
    if views[0].read_preferences:  # a limit on risk must hold whoever is right
        sets += [compile_set(V, view) for view in views[1:]]
    middle = Preferences(
        float(np.mean([each.mu for each in pairs.values()])),
        np.mean([each.eta for each in pairs.values()], axis=0),
    )
    common, numbers = sets[0], [0] * len(pairs)
    if len(sets) > 1:  # the first view's costs are those that the plan is valued under
        first = [policies_for_sets(posterior, middle)] * common.has_costs
        common, numbers = (
            compile_set(V, *first, *views),
            list(range(len(first), len(first + views))),
        )
    gradients = np.array([each.gradient(posterior.estimates) for each in pairs.values()])
    bests = np.array([sets[k % len(sets)].support(g) for k, g in enumerate(gradients)])
    answer, alternative = least_regret(common, gradients, bests, numbers)
    bills = [
        bill_in(sets[k % len(sets)], alternative, answer.direction) if common.has_costs else None
        for k in range(len(pairs))
    ]
    gains = gradients @ answer.direction - [bill.total if bill else 0.0 for bill in bills]
    table = pd.DataFrame({"best": bests, "welfare": gains, "regret": (bests - gains).clip(0)})
    regrets = pd.concat([pd.DataFrame(list(pairs), columns=["mu", "eta"]), table], axis=1)
    optimum = Optimum(common, middle.gradient(posterior.estimates))
    direction = pd.Series(answer.direction, posterior.names, name="direction")
    bill = bill_in(common, alternative, answer.direction)
    hedged = Hedge(posterior, middle, optimum, direction, regrets, bill)
    under(V, hedged)
    hedged.tie_broken, hedged.choices = answer.tied, common.choices[alternative]
    if len(sets) > 1 and (views[0].read_covariances or len({eta for _, eta in pairs}) > 1):
        hedged.caution = _ONLY_THOSE_LISTED
        warn(hedged.caution)
    if answer.ceiling is not None:
        warn("The search could not prove that no plan has less regret.")
    if doubt := lone_support(hedged):
        warn(doubt)
    return hedged


class Hedge(Decision):
    """The result of ``hedge``: a decision, whose ``mu`` and ``eta`` are the means of those listed.

    Its ``value`` and ``interval`` are at those means. ``explain`` and ``frontier`` price the
    limits for the best plan there, since a compromise has no prices of its own.

    Attributes
    ----------
    regret : float
        The greatest.
    regrets : DataFrame
        For each mu and eta: the ``best`` gain, this plan's ``welfare``, and the ``regret``.
        All three are after any penalties.
    caution : str or None
        Set if ``regret`` does not cover the values between those listed.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> lo.hedge(posterior, LpBall(2), mu=[0.5, 3]).mu
    1.75
    """

    def __init__(
        self,
        posterior: Posterior,
        middle: Preferences,
        optimum: Optimum,
        direction: pd.Series,
        regrets: pd.DataFrame,
        bill: Bill | None = None,
    ) -> None:
        super().__init__(posterior, middle, optimum)
        Plan.__init__(self, posterior, middle, direction, bill)
        self.best = Decision(posterior, middle, optimum)
        self.gives_up = max(worth(self.best) - worth(self), 0.0)
        self.regrets, self.regret = regrets, float(regrets["regret"].max())
        self.caution: str | None = None

    def _summary(self) -> Summary:
        summary, table = super()._summary(), self.regrets
        amounts = table[["best", "welfare", "regret"]].map(Money())
        notes = as_text(table.assign(mu=table["mu"].map("{:g}".format), **amounts)).splitlines()
        notes.append(
            f"Whoever is right, it gives up at most {Money().for_gains(self)(self.regret)}."
        )
        notes += textwrap.wrap(self.caution or "", 80)
        title = f"Plan of least regret, {self.posterior.rule} rule, valued at mu = {self.mu:g}"
        return replace(summary, title=title, notes=summary.notes + notes)


def plot_hedge(
    result: Hedge,
    ax: Axes | None = None,
    *,
    currency: str = "",
    unit: float = 1,
    outcome: str | None = None,
) -> Axes:
    """What the hedged plan gains under each mu and eta, beside the best plan for those values.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> ax = lo.plots.hedge(lo.hedge(lo.Gaussian().fit(lo.example_menu()), LpBall(2), [0.5, 3]))
    """
    checks.instance(result, Hedge, "plots.hedge")
    table = result.regrets
    with_eta = table["eta"].nunique() > 1
    labels = [f"mu = {row.mu:g}" + f", eta = {row.eta}" * with_eta for row in table.itertuples()]
    gains = {
        "this plan": table["welfare"].values,
        "the best for those values": table["best"].values,
    }
    ax = style.grouped_bars(ax, pd.DataFrame(gains, labels))
    style.in_money(ax, "x", "Welfare gain", Money(currency, unit).for_gains(result, outcome))
    style.title(ax, "What the compromise gives up", result)
    return ax


def _run(given: Given) -> Hedge:
    limits = given.limits()
    return hedge(given.posterior(), limits, given.options.mu or 1.0, given.etas())


_MUS = flags.several_mus("give each that is held")
_FLAGS = (flags.RULE, _MUS, flags.ETAS, flags.SET, flags.MEANS, flags.BY)
QUESTION = Question(Hedge, plot_hedge, _run, _FLAGS, "hedge", facts)
