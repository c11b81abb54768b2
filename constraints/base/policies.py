"""The table of policies as a set sees it."""

import re
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from numbers import Real
from typing import Any, Protocol, TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd

from constraints.base.arrays import Floats, Ints, Mask
from constraints.base.errors import ConstraintError, SelectionError, listing, suggestion
from constraints.base.names import (
    DEFAULT,
    aligned,
    as_typed,
    comparable,
    find,
    numbers_of,
    positions,
)
from constraints.base.shortcuts import Shortcut
from constraints.base.variable import PolicyVariable, ResampledVariable

COVARIANCE_COLUMNS = ("wtp_var", "cost_var", "cov")
ESTIMATE_COLUMNS = ("wtp", "cost", *COVARIANCE_COLUMNS)
_FACTOR = re.compile(r"(wtp|cost)_factor_\d+")
# Where a direction notes the mu and eta that it was chosen under, if its set read them.
PREFERENCES_NOTE = "preferences"


def factor_columns(quantity: str, count: int) -> list[str]:
    """They hold each policy's loadings on the errors that all policies share."""
    return [f"{quantity}_factor_{number}" for number in range(1, count + 1)]


def is_estimate(column: object) -> bool:
    return column in ESTIMATE_COLUMNS or bool(_FACTOR.fullmatch(str(column)))


class HasPolicies(Protocol):
    """A posterior, as this package sees one."""

    @property
    def policies(self) -> pd.DataFrame: ...


_Kept = TypeVar("_Kept")
Table: TypeAlias = pd.DataFrame | HasPolicies


def frame_of(table: Table) -> pd.DataFrame:
    frame = table if isinstance(table, pd.DataFrame) else getattr(table, "policies", None)
    if not isinstance(frame, pd.DataFrame):
        raise ConstraintError(
            f"The policies must be a DataFrame or a posterior, not a {type(table).__name__}."
        )
    return frame


# What may stand beside "budget" in its heading: a unit in brackets or in words, or a year.
_BESIDE_BUDGET = re.compile(
    r"[(\[][^%]*[)\]]|\b(?:fy)?\d+\b|\b(?:annual|current|in|k|m|bn|eur|usd|gbp)\b"
    r"|\b(?:thousand|million|billion)s?\b|[^\w%]"
)


class Policies:
    """A DataFrame by policy, and a record of whether a set read anything that a rule estimated.

    Parameters
    ----------
    preferences : (mu, eta), optional
        Those of the decision being made, for sets that limit welfare risk.
    resampled : bool
        The rows are a random draw from a menu: single policies cannot be named, and a
        group may happen to be empty.
    memory : dict, optional
        Shared by views that differ only in estimates and preferences, to keep what reads neither.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        preferences: tuple[float, Floats] | None = None,
        resampled: bool = False,
        memory: dict[Hashable, Any] | None = None,
    ) -> None:
        if not frame.index.is_unique:
            twice = frame.index[frame.index.duplicated()].unique()
            raise ConstraintError(f"Policy names must differ, but {listing(twice)} repeats.")
        self._frame = frame
        self._preferences = preferences
        self.names: pd.Index = frame.index
        self.resampled, self.memory = resampled, memory if Shortcut.REUSE.is_on else None
        self.read_estimates = False
        self.read_covariances = False
        self.read_preferences = False

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def variable(self) -> PolicyVariable:
        return (ResampledVariable if self.resampled else PolicyVariable)(self.names)

    @cached_property
    def ranks(self) -> Ints:
        """Each policy's place when sorted by name."""

        def ranked() -> Ints:
            keys = self.names if self.names.is_monotonic_increasing else self.names.astype(str)
            return np.argsort(keys.argsort())

        return self.remembered("ranks", ranked)

    def remembered(self, key: Hashable, work: Callable[[], _Kept]) -> _Kept:
        """The work is done once for all views that share a memory, unless it reads what differs."""
        if self.memory is None:
            return work()
        if key in self.memory:
            return cast(_Kept, self.memory[key])
        before = self.read_estimates, self.read_preferences
        self.read_estimates = self.read_preferences = False
        try:
            result = work()
            if not (self.read_estimates or self.read_preferences):
                self.memory[key] = result
            return result
        finally:
            self.read_estimates |= before[0]
            self.read_preferences |= before[1]

    def frame(self) -> pd.DataFrame:
        """A copy for a user's function, which may read anything."""
        self.read_estimates = True
        return self._frame.copy()

    def preferences(self) -> tuple[float, Floats] | None:
        self.read_preferences = True
        return self._preferences

    def note_preferences(self, direction: pd.Series) -> None:
        """So that ``contains`` can judge a direction under the values that it was chosen with."""
        if self.read_preferences and self._preferences is not None:
            mu, eta = self._preferences
            by_name = dict(zip(self.names, eta.tolist(), strict=True))
            direction.attrs[PREFERENCES_NOTE] = {
                "mu": mu,
                "eta": by_name if np.ptp(eta) else float(eta[0]),
            }

    def column(self, name: str) -> pd.Series:
        self.read_estimates |= is_estimate(name)
        self.read_covariances |= name in COVARIANCE_COLUMNS
        if name in self._frame.columns:
            return as_typed(self._frame[name])
        if name in COVARIANCE_COLUMNS:
            raise SelectionError(
                f"It needs the covariances of the estimates (column {name!r}), and these "
                "policies have none. Use a full posterior, or a set that needs only means."
            )
        if self._frame.columns.empty:
            raise SelectionError(f"It needs the column {name!r}: pass a table as policies=.")
        raise SelectionError(f"There is no column {name!r}. {suggestion(name, self._frame)}")

    def factors(self, quantity: str) -> Floats:
        """Shape (J, F), where F is 0 unless the rule has a joint covariance."""
        self.read_estimates = True
        columns = factor_columns(quantity, len(self._frame.columns))
        return np.asarray(self._frame[[c for c in columns if c in self._frame]].to_numpy(float))

    @property
    def budget_column(self) -> str | None:
        """The one called that, perhaps with a year or a unit, as in "Budget 2026 ($m)"."""
        names = {str(name): str(comparable(name)).replace("_", " ") for name in self._frame}
        plain = [name for name, key in names.items() if key == "budget"]
        longer = [name for name, key in names.items() if _BESIDE_BUDGET.sub("", key) == "budget"]
        return plain[0] if plain else longer[0] if len(longer) == 1 else None

    @property
    def columns_of_budgets(self) -> list[str]:
        return [str(name) for name in self._frame if "budget" in str(name).casefold()]

    def column_holding(self, value: object) -> str | None:
        """For a hint, when a value is mistaken for a policy's name."""
        return next(
            (name for name, cells in self._frame.items() if cells.isin([value]).any()), None
        )

    def require_fixed_rows(self) -> None:
        """Refuse a reference to single policies where the rows are drawn at random."""
        if self.resampled:
            raise SelectionError(
                "It refers to single policies by name or position, and simulated menus have "
                "other policies. Select by column, as in where={'type': 'child'}, and give "
                "bounds and weights as numbers or columns."
            )

    def values(
        self,
        given: Any,
        what: str,
        mask: Mask | None = None,
        *,
        infinite: bool = False,
        fill: float = np.nan,
    ) -> Floats:
        """One number per selected policy, from a number, a column's name, or values by name.

        Those may also be by type, with a default. ``fill`` stands for policies that are left out.
        """
        mask = np.ones(len(self), dtype=bool) if mask is None else mask
        values = self.spread(given, what, fill)[mask]
        bad = np.isnan(values) if infinite else ~np.isfinite(values)
        if bad.any():
            raise ConstraintError(
                f"The {what} is missing or not finite for {listing(self.names[mask][bad])}. "
                "Give a number for each selected policy."
            )
        return values

    def spread(self, given: Any, what: str, fill: float = np.nan) -> Floats:
        """As ``values``, for every policy and with blanks allowed."""
        if isinstance(given, Real) and not isinstance(given, bool):
            return np.full(len(self), float(given))
        if isinstance(given, str):
            return numbers_of(self.column(given), f"The column {given!r}")
        if isinstance(given, pd.Series | Mapping):
            return self._by_name_or_type(given, fill)
        self.require_fixed_rows()
        array = np.asarray(given)
        if array.shape != (len(self),) or array.dtype.kind not in "iuf":
            raise ConstraintError(
                f"The {what} must be a number, a column's name, a Series by policy or "
                f"{len(self)} numbers, but it has shape {array.shape} and type {array.dtype}."
            )
        return array.astype(float)

    def _by_name_or_type(self, given: Any, fill: float) -> Floats:
        """A policy's own value comes before its type's, and that before the default."""
        series = given if isinstance(given, pd.Series) else pd.Series(dict(given), dtype=object)
        is_named, values = find(self.names, series.index) >= 0, np.full(len(self), fill)
        if not is_named.all() and len(self):
            keys = series.index.map(comparable)
            types = self._frame.get("type", pd.Series(None, self.names, object)).map(comparable)
            is_typed = ~is_named & (keys.isin(types.unique()) | (keys == DEFAULT))
            # A type may happen not to be drawn, but a policy's name is a mistake there.
            is_typed |= self.resampled and is_typed.any()
            general = pd.Series(numbers_of(series[is_typed], "The value"), keys[is_typed])
            if is_typed.any() and general.index.is_unique:
                values = types.map(general).fillna(general.get(DEFAULT, fill)).to_numpy(float)
                given = series[~is_typed]
        if not len(given):
            return values
        self.require_fixed_rows()
        own = aligned(self.names, given, fill=np.nan)
        return np.where(
            self.names.isin(self.names[positions(self.names, given.keys())]), own, values
        )


def vector_and_policies(vector: Any, policies: Table | None, what: str) -> tuple[Floats, Policies]:
    """Pair a gradient or a point with its policies, named by the vector if there is no table."""
    if isinstance(vector, Mapping):
        vector = pd.Series(vector)
    if np.ndim(vector) != 1 or len(vector) == 0:
        raise ConstraintError(f"The {what} must be a vector, but has shape {np.shape(vector)}.")
    if policies is None:
        names = vector.index if isinstance(vector, pd.Series) else pd.RangeIndex(len(vector))
        policies = pd.DataFrame(index=names)
    table = Policies(frame_of(policies))
    if isinstance(vector, pd.Series) and (noted := vector.attrs.get(PREFERENCES_NOTE)):
        table = Policies(frame_of(policies), (noted["mu"], table.values(noted["eta"], "eta")))
    return table.values(vector, what), table
