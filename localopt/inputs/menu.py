"""The policies, and the noisy evidence on each."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from constraints import PolicyVariable
from localopt.base import checks, symmetric
from localopt.base.arrays import Floats, Ints
from localopt.base.errors import TableError
from localopt.base.messages import collected_warnings, listing, warn
from localopt.base.result import Provenance, Result, Summary
from localopt.inputs import gaps, pooling, relative
from localopt.inputs.adjusting import corrected, stated_flaws
from localopt.inputs.attributes import policy_table, with_estimates
from localopt.inputs.restating import (
    as_modelled,
    as_pooled,
    costs_one_by_definition,
    from_modelled,
    require_positive,
    restated,
)
from localopt.inputs.tables.reader import read_estimates
from localopt.inputs.tables.records import Estimates
from localopt.inputs.tables.sources import listed, paths_of
from localopt.inputs.tables.table import USUAL_LEVEL, Options, check_errors, minding_memory
from localopt.inputs.units import units_of

# A column, or the arguments of Menu.pool by name.
Pool: TypeAlias = str | Mapping[str, Any] | None

USUAL_FLOOR = checks.Unstated(1e-4)
IN_LOGS = "Errors in WTP are taken as a share of the estimate, and modelled in logs."
_PER_DOLLAR = 50.0  # no table of values per dollar has a median beyond this


class _Unpooled(NamedTuple):
    """The studies behind a pooled menu, the arguments of ``pool``, and each one's row in it."""

    studies: "Menu"
    arguments: tuple[str, bool, float]
    program_of: Ints


class Menu(Result):
    """Estimates of benefit (WTP) and net cost per dollar of program cost, for J policies.

    Parameters
    ----------
    estimates : array, shape (J, 2)
        WTP and net cost.
    covariances : array, shape (J, 2, 2)
        Of the estimates' errors.
    names, types : sequence of J labels, optional
        Policies of one type share a prior. By default all are of one type.
    variance_floor : float
        Eigenvalues of the covariances are raised to this. The default is for values per dollar,
        and follows a table in other units. One that you give is absolute.
    attributes : DataFrame with J rows, optional
        Further columns that sets can select on. Aligned by name if indexed by the names.
    errors : {"absolute", "relative"}, optional
        Relative errors are a share of WTP, and are modelled in logs. By default they are detected.

    Attributes
    ----------
    names : pandas.Index
    types : pandas.Series
    estimates, covariances : read-only arrays
        The covariances are after the floor.
    errors : {"absolute", "relative"}
        Either way, the estimates and covariances are of WTP itself.
    between_studies : array, shape (2, 2), or None
        In a pooled menu, the covariance of what studies of one program measure, in logs if errors
        are relative.
    canonical_order : array of int
        An order of the rows that does not depend on the order they came in.

    Examples
    --------
    >>> import localopt as lo
    >>> menu = lo.Menu([[1.5, 0.4]], [[[0.09, 0.0], [0.0, 0.04]]], names=["Schools"])
    >>> float(menu.to_frame().loc["Schools", "wtp_var"])
    0.09
    """

    _next_study: pooling.NextStudy | None = None
    _source: "_Unpooled | None" = None
    _as_read: "Menu | None" = None  # if a rule has put it on another scale
    _units: Floats = np.ones(2)
    _shrunk_by: Floats = np.ones(2)
    _is_floor_scaled = False
    _unfloored: Floats | None = None

    def __init__(
        self,
        estimates: Any,
        covariances: Any,
        names: Iterable[object] | None = None,
        types: Iterable[object] | None = None,
        variance_floor: float = USUAL_FLOOR,
        *,
        attributes: pd.DataFrame | None = None,
        errors: str | None = None,
    ) -> None:
        check_errors(errors)
        if isinstance(estimates, pd.DataFrame) and {"wtp", "cost"} <= set(estimates.columns):
            estimates = estimates[["wtp", "cost"]]
        self.estimates = checks.read_only(estimates, "estimates", (None, 2))
        size = len(self.estimates)
        given = checks.read_only(covariances, "covariances", (size, 2, 2))
        self.variance_floor = checks.real(variance_floor, "variance_floor", 0)
        self._attributes = policy_table(size, names, types, attributes)
        self.provenance = Provenance.of(self.names)
        self.between_studies: Floats | None = None
        if (bad := ~np.isfinite(self.estimates).all(axis=1)).any():
            raise TableError(
                f"The estimates are missing or infinite for {listing(self.names[bad])}."
            )
        if (bad := symmetric.invalid(given)).any():
            raise TableError(
                f"The covariance matrix of {listing(self.names[bad])} is not finite, symmetric and "
                "positive semidefinite. Check for a negative variance or a correlation beyond 1."
            )
        self._units = units_of(self.estimates, symmetric.diagonal(given))
        self._is_floor_scaled = isinstance(variance_floor, checks.Unstated)
        is_relative = relative.look_relative(self.estimates, given) if errors is None else False
        self.errors = errors or ("relative" if is_relative else "absolute")
        if self.errors == "relative":
            require_positive(self)
            self.provenance = self.provenance.assuming(IN_LOGS)
        floored = self._floored(self.estimates, given)
        self.covariances = checks.read_only(floored, "covariances", given.shape)
        self._unfloored = None if np.array_equal(floored, given) else given
        if self.errors == "absolute":
            self._doubt_the_units(given)

    @property
    def _floor_units(self) -> Floats:
        return self._units if self._is_floor_scaled else np.ones(2)

    def _floored(self, estimates: Floats, covariances: Floats) -> Floats:
        units, even = symmetric.outer(self._floor_units), symmetric.entries(covariances)
        if self.errors == "relative" and self._is_floor_scaled:
            units = relative.per_unit_of_wtp(estimates) * symmetric.outer(
                np.array([1, self._units[1]])
            )
        return symmetric.floored(symmetric.from_entries(*even) / units, self.variance_floor) * units

    def _doubt_the_units(self, given: Floats) -> None:
        floor, units = self.variance_floor, self._floor_units
        typical = np.median(np.abs(self.estimates), axis=0).min()
        if typical > _PER_DOLLAR and self._is_floor_scaled:
            warn(
                f"The estimates look like dollar totals: a typical one is {typical:,.0f}, where "
                "one per dollar is near 1. A plan needs the second. Divide by each program's "
                "cost, as normalize=True does."
            )
        swamped = symmetric.eigenvalues(given / symmetric.outer(units))[1] < 0.5 * floor
        is_narrow = (self.estimates / units).var(axis=0).max() < 100 * floor
        if swamped.mean() > 0.5 and len(self) > 1 and is_narrow:
            warn(
                f"variance_floor={floor:g} swamps the standard errors, and is large beside the "
                "spread of the estimates. Lower it."
            )

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        columns: Mapping[str, str] | None = None,
        missing: str | None = None,
        correlation: float | Mapping[str, float] | None = None,
        level: float = USUAL_LEVEL,
        normalize: bool = False,
        decimal: str | None = None,
        variance_floor: float = USUAL_FLOOR,
        pool: Pool = None,
        errors: str | None = None,
    ) -> "Menu":
        """A menu from a pandas, polars or Arrow table, or a dict of columns, with a row per policy.

        The options are those of ``read_menu``.
        """
        options = Options(
            columns,
            missing,
            correlation,
            level,
            normalize,
            decimal=decimal,
            pool=pool_column(pool),
            errors=errors,
        )
        return menu_of(cls, read_estimates(frame, options), variance_floor, pool)

    @classmethod
    def from_draws(
        cls,
        draws: Any,
        estimates: Any = None,
        *,
        columns: Mapping[str, str] | None = None,
        missing: str | None = None,
        normalize: bool = False,
        variance_floor: float = USUAL_FLOOR,
        pool: Pool = None,
        errors: str | None = None,
    ) -> "Menu":
        """A menu from a row per policy and bootstrap draw, with columns policy, wtp and cost.

        ``draws`` may also be a folder or a list of files with one program each.
        The draws give the covariances. The point estimates are those in ``estimates``, which has
        a row per policy, or else the draws' means. The options are those of ``read_menu``.
        """
        options = Options(
            columns, missing, normalize=normalize, pool=pool_column(pool), errors=errors
        )
        draws = listed(draws)
        menu = menu_of(
            cls, read_estimates(draws, options, estimates, draws=True), variance_floor, pool
        )
        menu.provenance = replace(menu.provenance, inputs=paths_of(draws, estimates))
        return menu

    @property
    def names(self) -> pd.Index:
        return self._attributes.index

    @property
    def types(self) -> pd.Series:
        return self._attributes["type"].copy()

    @property
    def attributes(self) -> pd.DataFrame:
        """The type and the table's other columns, by policy."""
        return self._attributes.copy()

    def __len__(self) -> int:
        return len(self.estimates)

    def pool(self, column: str, heterogeneity: bool = True, correlation: float = 0.0) -> "Menu":
        """One row for each value of ``column``, combining the studies that share it.

        The result keeps the attributes on which a program's studies agree, and gains ``studies``,
        their number, and ``conflict``, whether they differ by more than their errors allow.

        Parameters
        ----------
        heterogeneity : bool
            Allow studies of one program to measure somewhat different things. How much is
            estimated from all programs together, and widens the errors of all.
        correlation : float, from 0 to below 1
            Between the errors of two studies of one program, as when they share data.

        Examples
        --------
        >>> import localopt as lo
        >>> studies = {"policy": ["a", "b"], "program": "x", "wtp": [1.0, 1.2], "cost": 1.0}
        >>> menu = lo.Menu.from_frame(studies | {"wtp_se": 0.2, "cost_se": 0.1, "corr": 0})
        >>> menu.pool("program").estimates.round(3).tolist()
        [[1.1, 1.0]]
        """
        if not isinstance(column, str) or not 0 <= checks.real(correlation, "correlation") < 1:
            raise TableError("Pooling takes a column's name, and a correlation from 0 to below 1.")
        if not (symmetric.determinant(self.covariances) > 0).all():
            raise TableError(
                "An exact study cannot be weighed against others. Raise variance_floor."
            )
        working = as_modelled(self)
        evidence = self._attributes, working.estimates, working.covariances, self.canonical_order
        found = pooling.pool(*evidence, column, bool(heterogeneity), correlation)
        if costs_one_by_definition(self):
            found.estimates[:, 1] = 1.0
            found.covariances[:, 1] = found.covariances[:, :, 1] = [0.0, self.variance_floor]
        menu = from_modelled(self, found.estimates, found.covariances, found.attributes)
        is_known = pd.DataFrame(~gaps.are_stand_ins(self.estimates, self.covariances))
        is_blank = ~is_known.groupby(found.program_of).any().to_numpy()
        covariances = gaps.as_stand_ins(menu.estimates, menu.covariances, is_blank)
        menu = restated(menu, menu.estimates, self._floored(menu.estimates, covariances))
        source = _Unpooled(self, (column, heterogeneity, correlation), found.program_of)
        vars(menu)["_source"] = source
        return as_pooled(menu, found.between, found.next_study)

    def adjust(
        self,
        publication: Any = 1,
        z: Any = None,
        sides: Any = 1,
        cutoff: Any = 1.96,
        inflate: Any = 1,
    ) -> "Menu":
        """The menu once flaws in its studies are allowed for. Fit any rule to the result.

        Each setting is a number, a column's name, or values by type or policy. In a pooled menu,
        each study is corrected and they are pooled again.

        Parameters
        ----------
        publication : at least 1
            How many times likelier a significant result is to be published.
        z : column's name, optional
            Each study's own test statistic, positive where it favours the program. By default, and
            where that is blank, it is WTP less cost over the standard error of that.
        sides : {1, 2}
            Whether only good news is favoured, or significant results of either sign.
        cutoff : float
            The z past which a result is significant.
        inflate : at least 1
            True standard errors over those stated.

        Examples
        --------
        >>> import localopt as lo
        >>> menu = lo.Menu([[3.0, 1.0]], [[[1.0, 0.0], [0.0, 0.0]]])
        >>> menu.adjust(publication=10).estimates.round(2).tolist()
        [[2.37, 1.0]]
        """
        given = {"publication": publication, "sides": sides, "cutoff": cutoff, "inflate": inflate}
        stated = stated_flaws(self, z, **given)
        if not stated.sentences:
            return copy.copy(self)
        if self._source is None and {"studies", "conflict"} <= set(self._attributes):
            raise TableError(
                "These rows were pooled, and the studies behind them were not saved. Read the "
                "table of studies again, and adjust that."
            )
        menu = corrected(self._source.studies if self._source else self, stated)
        if self._source is not None:
            with collected_warnings():  # they were given when the studies were first pooled
                menu = menu.pool(*self._source.arguments)
        menu.provenance = self.provenance.assuming(*stated.sentences)
        return menu

    def variable(self) -> PolicyVariable:
        """The spending change as a CVXPY variable, for writing constraints."""
        return PolicyVariable(self.names)

    def to_frame(self) -> pd.DataFrame:
        """The attributes, estimates and covariances. ``from_frame`` reads it back."""
        return with_estimates(self._attributes, self.estimates, self.covariances)

    def _summary(self) -> Summary:
        frame = self.to_frame().assign(
            wtp_se=lambda f: f.wtp_var**0.5, cost_se=lambda f: f.cost_var**0.5
        )
        grouped = frame.groupby("type")
        table = grouped[["wtp", "cost", "wtp_se", "cost_se"]].median()
        table.insert(0, "policies", grouped.size())
        return Summary(f"Menu of {len(self):,} policies", table, ["Medians by type."])

    @cached_property
    def canonical_order(self) -> Ints:
        labels = [
            pd.factorize(self._attributes["type"], sort=True)[0],
            self.names.argsort().argsort(),
        ]
        return np.lexsort([*labels[::-1], *self.estimates.T, *symmetric.entries(self.covariances)])


def pool_column(pool: Pool) -> str | None:
    if not isinstance(pool, Mapping):
        return pool
    if "column" not in pool or pool.keys() - {"column", "heterogeneity", "correlation"}:
        raise TableError(
            "A dict for pool= needs 'column', and may have 'heterogeneity' and 'correlation'. "
            f"This one has {listing(pool) or 'nothing'}."
        )
    return str(pool["column"])


def menu_of(kind: type[Menu], found: Estimates, variance_floor: float, pool: Pool) -> Menu:
    table = found.attributes
    with minding_memory("the table"):
        given = found.values, found.covariances, table.index, None, variance_floor
        menu = kind(*given, attributes=table, errors=found.errors)
        menu.provenance = replace(menu.provenance.assuming(*found.assumed), outcome=found.outcome)
        if pool is None:
            return menu
        return menu.pool(**pool) if isinstance(pool, Mapping) else menu.pool(pool)


def require_menu(menu: object) -> Menu:
    if not isinstance(menu, Menu):
        raise TableError(
            f"Expected a Menu, not {type(menu).__name__}. Use read_menu or Menu.from_frame."
        )
    return menu
