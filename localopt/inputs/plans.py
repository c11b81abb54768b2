"""Read a proposed plan: a change in upfront spending for some of the policies."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from constraints.bridge import aligned, find
from localopt.base import checks
from localopt.base.arrays import Floats, Mask
from localopt.base.errors import LocaloptError
from localopt.base.formats import number
from localopt.base.messages import listing, warn
from localopt.inputs import plan_headings
from localopt.inputs.amounts import AmountColumn, Amounts
from localopt.inputs.plan_headings import Heading, heading_of, multiple_in
from localopt.inputs.tables import text_cells
from localopt.inputs.tables.columns import plain, role_of
from localopt.inputs.tables.sources import open_table
from localopt.inputs.tables.table import Options, Table

_CHANGE = ("direction", "change", "amount", "plan")
_TOTAL = re.compile(r"(?i)\b(?:sub-?)?totals?\b|^(?:sum|net|net change|overall|all)\W*$")
_ROUNDED = 0.005  # of its terms, by which a total may be out beyond the digits shown
# Times its budget, more than a typical change or new budget could be.
_ABSURD = {"change": 1.0, "cut": 1.0, "level": 30.0}
_IN_FULL = 1e6  # typical budgets this large are not in thousands or millions


def read_plan(plan: Any, attributes: pd.DataFrame, decimal: str | None = None) -> pd.Series:
    """From a dict, a Series, a decision, or a table or file of names and changes."""
    names = attributes.index
    plan = plan if isinstance(plan, pd.DataFrame | pd.Series) else getattr(plan, "direction", plan)
    if isinstance(plan, list | tuple | np.ndarray | float | int | None):
        raise LocaloptError(
            "A plan names its policies: give a dict, a Series, or a file of names and changes."
        )
    if isinstance(plan, Mapping | pd.Series) and any(isinstance(x, str) for _, x in plan.items()):
        plan = pd.DataFrame(plan.items(), columns=["policy", "change"], dtype=object)
    name = str(getattr(plan, "name", "")) if isinstance(plan, pd.Series) else ""
    if plan_headings.says_percent(name) or (plan_headings.says_cut(name) and (plan >= 0).all()):
        warn(
            f"The Series is called {name!r}, but a Series is always a change in money, where a "
            "plus is more. To have it read as its name says, give its .reset_index()."
        )
    if not isinstance(plan, Mapping | pd.Series):
        table = open_table(plan, Options(decimal=decimal, percents=True))
        plan = _PlanTable(table, attributes).changes(decimal)
    with checks.outside_a_set("The plan: "):
        changes = aligned(names, plan if len(plan) else {}, fill=0.0)
    if not np.isfinite(changes).all():
        wrong = listing(names[~np.isfinite(changes)])
        raise LocaloptError(f"The plan's change is blank or infinite for {wrong}. Give a number.")
    return pd.Series(changes + 0.0, names, name="direction")


class _PlanTable:
    def __init__(self, table: Table, attributes: pd.DataFrame) -> None:
        self._table, self._attributes = table, attributes
        (name, self._change), cells = _columns(table, attributes.index), table.cells
        is_headed = cells.shape[1] != 2 or not _has_no_header(table, attributes.index)
        if not is_headed:
            first = pd.DataFrame([table.heading[:2]], [cells.index[0] - 1], cells.columns, object)
            table.cells = cells = pd.concat([first, cells])
        self._names = pd.Index(text_cells.texts(cells[name], guarded=table.delimiter is not None))
        self._rows = find(attributes.index, self._names)
        self._heading = self._read_heading(self._change if is_headed else "change")
        self._others = cells.columns.drop([name, self._change])

    def changes(self, decimal: str | None) -> pd.Series:
        table, heading = self._table, self._heading
        amounts = AmountColumn(table.cells[self._change]).read(table, decimal)
        self._complain(amounts.unreadable, "{} is not a number.")
        is_total = (self._rows < 0) & [bool(_TOTAL.search(name)) for name in self._names]
        is_percent = amounts.is_percent | (heading.is_percent & np.isnan(amounts.multiples))
        self._refuse_doubtful(amounts, is_percent, ~is_total)
        multiples = self._multiples(amounts, is_percent)
        values = amounts.numbers * multiples
        if not is_percent[~is_total].any():
            in_money = np.where(is_percent, np.nan, values)
            self._check_totals(in_money, amounts.last_place * multiples, is_total)
        table.raise_problems()
        if (needed := (is_percent | (heading.kind == "level")) & (self._rows >= 0)).any():
            budgets = self._budgets(needed)
            if level := heading.kind == "level":
                self._complain(needed & (values < 0) & (budgets >= 0), "{} is not a new budget.")
                table.raise_problems()
            values = np.where(needed, values - budgets if level else values * budgets / 100, values)
        values = -values if heading.kind == "cut" else values
        return pd.Series(values[~is_total], self._names[~is_total])

    def _complain(self, rows: Mask, problem: str) -> None:
        self._table.complain(rows, self._change, problem)

    def _read_heading(self, text: str) -> Heading:
        try:
            heading = heading_of(text)
        except LocaloptError as error:
            raise self._table.error(str(error)) from None
        if not heading.is_understood:
            self._warn(
                f"the column {text!r} was read as the {heading.kind} in upfront spending. "
                "If a plus there is more money, head it 'change'."
            )
        return heading

    def _refuse_doubtful(self, amounts: Amounts, is_percent: Mask, is_policy: Mask) -> None:
        heading, cells, numbers = self._heading, self._table.cells, amounts.numbers
        stated = is_policy & (numbers != 0) & ~np.isnan(numbers)
        if heading.kind == "level":
            self._complain(is_percent | amounts.is_nil & is_policy, "{} is not a new budget.")
        self._complain(stated & is_percent & amounts.is_money, "{} is money, under a percent.")
        title, is_unsigned = " ".join(self._table.notes), (numbers[stated] > 0).all()
        says_cut = plan_headings.says_cut(title) and heading.is_plain and is_unsigned
        if says_cut or (plan_headings.says_percent(title) and not is_percent[stated].all()):
            raise self._table.error(
                f"the title {title!r} may change what {heading.text!r} means. Say it in the "
                "heading, as in 'cut', 'change' or 'change (%)', and leave the title out."
            )
        if heading.kind == "cut" and stated.any() and (numbers[stated] < 0).all():
            raise self._table.error(
                f"every number under {heading.text!r} is negative, which could be a cut or the "
                "opposite of one. Drop the signs, or head the column 'change'."
            )
        bare = stated & is_percent & ~amounts.is_percent
        if bare.any() and (np.abs(numbers[bare]) < 1).all():
            self._complain(bare, "{} could be a share or a percent. Write it as in 10%.")
        is_rise = stated & (numbers > 0) & (heading.kind != "cut")
        is_bare = stated & ~is_percent & np.isnan(amounts.multiples)
        problem = f"{{}} would change the sign or unit of {self._change!r}. Put it there."
        for other in self._others:
            for rows, test in (
                (is_rise, plan_headings.is_a_cut),
                (is_bare, plan_headings.is_a_unit),
            ):
                marked = [isinstance(cell, str) and test(cell) for cell in cells[other]]
                self._table.complain(rows & marked, other, problem)

    def _multiples(self, amounts: Amounts, is_percent: Mask) -> Floats:
        """From each cell's own unit, or else the heading's or the title's, to the budgets'."""
        own, column = amounts.multiples, self._budget_column()
        general = self._heading.multiple or plan_headings.multiple_in_title(
            " ".join(self._table.notes)
        )
        if not general and np.isnan(own).all():
            return np.ones(len(own))
        target = multiple_in(column or "")
        multiples = np.where(np.isnan(own), general or 1.0, own) / (target or 1.0)
        multiples[is_percent] = 1.0
        if target or (column is None and not general):
            return np.asarray(multiples)
        budgets = self._attributes[column].abs().to_numpy(float)[self._rows] if column else 0 * own
        rows = (self._rows >= 0) & (budgets > 0) & ~is_percent & (np.abs(amounts.numbers) > 0)
        if rows.any() and np.median(budgets[rows]) >= _IN_FULL:
            return np.asarray(multiples)
        shares = np.abs(amounts.numbers * multiples)[rows] / budgets[rows]
        if rows.any() and np.median(shares) > _ABSURD[self._heading.kind]:
            if not np.isnan(own).all():
                raise self._table.error(
                    f"the changes dwarf the {column}. Give the plan in the same unit, or state "
                    f"that in the table's heading, as in '{column} ($m)'."
                )
            self._warn(f"the {column} seems to be in the plan's own unit, so that was kept.")
            return np.ones(len(own))
        if general:
            self._warn(f"a change of 1 was read as {number(general)}. Give limits in full too.")
        return np.asarray(multiples)

    def _warn(self, message: str) -> None:
        warn(f"{self._table.origin}: {message}")

    def _check_totals(self, values: Floats, places: Floats, is_total: Mask) -> None:
        """A total is of the rows, rises or cuts since an earlier one, or until the next."""
        edges = [-1, *np.flatnonzero(is_total), len(values)]
        terms, wrong = np.where(is_total, 0.0, values), np.zeros(len(values), dtype=bool)
        for row in np.flatnonzero(is_total & ~np.isnan(values)):
            spans = [slice(min(edge, row) + 1, max(edge, row)) for edge in edges if edge != row]
            wrong[row] = not any(
                min(abs(each.sum() - values[row]) for each in _parts(terms[span]))
                <= (places[span].sum() + places[row]) / 2 + _ROUNDED * np.abs(terms[span]).sum()
                for span in spans
            )
        if not np.isnan(terms).any():
            self._complain(wrong, "the total {} is not the sum of its rows. Is one missing?")

    def _budget_column(self) -> str | None:
        numeric = self._attributes.select_dtypes("number").columns
        found = [name for name in numeric if "budget" in plain(name) or plain(name) == "baseline"]
        found = [name for name in found if plain(name) == "budget"] or found
        return found[0] if len(found) == 1 else None

    def _budgets(self, needed: Mask) -> Floats:
        """Today's, for each row."""
        need = f"{self._change!r} is given against today's budgets"
        if (column := self._budget_column()) is None:
            raise self._table.error(
                f"{need}, and the policies have no one column called budget. Give changes in money."
            )
        budgets = self._attributes[column].to_numpy(float, na_value=np.nan)[self._rows]
        usable = np.isfinite(budgets) if self._heading.kind == "level" else budgets >= 0
        if (wrong := needed & ~usable).any():
            raise self._table.error(
                f"{need}, and the {column} is blank or negative for {listing(self._names[wrong])}."
            )
        return np.asarray(budgets)


def _parts(terms: Floats) -> list[Floats]:
    cuts = terms[terms < 0]
    return [terms, *([terms[terms > 0], cuts, -cuts] if len(cuts) else [])]


def _columns(table: Table, names: pd.Index) -> tuple[str, str]:
    """Those of the policy and of its change."""
    cells = table.cells

    def claim(header: str) -> tuple[bool, bool]:
        has_names = role_of(header) == "policy" and (find(names, cells[header]) >= 0).any()
        return plain(header) == "policy", bool(has_names)

    name = max(cells.columns, key=claim)
    others = [header for header in cells.columns if header != name]
    numeric = [header for header in others if not AmountColumn(cells[header]).is_text]
    changes = [header for header in numeric if plain(header) in _CHANGE] or others
    if len(changes) != 1:
        raise table.error(
            f"a plan has two columns, the policy and its change, not {listing(cells.columns)}. "
            "Keep only those two."
        )
    return name, changes[0]


def _has_no_header(table: Table, names: pd.Index) -> bool:
    """What is skipped above the first change is named, unless it is plainly a header."""
    if len(table.heading) < 2:
        return False
    name, change = ("" if cell is None else str(cell).strip() for cell in table.heading[:2])
    if "policy" in (role_of(name), role_of(change)) or plain(change) in _CHANGE:
        return False
    is_amount = not AmountColumn(pd.Series([change])).is_text
    is_data = find(names, [name])[0] >= 0 or bool(name and is_amount)
    is_unclear = name and not is_data and not is_amount and not _is_a_heading(change)
    skipped = [*table.notes, *([f"{name} {change}"] if is_unclear else [])]
    # pandas heads an unnamed Series with a 0.
    if skipped := [line for line in skipped if line not in ("", "0")]:
        if lone := [line for line in skipped if find(names, [line])[0] >= 0]:
            raise table.error(f"the change is blank for {listing(lone)}. Give a number.")
        warn(f"{table.origin}: {listing(skipped)} was not read as a change.")
    return is_data


def _is_a_heading(text: str) -> bool:
    try:
        return bool(text) and heading_of(text).is_understood
    except LocaloptError:  # it is one, and will be refused as such
        return True
