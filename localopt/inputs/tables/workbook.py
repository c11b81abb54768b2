"""Read one sheet of an xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from localopt.base.errors import TableError
from localopt.base.messages import listing, muted_warnings, suggestion
from localopt.inputs.tables import layout
from localopt.inputs.tables.table import Options, Table, check_size


def read_workbook(data: bytes, origin: str, options: Options) -> Table:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "mimetype" in archive.namelist():
            raise TableError(
                f"{origin} is an OpenDocument file (.ods), which is not supported. Save it as xlsx "
                "or CSV."
            )
        check_size(f"{origin}, unpacked,", size=sum(item.file_size for item in archive.infolist()))
    sheets = {sheet.title: sheet for sheet in _open(data).worksheets}
    title = _choose(sheets, origin, options)
    origin = f"{origin}, sheet {title!r}" if len(sheets) > 1 else origin
    from localopt.inputs.tables.sheet_xml import scan  # it loads openpyxl

    with sheets[title]._get_source() as source:  # noqa: SLF001
        hidden = scan(source, origin)
    top = _top(sheets[title])
    if not any(layout.filled(cells) for _, cells in top):
        raise TableError(f"{origin} is empty.")
    found = layout.find_header(top, options)
    start = layout.likeliest_header(top) if found is None else found
    rows = list(islice(_rows(sheets[title], options.percents), start, None))
    if bare := [number for number in hidden.uncalculated if number >= rows[0][0]]:
        raise TableError(
            f"{origin}: row {bare[0]} has the formula {hidden.uncalculated[bare[0]]!r} but not its "
            "value. Open the workbook in a spreadsheet program and save it again."
        )
    _unmerge(rows, hidden.merged)
    # A sheet's rows stop at their last cell, so the header may be the shorter.
    width = max(len(cells) for _, cells in rows)
    number, header = rows[0]
    rows[0] = number, [*header, *[None] * (width - len(header))]
    return layout.table_from_rows(top[:start], rows, origin, options)


def _open(data: bytes) -> Any:
    import openpyxl

    with muted_warnings():  # about styles and extensions, which are not read
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)


def _rows(sheet: Any, percents: bool = False) -> Iterator[layout.Row]:
    sheet.reset_dimensions()  # some programs record them wrongly, which would hide rows
    for number, cells in enumerate(sheet.iter_rows(values_only=not percents), 1):
        check_size("The sheet", rows=number, columns=len(cells))
        yield number, [*map(_as_shown, cells)] if percents else cells


def _as_shown(cell: Any) -> Any:
    is_percent = type(cell.value) in (int, float) and re.search(r'(?<!["\\])%', cell.number_format)
    return f"{100 * cell.value:.15e}%" if is_percent else cell.value


def _top(sheet: Any) -> list[layout.Row]:
    return list(islice(_rows(sheet), layout.TITLE_ROWS))


def _choose(sheets: dict[str, Any], origin: str, options: Options) -> str:
    wanted, titles = options.sheet, list(sheets)
    if wanted is None:
        tables = [t for t in titles if layout.find_header(_top(sheets[t]), options) is not None]
        if len(tables) > 1:
            raise TableError(
                f"{origin}: the sheets {listing(tables)} each hold a table. "
                "Choose one with sheet= or --sheet."
            )
        return (tables or titles)[0]
    if isinstance(wanted, int) and 0 <= wanted < len(titles):
        return titles[wanted]
    if wanted not in sheets:
        raise TableError(f"{origin}: there is no sheet {wanted!r}. {suggestion(wanted, titles)}")
    return str(wanted)


def _unmerge(rows: list[layout.Row], merged: list[tuple[int, int, int, int]]) -> None:
    """A merged cell holds for every row that it spans."""
    first = rows[0][0]
    for left, top, _, bottom in merged:
        if not first <= top < first + len(rows) or left > len(source := rows[top - first][1]):
            continue
        for number, cells in rows[top + 1 - first : bottom + 1 - first]:
            if layout.filled(cells):
                filled = [*cells, *[None] * (left - len(cells))]
                filled[left - 1] = source[left - 1]
                rows[number - first] = number, filled
