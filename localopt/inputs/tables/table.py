"""A table as found, the settings for reading it, and the problems met on the way."""

import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
import pandas as pd

from localopt.base.arrays import Mask
from localopt.base.checks import Unstated
from localopt.base.errors import TableError
from localopt.base.process import NOT_COLLECTING

MOST_ROWS = 5_000_000
MOST_COLUMNS = 1_000
MOST_BYTES = 2**30  # of a file, and of a workbook or Parquet file once unpacked
_SCREENFUL = 20


USUAL_LEVEL = Unstated(0.95)


@dataclass(frozen=True)
class Options:
    """See ``read_menu``."""

    columns: Mapping[str, str] | None = None
    missing: str | None = None
    correlation: float | Mapping[str, float] | None = None
    level: float = USUAL_LEVEL
    normalize: bool = False
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    pool: str | None = None
    errors: str | None = None
    percents: bool = False  # a workbook's cell that shows as 10% is read as that text

    def __post_init__(self) -> None:
        if self.missing not in (None, "exact", "drop", "typical"):
            raise TableError(
                f"missing must be 'exact' or 'drop' or 'typical', not {self.missing!r}."
            )
        check_errors(self.errors)
        if self.decimal not in (None, ".", ","):
            raise TableError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if not isinstance(self.level, Real) or not 0 < self.level < 1:
            raise TableError(f"level must be between 0 and 1, such as 0.9, not {self.level!r}.")
        given = self.correlation
        for value in given.values() if isinstance(given, Mapping) else [given or 0.0]:
            if not isinstance(value, Real) or not -1 <= value <= 1:
                raise TableError(f"correlation must be from -1 to 1, not {value!r}.")


def check_errors(errors: object) -> None:
    if errors not in (None, "absolute", "relative"):
        raise TableError(f"errors must be 'absolute' or 'relative', not {errors!r}.")


@dataclass
class Table:
    """``cells`` has the header as its columns, and the file's own row numbers as its index.

    ``notes`` are the lines above and below it, and ``heading`` is a file's header as written.
    """

    cells: pd.DataFrame
    origin: str
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    heading: list[object] = field(default_factory=list)
    remedies: list[str] = field(default_factory=list)
    problems: list[tuple[int, str]] = field(default_factory=list)
    problem_count: int = 0

    def complain(self, rows: Mask, column: str, problem: str) -> None:
        """Note a problem in these rows. ``{}`` in its text stands for the cell."""
        where = np.flatnonzero(rows)
        self.problem_count += len(where)
        for position in where[:_SCREENFUL]:
            row, cell = int(self.cells.index[position]), self.cells[column].iloc[position]
            text = problem.replace("{}", repr(str(cell).strip()[:40]))
            self.problems.append((row, f"row {row}, column {column!r}: {text}"))

    def complain_of_row(self, row: int, problem: str) -> None:
        self.problem_count += 1
        if len(self.problems) < _SCREENFUL:
            self.problems.append((row, f"row {row}: {problem}"))

    def raise_problems(self, remedy: str | None = None) -> None:
        lines = [text for _, text in sorted(self.problems)[:_SCREENFUL]]
        if self.problem_count > len(lines):
            lines.append(f"and {self.problem_count - len(lines):,} more")
        lines += self.remedies + ([remedy] if remedy else [])
        if len(lines) == 1:
            raise self.error(lines[0])
        if lines:
            raise TableError("\n  ".join([f"{self.origin} has these problems:", *lines]))

    def error(self, problem: str) -> TableError:
        return TableError(f"{self.origin}: {problem}")


@contextmanager
def minding_memory(origin: str) -> Iterator[None]:
    try:
        with NOT_COLLECTING:
            yield
    except MemoryError as error:
        traceback.clear_frames(error.__traceback__)
        raise TableError(
            f"Memory ran out while reading {origin}. Leave out columns or rows, or save it as "
            "Parquet or Stata, which need less."
        ) from None


def check_size(origin: str, rows: int = 0, columns: int = 0, size: int = 0) -> None:
    limits = (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (size, MOST_BYTES, "bytes"),
    )
    for count, most, unit in limits:
        if count > most:
            raise TableError(f"{origin} holds more than {most:,} {unit}, which is the limit.")
