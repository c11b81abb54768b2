"""Find the table among the rows of a file: past any title, and short of any notes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from localopt.base.errors import TableError
from localopt.base.messages import listing, warn
from localopt.inputs.tables import headers
from localopt.inputs.tables.columns import is_header, role_of, unnamed
from localopt.inputs.tables.headers import is_blank
from localopt.inputs.tables.numbers import CURRENCY, MISSING, MULTIPLES
from localopt.inputs.tables.table import Options, Table, check_size

TITLE_ROWS = 100
_NOTE = re.compile(
    r"\s*((notes?|sources?|data sources?)\s*[:.]|[*#\u2020\u2021]|.{0,60}( in bracket|parenthes))",
    re.IGNORECASE,
)
_NUMERAL = re.compile(r"[^A-Za-z]*\d[^A-Za-z]*(?:[eE][^A-Za-z]*\d[^A-Za-z]*)?")
_MONEY_WORDS = re.compile(rf"(?i)^\W*(?:{CURRENCY})|(?:{'|'.join(MULTIPLES)}|{CURRENCY})\W*$")
_SENTENCE_WORDS = 8

Row = tuple[int, Sequence[Any]]  # its number in the file, and its cells


def filled(cells: Sequence[Any]) -> list[Any]:
    return [cell for cell in cells if not is_blank(cell)]


def find_header(rows: Sequence[Row], options: Options) -> int | None:
    return next((i for i, (_, cells) in enumerate(rows) if is_header(cells, options.columns)), None)


def likeliest_header(rows: Sequence[Row]) -> int:
    """The first of the widest rows, so that an error can say which columns there are.

    A header may be one short, where it leaves the rows' names unheaded.
    """
    widths = [len(filled(cells)) for _, cells in rows]
    widest = widths.index(max(widths))
    above = filled(rows[widest - 1][1]) if widest else []
    is_headed = len(above) == max(widths) - 1 > 1 and not any(map(_is_number, above))
    return widest - (is_headed and any(map(_is_number, rows[widest][1])))


def _is_number(cell: object) -> bool:
    return bool(_NUMERAL.fullmatch(_MONEY_WORDS.sub("", str(cell))))


def table_from_rows(
    titles: Iterable[Row],
    rows: Iterable[Row],
    origin: str,
    options: Options,
    delimiter: str | None = None,
) -> Table:
    """``rows`` start with the header. In a text file, all must be as long as it is."""
    stream = iter(rows)
    last_number, first = next(stream)
    header = list(first)
    check_size(origin, columns=len(header))
    numbers, body = [], []
    for number, cells in stream:
        if cells and not (is_blank(cells[0]) and not filled(cells)):
            numbers.append(number)
            body.append(cells)
            if len(cells) > len(header) or not len(body) % 2**16:
                check_size(origin, rows=len(body), columns=len(cells))
    check_size(origin, rows=len(body))
    if body and headers.is_subheader(body[0]):
        header, last_number = headers.joined(header, body.pop(0)), numbers.pop(0)
    end = _start_of_notes(body, [last_number, *numbers], origin)
    notes = [
        " ".join(map(str, filled(cells))) for cells in (*(row for _, row in titles), *body[end:])
    ]
    del body[end:], numbers[end:]
    if _lacks_a_heading(header, body, delimiter, options):
        header.insert(0, "")

    width = len(header)
    named_width = max((i + 1 for i, cell in enumerate(header) if not is_blank(cell)), default=0)
    table = Table(pd.DataFrame(), origin, delimiter)
    for index, cells in enumerate(body):
        if len(cells) != width:
            if filled(cells[width:]) or (delimiter and len(cells) < named_width):
                hint = f" Quote any cell that holds {delimiter!r}." if len(cells) > width else ""
                problem = f"it has {len(cells)} cells, and the header has {width}."
                table.complain_of_row(numbers[index], problem + (hint if delimiter else ""))
            body[index] = [*cells[:width], *[""] * (width - len(cells))]
    table.raise_problems()
    frame = pd.DataFrame(body, index=numbers, columns=range(width), dtype=object)
    return replace(labelled(frame, header, origin, delimiter, options), notes=notes, heading=header)


def _lacks_a_heading(
    header: list[Any], body: Sequence[Sequence[Any]], delimiter: str | None, options: Options
) -> bool:
    """R's write.table leaves its rows' names or numbers without one."""
    if not body or not all(len(cells) == len(header) + 1 for cells in body):
        return False
    if all(cells[0] == str(number) for number, cells in enumerate(body, 1)):
        return True
    # With a policy column, an extra cell in every row could as well be a decimal comma.
    has_names = "policy" in (*map(role_of, header), *(options.columns or {}))
    is_numbered = delimiter != "," and all(
        str(cells[0]).isdecimal() and not _is_number(cells[1]) for cells in body
    )
    return (is_numbered or not has_names) and not all(is_blank(cells[-1]) for cells in body)


def labelled(
    frame: pd.DataFrame, header: Sequence[Any], origin: str, delimiter: str | None, options: Options
) -> Table:
    """Put the header on, leaving out columns that have neither a name nor anything to say."""
    if frame.empty:
        raise TableError(f"{origin} holds no policies.")
    kept: dict[int, str] = {}
    for position, cell in enumerate(header):
        if not is_blank(cell) and not re.fullmatch(r"Unnamed: \d+", str(cell)):
            kept[position] = " ".join(str(cell).split())
        elif not _says_nothing(frame.iloc[:, position]):
            kept[position] = unnamed(len(kept))
    qualified = headers.qualified(list(kept.values()), options.columns)
    names = pd.Index(headers.distinct(qualified, options.columns, origin), dtype=object)
    return Table(frame.iloc[:, list(kept)].set_axis(names, axis=1), origin, delimiter)


def _says_nothing(column: pd.Series) -> bool:
    """Whether it is empty, or only numbers the rows."""
    if all(is_blank(cell) or pd.isna(cell) for cell in column):
        return True
    return any(all(str(c) == str(n) for n, c in enumerate(column, first)) for first in (0, 1))


def _start_of_notes(body: Sequence[Sequence[Any]], numbers: Sequence[int], origin: str) -> int:
    """A line is a note if it says so, or is lone text that is a sentence or follows a gap.

    A bare name straight under the table could be a policy whose numbers are missing, so it stays.
    """
    start = len(body)
    while start and _is_prose(body[start - 1]):
        start -= 1
    for index in range(start, len(body)):
        text = " ".join(map(str, filled(body[index])))
        if _NOTE.match(text):
            return index
        if numbers[index + 1] > numbers[index] + 1 or len(text.split()) >= _SENTENCE_WORDS:
            skipped = listing((filled(cells)[0][:40] for cells in body[index:]), 3)
            warn(
                f"{origin}: from row {numbers[index + 1]} on there are no numbers, so {skipped} "
                "was taken as a note."
            )
            return index
    return len(body)


def _is_prose(cells: Sequence[Any]) -> bool:
    texts = filled(cells)
    if not isinstance(texts[0], str):
        return False
    if len(texts) == 1:
        return True
    if len(texts) > 2 and all(MISSING.fullmatch(str(text).strip()) for text in texts[1:]):
        return False
    # A note with commas in it is split into cells, but hardly any of them is a number.
    numbers = [str(text) for text in texts[1:] if _is_number(text)]
    if len(numbers) != 1 or not _NOTE.match(texts[0]):
        return not numbers
    # A star also marks a policy that has a footnote, so only a year makes that a note.
    return texts[0].lstrip()[0].isalpha() or bool(re.fullmatch(r"\D*(19|20)\d\d\D?", numbers[0]))
