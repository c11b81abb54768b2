"""Combine the studies of each program into one row."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from localopt.base.arrays import Floats, Ints
from localopt.base.errors import TableError
from localopt.base.messages import listing, suggestion, warn
from localopt.inputs.heterogeneity import chance_of, straying
from localopt.inputs.meta_analysis import Studies
from localopt.inputs.tables import text_cells
from localopt.inputs.tables.columns import plain, role_of, spelt_like

# Studies conflict if their own errors would leave them this far apart less often than this.
_CONFLICT = 0.01


@dataclass(frozen=True)
class NextStudy:
    """For each program: the errors of its studies so far, together, and how far one strays."""

    names: pd.Index
    sampling: Floats
    straying: Floats

    def errors(self, name: str, size: float) -> Floats:
        """However large a study is, it strays from its program as the others do."""
        row = self.names.get_loc(name)
        return np.asarray(self.sampling[row] / size + self.straying[row])


@dataclass(frozen=True)
class Pooled:
    attributes: pd.DataFrame
    estimates: Floats
    covariances: Floats
    between: Floats
    next_study: NextStudy
    program_of: Ints


def pool(
    attributes: pd.DataFrame,
    values: Floats,
    noise: Floats,
    order: Ints,
    column: str,
    heterogeneity: bool,
    correlation: float,
) -> Pooled:
    """``order`` is one that does not depend on the order of the table."""
    alike = spelt_like(column, attributes)
    column = alike[0] if len(alike) == 1 else column
    program, names = pd.factorize(_program_names(attributes, column))
    table, counts = _shared_attributes(attributes, column, program, names), np.bincount(program)
    order = order[np.argsort(program[order], kind="stable")]
    studies = Studies(values[order], noise[order], program[order], correlation)
    between: Floats = np.zeros((2, 2))
    each: Floats = np.zeros((len(names), 2, 2))
    apart = np.zeros(len(names), dtype=bool)
    if heterogeneity:
        between, each, apart = straying(studies, pd.factorize(table["type"])[0])
    conflict = chance_of(studies.fit().distances, counts) < _CONFLICT
    if apart.any():
        warn(
            f"The studies of {listing(names[apart])} lie further apart than different programs do, "
            "so that widens their own errors and no others."
        )
    if (conflict & ~apart).any():
        effect = "widens every program's errors" if heterogeneity else "heterogeneity=False ignores"
        warn(
            f"The studies of {listing(names[conflict & ~apart])} differ by more than their "
            f"standard errors allow, which {effect}. Check that they measure the same thing."
        )
    table = table.rename(columns={name: f"{name} (table)" for name in ("studies", "conflict")})
    return Pooled(
        table.assign(studies=counts, conflict=conflict),
        studies.fit(each).estimates,
        studies.covariances(each),
        between,
        NextStudy(table.index, studies.covariances(), each),
        program,
    )


def warn_if_unpooled(attributes: pd.DataFrame) -> None:
    """Rows that repeat a program and its budget are studies, and a limit would count each."""
    budgets = [name for name in attributes if "budget" in plain(name)]
    for column in (name for name in attributes if budgets and role_of(name) == "policy"):
        named = attributes[[column, *budgets]].dropna(subset=column)
        if len(twice := named.loc[named.duplicated(), column].unique()):
            warn(
                f"Several rows have the same {column} and {budgets[0]}: {listing(twice)}. Each row "
                "is moved as a policy of its own, so together they may pass a limit on that "
                f"budget. If they are studies, pool them: pool={column!r} or --pool '{column}'."
            )


def _program_names(attributes: pd.DataFrame, column: str) -> np.ndarray:
    """A study with no program is a program by itself."""
    own = attributes.index.to_numpy(dtype=object)
    if column == "policy" and column not in attributes:
        return np.asarray(own)
    if column not in attributes:
        raise TableError(
            f"There is no column {column!r} to pool by. {suggestion(column, attributes)}"
        )
    names = text_cells.texts(attributes[column], guarded=False)
    programs = text_cells.merged_spellings(np.where(names == "", own, names))
    if (clash := (names == "") & pd.Index(programs).duplicated(keep=False)).any():
        raise TableError(
            f"The study {listing(own[clash])} has no {column}, and a program is called the same. "
            f"Fill in its {column}, or rename it to let it stand alone."
        )
    return programs


def _shared_attributes(
    attributes: pd.DataFrame, column: str, program: Ints, names: np.ndarray
) -> pd.DataFrame:
    """A blank does not contradict a value."""
    grouped = attributes.groupby(program)
    table, differs = grouped.first(), grouped.nunique() > 1
    for name in differs.columns[differs.any()]:
        if name != "type" and not pd.api.types.is_numeric_dtype(attributes[name]):
            spelt = text_cells.merged_spellings(text_cells.texts(attributes[name], guarded=False))
            differs[name] = pd.Series(spelt).where(spelt != "").groupby(program).nunique() > 1
    if differs["type"].any():
        raise TableError(
            f"The studies of {listing(names[differs['type']])} are of different types, and cannot "
            "be one program. Give them one type, or different programs."
        )
    several = np.bincount(program) > 1
    for name in differs.columns[differs.any()].drop(column, errors="ignore"):
        is_useless = differs[name][several].all() and several.mean() > 0.5
        warn(
            f"The studies of {listing(names[differs[name]])} differ in {name!r}, so it was "
            f"{'left out' if is_useless else 'left blank for them'}."
        )
        table = (
            table.drop(columns=name)
            if is_useless
            else table.assign(**{name: table[name].mask(differs[name])})
        )
    return table.set_axis(pd.Index(names, name="policy", dtype=object))
