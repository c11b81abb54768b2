"""Read a set from a TOML file. The file is data: nothing in it is evaluated."""

import codecs
import os
import tomllib
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from constraints.base.errors import ConstraintError, blaming, suggestion
from constraints.sets.algebra import ConsiderationSet, Intersection, Union
from constraints.sets.vocabulary.bounds import Box, Freeze, NoCuts, NoIncreases
from constraints.sets.vocabulary.budget import BudgetCap, BudgetNeutral
from constraints.sets.vocabulary.costs import Diminishing, Soft
from constraints.sets.vocabulary.discrete import AtMost, MinimumChange, Packages
from constraints.sets.vocabulary.linear import GainsAtLeast, Linear, MoveTogether, Total
from constraints.sets.vocabulary.named import Named
from constraints.sets.vocabulary.size import Ellipsoid, Gross, LpBall
from constraints.sets.vocabulary.welfare import NoLosers, RiskCap

FORMAT_VERSION = 2
MOST_BYTES = 16 * 2**20
MOST_DEPTH = 16

KINDS: dict[str, type[Named]] = {
    "ball": LpBall,
    "ellipsoid": Ellipsoid,
    "box": Box,
    "freeze": Freeze,
    "no_cuts": NoCuts,
    "no_increases": NoIncreases,
    "total": Total,
    "gross": Gross,
    "linear": Linear,
    "move_together": MoveTogether,
    "gains_at_least": GainsAtLeast,
    "budget_neutral": BudgetNeutral,
    "budget_cap": BudgetCap,
    "no_losers": NoLosers,
    "risk_cap": RiskCap,
    "at_most": AtMost,
    "minimum_change": MinimumChange,
    "packages": Packages,
    "diminishing": Diminishing,
}
SOFT_KEYS = ("price", "fixed", "up_to")  # in any of those tables, or in a group
_SET_KEYS = (*KINDS, "either", "group", "times", "name", *SOFT_KEYS)
_BALLS = {"l1": 1.0, "l2": 2.0, "linf": float("inf")}


def read_set(source: str | os.PathLike[str]) -> ConsiderationSet:
    """The set in a TOML file, or the unit ball called ``l1``, ``l2`` or ``linf``.

    Examples
    --------
    >>> from constraints import read_set
    >>> read_set("linf").maximize([2, -1]).direction.tolist()
    [1.0, -1.0]
    """
    if isinstance(source, str) and source.lower() in _BALLS:
        return LpBall(_BALLS[source.lower()])
    try:
        with Path(source).open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        hint = "Give a TOML file, or l1, l2 or linf."
        raise ConstraintError(f"{source}: {error.strerror}. {hint}") from None
    return parse_set(data, str(source))


def parse_set(data: bytes, origin: str) -> ConsiderationSet:
    with blaming(origin):
        document = _parse(_text(data))
        version = document.pop("version", FORMAT_VERSION)
        if isinstance(version, str):
            raise ConstraintError(f"Write its version with no quotes, as in {FORMAT_VERSION}.")
        if version not in range(1, FORMAT_VERSION + 1):
            raise ConstraintError(
                f"It has format version {version!r}, and this release reads up to version "
                f"{FORMAT_VERSION}. Upgrade localopt."
            )
        return _set_from(document, depth=0)


def _text(data: bytes) -> str:
    if len(data) > MOST_BYTES:
        raise ConstraintError(f"A set file may hold at most {MOST_BYTES // 2**20} MiB.")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConstraintError(f"Line {line} is not UTF-8. Save the file as UTF-8.") from None
    if "\0" in text:
        raise ConstraintError("It is not UTF-8 text. Save the file as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = ""
        if any(mark in text for mark in "\u201c\u201d\u2018\u2019\u2212\u00a0"):
            hint = " Look for curly quotes, a typographic minus or a no-break space."
        elif "```" in text:
            hint = " Delete the lines of backticks."
        elif "twice" in str(error):
            hint = " To use a kind more than once, double its brackets, as in [[box]]."
        raise ConstraintError(f"It is not valid TOML: {error}.{hint}") from None
    except RecursionError:
        raise ConstraintError(f"It is nested more than {MOST_DEPTH} deep.") from None


def _set_from(table: dict[str, Any], depth: int) -> ConsiderationSet:
    if depth > MOST_DEPTH:
        raise ConstraintError(f"It is nested more than {MOST_DEPTH} deep.")
    _check_keys(table, _SET_KEYS)
    members: list[ConsiderationSet] = []
    for key, value in table.items():
        if key in ("times", "name", *SOFT_KEYS):
            continue
        with blaming(f"[{key}]"):
            for entry in _tables(value):
                if key == "group":
                    members.append(_set_from(entry, depth + 1))
                else:
                    members.append(_either(entry, depth) if key == "either" else _one(key, entry))
    if not members:
        raise ConstraintError("It states no constraint. Start with a table such as [ball].")
    joined = members[0] if len(members) == 1 else Intersection(*members)
    joined = joined * table["times"] if "times" in table else joined
    return _with_name(_softened(joined, table), table)


def _either(table: dict[str, Any], depth: int) -> ConsiderationSet:
    _check_keys(table, ("option", "name"))
    options = [_set_from(option, depth + 1) for option in _tables(table.get("option", []))]
    if len(options) < 2:
        raise ConstraintError("It needs two or more [[either.option]] tables.")
    return _with_name(Union(*options), table)


def _one(kind: str, table: dict[str, Any]) -> ConsiderationSet:
    specs = fields(KINDS[kind])
    _check_keys(table, (*(spec.name for spec in specs), *SOFT_KEYS))
    for spec in specs:
        if spec.default is MISSING and spec.name not in table:
            raise ConstraintError(f"The key {spec.name!r} is missing.")
    limit = KINDS[kind](**{key: value for key, value in table.items() if key not in SOFT_KEYS})
    return _softened(limit, table)


def _softened(limit: ConsiderationSet, table: dict[str, Any]) -> ConsiderationSet:
    terms = {key: table[key] for key in SOFT_KEYS if key in table}
    return Soft(limit, **terms) if terms else limit


def _with_name(found: ConsiderationSet, table: dict[str, Any]) -> ConsiderationSet:
    return found.named(str(table["name"])) if "name" in table else found


def _tables(value: Any) -> list[dict[str, Any]]:
    tables = value if isinstance(value, list) else [value]
    if not all(isinstance(table, dict) for table in tables):
        raise ConstraintError("It must be a table: put the name in brackets, and its keys below.")
    return tables


def _check_keys(table: dict[str, Any], known: tuple[str, ...]) -> None:
    for key in table:
        if key not in known:
            raise ConstraintError(f"The key {key!r} is unknown here. {suggestion(key, known)}")
