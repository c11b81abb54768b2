"""The form for each kind of limit, and the limit that a filled form stands for."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import pandas as pd

import constraints as c
from constraints.bridge import KINDS, Policies, select, stated_fields
from localopt.base.errors import LocaloptError
from localopt.inputs.amounts import typed_amount
from localopt.meeting import fields as typed
from localopt.meeting.draft import budget_column
from localopt.meeting.fields import FieldError, at_field


class Field(NamedTuple):
    """An "amount" may be a share of the budgets, and a "bound" a column too."""

    key: str
    label: str
    reading: str = "amount"


@dataclass(frozen=True)
class Form:
    title: str
    fields: tuple[Field, ...] = ()


_EACH = Field("within", "In each group of", "column")
FORMS = {
    "total": Form(
        "Limit a total",
        (Field("at_least", "Changes by at least"), Field("at_most", "Changes by at most"), _EACH),
    ),
    "box": Form(
        "Limit each change",
        (Field("lower", "At least", "bound"), Field("upper", "At most", "bound")),
    ),
    "no_cuts": Form("Allow no cuts"),
    "no_increases": Form("Allow no rises"),
    "freeze": Form("Allow no change"),
    "gross": Form(
        "Cap all cuts or all rises",
        (Field("cuts", "Cuts total at most"), Field("rises", "Rises total at most"), _EACH),
    ),
    "budget_neutral": Form("Keep a total as it is", (_EACH,)),
    "budget_cap": Form(
        "Cap the net cost, once taxes respond",
        (Field("limit", "At most"), Field("probability", "With probability", "share"), _EACH),
    ),
    "at_most": Form(
        "Limit how many policies change", (Field("count", "At most this many", "number"), _EACH)
    ),
    "minimum_change": Form("Allow no small changes", (Field("size", "Least change"),)),
    "ball": Form(
        "Limit the overall size", (Field("radius", "Root sum of squares at most", "bound"),)
    ),
    "diminishing": Form(
        "Let returns diminish", (Field("fall", "Fall over a rise of one budget", "share"),)
    ),
}
_NEW: dict[str, dict[str, Any]] = {"budget_cap": {"on": "net"}, "ball": {"p": 2}}
_RIGID = ("at_most", "minimum_change", "diminishing")
_WHERE, _NAME = Field("where", "Applies to", "where"), Field("name", "Name", "text")


class LimitForm:
    """For a new limit of one ``kind``, or to edit one. A field left as it was shown is not read."""

    def __init__(
        self, subject: str | c.ConsiderationSet, attributes: pd.DataFrame, unit: float
    ) -> None:
        self._attributes, self._unit = attributes, unit
        self._terms = stated_fields(subject) if isinstance(subject, c.Soft) else {}
        self._old: c.ConsiderationSet | None = (
            None if isinstance(subject, str) else self._terms.get("limit", subject)
        )
        self.kind = (
            subject
            if isinstance(subject, str)
            else next((k for k in FORMS if KINDS[k] is type(self._old)), None)
        )
        self._given: dict[str, Any] = dict(_NEW.get(self.kind or "", {}))
        if self._old is not None and self.kind:
            self._given = stated_fields(self._old)
        self._given["name"] = None if self._old is None else self._terms.get("name", self._old.name)
        if "equals" in self._given:
            self._given |= dict.fromkeys(("at_least", "at_most"), self._given.pop("equals"))
        self.fields = [*((_WHERE, *FORMS[self.kind].fields) if self.kind else ()), _NAME]
        if self.kind == "ball" and self._given["p"] != 2:
            self.fields[1] = self.fields[1]._replace(label="Size at most")
        if self.kind == "budget_cap" and "on" not in self._given:
            del self.fields[2]  # upfront spending is certain
        self.can_be_soft = self.kind not in _RIGID

    @property
    def is_share(self) -> bool:
        return _is_share(self._given)

    def values(self) -> dict[str, str]:
        shown = {field.key: self._shown(field) for field in self.fields}
        price, fixed, up_to = map(self._terms.get, ("price", "fixed", "up_to"))
        return shown | {
            "price": typed.shown_value(price, self._unit / 100 if self.is_share else 1),
            "fixed": typed.shown_value(fixed or None, self._unit),
            "up_to": typed.shown_value(up_to, self._unit, is_share=self.is_share),
        }

    def _shown(self, field: Field) -> str:
        defaults = (
            {spec.name: spec.default for spec in fields(KINDS[self.kind])}
            if self.kind and self._old is not None
            else {}
        )
        value = self._given.get(field.key, defaults.get(field.key))
        if field.reading == "where":
            return typed.shown_where(value)
        if field.reading in ("amount", "bound"):
            scale = self._given.get("scale", 1)
            return typed.shown_value(
                value, self._unit * (1 if self.is_share else scale), is_share=self.is_share
            )
        return typed.shown_value(value, is_share=field.reading == "share")

    def read(self, texts: Mapping[str, str]) -> c.ConsiderationSet:
        before, given = self.values(), dict(self._given)
        texts = {key: texts.get(key, shown).strip() for key, shown in before.items()}
        edited = {key for key in before if texts[key] != before[key].strip()}
        bounds = [field for field in self.fields if field.reading == "bound"]
        others = (x for x in self.fields if x.key in edited and x not in bounds)
        # A percent is of the policies that the other fields choose.
        for field in sorted(others, key=lambda x: x.reading == "amount"):
            with at_field(field.key):
                given[field.key] = (
                    self._value(field, texts[field.key], given) if texts[field.key] else None
                )
        if any(field.key in edited for field in bounds):
            given |= self._bounds(bounds, texts)
        with at_field(
            next((x.key for x in self.fields[1:-1] if x.key in edited), self.fields[-2:][0].key)
        ):
            limit = self._made(given)
        if texts["price"] and "price" not in edited and _is_share(given) != self.is_share:
            raise FieldError("price", "The limit is now in other units. Give a price for those.")
        return self._softened(limit, texts, _is_share(given)) if self.can_be_soft else limit

    def _value(self, field: Field, text: str, given: dict[str, Any]) -> Any:
        if field.reading == "text":
            return text
        if field.reading == "where":
            return typed.typed_where(text, self._attributes)
        if field.reading == "column":
            return (
                Policies(self._attributes)
                .column(typed.column_called(text, self._attributes) or text)
                .name
            )
        amount, is_share = typed_amount(text)
        if field.reading != "amount":
            return amount
        if not is_share:
            return amount / self._unit
        budgets = self._attributes[self._budget()].astype(float)
        if self.kind == "minimum_change":
            return amount * budgets
        if given.get("within"):
            raise LocaloptError("For a limit on each group, give an amount and not a percent.")
        return amount * float(budgets[select(Policies(self._attributes), given.get("where"))].sum())

    def _budget(self) -> str:
        if (column := budget_column(self._attributes)) is None:
            raise LocaloptError(
                "A percent needs a column called budget, filled in for every policy."
            )
        return column

    def _bounds(self, bounds: list[Field], texts: Mapping[str, str]) -> dict[str, Any]:
        """They share one scale, so they are read together."""
        found: dict[str, Any] = {"scale": 1}
        kinds: set[bool] = set()
        for key, text in ((field.key, texts[field.key]) for field in bounds):
            with at_field(key):
                if text == typed.AS_GIVEN:
                    found[key], is_share = self._given[key], self.is_share
                elif not text or (column := typed.column_called(text, self._attributes)):
                    found[key], is_share = column if text else None, False
                else:
                    amount, is_share = typed_amount(text)
                    found[key] = amount if is_share else amount / self._unit
                kinds |= (
                    {is_share}
                    if text and not (isinstance(found[key], float) and not found[key])
                    else set()
                )
                if len(kinds) > 1:
                    raise LocaloptError("Give both as amounts, or both as percents.")
                if is_share:
                    found["scale"] = self._given["scale"] if self.is_share else self._budget()
        return found | ({"scale": 1} if kinds == {False} else {})

    def _made(self, given: dict[str, Any]) -> c.ConsiderationSet:
        name = given.pop("name") or None
        if self.kind is None:
            assert self._old is not None
            return self._old.named(name) if name else self._old
        given = {key: value for key, value in given.items() if value is not None}
        least, most = given.get("at_least"), given.get("at_most")
        if least is not None and (
            least is most or (isinstance(least, float | int) and least == most)
        ):
            given["equals"], _ = given.pop("at_least"), given.pop("at_most")
        needed = [
            field
            for field in FORMS[self.kind].fields
            if field.reading in ("amount", "bound", "number") or field.key == "fall"
        ]
        if needed and "equals" not in given and not any(field.key in given for field in needed):
            raise FieldError(needed[0].key, "Fill this in.")
        made: c.ConsiderationSet = KINDS[self.kind](**{"where": None} | given, name=name)
        return made

    def _softened(
        self, limit: c.ConsiderationSet, texts: Mapping[str, str], is_share: bool
    ) -> c.ConsiderationSet:
        terms: dict[str, float] = {}
        for key in (key for key in ("price", "fixed", "up_to") if texts[key]):
            with at_field(key):
                amount, is_percent = typed_amount(texts[key])
                if amount < 0:
                    raise LocaloptError("This cannot be negative.")
                if amount and is_percent != (is_share and key == "up_to"):
                    raise LocaloptError(
                        f"Give this as {'an amount' if is_percent else 'a percent'}."
                    )
                per_unit = {"price": 100 / self._unit if is_share else 1.0}.get(key, 1 / self._unit)
                terms[key] = amount * (1 if is_percent else per_unit)
        return (
            c.Soft(limit, terms.get("price"), terms.get("fixed", 0), terms.get("up_to"))
            if terms and (terms.keys() != {"fixed"} or terms["fixed"])
            else limit
        )


def _is_share(given: Mapping[str, Any]) -> bool:
    return not isinstance(given.get("scale", 1), int | float) and "fall" not in given
