"""Read names, types and other text."""

import copy
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from constraints.bridge import DEFAULT, comparable
from localopt.base.arrays import Floats
from localopt.base.errors import LocaloptError
from localopt.base.messages import listing, suggestion
from localopt.inputs.tables.numbers import QUOTED, NumberColumn

# Written before a cell that a spreadsheet would take for a formula; see base.formats.
_GUARDED = re.compile(r"'+[=+\-@]")
_BLANKS = {"", "na", "<na>", "n/a", "#n/a", "nan", "."}
_ONE_TYPE = "All are of one type. Name the column of types, as in --column type=category."
_INVISIBLE = str.maketrans({"\u00a0": " ", "\u200b": None, "\ufeff": None})


def texts(cells: pd.Series, *, guarded: bool) -> np.ndarray:
    """Each cell as trimmed text, empty where blank."""
    codes, distinct = pd.factorize(cells.to_numpy(dtype=object))
    cleaned = [_text(cell, guarded) for cell in distinct]
    return np.asarray(np.array([*cleaned, ""], dtype=object)[codes])


def _text(cell: object, guarded: bool) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    text = text.strip()
    return text[1:] if guarded and _GUARDED.match(text) else text


def merged_spellings(labels: np.ndarray) -> np.ndarray:
    """Labels that compare equal take their commonest form, and then the plainest."""
    codes, distinct = pd.factorize(labels)
    spellings = [" ".join(str(label).split()) for label in distinct]
    counts: Counter[str] = Counter()
    for spelling, count in zip(spellings, np.bincount(codes).tolist(), strict=True):
        counts[spelling] += count
    ranked = sorted(counts, key=lambda label: (counts[label], -len(label.encode()), label))
    chosen = {comparable(label): label for label in ranked}
    return np.asarray(
        np.array([chosen[comparable(spelling)] for spelling in spellings], dtype=object)[codes]
    )


def attribute(cells: pd.Series, decimal: str, *, guarded: bool) -> pd.Series:
    """A column as numbers or booleans if every cell is one, and otherwise as text."""
    if cells.dtype.kind in "iufb":
        return cells
    words = pd.Series(texts(cells, guarded=guarded), cells.index, dtype=object)
    distinct = {word.casefold() for word in words.unique()}
    if distinct - _BLANKS and distinct - _BLANKS <= {"true", "false"}:
        flags = words.map(lambda word: {"true": True, "false": False}.get(word.casefold()))
        return flags.astype(object if distinct & _BLANKS else bool)
    # Codes such as 007 are not quantities.
    if not any(re.fullmatch(r"0\d+", word) for word in distinct):
        values, unreadable = NumberColumn(cells).parse(decimal)
        if not unreadable.any():
            return pd.Series(values, cells.index)
    is_blank = words.str.casefold().isin(_BLANKS) & (cells.astype(object) != f"NA{QUOTED}")
    # Among codes such as EU and US, NA is one of them.
    if all(re.fullmatch("[A-Z]{2,5}", word) for word in words[~is_blank].unique()):
        is_blank &= words != "NA"
    return words.where(~is_blank, None)


def by_type(types: pd.Series, given: Mapping[str, float], what: str) -> Floats:
    """One number per policy, from one per type, with perhaps a default."""
    codes, present = pd.factorize(types)
    keys = [comparable(label) for label in present]
    values = {comparable(str(label)): value for label, value in given.items()}
    for label, value in given.items():
        if comparable(str(label)) not in (*keys, DEFAULT):
            raise LocaloptError(
                f"{what} names the type {label!r}, which no policy has. "
                + (suggestion(label, present) if len(present) > 1 else _ONE_TYPE)
            )
        if not isinstance(value, Real) or not np.isfinite(value):
            raise LocaloptError(f"{what} for the type {label!r} must be a number, not {value!r}.")
    if DEFAULT in values or isinstance(given, defaultdict):
        rest = values[DEFAULT] if DEFAULT in values else copy.copy(given)[DEFAULT]
        values = dict.fromkeys(keys, rest) | values
    if absent := [label for label, key in zip(present, keys, strict=True) if key not in values]:
        raise LocaloptError(
            f"{what} has no value for the type {listing(absent)}. Give every type one, or add "
            f"a {DEFAULT!r}."
        )
    return np.asarray(np.array([float(values[key]) for key in keys])[codes])
