"""Tables that arrive in columns: DataFrames of any library, Stata and Parquet."""

import io
from collections.abc import Mapping
from typing import Any

import narwhals.stable.v1 as narwhals
import numpy as np
import pandas as pd

from constraints.bridge import as_typed
from localopt.base.errors import TableError
from localopt.base.messages import listing, warn
from localopt.inputs.tables import headers
from localopt.inputs.tables.columns import TEXT_ROLES, plain, role_of
from localopt.inputs.tables.layout import labelled
from localopt.inputs.tables.table import MOST_ROWS, Options, Table, check_size

_BATCH = 2**14


def as_pandas(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    try:
        if isinstance(table, Mapping):
            return pd.DataFrame(table)
        frame = narwhals.from_native(table).lazy().collect()
        single = {
            name: "float32" for name in frame.columns if frame[name].dtype == narwhals.Float32
        }
        return pd.DataFrame(frame.to_dict(as_series=False)).astype(single)
    except (TypeError, ValueError, AttributeError) as error:
        raise TableError(
            f"Expected a file, a DataFrame, an Arrow table or a dict of columns: {error}"
        ) from None


def from_frame(frame: pd.DataFrame, origin: str, options: Options) -> Table:
    check_size(origin, *frame.shape)
    if frame.columns.nlevels == 2:
        frame = frame.set_axis(headers.joined(*zip(*frame.columns, strict=True)), axis=1)
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if named:
        frame = frame.reset_index(level=named)
    elif not pd.api.types.is_numeric_dtype(frame.index) and frame.index.nlevels == 1:
        has_names = "policy" in (options.columns or {}) or "policy" in map(plain, frame.columns)
        frame = frame if has_names else frame.rename_axis("").reset_index()
    nested = np.array([_is_nested(column) for _, column in frame.items()], dtype=bool)
    _leave_out(list(frame.columns[nested]), origin)
    frame = frame.loc[:, ~nested].set_axis(pd.RangeIndex(1, len(frame) + 1)).dropna(how="all")
    return labelled(in_double_precision(frame), list(frame.columns), origin, None, options)


def in_double_precision(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    for position, (_, column) in enumerate(list(frame.items())):
        if (typed := as_typed(column)) is not column:
            frame.isetitem(position, typed.to_numpy())
    return frame


def _is_nested(column: pd.Series) -> bool:
    if column.dtype != object or pd.api.types.infer_dtype(column) == "string":
        return False
    return any(isinstance(cell, list | dict | set | np.ndarray) for cell in column)


def _leave_out(columns: list[str], origin: str) -> None:
    if columns:
        message = f"{origin}: {listing(columns)} has several values in a cell, and was left out."
        warn(message)


def read_stata(data: bytes, options: Options) -> pd.DataFrame:
    """Value labels replace a column's numbers only if they are names for all of them."""
    mapped = {plain(column): role for role, column in (options.columns or {}).items()}
    with pd.read_stata(io.BytesIO(data), iterator=True, convert_categoricals=False) as reader:
        frame, label_sets = reader.read(MOST_ROWS + 1), reader.value_labels()
        # pandas has no public way to say which set of labels a column uses.
        for name, label_set in zip(frame.columns, reader._lbllist, strict=True):  # noqa: SLF001
            words = label_sets.get(label_set, {})
            is_text = (mapped.get(plain(name)) or role_of(name)) in (None, *TEXT_ROLES)
            if words and is_text and frame[name].dropna().isin(list(words)).all():
                frame[name] = frame[name].map(words)
    return frame


def read_parquet(data: bytes, origin: str) -> pd.DataFrame:
    try:
        import pyarrow
        from pyarrow import compute, parquet
    except ImportError:
        raise TableError(
            f"{origin} is a Parquet file. Run `pip install pyarrow` to read it."
        ) from None
    file = parquet.ParquetFile(pyarrow.BufferReader(data))
    about, fields, unpacked = file.metadata, list(file.schema_arrow), f"{origin}, unpacked,"
    flat = [field for field in fields if not pyarrow.types.is_nested(field.type)]
    check_size(origin, about.num_rows, len(fields))
    stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    # Repeated values take almost no room in the file, so count what they will become.
    size = about.num_rows * sum(_width(field.type) for field in flat)
    check_size(unpacked, size=max(stored, size))
    texts = [column.path for column in file.schema if column.physical_type == "BYTE_ARRAY"]
    texts = [field.name for field in flat if field.name in texts]
    coded = parquet.ParquetFile(pyarrow.BufferReader(data), read_dictionary=texts)
    for batch in coded.iter_batches(_BATCH, columns=texts, use_threads=False) if texts else ():
        for column in batch.columns:
            lengths = compute.binary_length(column.dictionary).take(column.indices)
            size += compute.sum(lengths).as_py() or 0
        check_size(unpacked, size=size)
    _leave_out([field.name for field in fields if field not in flat], origin)
    table = file.read([field.name for field in flat], use_threads=False, use_pandas_metadata=True)
    return table.to_pandas(use_threads=False)


def _width(kind: Any) -> int:
    try:
        return max(int(kind.byte_width), 8)
    except ValueError:  # text, whose length is counted apart
        return 8
