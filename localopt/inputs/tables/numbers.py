"""Read numbers as people write them, with one decimal mark for the whole table.

A column's text is joined into lines and handled by regular expressions, which is several times
faster than going cell by cell.
"""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from localopt.base.arrays import Floats, Mask
from localopt.inputs.tables.table import Table

QUOTED = "\u200b"  # follows an NA that the file quoted; it is invisible, and is dropped later
_MINUS = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-") | {QUOTED: ""})
MISSING = re.compile(r"^(?:na|n/a|n\.a\.|nan|null|#n/a|<na>|\.[a-z]?|-+)$", re.I | re.M)
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_CURRENCY = re.compile(r"^([+-]?)[$\u20ac\u00a3] ?| ?[$\u20ac\u00a3]$", re.M)
CURRENCY = r"US\$|[$\u20ac\u00a3\u00a5\u20b9]|USD|EUR|GBP|CAD|AUD|NZD|CHF|JPY|INR|SEK|NOK|DKK"
MULTIPLES = {
    word: multiple
    for multiple, words in (
        (1e3, "thousands thousand k"),
        (1e6, "millions million mio mln mil mn mm m"),
        (1e9, "billions billion bln bil bn b"),
        (1e12, "trillions trillion trn tn"),
    )
    for word in words.split()
}
_INFINITE = r"[+-]?(?i:inf(?:inity)?)"


def _pattern(decimal: str, thousands: str) -> str:
    whole = rf"(?:[1-9][0-9]{{0,2}}(?:[{thousands}][0-9]{{3}})+|[0-9]*)"
    return rf"[+-]?(?=[{decimal}]?[0-9]){whole}(?:[{decimal}][0-9]*)?(?:[eE][+-]?[0-9]+)?"


_OTHER = {".": ",", ",": "."}
_NUMBER = {mark: _pattern(mark, other) for mark, other in _OTHER.items()}
_ONLY_WITH = {m: re.compile(rf"^(?!{_NUMBER[o]}$){_NUMBER[m]}$", re.M) for m, o in _OTHER.items()}
_NOT_A_NUMBER = {m: re.compile(rf"^(?!(?:{_NUMBER[m]}|{_INFINITE})$).+$", re.M) for m in _OTHER}
_EITHER_WAY = re.compile(r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$", re.M)


class NumberColumn:
    """A column's cells, split into those that are numbers already and those that are text."""

    def __init__(self, cells: pd.Series, *, parenthesised: bool = False) -> None:
        self._values = np.full(len(cells), np.nan)
        self._is_text = np.zeros(len(cells), dtype=bool)
        texts: list[str] = []
        if cells.dtype.kind in "iuf":
            self._values = cells.to_numpy(dtype=float, na_value=np.nan)
        else:
            objects, present = cells.to_numpy(dtype=object), cells.notna().to_numpy()
            numeric = np.zeros(len(cells), dtype=bool)
            if pd.api.types.infer_dtype(objects) != "string":
                numeric = present & [_is_number(cell) for cell in objects]
                self._values[numeric] = objects[numeric].astype(float)
            self._is_text = present & ~numeric
            texts = [str(cell).strip().replace("\n", " ") for cell in objects[self._is_text]]
        self.text = _tidied("\n".join(texts), parenthesised)

    def row_of(self, match: re.Match[str]) -> Mask:
        position = np.flatnonzero(self._is_text)[self.text.count("\n", 0, match.start())]
        return np.asarray(np.arange(len(self._values)) == position)

    def parse(self, decimal: str) -> tuple[Floats, Mask]:
        """The numbers, NaN where blank or unreadable; and which cells are unreadable."""
        values, unreadable = self._values.copy(), np.zeros(len(self._values), dtype=bool)
        if self._is_text.any():
            text, mistakes = _NOT_A_NUMBER[decimal].subn("nan", self.text)
            lines = text.replace(_OTHER[decimal], "").replace(decimal, ".").split("\n")
            values[self._is_text] = [float(line or "nan") for line in lines]
            if mistakes:
                unreadable[self._is_text] = [line == "nan" for line in lines]
        return values, unreadable


def _is_number(cell: object) -> bool:
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool)


def _tidied(text: str, parenthesised: bool) -> str:
    if not re.search(r"[^0-9.,eE+\n-]|^[.-]+e?$", text, re.M):
        return text
    # Normalising would turn a superscript footnote mark into a digit.
    text = re.sub(r"[\u00b2\u00b3\u00b9\u2070-\u209f]", "?", text)
    text = unicodedata.normalize("NFKC", text).translate(_MINUS)
    text = re.sub(r"(?<=[0-9)\]]) ?\*{1,4}$", "", text, flags=re.M)  # stars of significance
    if parenthesised:
        text = re.sub(r"^[(\[] *(.*?) *[)\]]$", r"\1", text, flags=re.M)
    return MISSING.sub("", _SPACED_THOUSANDS.sub("", _CURRENCY.sub(r"\1", text)))


def decimal_mark(table: Table, columns: dict[str, NumberColumn], stated: str | None) -> str:
    """The mark that the numbers themselves show. If 1,234 could be read both ways, ask."""
    if stated:
        return stated
    shown = {
        mark: found
        for mark in _OTHER
        if (found := _first(columns, _ONLY_WITH[mark], (mark, _OTHER[mark])))
    }
    if len(shown) == 2:
        for mark, name in ((".", "point"), (",", "comma")):
            table.complain(*shown[mark], f"{{}} has a decimal {name}, unlike other numbers here.")
        table.raise_problems("Use one decimal mark throughout.")
    if shown:
        return next(iter(shown))
    doubtful = _first(columns, _EITHER_WAY, ",." if table.delimiter == ";" else ",")
    if doubtful:
        table.complain(*doubtful, "{} has either a decimal mark or a thousands separator.")
        table.raise_problems("Say which is the decimal mark with decimal= or --decimal.")
    return "."


def _first(
    columns: dict[str, NumberColumn], pattern: re.Pattern[str], needs_one_of: Sequence[str]
) -> tuple[Mask, str] | None:
    for header, column in columns.items():
        if any(mark in column.text for mark in needs_one_of) and (
            match := pattern.search(column.text)
        ):
            return column.row_of(match), header
    return None
