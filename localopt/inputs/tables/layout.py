"""Find the table among the rows of a file: past any title, and short of any notes."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from constraints.bridge import listing, warn
from localopt.base.errors import LocaloptWarning, TableError
from localopt.inputs.tables.columns import is_header, unnamed
from localopt.inputs.tables.table import Options, Table, check_size

TITLE_ROWS = 100
_NOTE = re.compile(r"\s*((notes?|sources?|data sources?)\s*[:.]|[*#\u2020\u2021])", re.IGNORECASE)
_NUMERAL = re.compile(r"[^A-Za-z]*\d[^A-Za-z]*(?:[eE][^A-Za-z]*\d[^A-Za-z]*)?")
_SENTENCE_WORDS = 8

Row = tuple[int, Sequence[Any]]  # its number in the file, and its cells


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def filled(cells: Sequence[Any]) -> list[Any]:
    return [cell for cell in cells if not is_blank(cell)]


def find_header(rows: Sequence[Row], options: Options) -> int | None:
    return next((i for i, (_, cells) in enumerate(rows) if is_header(cells, options.columns)), None)


def likeliest_header(rows: Sequence[Row]) -> int:
    """The first of the widest rows, so that an error can say which columns there are."""
    return max(range(len(rows)), key=lambda index: len(filled(rows[index][1])))


def table_from_rows(rows: Iterable[Row], origin: str, delimiter: str | None = None) -> Table:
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
    end = _start_of_notes(body, [last_number, *numbers], origin)
    del body[end:], numbers[end:]
    if body and all(len(c) == len(header) + 1 and c[0] == str(n) for n, c in enumerate(body, 1)):
        header.insert(0, "")  # R's write.table leaves its row numbers without a heading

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
    return labelled(frame, header, origin, delimiter)


def labelled(
    frame: pd.DataFrame, header: Sequence[Any], origin: str, delimiter: str | None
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
    names = pd.Index(list(kept.values()), dtype=object)
    if names.has_duplicates:
        twice = listing(names[names.duplicated()].unique())
        raise TableError(f"{origin}: more than one column is called {twice}. Rename or delete one.")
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
                "was taken as a note.",
                LocaloptWarning,
            )
            return index
    return len(body)


def _is_prose(cells: Sequence[Any]) -> bool:
    texts = filled(cells)
    if not isinstance(texts[0], str):
        return False
    if len(texts) == 1:
        return True
    # A note with commas in it is split into cells, but hardly any of them is a number.
    numbers = sum(bool(_NUMERAL.fullmatch(str(text))) for text in texts[1:])
    return numbers == 0 or (numbers == 1 and bool(_NOTE.match(texts[0])))
