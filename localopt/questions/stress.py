"""Does this plan survive doubts about the evidence?"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from constraints import EmptySetError, Optimum, bridge
from constraints.bridge import Effort, OutOfTime, bill_in, cheapest_bill
from localopt.base import checks
from localopt.base.errors import LocaloptError
from localopt.base.formats import joined, quoted
from localopt.base.messages import collected_warnings, progress_bar, suggestion, warn
from localopt.base.money import Money
from localopt.base.result import Summary
from localopt.inputs.adjusting import stated_flaws
from localopt.inputs.flaws import setting, span
from localopt.inputs.menu import Menu
from localopt.inputs.views import as_read, without_evidence
from localopt.planning.decision import Decision, limits_of, limits_under, set_behind, under
from localopt.planning.derived import effort_for
from localopt.planning.plan import (
    Valued,
    bill_of,
    preferences_of,
    welfare_interval,
    welfare_weights,
    worth,
)
from localopt.plots import style
from localopt.plots.style import Axes
from localopt.questions import flags
from localopt.questions.given import Given
from localopt.questions.question import Question, Told
from localopt.report.limit_words import called
from localopt.shrinkage.posterior import Posterior, caveat_of, model_of
from localopt.shrinkage.refitting import refitted, rule_of
from localopt.shrinkage.rules.hierarchical import hurried
from localopt.shrinkage.rules.interface import Rule

_EFFORT = 0.5  # the Monte Carlo error of such a run is far below what any doubt does
_NOTHING = 1e-7  # of the gain


def stress(
    decision: Decision,
    publication: Any = 10,
    inflate: Any = 1.5,
    similarity: Any = 0.7,
    withdrawn: str | None = None,
    *,
    z: Any = None,
    sides: Any = 1,
    cutoff: Any = 1.96,
    rule: Rule | None = None,
    refit: bool = True,
    time_limit: float | None = None,
) -> "Stress":
    """What this plan is worth under each of five doubts, and what replanning would change.

    They are selective publication, larger errors, imperfect transfer, the withdrawal of one
    policy's evidence, and the first three together. Each is on top of any that was already allowed.

    Parameters
    ----------
    publication, inflate, z, sides, cutoff
        As for ``Menu.adjust``.
    similarity
        As for ``Posterior.transfer``.
    withdrawn : str, optional
        By default, the policy whose own evidence adds most to the plan's gain.
    rule : Rule, optional
        To fit again with. It is needed only for a rule of your own.
    refit : bool
        If False, give only the row that needs no fit.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, BudgetNeutral
    >>> decision = lo.decide(lo.Gaussian().fit(lo.example_menu()), Box(-1, 1) & BudgetNeutral())
    >>> lo.stress(decision).to_frame().index.tolist()
    ['publication', 'errors', 'transfer', 'withdrawn', 'together']
    """
    checks.instance(decision, Decision, "stress")
    posterior, attributes = decision.posterior, decision.posterior.attributes
    selection = {"publication": publication, "z": z, "sides": sides, "cutoff": cutoff}
    if (menu := posterior.menu) is not None:  # a mistake must not pass for a missing row
        stated_flaws(menu, **selection, inflate=inflate)
    row = (
        _leaned_on(decision)
        if withdrawn is None
        else int(bridge.find(posterior.names, pd.Index([withdrawn]))[0])
    )
    if row < 0:
        raise LocaloptError(
            f"There is no policy {withdrawn!r}. {suggestion(withdrawn, posterior.names)}"
        )
    known = cache(lambda: rule or hurried(rule_of(posterior), _EFFORT))

    def fitted(change: Callable[[Menu], Menu]) -> Posterior:
        if not refit:
            raise LocaloptError("Refits were switched off.")
        chosen = known()
        assert menu is not None
        return refitted(posterior, chosen, change(as_read(menu)))

    def withdrawal(menu: Menu) -> Menu:
        if posterior.prior is None:
            raise LocaloptError(f"The {posterior.rule} rule has no prior to fall back on.")
        return without_evidence(menu, row)

    ways: dict[str, Callable[[], Posterior]] = {
        "publication": partial(fitted, lambda menu: menu.adjust(**selection)),
        "errors": partial(fitted, lambda menu: menu.adjust(inflate=inflate)),
        "transfer": partial(posterior.transfer, similarity),
        "withdrawn": partial(fitted, withdrawal),
        "together": lambda: fitted(lambda x: x.adjust(**selection, inflate=inflate)).transfer(
            similarity
        ),
    }
    words = {
        "publication": f"Significant results {_size(publication)} times likelier to be published",
        "errors": f"Errors {_size(inflate)} times those stated",
        "transfer": (
            f"Effects here correlate {span(setting(similarity, 'similarity', attributes, 0, 1))} "
            "with those studied"
        ),
        "withdrawn": f"The evidence on {posterior.names[row]} withdrawn",
        "together": "The first three together",
    }
    return Stress(decision, ways, words, str(posterior.names[row]), time_limit)


def _size(given: Any) -> str:
    if isinstance(given, str):
        return f"\u201c{given}\u201d"
    values = list(given.values()) if isinstance(given, dict) else given
    return span(np.asarray(values, dtype=float))


def _leaned_on(decision: Decision) -> int:
    posterior, model = decision.posterior, model_of(decision.posterior)
    rest = 0.0 if model is None or posterior.menu is None else model.prior_means(posterior.menu)
    return int((welfare_weights(decision) * (posterior.estimates - rest)).sum(axis=1).argmax())


class Stress(Told):
    """The result of ``stress``.

    Attributes
    ----------
    decision : Decision
    assumed : dict
        Each doubt, in words.
    withdrawn : str
    missing : dict
        For each doubt that has no row, the reason.
    replanned : dict
        The best decision under each doubt, where there is one.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, BudgetNeutral
    >>> decision = lo.decide(lo.Gaussian().fit(lo.example_menu()), Box(-1, 1) & BudgetNeutral())
    >>> lo.stress(decision, refit=False).missing["errors"]
    'Refits were switched off.'
    """

    def __init__(
        self,
        decision: Decision,
        ways: dict[str, Callable[[], Posterior]],
        words: dict[str, str],
        withdrawn: str,
        time_limit: float | None,
    ) -> None:
        self._about(decision.posterior, preferences_of(decision))
        self.decision, self.assumed, self.withdrawn = decision, words, withdrawn
        self.missing: dict[str, str] = {}
        self.replanned: dict[str, Decision] = {}
        self._posteriors: dict[str, Posterior] = {}
        self._reversed: dict[str, list[str]] = {}
        self._broken: dict[str, list[str]] = {}
        rows, effort = {}, effort_for(time_limit)
        for done, (doubt, way) in enumerate(progress_bar("Doubts", iterable=ways.items())):
            try:
                with collected_warnings() as heard:  # most repeat those of the first fit
                    rows[doubt] = self._row(doubt, way(), effort.share(1 / (len(ways) - done)))
            except LocaloptError as error:
                self.missing[doubt] = str(error)
            for each in (x for x in heard if "different units" in x):
                warn(f"Under the doubt {doubt!r}: {each}")
        columns = ["gain", "lower", "upper", "breaks", "replanning_adds", "reversed", "assumed"]
        self._table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="doubt"), columns)

    def _row(self, doubt: str, posterior: Posterior, effort: Effort) -> list[Any]:
        decision, preferences = self.decision, preferences_of(self.decision)
        limits, change = limits_under(decision, posterior), decision.direction.to_numpy()
        bill, broken, adds = cheapest_bill(limits, change), [], math.nan
        if bill is None:  # on the side of any union that it was on
            side = limits.choices.index(decision.choices)
            bill, broken = (
                bill_in(limits, side, change),
                [*bridge.breaches(limits.hard.alternatives[side], change)],
            )
        broken += [label for label in bill.broken if label not in bill_of(decision).broken]
        plan, reverse = Valued(posterior, preferences, decision.direction, bill), []
        with suppress(EmptySetError, OutOfTime):
            seconds = None if effort.seconds_left == math.inf else max(effort.seconds_left, 1e-3)
            optimum = Optimum(limits, preferences.gradient(posterior.estimates), None, seconds)
            best = self.replanned[doubt] = under(
                set_behind(decision), Decision(posterior, preferences, optimum)
            )
            adds = math.nan if best.gap else worth(best) - worth(plan)
            adds = 0.0 if abs(adds) <= _NOTHING * abs(plan.value) else adds
            sizes = decision.direction.abs()[decision.direction * best.direction < 0]
            reverse = list(sizes.sort_values(ascending=False, kind="stable").index)
        self._reversed[doubt], self._broken[doubt] = reverse, broken
        self._posteriors[self.assumed[doubt]] = posterior
        ends = (math.nan, math.nan) if posterior.covariances is None else welfare_interval(plan)
        return [plan.value, *ends, "; ".join(broken), adds, "; ".join(reverse), self.assumed[doubt]]

    def to_frame(self) -> pd.DataFrame:
        """By doubt: this plan's ``gain``, with the ``lower`` and ``upper`` ends of its 90%
        interval.

        Then the limits that it ``breaks``; what ``replanning_adds``, after any penalties; the
        changes that would be ``reversed``; and what was ``assumed``.
        """
        return self._table.copy()

    def _verdict(self, gains: Money) -> str:
        if (table := self._table).empty:
            return "No doubt could be tried."
        worst = table.loc[table["gain"].idxmin()]
        lead = "The plan may lose welfare under some doubt."
        if (table["lower"] > 0).all():
            lead = f"The plan still gains under {'every' if len(table) > 1 else 'the'} doubt tried."
        elif worst["gain"] < 0:
            lead = "The plan is expected to lose welfare under some doubt."
        return (
            f"{lead} At worst its expected gain of {gains(self.decision.value)} becomes "
            f"{gains(worst['gain'])} (90% interval {gains(worst['lower'])} to "
            f"{gains(worst['upper'])})."
        )

    def _told(self, money: Money, gains: Money) -> Summary:
        table, notes, bare = self._table, [self._verdict(gains)], replace(gains, noun="")
        if broken := dict.fromkeys(label for each in self._broken.values() for label in each):
            notes.append(
                "Under some it would break "
                f"{quoted(called(limits_of(self.decision), x, money) for x in broken)}."
            )
        sizes = self.decision.direction.abs()
        if turned := sorted(
            {x for each in self._reversed.values() for x in each}, key=lambda x: (-sizes[x], x)
        ):
            notes.append(f"Under some, replanning would reverse the change in {joined(turned)}.")
        if (table["gain"] > self.decision.value + 0.05 * abs(self.decision.value)).any():
            notes.append(
                "A doubt can raise the expected gain. It may make what is cut look worse, or move "
                "what is raised toward an average that is higher."
            )
        for reason in dict.fromkeys(self.missing.values()):
            notes.append(
                "Not tried: "
                f"{joined([x for x in self.missing if self.missing[x] == reason])}. {reason}"
            )
        if self.posterior.covariances is not None and (caveat := caveat_of(self.posterior)):
            notes.append(caveat)
        columns = {
            "Gain": table["gain"].map(bare),
            "90% interval": [
                f"{bare(a)} to {bare(b)}"
                for a, b in zip(table["lower"], table["upper"], strict=True)
            ],
            "Replanning adds": table["replanning_adds"].map(bare),
        }
        if gains.noun:
            columns = {
                f"{key} ({gains.noun})" if key == "Gain" else key: x for key, x in columns.items()
            }
        shown = pd.DataFrame(columns).set_axis(pd.Index(table["assumed"], name="If"))
        return Summary(
            "Does the plan survive doubts about the evidence?",
            shown if len(shown) else pd.DataFrame(),
            notes,
        )


def posteriors_of(result: Stress) -> dict[str, Posterior]:
    """By each doubt that has a row, in words."""
    return result._posteriors  # noqa: SLF001


def plot_stress(
    result: Stress,
    ax: Axes | None = None,
    *,
    currency: str = "",
    unit: float = 1,
    outcome: str | None = None,
) -> Axes:
    """The plan's gain and its 90% interval, as the studies stand and under each doubt.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, BudgetNeutral
    >>> decision = lo.decide(lo.Gaussian().fit(lo.example_menu()), Box(-1, 1) & BudgetNeutral())
    >>> ax = lo.plots.stress(lo.stress(decision))
    """
    checks.instance(result, Stress, "plots.stress")
    table, plan = result.to_frame().set_index("assumed"), result.decision
    ends = (math.nan,) * 2 if plan.posterior.covariances is None else welfare_interval(plan)
    first = pd.DataFrame(
        [[plan.value, *ends, 0.0]],
        ["As the evidence stands"],
        ["gain", "lower", "upper", "replanning_adds"],
    )
    table = pd.concat([first, table[first.columns]]) if len(table) else first
    ax, places = style.axes(ax, 1.9 + 0.42 * len(table)), np.arange(len(table))
    ax.hlines(places, table["lower"], table["upper"], style.RAISED)
    replanned = ax.plot(
        table["gain"] + table["replanning_adds"], places, "D", color=style.COLOURS[1], mfc="white"
    )
    own = ax.plot(table["gain"], places, "o", color=style.RAISED)
    ax.axvline(0, color="black", lw=0.6)
    ax.set_yticks(places, [style.text(name, 32) for name in table.index], fontsize=9)
    ax.set_ylim(len(table) - 0.5, -0.5)
    style.in_money(ax, "x", "Welfare gain", Money(currency, unit).for_gains(result, outcome))
    style.legend_below(ax, [(own[0], "this plan, 90% interval"), (replanned[0], "if replanned")])
    style.title(ax, "The gain under each doubt", result)
    return ax


def _run(given: Given) -> Stress:
    doubts, options = given.doubts(), given.options
    return stress(
        given.decision(), **doubts, withdrawn=options.withdrawn, time_limit=options.time_limit
    )


_WITHDRAWN = flags.Flag("--withdrawn", "default: the policy that the plan leans on most", "NAME")
QUESTION = Question(Stress, plot_stress, _run, (_WITHDRAWN, *flags.DECIDING))
