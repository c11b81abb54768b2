"""What each button does to the draft. A form is plain text, and none of it is ever evaluated."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

import constraints as c
from constraints.bridge import Multiple, compile_set, parse_set
from localopt.base.errors import LocaloptError
from localopt.base.money import Money
from localopt.inputs.amounts import typed_amount
from localopt.inputs.flaws import setting
from localopt.inputs.preferences import Preferences
from localopt.meeting import fields
from localopt.meeting.draft import Draft, Entry, entries_of, suggested
from localopt.meeting.evidence import EXAMPLE, Evidence
from localopt.meeting.fields import FieldError, at_field
from localopt.meeting.limit_forms import FORMS, LimitForm
from localopt.shrinkage.posterior import Posterior, policies_for_sets

Texts = Mapping[str, str]
DOUBTS = {"publication": (1, 1e9), "sides": (1, 2), "inflate": (1, 1e9), "similarity": (0, 1)}
READING = ("missing", "pool", "errors", "correlation", "decimal", "sheet", "encoding")


def _attributes(draft: Draft) -> pd.DataFrame:
    return draft.evidence.source.attributes


def _entry(draft: Draft, form: Texts) -> Entry:
    for entry in draft.listed:
        if str(entry.key) == form.get("key"):
            return entry
    raise LocaloptError("That limit is no longer in the list.")


def _try_out(limit: c.ConsiderationSet, draft: Draft) -> None:
    """So that a mistake is found at once, and not after a long fit."""
    source = draft.evidence.source
    if not isinstance(source, Posterior):
        source = Posterior(source, source.estimates, source.covariances, rule="plug-in")
    compile_set(limit, policies_for_sets(source, Preferences(0.5, np.ones(len(source)))))


def _with(draft: Draft, entry: Entry) -> Draft:
    entries = {each.key: each for each in draft.listed} | {
        entry.key: replace(entry, is_suggested=False)
    }
    return draft.edited(entries=tuple(entries.values()))


def _saved(draft: Draft, entry: Entry | None, subject: Any, form: Texts) -> Draft:
    shape = LimitForm(subject, _attributes(draft), draft.terms.unit)
    limit = shape.read(form)
    blamed = (
        "price"
        if isinstance(limit, c.Soft) and shape.kind is None
        else shape.fields[min(1, len(shape.fields) - 2)].key
    )
    with at_field(blamed):
        _try_out(limit, draft)
    return _with(draft, Entry(draft.next_key if entry is None else entry.key, limit))


def add(draft: Draft, form: Texts) -> Draft:
    if form.get("kind") not in FORMS:
        raise FieldError("kind", "Choose a kind of limit.")
    return _saved(draft, None, form["kind"], form)


def save(draft: Draft, form: Texts) -> Draft:
    return _saved(draft, entry := _entry(draft, form), entry.limit, form)


def switch(draft: Draft, form: Texts) -> Draft:
    entry, is_on = _entry(draft, form), "on" in form
    if is_on:
        _try_out(entry.limit, draft)
    return _with(draft, replace(entry, is_on=is_on))


def remove(draft: Draft, form: Texts) -> Draft:
    gone = _entry(draft, form)
    return draft.edited(entries=tuple(entry for entry in draft.listed if entry is not gone))


def ease(draft: Draft, form: Texts) -> Draft:
    """A count or a least size is rewritten. Any other limit may be missed by that much."""
    entry, by = _entry(draft, form), typed_amount(form.get("by", ""))[0]
    limit = entry.limit
    if isinstance(limit, c.AtMost):
        limit = replace(limit, count=_plus(limit.count, round(by)))
    elif isinstance(limit, c.MinimumChange):
        size = _attributes(draft)[limit.size] if isinstance(limit.size, str) else limit.size
        limit = replace(limit, size=_plus(size, -by))
    elif isinstance(limit, c.Soft):
        limit = replace(limit, up_to=(limit.up_to or 0) + by)
    else:
        _try_out(limit := c.Soft(limit, up_to=by * _factor_of(limit)), draft)
    return _with(draft, replace(entry, limit=limit))


def _factor_of(limit: c.ConsiderationSet) -> float:
    """Easing is in the units of the limit inside a multiple, and a cap on the excess is not."""
    return limit.factor * _factor_of(limit.member) if isinstance(limit, Multiple) else 1.0


def _plus(given: Any, amount: float) -> Any:
    if isinstance(given, Mapping):
        return {key: _plus(value, amount) for key, value in given.items()}
    total = np.maximum(np.add(given, amount), 0)
    return total if np.ndim(total) else total.item()


def spare(draft: Draft, form: Texts) -> Draft:
    return _held(draft, name := form.get("policy", ""), c.Freeze([name]))


def fix(draft: Draft, form: Texts) -> Draft:
    name, text = form.get("policy", ""), form.get("change", "")
    with at_field("change"):
        typed_amount(text)
        box = LimitForm("box", _attributes(draft), draft.terms.unit)
        try:
            limit = box.read({"lower": text, "upper": text})
        except FieldError as error:
            raise LocaloptError(str(error)) from None
    assert isinstance(limit, c.Box)
    return _held(draft, name, replace(limit, where=[name]))


def _held(draft: Draft, name: str, limit: c.ConsiderationSet) -> Draft:
    """It takes the place of any limit that already fixes that policy alone."""
    _try_out(limit, draft)
    for entry in draft.listed:
        old = entry.inner
        is_fixed = isinstance(old, c.Freeze) or (
            isinstance(old, c.Box) and isinstance(old.lower, Real) and old.lower == old.upper
        )
        if is_fixed and isinstance(where := getattr(old, "where", None), list) and where == [name]:
            return _with(draft, Entry(entry.key, limit))
    return _with(draft, Entry(draft.next_key, limit))


def values(draft: Draft, form: Texts) -> Draft:
    attributes, eta = _attributes(draft), draft.eta
    with at_field("mu"):
        if (mu := fields.typed_number(form.get("mu", ""))) < 0:
            raise LocaloptError("This cannot be negative.")
    with at_field("eta"):
        if (text := form.get("eta", "").strip() or "1") != fields.shown_setting(eta):
            Preferences.of(mu, eta := fields.typed_setting(text, attributes), attributes)
    return draft.edited(mu=mu, eta=eta)


def doubts(draft: Draft, form: Texts) -> Draft:
    found, attributes = dict(draft.doubts), _attributes(draft)
    for key, ends in DOUBTS.items():
        with at_field(key):
            value = fields.typed_setting(form.get(key, "").strip() or "1", attributes)
            found.pop(key, None)
            if (setting(value, key, attributes, *ends) != 1).any():
                found[key] = value
    return draft.edited(doubts=found)


def units(draft: Draft, form: Texts) -> Draft:
    with at_field("unit"):
        unit = Money("", typed_amount(form.get("unit", "").strip() or "1")[0]).unit
    outcome = form.get("outcome", "").strip() or None
    terms = replace(
        draft.terms, currency=form.get("currency", "").strip(), unit=unit, outcome=outcome
    )
    is_moved = unit != draft.terms.unit and not all(x.is_suggested for x in draft.listed)
    notices = ("The amounts in the limits are now read in this unit too. Check them.",) * is_moved
    return replace(draft, terms=terms, stated=terms, notices=notices)


def shape(draft: Draft, form: Texts) -> Draft:
    chosen, within = form.get("shape", "best"), draft.within
    if "within" in form:
        with at_field("within"):
            within, is_percent = typed_amount(form["within"])
            if not (is_percent and 0 <= within <= 1):
                raise LocaloptError("Give a percent of the best gain, as in 5%.")
    if chosen not in ("best", "simplest", "1", "2", "3"):
        raise LocaloptError("There is no such plan.")
    return draft.edited(shape=int(chosen) if chosen.isdecimal() else chosen, within=within)


def round_(draft: Draft, form: Texts) -> Draft:
    with at_field("step"):
        step, is_percent = typed_amount(form.get("step", ""))
        if is_percent or step <= 0:
            raise LocaloptError("Give an amount above zero, as in 100m.")
    return replace(draft, step=step / draft.terms.unit)


def load_table(draft: Draft, form: Texts, data: bytes) -> Draft:
    """Without ``data``, the table in hand is read again with these options."""
    old, shown = draft.evidence, shown_reading(draft.evidence)
    texts = {key: form.get(key, "").strip() for key in READING}
    reading = {} if data else dict(old.reading)
    for key, text in ((key, text) for key, text in texts.items() if data or text != shown[key]):
        reading.pop(key, None)
        with at_field(key):
            if text and text != fields.AS_GIVEN:
                reading[key] = (
                    fields.typed_setting(text, pd.DataFrame()) if key == "correlation" else text
                )
    name = form.get("file", "") or "the table"
    evidence = Evidence(name, data, reading, old.rule) if data else old.read_as(reading)
    with at_field("file"):
        attributes = evidence.source.attributes
    new = draft.edited(evidence=evidence)
    if not data:
        return fitting(new, attributes)
    is_same_kind = evidence.source.provenance.outcome == _outcome_of(old)
    kept = tuple(entry for entry in draft.listed if not entry.is_suggested)
    if any(x.is_on for x in kept) and any(_holds_the_size(x) for x in draft.listed):
        kept += suggested(attributes, draft.next_key)[:1]
    fresh = replace(new, entries=kept, eta=1.0, doubts={}, mu=draft.mu if is_same_kind else None)
    for key in ("eta", "doubts"):  # those by type or policy may not fit the new table
        value = getattr(draft, key)
        if all(isinstance(x, Real) for x in (value.values() if key == "doubts" else [value])):
            fresh = replace(fresh, **{key: value})
    return fitting(fresh, attributes)


def _holds_the_size(entry: Entry) -> bool:
    return entry.is_on and entry.is_suggested and isinstance(entry.limit, c.Box)


def _outcome_of(evidence: Evidence) -> str | None:
    try:
        return evidence.source.provenance.outcome
    except LocaloptError:
        return None


def fitting(draft: Draft, attributes: pd.DataFrame) -> Draft:
    """A limit that does not fit the table is switched off, and not lost."""
    entries, notices = [], []
    for entry in draft.listed:
        try:
            _try_out(entry.limit, draft)
        except c.ConstraintError as error:
            title, reason = entry.title(draft.terms.money), fields.without_code(error)
            notices += [f"\u201c{title}\u201d was switched off. {reason}"] * entry.is_on
            entry = replace(entry, is_on=False)
        entries.append(entry)
    if not any(entry.is_on for entry in entries):
        entries += suggested(attributes, draft.next_key)
    return replace(draft, entries=tuple(entries), notices=tuple(notices))


def load_set(draft: Draft, form: Texts, data: bytes) -> Draft:
    with at_field("file"):
        if not data:
            raise LocaloptError("Choose a set file.")
        _try_out(limits := parse_set(data, form.get("file", "") or "the set file"), draft)
    return draft.edited(entries=entries_of(limits, draft.next_key))


def shown_reading(evidence: Evidence) -> dict[str, str]:
    reading = (
        {} if evidence.name == EXAMPLE else evidence.reading
    )  # its options suit no other table
    given = {key: reading.get(key) for key in READING}
    if isinstance(pool := given["pool"], Mapping):
        given["pool"] = pool["column"]
    return {key: fields.shown_setting(value) for key, value in given.items()}


# With the field to mark if the plan cannot then be worked out.
ACTIONS: dict[str, tuple[Callable[[Draft, Texts], Draft], str]] = {
    "add": (add, ""),
    "save": (save, ""),
    "switch": (switch, ""),
    "remove": (remove, ""),
    "ease": (ease, ""),
    "spare": (spare, ""),
    "fix": (fix, "change"),
    "values": (values, "eta"),
    "doubts": (doubts, ""),
    "units": (units, ""),
    "shape": (shape, "within"),
    "round": (round_, "step"),
}
UPLOADS = {"table": load_table, "set": load_set}
