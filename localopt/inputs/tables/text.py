"""Read delimited text, whatever its encoding, delimiter and line ends."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice, takewhile

from localopt.base.errors import TableError
from localopt.base.messages import warn
from localopt.inputs.tables import layout
from localopt.inputs.tables.numbers import QUOTED
from localopt.inputs.tables.table import MOST_ROWS, Options, Table, check_size

_DELIMITERS = ",\t;| "
_OPENING = 2**20  # characters
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ASK_ENCODING = "Save it as UTF-8, or give encoding= or --encoding, such as cp1250 or cp1251."


def read_text(data: bytes, origin: str, options: Options) -> Table:
    text = _decode(data, origin, options.encoding).lstrip("\ufeff").rstrip("\x1a")
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    if "\0" in text:
        raise TableError(f"{origin} is not a text table, a workbook, or a Stata or Parquet file.")
    if not text or text.isspace():
        raise TableError(f"{origin} is empty.")
    if re.search(r'^="', text[:_OPENING], re.MULTILINE):
        text = re.sub(r'(?<![^,;\t\n])="', '"', text)  # how esttab keeps Excel off its cells
    delimiter, line = _find_start(text[:_OPENING], options)
    if text.count("\n") - line >= MOST_ROWS:
        _count_rows(text, delimiter, line, origin)
    # R quotes text, so there a quoted NA is a name and a bare one is a blank.
    text = text.replace('"NA"', f'"NA{QUOTED}"')
    # Spaces after a closing quote are harmless, but the strict parser would refuse them.
    text = (
        re.sub(rf'(?<=[^"{delimiter}\n])" +(?=[{delimiter}\n])', '"', text)
        if '" ' in text and delimiter != " "
        else text
    )
    titles = takewhile(lambda row: row[0] < line, _rows(text, delimiter, 1, None))
    rows = _rows(text, delimiter, line, origin)
    return layout.table_from_rows(titles, rows, origin, options, delimiter)


def _count_rows(text: str, delimiter: str, first: int, origin: str) -> None:
    """Refuse too many before any is kept. Blank lines and lone notes are not rows."""
    rows = (cells for _, cells in _rows(text, delimiter, first + 1, None) if any(cells[1:]))
    check_size(origin, rows=sum(1 for _ in islice(rows, MOST_ROWS + 1)))


def _lines(text: str) -> Iterator[str]:
    """A block at a time, since StringIO would hold all of it at four bytes a character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _OPENING) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def _decode(data: bytes, origin: str, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data[:400])
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise TableError(f"There is no encoding {encoding!r}.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        start = error.start
    # Western text has accents here and there. Other scripts, and UTF-8, come in runs.
    if encoding or re.search(rb"[\x80-\xff]{3}|[\x00\x81\x8d\x8f\x90\x9d]|\xc3[\x80-\xbf]", data):
        raise TableError(f"{origin}: row {line} is not {encoding or 'UTF-8'} text. {_ASK_ENCODING}")
    text = data.decode("cp1252")
    sample = re.split(r"[\r\n]", text[max(0, start - 15) : start])[-1] + text[start : start + 15]
    warn(
        f"{origin} is not UTF-8, so it was read as Windows-1252, and row {line} has "
        f"{sample.splitlines()[0]!r}. If that is wrong: {_ASK_ENCODING}"
    )
    return text


def _unmarked_utf16(start: bytes) -> str | None:
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4 > 4 * start[1 - offset :: 2].count(0):
            return name
    return None


def _find_start(text: str, options: Options) -> tuple[str, int]:
    """The delimiter, and the line that the header starts on."""
    guesses = []
    for delimiter in _DELIMITERS:
        rows = list(islice(_rows(text, delimiter, 1, None), layout.TITLE_ROWS)) or [(1, [])]
        found = layout.find_header(rows, options)
        line, cells = rows[layout.likeliest_header(rows) if found is None else found]
        if found is not None or delimiter != " ":
            guesses.append((found is not None, len(cells) * (delimiter != " "), -line, delimiter))
    _, _, line, delimiter = max(guesses)
    return delimiter, -line


def _rows(text: str, delimiter: str, first: int, origin: str | None) -> Iterator[layout.Row]:
    """The rows from line ``first`` on. Without an ``origin`` to blame, mistakes are let pass."""
    lines = islice(_lines(text), first - 1, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=bool(origin))
    line = first
    try:
        for cells in reader:
            following = first + reader.line_num
            spans_lines = following > line + 1 and origin
            if spans_lines and any(
                "\n" in c and c.count(delimiter) >= len(cells) - 1 for c in cells
            ):
                raise csv.Error("a quoted cell swallows the next row")
            yield line, cells
            line = following
    except csv.Error as error:
        if origin:
            raise TableError(
                f"{origin}: row {line} has a stray quote or an overlong cell ({error})."
            ) from None
