"""A table's cells as names, numbers and attributes, before their shape is interpreted."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from localopt.base.arrays import Floats, Mask
from localopt.base.messages import warn
from localopt.inputs.tables import ratios, text_cells
from localopt.inputs.tables.bracketed_errors import unfold
from localopt.inputs.tables.columns import (
    QUANTITIES,
    TEXT_ROLES,
    find_roles,
    is_attribute,
    plain,
    spelt_like,
    states_errors,
)
from localopt.inputs.tables.numbers import NumberColumn, decimal_mark
from localopt.inputs.tables.ratio_headings import Ratio, ratio_in
from localopt.inputs.tables.table import Options, Table

_MANY_REPEATS = 20


@dataclass(frozen=True)
class Estimates:
    """``attributes`` is indexed by policy, and has a ``type`` column if the table did.

    Until they are ``finished``, a value may be NaN and an error ``unmeasured``, and ``log_errors``
    are those of log WTP that intervals give.
    """

    attributes: pd.DataFrame
    values: Floats
    covariances: Floats
    unmeasured: Mask | None = None
    log_errors: Floats | None = None
    errors: str | None = None
    outcome: str | None = None
    assumed: tuple[str, ...] = ()

    def take(self, keep: Mask) -> "Estimates":
        by_row: dict[str, Any] = {
            key: x for key, x in vars(self).items() if isinstance(x, np.ndarray | pd.DataFrame)
        }
        return replace(self, **{key: x[keep] for key, x in by_row.items()})


class Records:
    """Problems are noted on the table as they are met, to be raised together."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.ratio: Ratio | None
        self.ratio, mapping = ratios.posed(table, options.columns) or (None, options.columns)
        self.roles = find_roles(table, mapping)
        of_ratio = [h for role, h in self.roles.items() if self.ratio and role.startswith("wtp")]
        words = [pd.Series(ratios.take_out_words(table, h), table.cells.index) for h in of_ratio]
        unfold(table, self.roles, options.decimal)
        cells, guarded = table.cells, table.delimiter is not None
        columns = {
            header: NumberColumn(cells[header], parenthesised=role.endswith("_se"))
            for role, header in self.roles.items()
            if role not in TEXT_ROLES
        }
        decimal = decimal_mark(table, columns, options.decimal)
        self.numbers: dict[str, Floats] = {}
        self.blank: dict[str, Mask] = {}
        for role, header in self.roles.items():
            if header in columns:
                values, unreadable = columns.pop(header).parse(decimal)
                self.complain(unreadable, role, "{} is not a number.")
                self.complain(np.isinf(values), role, "{} is infinite.")
                self.blank[role] = np.isnan(values) & ~unreadable
                self.numbers[role] = np.where(np.isinf(values), np.nan, values)

        names = text_cells.texts(cells[self.roles["policy"]], guarded=guarded)
        self.complain(names == "", "policy", "the policy has no name.")
        self.names = pd.Index(names, name="policy", dtype=object)
        self.attributes = self._attributes(decimal, guarded)
        if self.ratio:
            signless = [each[cells.index].to_numpy() for each in words]
            if self.ratio.is_cost:
                ends = self.numbers.keys() & {"wtp", "wtp_lo", "wtp_hi"}
                signless += [self.numbers[role] <= 0 for role in ends]
            ratios.refuse_signless(table, self.names, np.any(signless, axis=0))

    def _attributes(self, decimal: str, guarded: bool) -> pd.DataFrame:
        cells, found = self.table.cells, {}
        if "type" in self.roles:
            types = text_cells.texts(cells[self.roles["type"]], guarded=guarded)
            self.complain(np.isin(types, ["", "NA", "."]), "type", "the policy has no type.")
            found["type"] = text_cells.merged_spellings(types)
        if "program_cost" in self.roles:
            found["program_cost"] = self.numbers["program_cost"]
        for header in cells.columns:
            if (
                header not in self.roles.values()
                and is_attribute(header)
                and not (self.ratio and ratio_in(header))
                and not self._is_split(header)
            ):
                name = f"{header} (table)" if header in found else header
                found[name] = text_cells.attribute(cells[header], decimal, guarded=guarded).array
        return pd.DataFrame(found, index=self.names)

    def _is_split(self, header: str) -> bool:
        return f"{header}, lower end" in self.roles.values()

    def complain(self, rows: Mask, role: str, problem: str) -> None:
        self.table.complain(rows, self.roles[role], problem)

    def warn(self, message: str) -> None:
        warn(f"{self.table.origin}: {message}")

    def require_distinct_names(self) -> None:
        repeated = self.names.duplicated() & (self.names != "")
        if not repeated.any():
            return
        self.complain(repeated, "policy", "{} is a duplicate name.")
        header = self.roles["policy"]
        remedy = (
            f"If they are studies of one program, pool them: pool={header!r} or --pool '{header}'."
        )
        if self.options.pool is not None:
            remedy = "If they are different studies of one program, give them different names."
        if len(self.names) >= _MANY_REPEATS * self.names.nunique() or not self.has_errors:
            remedy += " If they are bootstrap draws, name their counter with --column draw=NAME."
        self.table.remedies.append(remedy)

    @property
    def has_errors(self) -> bool:
        return states_errors(self.roles)

    def name_studies(self) -> None:
        """Tell apart the rows of one program, or those of one paper on several programs."""
        if (header := self.options.pool) is None:
            return
        columns = spelt_like(header, self.attributes)
        if plain(header) in ("policy", plain(self.roles["policy"])):
            counts = pd.Series(0, self.names).groupby(level=0).cumcount() + 1
            self.attributes[header] = self.names
            names = [f"{name}, study {count}" for name, count in counts.items()]
        elif columns and self.names.has_duplicates:
            programs = text_cells.texts(self.attributes[columns[0]], guarded=False)
            is_shared = self.names.duplicated(keep=False) & (programs != "")
            names = np.where(is_shared, self.names + ", " + programs, self.names).tolist()
        else:
            return
        self.names = self.attributes.index = pd.Index(names, dtype=object, name="policy")

    def values(self) -> tuple[Floats, Mask]:
        """The estimates, shape (J, 2), and which rows lack one and are to be dropped."""
        missing = self.options.missing
        for role in QUANTITIES if missing not in ("drop", "typical") else ():
            self.complain(
                self.blank[role],
                role,
                "it is blank or NA. Fill it in, or use --missing drop.",
            )
        values = np.column_stack([self.numbers[role] for role in QUANTITIES])
        if self.ratio:
            values[:, 0] = ratios.as_wtp(self.ratio, values[:, 0])
        return values, self.blank["wtp"] | self.blank["cost"]

    def check_program_cost(self) -> None:
        if self.options.normalize and "program_cost" in self.roles:
            unusable = self.blank["program_cost"] | (self.numbers["program_cost"] == 0)
            self.complain(unusable, "program_cost", "a program cost cannot be zero or blank.")
