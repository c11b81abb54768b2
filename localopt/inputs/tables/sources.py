"""Open a file, standard input or a DataFrame as a table. A file's contents say what kind it is."""

import io
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import pandas as pd

from localopt.base.errors import TableError
from localopt.inputs.tables import files_of_draws
from localopt.inputs.tables.frames import as_pandas, from_frame, read_parquet, read_stata
from localopt.inputs.tables.table import MOST_BYTES, Options, Table, check_size
from localopt.inputs.tables.text import read_text
from localopt.inputs.tables.workbook import read_workbook

Source = str | os.PathLike[str] | IO[bytes] | IO[str]


def paths_of(*sources: object) -> tuple[Path, ...]:
    """The files among these sources, so that no output is written over one."""
    found: list[Path] = []
    for source in sources:
        if isinstance(source, list | tuple):
            found += paths_of(*source)
        elif isinstance(source, str | os.PathLike) and source != "-":
            found += files_of_draws.files_in(source) if is_folder(source) else [Path(source)]
    return tuple(path.resolve() for path in found)


def listed(source: Any) -> Any:
    """Files found by ``glob`` can be gone through only once, and come in no order."""
    is_stream = isinstance(source, Iterator) and not hasattr(source, "read")
    return sorted(source, key=str) if is_stream else source


def read_bytes(source: Source) -> tuple[bytes, str]:
    """The contents, and what to call them in messages. "-" is standard input."""
    if source == "-":
        data, origin = _read_at_most(sys.stdin.buffer), "standard input"
    elif isinstance(source, str | os.PathLike):
        origin = os.fspath(source)
        try:
            check_size(origin, size=Path(source).stat().st_size)
            with Path(source).open("rb") as file:
                data = _read_at_most(file)
        except OSError as error:
            raise TableError(f"Cannot read {origin}: {error.strerror}.") from None
    else:
        contents = source.read(MOST_BYTES + 1)
        data = contents.encode() if isinstance(contents, str) else contents
        origin = str(getattr(source, "name", "the table"))
    check_size(origin, size=len(data))
    return data, origin


def _read_at_most(file: IO[bytes]) -> bytes:
    """Asking for the whole limit at once would set that much memory aside."""
    buffer = io.BytesIO()
    while buffer.tell() <= MOST_BYTES and (block := file.read(2**24)):
        buffer.write(block)
    return buffer.getvalue()


def open_table(source: Any, options: Options) -> Table:
    """From a file, a table in memory, or a folder or list of files with one program each."""
    if is_folder(source):
        return _collected(files_of_draws.files_in(source), os.fspath(source), options)
    if isinstance(source, list | tuple) and all(map(_is_file, source)):
        return _collected(source, "the files", options)
    table = _open_one(source, options)
    if files_of_draws.suffix_of(table, options):
        return files_of_draws.combined([table], table.origin, options)
    return table


def is_folder(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.isdir(source)  # noqa: PTH112


def _is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(source, "read")


def _collected(files: Sequence[Source], origin: str, options: Options) -> Table:
    return files_of_draws.combined([_open_one(file, options) for file in files], origin, options)


def _open_one(source: Any, options: Options) -> Table:
    if not isinstance(source, pd.DataFrame) and _is_file(source):
        return parse_table(*read_bytes(source), options)
    return from_frame(as_pandas(source), "the table", options)


def parse_table(data: bytes, origin: str, options: Options) -> Table:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise TableError(f"{origin} is an old or locked Excel file. Save it as xlsx or CSV.")
    is_workbook = data.startswith(b"PK\x03\x04")
    if options.sheet is not None and not is_workbook:
        raise TableError(f"{origin} is not a workbook, so it has no sheet {options.sheet!r}.")
    old_stata = len(data) > 4 and 102 <= data[0] <= 115 and data[1:3] in (b"\1\1", b"\2\1")
    try:
        if is_workbook:
            return read_workbook(data, origin, options)
        if data.startswith(b"PAR1"):
            return from_frame(read_parquet(data, origin), origin, options)
        if data.startswith(b"<stata_dta>") or old_stata:
            return from_frame(read_stata(data, options), origin, options)
    except (TableError, MemoryError):
        raise
    except Exception as error:  # each library has its own many errors for a damaged file
        raise TableError(f"{origin} is damaged or of another kind: {error}") from error
    return read_text(data, origin, options)
