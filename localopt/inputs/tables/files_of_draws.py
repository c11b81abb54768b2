"""Tables of draws that hold one program each, and name it only in their columns or file name.

The replication code of Hendren and Sprung-Keyser, and that of Hahn and others, both write
WTP_x, cost_x and program_cost_x for a program x, with a draw_id.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from localopt.base.errors import TableError
from localopt.base.messages import listing
from localopt.inputs.tables.columns import plain, role_of, states_errors, statistic_of
from localopt.inputs.tables.table import Options, Table, check_size

_ENDINGS = (".dta", ".csv", ".tsv", ".xlsx", ".parquet")
_PER_DOLLAR = {"wonpc": "wtp", "conpc": "cost"}


def files_in(folder: str | os.PathLike[str]) -> list[Path]:
    found = (path for path in Path(folder).iterdir() if path.suffix.lower() in _ENDINGS)
    return sorted(path for path in found if not path.name.startswith((".", "~$")))


def suffix_of(table: Table, options: Options) -> str | None:
    """The program's name, if the table has WTP_x and cost_x in place of a policy column."""
    names = list(table.cells.columns)
    if "policy" in (options.columns or {}) or {"wtp", "cost"} & set(map(role_of, names)):
        return None
    wtp, cost = (
        {m[1] for n in names if (m := re.fullmatch(f"(?i){q}_(.+)", n))} for q in ("wtp", "cost")
    )
    found = [name for name in wtp & cost if not statistic_of(name)]
    return found[0] if len(found) == 1 and "policy" not in map(role_of, names) else None


def combined(tables: Sequence[Table], origin: str, options: Options) -> Table:
    """One table, with a policy column."""
    if not tables:
        raise TableError(f"{origin} holds no table: no file ends in {listing(_ENDINGS)}.")
    frames, homes = [], dict[str, str]()
    for table in tables:
        frames.append(cells := _with_policy(table, options))
        for name in cells["policy"].unique() if "draw" in cells and "policy" in cells else ():
            if homes.setdefault(name, table.origin) != table.origin:
                raise TableError(
                    f"{homes[name]} and {table.origin} both hold draws of {name!r}. Keep one."
                )
        check_size(origin, rows=sum(map(len, frames)))
    cells = pd.concat(frames, ignore_index=True)
    cells.index, notes = pd.RangeIndex(1, len(cells) + 1), [n for t in tables for n in t.notes]
    return Table(cells, origin, tables[0].delimiter, notes)


def _with_policy(table: Table, options: Options) -> pd.DataFrame:
    suffix, mapped = suffix_of(table, options), set(map(plain, (options.columns or {}).values()))
    cells = table.cells.rename(columns=lambda name: name.removesuffix(f"_{suffix}"))
    # Files may spell a column differently, but one that the user names must keep its name.
    roles = {name: role_of(name) or name for name in cells if plain(name) not in mapped}
    if len(set(roles.values())) == len(roles):
        cells = cells.rename(columns=roles)
    if "policy" in cells or "policy" in (options.columns or {}):
        return cells
    shares = {name: _PER_DOLLAR[plain(name)] for name in cells if plain(name) in _PER_DOLLAR}
    if len(shares) == 2 and not (options.normalize or options.columns):
        cells = cells.drop(columns=["wtp", "cost", "program_cost"], errors="ignore").rename(
            columns=shares
        )
    if missing := [
        q for q in ("wtp", "cost") if q not in cells and q not in (options.columns or {})
    ]:
        raise table.error(
            f"there is no {missing[0]} column among {listing(table.cells.columns, 12)}."
        )
    used = [n for n in cells if role_of(n) or plain(n) in mapped or cells[n].nunique() == 1]
    cells = cells[used].assign(policy=suffix or Path(table.origin).stem)
    has_draw = "draw" in cells or "draw" in (options.columns or {})
    # Rows with errors of their own are studies.
    has_errors = states_errors(filter(role_of, (*cells, *(options.columns or {}))))
    is_draws = not (has_draw or has_errors) and len(cells) > 1
    return cells.assign(draw=range(1, len(cells) + 1)) if is_draws else cells
