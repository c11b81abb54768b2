"""Everything that the meeting has chosen, and the plan that follows from it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

import constraints as c
from constraints.bridge import Intersection, Policies, as_set
from localopt.base.messages import collected_warnings
from localopt.base.money import Money
from localopt.inputs.plan_headings import multiple_in
from localopt.inputs.preferences import Eta
from localopt.inputs.tables.numbers import CURRENCY
from localopt.meeting.evidence import EXAMPLE, Evidence
from localopt.planning.decision import Decision, decide
from localopt.planning.plan import welfare_interval
from localopt.questions.relax import Relaxation, relax
from localopt.report.limit_words import in_words
from localopt.report.terms import Terms
from localopt.shrinkage.posterior import Posterior

OPTIONS = 3
_NO_BUDGET = (
    "No column called budget has a plain number for every policy, so limits cannot be percents."
)


@dataclass(frozen=True, eq=False)
class Entry:
    """One limit in the list. ``key`` stays the same however it is edited."""

    key: int
    limit: c.ConsiderationSet
    is_on: bool = True
    is_suggested: bool = False  # the page put it there, to have a plan to show

    @property
    def inner(self) -> c.ConsiderationSet:
        """As it would be if it were hard."""
        return self.limit.limit if isinstance(self.limit, c.Soft) else self.limit

    def title(self, money: Money) -> str:
        if name := self.limit.name or self.inner.name:
            return name
        if isinstance(self.inner, c.Custom):
            return repr(self.inner).removeprefix("Custom")[
                1:-1
            ]  # its labels, or its function's name
        return in_words(self.inner, money)


def entries_of(limits: Any, first_key: int = 0) -> tuple[Entry, ...]:
    whole = as_set(limits)
    parts = whole.members if isinstance(whole, Intersection) and not whole.name else [whole]
    return tuple(Entry(key, part) for key, part in enumerate(parts, first_key))


def suggested(attributes: pd.DataFrame, first_key: int = 0) -> tuple[Entry, ...]:
    budget = budget_column(attributes)
    box = c.Box(-0.1, 0.1, scale=budget) if budget else c.Box(-1, 1)
    entries = entries_of(box & c.BudgetNeutral(), first_key)
    return tuple(replace(entry, is_suggested=True) for entry in entries)


def budget_column(attributes: pd.DataFrame) -> str | None:
    """If there is one that shares can be taken of."""
    column = Policies(attributes).budget_column
    return (
        column
        if column and (pd.to_numeric(attributes[column], errors="coerce") >= 0).all()
        else None
    )


@dataclass(frozen=True, eq=False)
class Draft:
    """``entries`` are None until the table has been read, if the page is to suggest some.

    ``shape`` is "best", "simplest" or the number of an alternative. ``step`` rounds that plan.
    ``stated`` holds the terms that the user gave. A table's headings supply the others.
    """

    evidence: Evidence
    entries: tuple[Entry, ...] | None = None
    mu: float | None = None
    eta: Eta = 1.0
    doubts: Mapping[str, Any] = field(default_factory=dict)
    terms: Terms = field(default_factory=Terms)
    stated: Terms | None = None
    shape: str | int = "best"
    within: float = 0.05
    step: float | None = None
    notices: tuple[str, ...] = ()

    @property
    def listed(self) -> tuple[Entry, ...]:
        return self.entries or ()

    @property
    def next_key(self) -> int:
        return 1 + max((entry.key for entry in self.listed), default=-1)

    @cached_property
    def labels(self) -> dict[int, str]:
        """By key, for the limits that are on: titles that differ, which the plan knows them by."""
        labels: dict[int, str] = {}
        for entry in (each for each in self.listed if each.is_on):
            title = entry.title(self.terms.money)
            labels[entry.key] = f"{title} ({entry.key + 1})" if title in labels.values() else title
        return labels

    def limits(self, *, named: bool = False) -> c.ConsiderationSet:
        on = [entry for entry in self.listed if entry.is_on]
        return Intersection(*(x.limit.named(self.labels[x.key]) if named else x.limit for x in on))

    def edited(self, **changes: Any) -> "Draft":
        """Any edit goes back to the best plan."""
        return replace(self, shape=changes.pop("shape", "best"), step=None, notices=(), **changes)


@dataclass(eq=False)
class Shown:
    """A draft with its plan, or with what stands in the way of one."""

    draft: Draft
    posterior: Posterior | None = None
    decision: Decision | None = None
    interval: tuple[float, float] | None = None
    conflict: Relaxation | None = None
    problem: str = ""
    read_warnings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def worked_out(draft: Draft, before: Shown | None = None) -> Shown:
    """Limits that leave no plan are shown as they stand. Any other mistake is an error."""
    posterior, read_warnings = draft.evidence.fitted(draft.doubts)
    if before is None or before.draft.evidence is not draft.evidence:
        draft = _in_terms_of_table(draft, posterior.attributes)
    if draft.entries is None:
        draft = replace(draft, entries=suggested(posterior.attributes, draft.next_key))
    if draft.mu is None:  # outcomes are not money, so the budget alone decides
        draft = replace(
            draft, mu=0.0 if draft.terms.outcome or posterior.provenance.outcome else 1.0
        )
    shown, asked = (
        Shown(draft, posterior, read_warnings=read_warnings),
        (posterior, draft.limits(named=True), draft.mu or 0.0, draft.eta),
    )
    with collected_warnings() as shown.warnings:
        try:
            best = _best_of(before, draft) or decide(*asked)
        except c.EmptySetError as error:
            shown.problem, shown.conflict = (
                str(error).removeprefix("The set is empty. ").partition(" Loosen")[0],
                relax(*asked),
            )
            return shown
        except c.UnboundedSetError as error:
            shown.problem = str(error).replace("a ball or a box", "a limit on each change")
            return shown
        shown.decision = plan = _shaped(best, draft)
    shown.interval = None if posterior.covariances is None else welfare_interval(plan)
    return shown


def _in_terms_of_table(draft: Draft, attributes: pd.DataFrame) -> Draft:
    stated, heading = draft.stated or draft.terms, budget_column(attributes)
    signs = re.findall(CURRENCY, heading or "") or ["$"] * (draft.evidence.name == EXAMPLE)
    currency = stated.currency or "".join(signs[:1])
    unit = stated.unit if stated.unit != 1 else multiple_in(heading or "") or 1.0
    notices = (*draft.notices, *[_NO_BUDGET] * (heading is None))
    terms = replace(stated, currency=currency, unit=unit)
    return replace(draft, terms=terms, stated=stated, notices=notices)


def _best_of(before: Shown | None, draft: Draft) -> Decision | None:
    """If only the shape differs, the set need not be compiled or searched again."""
    if before is None or before.decision is None or (draft.shape == "best" and not draft.step):
        return None
    keys = "evidence", "entries", "mu", "eta", "doubts", "terms"
    is_same = all(getattr(before.draft, key) is getattr(draft, key) for key in keys)
    return before.decision.best if is_same else None


def _shaped(best: Decision, draft: Draft) -> Decision:
    plan = best.simplest(draft.within) if draft.shape == "simplest" else best
    if isinstance(draft.shape, int):
        if len(options := best.alternatives(OPTIONS, draft.within)) < draft.shape:
            raise c.ConstraintError("There is no such other plan. Allow more to be given up.")
        plan = options[draft.shape - 1]
    return plan.rounded(draft.step) if draft.step else plan
