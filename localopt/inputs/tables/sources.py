"""Open a file, standard input or a DataFrame as a table. A file's contents say what kind it is."""

import io
import os
import sys
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from localopt.base.errors import TableError
from localopt.inputs.tables.columns import plain
from localopt.inputs.tables.layout import labelled
from localopt.inputs.tables.table import MOST_BYTES, MOST_ROWS, Options, Table, check_size
from localopt.inputs.tables.text import read_text
from localopt.inputs.tables.workbook import read_workbook

Source = str | os.PathLike[str] | IO[bytes] | IO[str]


def paths_of(*sources: object) -> tuple[Path, ...]:
    """The files among these sources, so that no output is written over one."""
    return tuple(
        Path(s).resolve() for s in sources if isinstance(s, str | os.PathLike) and s != "-"
    )


def read_bytes(source: Source) -> tuple[bytes, str]:
    """The contents, and what to call them in messages. "-" is standard input."""
    if source == "-":
        data, origin = sys.stdin.buffer.read(MOST_BYTES + 1), "standard input"
    elif isinstance(source, str | os.PathLike):
        origin = os.fspath(source)
        try:
            check_size(origin, size=Path(source).stat().st_size)
            with Path(source).open("rb") as file:
                data = file.read(MOST_BYTES + 1)
        except OSError as error:
            raise TableError(f"Cannot read {origin}: {error.strerror}.") from None
    else:
        contents = source.read(MOST_BYTES + 1)
        data = contents.encode() if isinstance(contents, str) else contents
        origin = str(getattr(source, "name", "the table"))
    check_size(origin, size=len(data))
    return data, origin


def open_table(source: Source | pd.DataFrame, options: Options) -> Table:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, "the table", options)
    return parse_table(*read_bytes(source), options)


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
            return _from_frame(_read_parquet(data, origin), origin, options)
        if data.startswith(b"<stata_dta>") or old_stata:
            return _from_frame(_read_stata(data), origin, options)
    except TableError:
        raise
    except Exception as error:  # each library has its own many errors for a damaged file
        raise TableError(f"{origin} is damaged or of another kind: {error}") from error
    return read_text(data, origin, options)


def _read_parquet(data: bytes, origin: str) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError:
        raise TableError(
            f"{origin} is a Parquet file. Run `pip install pyarrow` to read it."
        ) from None
    file = parquet.ParquetFile(io.BytesIO(data))
    about = file.metadata
    unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    check_size(origin, about.num_rows, about.num_columns, unpacked)
    return file.read().to_pandas()


def _read_stata(data: bytes) -> pd.DataFrame:
    with pd.read_stata(io.BytesIO(data), iterator=True) as reader:
        return reader.read(MOST_ROWS + 1)


def _from_frame(frame: pd.DataFrame, origin: str, options: Options) -> Table:
    check_size(origin, *frame.shape)
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if named:
        frame = frame.reset_index(level=named)
    elif not pd.api.types.is_numeric_dtype(frame.index) and frame.index.nlevels == 1:
        has_names = "policy" in (options.columns or {}) or "policy" in map(plain, frame.columns)
        frame = frame if has_names else frame.rename_axis("").reset_index()
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1)).dropna(how="all")
    for position in np.flatnonzero(frame.dtypes == np.float32):
        # Stata stores 0.1 in single precision; its shortest decimal is what the user typed.
        frame.isetitem(position, frame.iloc[:, position].to_numpy().astype(str).astype(float))
    return labelled(frame, list(frame.columns), origin, None)
