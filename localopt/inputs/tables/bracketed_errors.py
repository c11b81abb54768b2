"""Undo what a printed table does with errors: put them beside, beneath or two to a cell."""

import re

import numpy as np
import pandas as pd

from localopt.base.messages import warn
from localopt.inputs.tables import notes, text_cells
from localopt.inputs.tables.columns import QUANTITIES
from localopt.inputs.tables.numbers import NumberColumn
from localopt.inputs.tables.table import Table

_BRACKETED = r"[(\[].*[)\]]\**"
_BESIDE = rf"^(?P<value>[^(\[]*\d[^(\[]*?)\s*(?P<error>{_BRACKETED})$"
# In order: a comma alone separates the ends only if nothing else does.
_SEPARATORS = (
    r"\s*;\s*",
    r"\s+to\s+",
    r",\s+",
    r"(?<=\d)\s*[\u2013\u2014]\s*",
    r"(?<=\d)\s+-\s+",
    ",",
    r"\s+",
    r"(?<=\d)\s*-\s*(?=[\d.$\u20ac\u00a3])",
)
_PLAINLY_TWO_ENDS = r";|,\s|\sto\s|\u2013|\..*,.*\.|\d,-"
_DECIMAL_COMMA = r"^\W*(?:0,|\d+,(?!\d{3}\b))\d"
# What a regression table prints beneath its coefficients.
FIT_ROW = (
    r"n|(?:(?:num\w*|no|n)\.? ?(?:of )?)?(?:obs\.?|observations|clusters|groups)|[ab]ic|rmse"
    r"|(?:(?:adj\S*|pseudo|within)[ -])?r[-^ ]?(?:2|sq\w*|\u00b2)(?: (?:adj\S*|pseudo|within))?"
    r"|log[-. ]?lik\S*|f[- ]stat\S*|sample size|(?:control )?mean(?: of)? dep.*|dep.* mean"
)


def unfold(table: Table, roles: dict[str, str], decimal: str | None) -> None:
    """Give every standard error, and each end of every interval, a column and a role."""
    beneath = _take_rows_beneath(table, roles)
    for quantity in QUANTITIES:
        found = beneath.get(quantity)
        if found is None:
            found = _take_from_beside(table, roles[quantity])
        if found is not None:
            if f"{quantity}_se" in roles or f"{quantity}_lo" in roles:
                raise table.error(
                    f"{roles[quantity]!r} has errors in brackets and in a column too."
                )
            _refuse_other_statistics(table)
            is_interval = _are_intervals(table, roles, quantity, found, decimal)
            role = f"{quantity}_{'ci' if is_interval else 'se'}"
            roles[role] = f"{roles[quantity]}, in brackets"
            table.cells[roles[role]] = found
        if f"{quantity}_ci" in roles and f"{quantity}_lo" not in roles:
            _split_intervals(table, roles, quantity)
        roles.pop(f"{quantity}_ci", None)


def _text(cells: pd.Series) -> pd.Series:
    return pd.Series(text_cells.texts(cells, guarded=False), cells.index, dtype=object)


def _has_brackets(cells: pd.Series) -> bool:
    if cells.dtype.kind in "iufb":
        return False
    joined = "".join(cell for cell in cells.to_numpy(dtype=object) if isinstance(cell, str))
    return "(" in joined or "[" in joined


def _take_rows_beneath(table: Table, roles: dict[str, str]) -> dict[str, pd.Series]:
    """A row with no name and only bracketed numbers holds the errors of the row above."""
    cells = table.cells
    if not any(_has_brackets(cells[roles[quantity]]) for quantity in QUANTITIES):
        return {}
    names, texts = _text(cells[roles["policy"]]), {q: _text(cells[roles[q]]) for q in QUANTITIES}
    # A merged cell repeats the name.
    is_errors = (names == "") | (names == names.shift())
    is_errors &= np.all([text.str.fullmatch(f"({_BRACKETED})?") for text in texts.values()], axis=0)
    is_errors &= np.any([text != "" for text in texts.values()], axis=0)
    is_errors &= ~is_errors.shift(fill_value=True)
    if not is_errors.any():
        return {}
    has_errors = is_errors.shift(-1, fill_value=False)
    is_fit = ~has_errors & names.str.fullmatch(f"(?i)(?:{FIT_ROW})")
    is_fit |= ~has_errors & (names == "F") & is_fit.cummax()  # by itself it could be a policy
    kept = ~is_errors & ~is_fit
    table.cells = cells[kept].copy()
    return {q: text.shift(-1).where(has_errors, "")[kept] for q, text in texts.items()}


def _take_from_beside(table: Table, header: str) -> pd.Series | None:
    if not _has_brackets(table.cells[header]):
        return None
    parts = _text(table.cells[header]).str.extract(_BESIDE)
    if parts["error"].isna().all():
        return None
    table.cells[header] = parts["value"].fillna(table.cells[header]).astype(object)
    return parts["error"].fillna("").astype(object)


def _are_intervals(
    table: Table, roles: dict[str, str], quantity: str, brackets: pd.Series, decimal: str | None
) -> bool:
    """A bare (103,201) could be one number. It is two ends if most enclose their estimates."""
    if brackets.str.contains(_PLAINLY_TWO_ENDS).any():
        return True
    header, texts = roles[quantity], brackets[brackets != ""]
    may_split = texts.str.contains(r"\d[, -]+[\d.]").sum() > len(texts) / 2
    if not may_split or decimal == "," or _shows_decimal_commas(table, roles):
        return False
    ends = pd.DataFrame([_ends(text) or ["", ""] for text in texts], texts.index)
    numbers = (ends[0], table.cells[header][texts.index], ends[1])
    low, values, high = (NumberColumn(cells).parse(".")[0] for cells in numbers)
    enclosed = bool(((low <= values) & (values <= high)).mean() > 0.5)
    if enclosed and texts.str.fullmatch(r".\d+[, ][\d.]+.\**").all():
        warn(
            f"{table.origin}: brackets such as {texts.iloc[0]!r} in {header!r} were read as "
            "intervals. If they are standard errors, give them a column of their own."
        )
    return enclosed


def _shows_decimal_commas(table: Table, roles: dict[str, str]) -> bool:
    return any(_text(table.cells[roles[q]]).str.contains(_DECIMAL_COMMA).any() for q in QUANTITIES)


def _refuse_other_statistics(table: Table) -> None:
    """esttab puts t statistics there unless it is asked for standard errors."""
    if statistic := notes.other_than_errors(table.notes):
        raise table.error(
            f"its note says that the brackets hold {statistic}. "
            "Give standard errors or intervals there, as esttab's option se does."
        )


def _split_intervals(table: Table, roles: dict[str, str], quantity: str) -> None:
    header = roles[f"{quantity}_ci"]
    ends = [_ends(text) for text in _text(table.cells[header])]
    unreadable = np.array([pair is None for pair in ends])
    table.complain(unreadable, header, "{} is not an interval such as [0.9, 2.1].")
    for side, (role, word) in enumerate((("lo", "lower"), ("hi", "upper"))):
        roles[f"{quantity}_{role}"] = name = f"{header}, {word} end"
        column = ["" if pair is None else pair[side] for pair in ends]
        table.cells[name] = pd.Series(column, table.cells.index, dtype=object)


def _ends(text: str) -> list[str] | None:
    inside = text.rstrip("*").strip("[]() ")
    if not re.search(r"\d", inside):
        return [inside, inside] if len(inside) < 5 else None
    if re.fullmatch(r"[^\s-]+(?:(?<=\d)-\s?|\s-\s?)[^\s-]+", inside) and not re.search(
        r"\d -\S|\d[eE]-", inside
    ):
        return [part.strip() for part in inside.split("-")]  # any comma in 900-9,000 is a number's
    splits = (re.split(separator, inside) for separator in _SEPARATORS)
    return next((parts for parts in splits if len(parts) == 2), None)
