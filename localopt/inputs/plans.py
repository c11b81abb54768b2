"""Read a proposed plan: a change in upfront spending for some of the policies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from constraints.bridge import aligned, listing
from localopt.base import checks
from localopt.base.errors import LocaloptError
from localopt.inputs.tables import labels
from localopt.inputs.tables.columns import plain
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
        plan = _from_table(open_table(plan, Options(decimal=decimal)), decimal)
    with checks.outside_a_set("The plan: "):
        changes = aligned(names, plan if len(plan) else {}, fill=0.0)
    if not np.isfinite(changes).all():
        wrong = listing(names[~np.isfinite(changes)])
        raise LocaloptError(f"The plan's change is blank or infinite for {wrong}. Give a number.")
    return pd.Series(changes, names, name="direction")


def _from_table(table: Table, decimal: str | None) -> pd.Series:
    cells = table.cells
    named = [header for header in cells.columns[1:] if plain(header) in _CHANGE]
    if cells.shape[1] != 2 and not named:
        raise table.error(
            f"a plan has two columns, the policy and its change, not {listing(cells.columns)}."
        )
    name, change = cells.columns[0], (named or cells.columns[1:])[0]
    if not all(NumberColumn(pd.Series([change])).parse(mark)[1][0] for mark in ".,"):
        # A number for a heading: there is none, and this is the first policy.
        table.cells = cells = pd.concat([pd.DataFrame({name: name, change: change}, [1]), cells])
    column = NumberColumn(cells[change])
    values, unreadable = column.parse(decimal_mark(table, {change: column}, decimal))
    table.complain(unreadable, change, "{} is not a number.")
    table.raise_problems()
    return pd.Series(values, labels.texts(cells[name], guarded=table.delimiter is not None))
