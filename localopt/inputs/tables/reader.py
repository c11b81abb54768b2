"""From any source to checked estimates."""

from dataclasses import replace
from os import PathLike
from typing import Any

from localopt.inputs.tables.columns import plain
from localopt.inputs.tables.draws import from_draws
from localopt.inputs.tables.records import Estimates, Records
from localopt.inputs.tables.sources import open_table
from localopt.inputs.tables.summaries import from_summaries
from localopt.inputs.tables.table import Options, minding_memory


def read_estimates(
    source: Any,
    options: Options,
    points: Any = None,
    *,
    draws: bool = False,
) -> Estimates:
    """The source is taken as draws if it has a draw column, or comes with point estimates."""
    name = str(source) if isinstance(source, str | PathLike) else getattr(source, "name", None)
    with minding_memory(name if isinstance(name, str) else "the table"):
        return _read(source, options, points, draws)


def _read(source: Any, options: Options, points: Any, draws: bool) -> Estimates:
    records = Records(open_table(source, options), options)
    if points is None:
        repeats = "draw" in records.roles and records.names.has_duplicates
        return from_draws(records, None) if draws or repeats else from_summaries(records)
    table = open_table(points, replace(options, sheet=None))
    headers = set(map(plain, table.cells.columns))
    mapping = {role: c for role, c in (options.columns or {}).items() if plain(c) in headers}
    return from_draws(records, Records(table, replace(options, columns=mapping)))
