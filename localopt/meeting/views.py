"""The page and its parts, as HTML. Bars are drawn here, and figures by their questions."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import jinja2
import pandas as pd

from constraints.bridge import to_toml
from localopt.base.errors import LocaloptError
from localopt.base.formats import as_xlsx
from localopt.base.money import Money, outcome_of
from localopt.inputs.menu import Menu
from localopt.meeting import actions, fields
from localopt.meeting.draft import OPTIONS, Shown, budget_column
from localopt.meeting.limit_forms import FORMS, LimitForm
from localopt.meeting.script import script_for
from localopt.planning.decision import Decision
from localopt.planning.plan import largest_moves
from localopt.questions.difference import difference
from localopt.questions.question import Told, briefing, question_of, told
from localopt.questions.relax import gauge_in
from localopt.questions.stress import stress
from localopt.report import promises
from localopt.report.limit_words import chosen, easing_in_words, in_words
from localopt.report.page import figure_source, templates
from localopt.report.terms import Terms
from localopt.shrinkage.posterior import caveat_of

_FIRST, _MOST_BARS, _PREVIEW = 12, 300, 6
_SECONDS = 60.0  # for the searches behind one answer, which says what it left unproved


@cache
def _environment() -> jinja2.Environment:
    environment = templates("localopt.meeting", "localopt.report")
    environment.globals |= {"fields": fields, "forms": FORMS}
    return environment


def _rendered(template: str, **facts: Any) -> str:
    return _environment().get_template(template).render(**facts)


def shell(nonce: str) -> str:
    return _rendered("page.html", nonce=nonce)


def view(shown: Shown, pin: Shown | None, can_undo: bool) -> str:
    draft, posterior, plan = shown.draft, shown.posterior, shown.decision
    terms, facts = draft.terms, dict[str, Any]()
    pinned = pin.decision if pin and plan and _are_alike(pin, shown) else None
    if posterior is not None:
        attributes, money = posterior.attributes, terms.money
        facts |= {
            "form_for": lambda subject: LimitForm(subject, attributes, terms.unit),
            "words": lambda entry: in_words(entry.limit, money),
            "choices": fields.choices(attributes),
            "columns": fields.categories(attributes),
            "has_budget": budget_column(attributes) is not None,
            "outcome": outcome_of(posterior, terms.outcome),
            "caveat": posterior.covariances is not None and caveat_of(posterior),
            "preview": _preview(shown),
            "easings": _easings(shown),
        }
    if plan is not None:
        facts |= _bars(plan, pinned, terms) | {
            "gains": terms.gains(plan),
            "chosen": chosen(draft.limits(), plan.choices, terms.money),
            "broken": promises.broken(plan, terms),
            "since": pinned and told(difference(pinned, plan), terms),
        }
    shared = {"shown": shown, "draft": draft, "plan": plan, "money": terms.money, "pinned": pinned}
    reading = actions.shown_reading(draft.evidence)
    return _rendered("view.html", **shared, **facts, can_undo=can_undo, reading=reading)


def _are_alike(first: Shown, second: Shown) -> bool:
    """Whether two plans are of the same policies, in the same units."""
    plans, units = [_plan_of(each) for each in (first, second)], set[Money]()
    for plan, terms in zip(plans, (first.draft.terms, second.draft.terms), strict=True):
        units.add(Money("", terms.unit, outcome_of(plan, terms.outcome) or ""))
    return len(units) == 1 and plans[0].direction.index.isin(plans[1].direction.index).any()


def _bars(plan: Decision, pinned: Decision | None, terms: Terms) -> dict[str, Any]:
    attributes, first = plan.posterior.attributes, largest_moves(plan, _FIRST)
    now = plan.direction.to_frame("now")
    now["then"] = math.nan if pinned is None else pinned.direction.reindex(now.index, fill_value=0)
    rest = now.drop(first).sort_values("now", key=abs, ascending=False, kind="stable")[:_MOST_BARS]
    column, reach = terms.groups(attributes)[0], float(now.abs().max(axis=None))
    groups = now.groupby(attributes[column].astype(str).fillna("(blank)")).sum(min_count=1)
    groups["now"] = (
        plan.by(column)["change"].rename(index=str).reindex(groups.index).fillna(groups["now"])
    )
    return {
        "group_column": column,
        "groups": _scaled(groups, float(groups.abs().max(axis=None))) if len(groups) > 1 else [],
        "largest": _scaled(now.loc[first], reach),
        "others": _scaled(rest, reach),
    }


def _scaled(table: pd.DataFrame, reach: float) -> list[tuple[str, float, float, float | None]]:
    """Each name and change, and where that and any pinned change lie, from -50 to 50."""
    rows, per = table.sort_values("now", ascending=False, kind="stable"), 50 / (reach or 1.0)
    return [
        (str(name), now, per * now, None if math.isnan(then) else per * then)
        for name, now, then in rows.itertuples()
    ]


def _preview(shown: Shown) -> pd.DataFrame:
    """How the first rows were read."""
    source = shown.draft.evidence.source
    table = (source.to_frame() if isinstance(source, Menu) else source.policies)[:_PREVIEW]
    assert shown.posterior is not None
    raw = shown.posterior.to_frame()[:_PREVIEW] if isinstance(source, Menu) else table
    columns = {"Type": table["type"]}
    for word, key in (("WTP", "wtp"), ("Net cost", "cost")):
        values = raw.get(f"raw_{key}", table[key])
        errors = (
            (table[f"{key}_var"] ** 0.5).where(values.notna())
            if f"{key}_var" in table
            else values * math.nan
        )
        columns[word] = [
            ("none" if math.isnan(x) else f"{x:.3g}") + f" \u00b1 {e:.2g}" * (not math.isnan(e))
            for x, e in zip(values, errors, strict=True)
        ]
    return pd.DataFrame(columns).rename_axis("Policy")


def _easings(shown: Shown) -> list[dict[str, Any]]:
    if (conflict := shown.conflict) is None:
        return []
    terms, table = shown.draft.terms, conflict.to_frame()
    keys, gains = {label: key for key, label in shown.draft.labels.items()}, terms.gains(conflict)
    able = table[table["ease_by"] < math.inf].sort_values("value", ascending=False)
    return [
        {"label": label, "key": keys[label], "by": repr(by), "gain": gains(value)}
        | {"words": easing_in_words(gauge_in(conflict, label), by, terms.money)}
        for label, by, value in able.itertuples()
    ]


def _plan_of(shown: Shown) -> Decision:
    if shown.decision is None:
        raise LocaloptError("There is no plan yet. Mend the limits first.")
    return shown.decision


def prices(shown: Shown) -> dict[int, str]:
    """By a limit's key, what it costs the best plan."""
    plan, words = _plan_of(shown).best, {}
    table, gains = plan.explain(), shown.draft.terms.gains(plan)
    for key, label in shown.draft.labels.items():
        cost = table["welfare_cost"].get(label, 0.0)
        words[key] = "Costs nothing" if not cost else f"Costs {gains(cost)}"
        if not math.isfinite(cost):
            words[key] = "Holds the plan's size" if cost > 0 else "Cost not proved"
    return words


QUESTIONS: dict[str, Callable[[Shown, str], Told]] = {
    "why": lambda shown, policy: _plan_of(shown).why(policy, time_limit=_SECONDS),
    "ranges": lambda shown, _: _plan_of(shown).ranges(shown.draft.within, time_limit=_SECONDS),
    "alternatives": lambda shown, _: _plan_of(shown).alternatives(OPTIONS, shown.draft.within),
    "stress": lambda shown, _: stress(_plan_of(shown), time_limit=_SECONDS),
}


def panel(question: str, shown: Shown, policy: str) -> str:
    result, terms = QUESTIONS[question](shown, policy), shown.draft.terms
    figure = question_of(result).figure
    said, is_drawn = told(result, terms), question != "why" and figure is not None
    source = (
        figure_source(terms, figure, result) if figure and is_drawn and said.table.size else None
    )
    return _rendered("panel.html", question=question, result=result, told=said, figure=source)


def _briefing(shown: Shown) -> str:
    plan, draft = _plan_of(shown), shown.draft
    terms = replace(draft.terms, baseline=budget_column(plan.posterior.attributes))
    return briefing(plan, terms, {"Inputs": draft.evidence.name})


def _workbook(shown: Shown) -> bytes:
    plan, draft = _plan_of(shown), shown.draft
    money, gains = draft.terms.money, draft.terms.gains(plan)
    about = [
        f"The plan from {draft.evidence.name}, with mu = {plan.mu:g}.",
        f"direction is the change in spending. In it, 1 stands for {money(1)}.",
        f"welfare is the gain. In it, 1 stands for {gains(1)}.",
        *(f"Limit: {in_words(entry.limit, money)}." for entry in draft.listed if entry.is_on),
        *plan.provenance.assumed,
    ]
    return as_xlsx(plan.to_frame(), about)


# By the name of the file: its media type, and its contents.
DOWNLOADS: dict[str, tuple[str, Callable[[Shown], str | bytes]]] = {
    "briefing.html": ("text/html", _briefing),
    "plan.xlsx": (
        "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
        _workbook,
    ),
    "limits.toml": ("application/toml", lambda shown: to_toml(shown.draft.limits())),
    "plan.py": ("text/x-python", lambda shown: script_for(shown) if _plan_of(shown) else ""),
}
