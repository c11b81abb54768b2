"""What the named constraints share: their fields are their definition."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence, Sized
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cache, partial
from numbers import Real
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

from constraints.base.arrays import Floats, Mask
from constraints.base.errors import ConstraintError, blaming, listing
from constraints.base.grouping import columns_of, flattened
from constraints.base.policies import Policies
from constraints.compiling.outline import Limit, Measure, Outline, all_of
from constraints.sets.algebra import ConsiderationSet

# A number, a column's name, a Series or dict by policy, or one number per policy in order.
PerPolicy: TypeAlias = float | str | Mapping[Any, float] | pd.Series | Sequence[float] | Floats
# A number, or numbers by group.
PerGroup: TypeAlias = float | Mapping[Any, Any] | pd.Series
# The column or columns whose groups each have the limit.
Within: TypeAlias = str | Sequence[str] | None
# Names, a mask, or conditions on columns; None is every policy.
Selection: TypeAlias = str | Mapping[str, Any] | pd.Series | pd.Index | Sequence[Any] | Mask | None


@dataclass(frozen=True, eq=False, repr=False)
class Named(ConsiderationSet):
    name: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        with blaming(repr(self)):
            if not isinstance(self.name, str | None):
                raise ConstraintError("name must be text.")
            self._check()

    def _check(self) -> None:
        """Refuse what is wrong whatever the policies."""

    @abstractmethod
    def _spell_out(self, policies: Policies) -> Outline: ...

    def _outline(self, policies: Policies) -> Outline:
        def spelt_out() -> Outline:
            with blaming(self.name or self._formula()):
                outline = self._spell_out(policies)
            return outline.mapped(lambda limit: replace(limit, build=cache(limit.build)))

        return policies.remembered(self, spelt_out)

    def _one_limit(self, **details: Any) -> Outline:
        details.setdefault("measure", self._measure())
        return Outline.of(Limit(self._formula(), id(self), source=self, **details))

    def _measure(self) -> Measure:
        return "amount"

    def _states(self, name: str) -> bool:
        return name in stated_fields(self)

    def _holding(self, outline: Outline, held: list[cp.Constraint]) -> Outline:
        """With constraints that stay as they are, however far the rest is relaxed."""
        return all_of([outline, self._one_limit(build=held.copy, rigid=True)]) if held else outline

    def _formula(self) -> str:
        arguments, positional = [], True
        stated = stated_fields(self)
        for spec in fields(self)[1:]:
            is_bound = spec.name in ("lower", "upper") and spec.name in stated
            positional &= spec.default is MISSING or is_bound
            if spec.name in stated:
                value = stated[spec.name]
                arguments.append(_brief(value) if positional else f"{spec.name}={_brief(value)}")
        return f"{type(self).__name__}({', '.join(arguments)})"

    def __repr__(self) -> str:
        formula = self._formula()
        if self.name is None:
            return formula
        return f"{formula[:-1]}{'' if formula.endswith('()') else ', '}name={self.name!r})"


class Convex(Named):
    """A constraint that is just a list of convex CVXPY constraints."""

    @abstractmethod
    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]: ...

    def _spell_out(self, policies: Policies) -> Outline:
        return self._one_limit(build=partial(list, self._on(policies.variable, policies)))


def stated_fields(instance: Any) -> dict[str, Any]:
    """The fields of a dataclass that differ from their defaults."""
    values = ((spec, getattr(instance, spec.name)) for spec in fields(instance))
    simple = (str, Real, tuple, type(None))
    return {s.name: v for s, v in values if not (isinstance(v, simple) and v == s.default)}


def totals(v: cp.Expression, groups: Sequence[Mask], weights: Floats) -> cp.Expression:
    """The weighted sum of changes in each group; ``weights`` has one entry per policy."""
    members = [np.flatnonzero(group) for group in groups] or [np.zeros(0, dtype=int)]
    columns, starts = np.concatenate(members), np.cumsum([0, *map(len, members)])
    return sparse.csr_array((weights[columns], columns, starts), (len(members), len(weights))) @ v


def weights_on(policies: Policies, given: PerPolicy, what: str, mask: Mask) -> Floats:
    """One weight per policy, zero outside the mask."""
    weights = np.zeros(len(policies))
    weights[mask] = policies.values(given, what, mask)
    return weights


def scale_on(policies: Policies, given: PerPolicy, mask: Mask) -> Floats:
    scale = weights_on(policies, given, "scale", mask)
    if (scale < 0).any():
        wrong = listing(policies.names[scale < 0])
        raise ConstraintError(f"The scale must be positive or zero, and is not for {wrong}.")
    return scale


def measure_under(scale: PerPolicy, limits: Floats) -> Measure:
    """A scale may also be a head count or a unit, under which a limit is no share of anything."""
    if isinstance(scale, Real):
        return "amount" if scale == 1 else "own"
    is_budget = isinstance(scale, str) and "budget" in scale.casefold()
    return "share" if is_budget or (np.abs(limits[np.isfinite(limits)]) <= 1).all() else "own"


def require_limits(given: Any, what: str, within: Within, least: float = -math.inf) -> None:
    if not columns_of(within) and isinstance(given, Mapping | pd.Series):
        raise ConstraintError(f"{what} is by group, so say which column makes them with within=.")
    for _, limit in flattened(given):
        require_number(limit, what, least)


def require_number(value: Any, what: str, least: float = -math.inf, most: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ConstraintError(f"{what} must be a finite number, not {_brief(value)}.")
    if not least <= float(value) <= most:
        span = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise ConstraintError(f"{what} must be {span}, not {value}.")


def _brief(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return f"{float(value):.12g}"
    if isinstance(value, pd.Series | pd.DataFrame | pd.Index | np.ndarray) or len(repr(value)) > 70:
        size = len(value) if isinstance(value, Sized) and not np.isscalar(value) else 1
        return f"<{type(value).__name__} of {size}>"
    return repr(value)
