"""Read one sheet of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from constraints.bridge import listing, suggestion
from localopt.base.errors import TableError
from localopt.inputs.tables import layout
from localopt.inputs.tables.table import Options, Table, check_size


def read_workbook(data: bytes, origin: str, options: Options) -> Table:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(f"{origin}, unpacked,", size=sum(item.file_size for item in archive.infolist()))
    sheets = {sheet.title: sheet for sheet in _open(data, values=True).worksheets}
    title = _choose(sheets, origin, options)
    origin = f"{origin}, sheet {title!r}" if len(sheets) > 1 else origin
    top = _top(sheets[title])
    if not any(layout.filled(cells) for _, cells in top):
        raise TableError(f"{origin} is empty.")
    found = layout.find_header(top, options)
    start = layout.likeliest_header(top) if found is None else found
    rows = list(islice(_rows(sheets[title]), start, None))
    if any(None in cells for _, cells in rows):
        _refuse_uncalculated(
            rows, islice(_rows(_open(data, values=False)[title]), start, None), origin
        )
    # A sheet's rows stop at their last cell, so the header may be the shorter.
    width = max(len(cells) for _, cells in rows)
    number, header = rows[0]
    rows[0] = number, [*header, *[None] * (width - len(header))]
    return layout.table_from_rows(rows, origin)


def _open(data: bytes, *, values: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)


def _rows(sheet: Any) -> Iterator[layout.Row]:
    sheet.reset_dimensions()  # some programs record them wrongly, which would hide rows
    for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        check_size("The sheet", rows=number, columns=len(cells))
        yield number, cells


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


def _refuse_uncalculated(
    rows: list[layout.Row], written: Iterator[layout.Row], origin: str
) -> None:
    """A formula that was never calculated would pass for an empty cell."""
    for (number, values), (_, formulas) in zip(rows, written, strict=False):
        for value, formula in zip(values, formulas, strict=False):
            # One that mentions "" may well have been calculated, to an empty text.
            if value is None and str(formula).startswith("=") and '""' not in formula:
                raise TableError(
                    f"{origin}: row {number} has the formula {formula!r} but not its value. "
                    "Open the workbook in a spreadsheet program and save it again."
                )
