"""Combine several studies of one program, by multivariate meta-analysis.

Study s of program p is N(theta_p, Sigma_s + T). Errors that a program's studies share enter as a
standard normal effect on sqrt(correlation) Sigma_s^(1/2), so each program needs one 4 x 4 system.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import chdtrc

from constraints.bridge import Floats, Ints, listing, suggestion, warn
from localopt.base import symmetric
from localopt.base.errors import LocaloptWarning, TableError
from localopt.inputs.tables import labels
from localopt.inputs.tables.columns import plain, role_of, spelt_like

# Studies conflict if their own errors would leave them this far apart less often than this.
_CONFLICT = 0.01
_SHARED_PRIOR = np.diag([0.0, 0.0, 1.0, 1.0])


@dataclass(frozen=True)
class Pooled:
    attributes: pd.DataFrame
    estimates: Floats
    covariances: Floats
    between: Floats


@dataclass(frozen=True)
class _Fit:
    estimates: Floats
    covariances: Floats
    distances: Floats  # Cochran's Q, by program
    deviance: float  # minus twice the restricted log-likelihood, less a constant
    slope: Floats  # of the deviance in T


class _Studies:
    """Sorted by program."""

    def __init__(self, values: Floats, noise: Floats, program: Ints, correlation: float) -> None:
        self._starts = np.flatnonzero(np.diff(program, prepend=-1))
        self._program = np.cumsum(np.diff(program, prepend=-1) > 0) - 1
        self._values, self._own = values[:, :, None], (1 - correlation) * noise
        identity = np.broadcast_to(np.eye(2), noise.shape)
        self._design = np.concatenate([identity, correlation**0.5 * symmetric.root(noise)], axis=2)

    def fit(self, between: Floats) -> _Fit:
        spread = self._own + between
        weights = symmetric.inverse(spread)
        weighted = weights @ self._design
        across = weighted.swapaxes(1, 2)
        information = np.add.reduceat(across @ self._design, self._starts) + _SHARED_PRIOR
        inverse = np.linalg.inv(information)
        effects = inverse @ np.add.reduceat(across @ self._values, self._starts)
        residuals = self._values - self._design @ effects[self._program]
        pulls = weights @ residuals
        distances = np.add.reduceat((residuals * pulls).sum(axis=(1, 2)), self._starts)
        distances += (effects[:, 2:] ** 2).sum(axis=(1, 2))
        logs = np.log(symmetric.determinant(spread)).sum() + np.linalg.slogdet(information)[1].sum()
        slope = weights - weighted @ inverse[self._program] @ across - pulls @ pulls.swapaxes(1, 2)
        deviance = float(logs + distances.sum())
        return _Fit(effects[:, :2, 0], inverse[:, :2, :2], distances, deviance, slope.sum(axis=0))

    def between(self) -> Floats:
        """T by restricted maximum likelihood, from starts of several sizes."""
        values, count = self._values[:, :, 0], len(self._values)
        gaps = np.abs(values - values[self._starts][self._program])
        unit = np.sqrt(np.median(symmetric.diagonal(self._own), axis=0)) + np.median(gaps, axis=0)

        def factor(entries: Floats) -> Floats:
            return np.asarray(unit[:, None] * [[entries[0], 0.0], entries[1:]])

        def loss(entries: Floats) -> tuple[float, Floats]:
            root = factor(entries)
            fit = self.fit(root @ root.T)
            slope = 2 * unit[:, None] * (fit.slope @ root)
            return fit.deviance / count, slope[np.tril_indices(2)] / count

        sizes = (1.0,) if count > 10_000 else (1.0, 0.1, 10.0)
        options = {"method": "L-BFGS-B", "jac": True, "options": {"ftol": 1e-14, "gtol": 1e-9}}
        results = [minimize(loss, size * np.array([1, 0.1, 1]), **options) for size in sizes]
        best = min(results, key=lambda result: result.fun)
        root = factor(best.x) * (best.fun < loss(np.zeros(3))[0])
        return np.asarray(root @ root.T)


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
    studies = _Studies(values[order], noise[order], program[order], correlation)
    between: Floats = np.zeros((2, 2))
    fit = unwidened = studies.fit(between)
    if heterogeneity and len(repeated := order[counts[program[order]] > 1]):
        between = _Studies(
            values[repeated], noise[repeated], program[repeated], correlation
        ).between()
        fit = studies.fit(between)
    conflict = (counts > 1) & (
        chdtrc(np.maximum(2 * counts - 2, 1), unwidened.distances) < _CONFLICT
    )
    if conflict.any():
        effect = "widens every program's errors" if heterogeneity else "heterogeneity=False ignores"
        warn(
            f"The studies of {listing(names[conflict])} differ by more than their standard errors "
            f"allow, which {effect}. Check that they measure the same thing.",
            LocaloptWarning,
        )
    table = table.rename(columns={name: f"{name} (table)" for name in ("studies", "conflict")})
    return Pooled(
        table.assign(studies=counts, conflict=conflict), fit.estimates, fit.covariances, between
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
                f"budget. If they are studies, pool them: pool={column!r} or --pool '{column}'.",
                LocaloptWarning,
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
    names = labels.texts(attributes[column], guarded=False)
    programs = labels.merged_spellings(np.where(names == "", own, names))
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
            spelt = labels.merged_spellings(labels.texts(attributes[name], guarded=False))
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
            f"{'left out' if is_useless else 'left blank for them'}.",
            LocaloptWarning,
        )
        table = (
            table.drop(columns=name)
            if is_useless
            else table.assign(**{name: table[name].mask(differs[name])})
        )
    return table.set_axis(pd.Index(names, name="policy", dtype=object))
