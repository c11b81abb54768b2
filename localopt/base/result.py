"""What every result can do: print itself, show in a notebook, and export its table."""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from localopt.base import formats
from localopt.base.errors import LocaloptError
from localopt.base.files import PathLike, write_whole
from localopt.base.messages import suggestion

_TEXT_FORMATS: dict[str, Callable[[pd.DataFrame], str]] = {
    "csv": formats.as_csv,
    "json": formats.as_json,
    "markdown": formats.as_markdown,
    "latex": formats.as_latex,
    "text": formats.as_text,
}
_SUFFIXES = {"md": "markdown", "tex": "latex", "txt": "text"} | {
    k: k for k in ("csv", "json", "xlsx")
}


@dataclass(frozen=True)
class Provenance:
    """Where a menu came from. Every result computed from it carries this along.

    ``assumed`` holds a sentence for each thing that a reader must know was done to the evidence.
    ``outcome`` is what WTP counts, if the table gave a cost per outcome.
    """

    inputs: tuple[Path, ...] = ()
    synthetic: bool = False
    assumed: tuple[str, ...] = ()
    outcome: str | None = None

    def assuming(self, *sentences: str) -> "Provenance":
        return replace(self, assumed=(*self.assumed, *sentences))

    @classmethod
    def of(cls, names: pd.Index, inputs: tuple[Path, ...] = ()) -> "Provenance":
        """The label "Synthetic" in every name survives any export and import."""
        return cls(inputs, all(name.startswith("Synthetic ") for name in names))


@dataclass(frozen=True)
class Summary:
    title: str
    table: pd.DataFrame
    notes: list[str] = field(default_factory=list)


class Result(ABC):
    """``provenance`` says which files it came from, and whether the data are synthetic."""

    provenance: Provenance

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The whole result as a table."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    def export(self, path: PathLike | None = None, format: str | None = None) -> str | None:
        """Write ``to_frame()`` to a file, or return it as text; see ``localopt.export``."""
        return export(self, path, format)

    def _title(self, summary: Summary) -> str:
        return summary.title + (" (synthetic data)" if self.provenance.synthetic else "")

    def __repr__(self) -> str:
        summary = self._summary()
        table = [formats.as_text(summary.table).rstrip("\n")] * bool(summary.table.shape[1])
        assumed = (line for each in self.provenance.assumed for line in textwrap.wrap(each, 80))
        notes = map(formats.one_line, [*summary.notes, *assumed])
        return "\n".join([formats.one_line(self._title(summary)), *table, *notes])

    def _repr_html_(self) -> str:
        summary = self._summary()
        said = (*summary.notes, *self.provenance.assumed)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in said)
        title = html.escape(self._title(summary))
        table = formats.as_html(summary.table) * bool(summary.table.shape[1])
        return f"<div><p><strong>{title}</strong></p>{table}{notes}</div>"


def choose_format(path: PathLike | None, format: str | None) -> str:
    known = [*_TEXT_FORMATS, "xlsx"]
    if format is None and path is not None:
        format = _SUFFIXES.get(Path(path).suffix.lower()[1:])
    if format is None:
        raise LocaloptError(
            "Give a format, or a file ending in .csv, .json, .xlsx, .md, .tex or .txt."
        )
    if format not in known:
        raise LocaloptError(f"There is no format {format!r}. {suggestion(format, known)}")
    if format == "xlsx" and path is None:
        raise LocaloptError("A workbook needs a file to be written to.")
    return format


def export(
    table: Result | pd.DataFrame, path: PathLike | None = None, format: str | None = None
) -> str | None:
    """Write a result or any DataFrame to ``path``, or return it as text if there is no path.

    Parameters
    ----------
    format : {"csv", "json", "xlsx", "markdown", "latex", "text"}, optional
        By default, what the file's name ends in. The first three keep every digit.

    Examples
    --------
    >>> import localopt as lo
    >>> lo.export(lo.example_menu(), format="csv").splitlines()[1].split(",")[:2]
    ['Synthetic preschool 1', 'child']
    """
    format = choose_format(path, format)
    frame = table.to_frame() if isinstance(table, Result | pd.Series) else table
    if path is None:
        return _TEXT_FORMATS[format](frame)
    contents = formats.as_xlsx(frame) if format == "xlsx" else _TEXT_FORMATS[format](frame)
    write_whole(path, contents, table.provenance.inputs if isinstance(table, Result) else ())
    return None
