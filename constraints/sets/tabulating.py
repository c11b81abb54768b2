"""A set as the plain tables of a set file, which `setfile` reads back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from constraints.base.errors import ConstraintError
from constraints.base.names import spelling
from constraints.sets.algebra import ConsiderationSet, Intersection, Multiple, Union
from constraints.sets.setfile import FORMAT_VERSION, KINDS
from constraints.sets.vocabulary.bounds import Freeze
from constraints.sets.vocabulary.costs import Soft
from constraints.sets.vocabulary.named import stated_fields

_KEYS: dict[type, str] = {kind: key for key, kind in KINDS.items()}


def to_toml(limits: ConsiderationSet) -> str:
    return tomli_w.dumps({"version": FORMAT_VERSION} | tabulated(limits))


def tabulated(limits: ConsiderationSet) -> dict[str, Any]:
    """The whole of a file, a group or a side of a union."""
    table: dict[str, Any] = {}
    members = limits.members if isinstance(limits, Intersection) and not limits.name else [limits]
    for key, entry in map(_entry, members):
        table.setdefault(key, []).append(entry)
    return table


def as_table(limit: Any) -> dict[str, Any]:
    """The arguments of a named kind of set."""
    fields = stated_fields(limit).items()
    return {
        key: plain_value(value, key)
        for key, value in fields
        if key != "limit" or not isinstance(limit, Soft)
    }


def _entry(limit: ConsiderationSet) -> tuple[str, dict[str, Any]]:
    name = {"name": limit.name} if limit.name else {}
    if type(limit) in _KEYS:
        table = as_table(limit)
        if (
            isinstance(limit, Freeze) and limit.where is None
        ):  # TOML has no None, and this needs a where
            table["where"] = {"type": {"not": []}}
        return _KEYS[type(limit)], {key: value for key, value in table.items() if value is not None}
    if isinstance(limit, Soft):
        key, inner = _entry(limit.limit)
        return key, inner | as_table(limit)
    if isinstance(limit, Union):
        options = [tabulated(x) | ({"name": x.name} if x.name else {}) for x in limit.members]
        return "either", name | {"option": options}
    if isinstance(limit, Multiple):
        return "group", name | {"times": limit.factor} | tabulated(limit.member)
    if isinstance(limit, Intersection):
        return "group", name | tabulated(Intersection(*limit.members))
    raise ConstraintError(
        f"{limit.name or limit!r} is written in Python, and a set file cannot hold it."
    )


def plain_value(value: Any, key: str = "") -> Any:
    value = getattr(value, "direction", value) if key == "centre" else value
    if isinstance(value, pd.Series) and key in ("where", "than"):
        return list(map(spelling, value.index[value] if value.dtype.kind == "b" else value))
    if isinstance(value, Mapping | pd.Series | pd.DataFrame):
        table: dict[str, Any] = {}
        for name, item in value.items():
            *outer, last = map(spelling, name if isinstance(name, tuple) else (name,))
            inner = table
            for part in outer:
                inner = inner.setdefault(part, {})
            inner[last] = plain_value(item)
        return table
    if isinstance(value, np.generic):
        return value.item()
    return [plain_value(item) for item in value] if pd.api.types.is_list_like(value) else value
