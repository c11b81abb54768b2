"""Read amounts as accountants type them: $1.5bn, (2,000) for a minus, 10%, or a dash for nil."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd

from localopt.base.arrays import Floats, Mask
from localopt.base.errors import LocaloptError
from localopt.inputs.tables.numbers import CURRENCY, MULTIPLES, NumberColumn, decimal_mark
from localopt.inputs.tables.table import Table

_MINUS = "-\u2212\u2010-\u2014"
_AMOUNT = re.compile(
    rf"(?P<before>(?:[{_MINUS}+( ]|{CURRENCY})*)(?P<digits>[.,]?\d[\d.,'\u2019 ]*?(?:e[-+]?\d+)?) ?"
    rf"(?P<closed>\))? ?(?P<word>%|{'|'.join(MULTIPLES)})?(?:(?<=[a-z])\.)?"
    rf"(?P<after>(?:[{_MINUS}) ]|{CURRENCY})*)",
    re.IGNORECASE,
)
_DIGITS = re.compile(r"(?i)(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?")
_NIL = re.compile(rf"(?:{CURRENCY})? *(?:[{_MINUS}]+|nil|no change)", re.IGNORECASE)


@dataclass(frozen=True)
class Amounts:
    """A cell is ``numbers * multiples``. The multiple is NaN where the cell states none."""

    numbers: Floats
    multiples: Floats
    is_percent: Mask
    is_nil: Mask
    is_money: Mask  # it has a currency's sign
    unreadable: Mask
    last_place: Floats  # the value of the last digit that was written


class AmountColumn:
    def __init__(self, cells: pd.Series) -> None:
        self._name, count = str(cells.name), len(cells)
        self._signs, self._multiples = np.ones(count), np.full(count, np.nan)
        self._is_percent, self._is_nil, self._is_money = np.zeros((3, count), dtype=bool)
        self._currencies: set[str] = set()
        self._digits = [self._stripped(row, cell) for row, cell in enumerate(cells)]
        self._column = NumberColumn(pd.Series(self._digits, dtype=object))

    @property
    def is_text(self) -> bool:
        return all(self._column.parse(mark)[1].all() for mark in ".,")

    def read(self, table: Table, decimal: str | None) -> Amounts:
        if len(self._currencies) > 1:
            raise table.error(f"{self._name!r} mixes {' and '.join(sorted(self._currencies))}.")
        # Dollars and pounds are written with a decimal point, unless a number shows otherwise.
        is_english = self._currencies & {"$", "\u00a3"} and table.delimiter != ";"
        if is_english and not self._column.parse(".")[1].any():
            decimal = decimal or "."
        mark = decimal_mark(table, {self._name: self._column}, decimal)
        numbers, unreadable = self._column.parse(mark)
        decimals = [len(str(text).partition(mark)[2]) for text in self._digits]
        flags = self._is_percent, self._is_nil, self._is_money, unreadable
        return Amounts(self._signs * numbers, self._multiples, *flags, 0.1 ** np.array(decimals))

    def _stripped(self, row: int, cell: object) -> object:
        """The digits alone, once what stands around them is noted."""
        if not isinstance(cell, str):
            return cell
        text = cell.strip()
        if not re.search("[\u00b2\u00b3\u00b9\u2070-\u209f]", text):  # a footnote is no digit
            text = unicodedata.normalize("NFKC", text)
        if _NIL.fullmatch(text):
            self._is_nil[row] = True
            return "0"
        if (found := _AMOUNT.fullmatch(text)) is None:
            return cell
        around = found["before"] + (found["closed"] or "") + found["after"]
        if (sign := _sign_of(found)) is None:
            return cell
        word = (found["word"] or "").casefold()
        self._signs[row] = sign
        self._multiples[row], self._is_percent[row] = MULTIPLES.get(word, np.nan), word == "%"
        self._currencies.update(signs := [*map(_symbol, re.findall(f"(?i){CURRENCY}", around))])
        self._is_money[row] = bool(signs)
        return found["digits"]


def _symbol(currency: str) -> str:
    codes = {"USD": "$", "US$": "$", "GBP": "\u00a3", "EUR": "\u20ac"}
    return codes.get(currency.upper(), currency.upper())


def typed_amount(text: str) -> tuple[float, bool]:
    """One amount from a form, with a decimal point, and whether it is a share. "10%" gives 0.1."""
    found = _AMOUNT.fullmatch(unicodedata.normalize("NFKC", text).strip())
    digits = re.sub(r"[, ](?=\d{3}(?!\d))", "", found["digits"]) if found else ""
    if found is None or (sign := _sign_of(found)) is None or not _DIGITS.fullmatch(digits):
        raise LocaloptError(f"{text!r} is not an amount. Write it as in 5bn, -250m, 1.5 or 10%.")
    word = (found["word"] or "").casefold()
    size = Decimal(digits) * Decimal("0.01" if word == "%" else MULTIPLES.get(word, 1))
    if not np.isfinite(float(size)):
        raise LocaloptError(f"{text!r} is too large.")
    return sign * float(size) + 0.0, word == "%"


def _sign_of(found: re.Match[str]) -> int | None:
    around = found["before"] + (found["closed"] or "") + found["after"]
    marks = re.sub(f"[{_MINUS}]", "-", re.sub(rf"(?i){CURRENCY}| ", "", around))
    return {"": 1, "+": 1, "-": -1, "()": -1}.get(marks)
