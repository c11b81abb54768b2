"""Read a proposed plan: a change in upfront spending for some of the policies."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from constraints.bridge import aligned, find, listing
from localopt.base import checks
from localopt.base.errors import LocaloptError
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


def _columns(table: Table) -> tuple[str, str]:
    """Those of the policy and of its change."""
    headers = list(table.cells.columns)
    name = max(headers, key=lambda h: (plain(h) == "policy", role_of(h) == "policy"))
    others = [header for header in headers if header != name]
    changes = [header for header in others if plain(header) in _CHANGE] or others
    if len(changes) != 1:
        raise table.error(
            f"a plan has two columns, the policy and its change, not {listing(headers)}. Keep "
            "those two, or call only one of the others 'change'."
        )
    return name, changes[0]


def _has_no_header(table: Table, names: pd.Index) -> bool:
    if len(table.heading) < 2 or role_of(table.heading[0]) == "policy":
        return False
    name, change = (str(cell).strip() for cell in table.heading[:2])
    return find(names, [name])[0] >= 0 or not re.search(r"^\W*[^\W\d]|^$", change)


def _from_table(table: Table, names: pd.Index, decimal: str | None) -> pd.Series:
    if lone := [note for note in table.notes if find(names, [note])[0] >= 0]:
        raise table.error(f"the change is blank for {listing(lone)}. Give a number.")
    (name, change), cells = _columns(table), table.cells
    if cells.shape[1] == 2 and _has_no_header(table, names):
        first = pd.DataFrame([table.heading[:2]], [cells.index[0] - 1], cells.columns, dtype=object)
        table.cells = cells = pd.concat([first, cells])
    column = NumberColumn(cells[change])
    values, unreadable = column.parse(decimal_mark(table, {change: column}, decimal))
    table.complain(unreadable, change, "{} is not a number.")
    table.raise_problems()
    return pd.Series(values, labels.texts(cells[name], guarded=table.delimiter is not None))
