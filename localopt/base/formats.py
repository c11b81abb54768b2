"""A DataFrame in each output format. In all of them, users' text stays text."""

import csv
import html
import io
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any
from unicodedata import combining, east_asian_width

import pandas as pd

from localopt.base.errors import LocaloptError

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_AMOUNT = re.compile(r"[+\u2212]?[\d.,]+(?:k|m|bn|tn)?$")  # as `Money` writes one
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]+")
_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # After the \\ that ends a row, a bracket or a star would be read as its argument.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)
_SHEET_ROWS = 2**20


def number(value: float) -> str:
    """About four significant digits, without exponents at everyday sizes."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    size = abs(value)
    if size >= 1e12 or 0 < size < 1e-4:
        return f"{value:.3e}"
    return f"{value:,.0f}" if size >= 1000 else f"{value + 0.0:.4g}"


def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def percent(probability: float) -> str:
    """No estimate of a probability is good enough to call it 0 or 100%."""
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"


def in_words(costs: pd.Series) -> pd.Series:
    """Welfare costs for a reader, to whom inf would say nothing."""
    return costs.astype(object).where(costs != math.inf, "unbounded")


def one_line(text: object) -> str:
    return _CONTROL.sub(" ", str(text))


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.reset_index(drop=not any(frame.index.names))


def _records(frame: pd.DataFrame) -> Iterator[list[Any]]:
    """The header and then each row, as plain Python values with None for blanks."""
    frame = _flat(frame)
    yield [str(column) for column in frame.columns]
    yield from frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def _displayed(
    frame: pd.DataFrame, escape: Callable[[str], str], numeral: Callable[[str], str] = str
) -> tuple[list[list[str]], list[bool]]:
    """Rounded rows, the header first, and which columns align right."""
    header, *rows = _records(frame)
    columns, right = [], []
    for position, title in enumerate(header):
        cells = [row[position] for row in rows]
        show = _column_format([cell for cell in cells if isinstance(cell, float)])
        amounts = [bool(_AMOUNT.match(cell)) for cell in cells if isinstance(cell, str) and cell]
        is_rounded = position > 0 and sum(amounts) > len(amounts) / 2
        right.append(is_rounded or any(type(cell) in (int, float) for cell in cells))
        shown = (
            numeral(show(cell)) if isinstance(cell, float) else escape(one_line(_word(cell)))
            for cell in cells
        )
        columns.append([escape(one_line(title)), *shown])
    return [list(row) for row in zip(*columns, strict=True)], right


def _word(cell: object) -> object:
    return ("yes" if cell else "no") if isinstance(cell, bool) else "" if cell is None else cell


def _column_format(values: list[float]) -> Callable[[float], str]:
    """The same decimals down a column, for three digits of a typical entry.

    An entry that those would move by more than half a percent gets three digits of its own.
    """
    sizes = sorted(abs(value) for value in values if math.isfinite(value) and value)
    if not sizes or not 1e-4 <= sizes[len(sizes) // 2] < 1e12:
        return number
    decimals = max(0, 2 - math.floor(math.log10(sizes[len(sizes) // 2])))

    def show(value: float) -> str:
        if abs(value - round(value, decimals)) > 0.005 * abs(value):
            return number(significant(value, 3))
        return f"{value + 0.0:,.{decimals}f}" if abs(value) < 1e15 else number(value)

    return show


def _width(text: str) -> int:
    """In terminal cells."""
    if text.isascii():
        return len(text)
    return sum(0 if combining(c) else 2 if east_asian_width(c) in "WF" else 1 for c in text)


def as_text(frame: pd.DataFrame) -> str:
    rows, right = _displayed(frame, str)
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def padded(cell: str, width: int, flush_right: bool) -> str:
        room = " " * (width - _width(cell))
        return room + cell if flush_right else cell + room

    return "\n".join("  ".join(map(padded, row, widths, right)).rstrip() for row in rows) + "\n"


def as_html(frame: pd.DataFrame) -> str:
    # Notebooks would typeset what lies between two dollar signs, unless each has its own element.
    rows, right = _displayed(frame, lambda text: html.escape(text).replace("$", "<span>$</span>"))
    sides = ["right" if flag else "left" for flag in right]

    def line(row: list[str], tag: str) -> str:
        cells = zip(sides, row, strict=True)
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align:{s}">{c}</{tag}>' for s, c in cells)
            + "</tr>"
        )

    body = "\n".join(line(row, "td") for row in rows[1:])
    return f"<table>\n<thead>{line(rows[0], 'th')}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def as_markdown(frame: pd.DataFrame) -> str:
    rows, right = _displayed(frame, lambda text: re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", text))
    rows.insert(1, ["--:" if flag else ":--" for flag in right])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def as_latex(frame: pd.DataFrame) -> str:
    def numeral(text: str) -> str:
        text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", text.replace(",", "{,}"))
        return "$" + text.replace("inf", r"\infty") + "$"

    rows, right = _displayed(frame, lambda text: text.translate(_LATEX), numeral)
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    sides = "".join("r" if flag else "l" for flag in right)
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", header, r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def as_csv(frame: pd.DataFrame) -> str:
    """Text that a spreadsheet would run gets an apostrophe, which our reader removes."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row]
        for row in _records(frame)
    )
    return buffer.getvalue()


def portable(cell: Any) -> Any:
    """Neither JSON nor a workbook has an infinite number, so it goes as the text inf."""
    if isinstance(cell, float) and math.isinf(cell):
        return str(cell)
    return cell if isinstance(cell, str | int | float | None) else str(cell)


def as_json(frame: pd.DataFrame) -> str:
    header, *rows = _records(frame)
    records = (dict(zip(header, map(portable, row), strict=True)) for row in rows)
    return (
        "[\n" + ",\n".join(json.dumps(record, ensure_ascii=False) for record in records) + "\n]\n"
    )


def as_xlsx(frame: pd.DataFrame, about: Sequence[str] = ()) -> bytes:
    """Any lines ``about`` the table go on a sheet of their own."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    if len(frame) >= _SHEET_ROWS:
        raise LocaloptError(f"A sheet cannot hold {len(frame):,} rows. Write a CSV file instead.")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("localopt")

    def typed(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", value))
        cell.data_type = "s"  # never a formula
        return cell

    for row in _records(frame):
        sheet.append([typed(portable(value)) for value in row])
    if about:
        sheet = book.create_sheet("About")
        for line in about:
            sheet.append([typed(line)])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def share(part: float, whole: float, *, signed: bool = False) -> str:
    """To two digits. A share of nothing is left blank."""
    if not whole:
        return ""
    size = abs(100 * part / whole)
    sign = "\u2212" if part * whole < 0 else "+" if signed and part else ""
    if 0 < size < 0.001:
        return "under 0.001%"
    return f"{sign}{number(round(size) if size >= 10 else significant(size, 2))}%"


def joined(items: Sequence[str], most: int = 4) -> str:
    """As in "a, b and 3 more"."""
    items = (
        list(items) if len(items) <= most else [*items[: most - 1], f"{len(items) - most + 1} more"]
    )
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)


def quoted(labels: Iterable[str], most: int = 6) -> str:
    return joined([f"\u201c{label}\u201d" for label in labels], most)
