"""Read a proposed plan: a change in upfront spending for some of the policies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from constraints.bridge import aligned, find, listing, warn
from localopt.base import checks
from localopt.base.errors import LocaloptError, LocaloptWarning
from localopt.inputs.tables import labels
from localopt.inputs.tables.columns import plain, role_of
from localopt.inputs.tables.numbers import NumberColumn, decimal_mark
from localopt.inputs.tables.sources import open_table
from localopt.inputs.tables.table import Options, Table

_CHANGE = ("direction", "change", "amount", "plan")


def read_plan(plan: Any, names: pd.Index, decimal: str | None = None) -> pd.Series:
    """From a dict, a Series, a decision, or a table or file of names and changes."""
    plan = plan if isinstance(plan, pd.DataFrame | pd.Series) else getattr(plan, "direction", plan)
    if not isinstance(plan, Mapping | pd.Series):
        if isinstance(plan, list | tuple | np.ndarray | float | int | None):
            raise LocaloptError(
                "A plan names its policies: give a dict, a Series, or a file of names and changes."
            )
        plan = _from_table(open_table(plan, Options(decimal=decimal)), names, decimal)
    with checks.outside_a_set("The plan: "):
        changes = aligned(names, plan if len(plan) else {}, fill=0.0)
    if not np.isfinite(changes).all():
        wrong = listing(names[~np.isfinite(changes)])
        raise LocaloptError(f"The plan's change is blank or infinite for {wrong}. Give a number.")
    return pd.Series(changes, names, name="direction")


def _columns(table: Table, names: pd.Index) -> tuple[str, str]:
    """Those of the policy and of its change."""
    cells = table.cells

    def claim(header: str) -> tuple[bool, bool]:
        has_names = role_of(header) == "policy" and (find(names, cells[header]) >= 0).any()
        return plain(header) == "policy", bool(has_names)

    name = max(cells.columns, key=claim)
    others = [header for header in cells.columns if header != name]
    changes = [h for h in others if plain(h) in _CHANGE and not _is_text(cells[h])] or others
    if len(changes) != 1:
        raise table.error(
            f"a plan has two columns, the policy and its change, not {listing(cells.columns)}. "
            "Keep only those two."
        )
    return name, changes[0]


def _is_text(cells: pd.Series) -> bool:
    return all(NumberColumn(cells).parse(mark)[1].all() for mark in ".,")


def _has_no_header(table: Table, names: pd.Index) -> bool:
    """What is skipped above the first change is named, unless it is plainly a header."""
    if len(table.heading) < 2:
        return False
    name, change = ("" if cell is None else str(cell).strip() for cell in table.heading[:2])
    if "policy" in (role_of(name), role_of(change)) or plain(change) in _CHANGE:
        return False
    is_data = find(names, [name])[0] >= 0 or bool(name and not _is_text(pd.Series([change])))
    skipped = [*table.notes, *([] if is_data or not name else [f"{name} {change}"])]
    # pandas heads an unnamed Series with a 0.
    if skipped := [line for line in skipped if line not in ("", "0")]:
        if lone := [line for line in skipped if find(names, [line])[0] >= 0]:
            raise table.error(f"the change is blank for {listing(lone)}. Give a number.")
        warn(f"{table.origin}: {listing(skipped)} was not read as a change.", LocaloptWarning)
    return is_data


def _from_table(table: Table, names: pd.Index, decimal: str | None) -> pd.Series:
    (name, change), cells = _columns(table, names), table.cells
    if cells.shape[1] == 2 and _has_no_header(table, names):
        first = pd.DataFrame([table.heading[:2]], [cells.index[0] - 1], cells.columns, dtype=object)
        table.cells = cells = pd.concat([first, cells])
    column = NumberColumn(cells[change])
    values, unreadable = column.parse(decimal_mark(table, {change: column}, decimal))
    table.complain(unreadable, change, "{} is not a number.")
    table.raise_problems()
    return pd.Series(values, labels.texts(cells[name], guarded=table.delimiter is not None))
