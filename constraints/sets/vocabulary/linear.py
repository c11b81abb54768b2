"""Limits that tie policies to one another."""

import operator
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from constraints.base.errors import ConstraintError, EmptySetError, listing
from constraints.base.grouping import Groups, groups
from constraints.base.policies import Policies
from constraints.base.selection import select
from constraints.compiling.outline import Measure, Outline
from constraints.sets.vocabulary.named import (
    Convex,
    Named,
    PerGroup,
    PerPolicy,
    Selection,
    Within,
    require_limits,
    totals,
    weights_on,
)


def _stated(limited: "Total | Linear") -> dict[str, Any]:
    limits = {key: getattr(limited, key) for key in ("at_least", "at_most", "equals")}
    return {key: limit for key, limit in limits.items() if limit is not None}


def _check_limits(limited: "Total | Linear", within: Within = None) -> None:
    given = _stated(limited)
    if not given or ("equals" in given and len(given) > 1):
        raise ConstraintError("Give at_least, at_most or both, or else equals.")
    for key, limit in given.items():
        require_limits(limit, key, within)
    is_plain = all(isinstance(limit, Real) for limit in given.values())
    if len(given) == 2 and is_plain and given["at_least"] > given["at_most"]:
        raise EmptySetError("at_least is above at_most.")


def _limits(total: cp.Expression, limited: "Total | Linear", split: Groups) -> list[cp.Constraint]:
    relations = {"at_least": operator.ge, "at_most": operator.le, "equals": operator.eq}
    stated = _stated(limited).items()
    return [relations[key](total, split.limits(limit, key)) for key, limit in stated]


@dataclass(frozen=True, eq=False, repr=False)
class Total(Named):
    """at_least <= sum of weights_j v_j over the selected policies <= at_most.

    With ``within``, one column or several, each group has the limit, which may be a dict by group.

    Examples
    --------
    >>> from constraints import Total
    >>> by_agency = Total(at_most={"Energy": 2e9, "default": 5e8}, within="agency")
    """

    where: Selection = None
    _: KW_ONLY
    at_least: PerGroup | None = None
    at_most: PerGroup | None = None
    equals: PerGroup | None = None
    weights: PerPolicy = 1
    within: Within = None

    def _measure(self) -> Measure:
        return "own" if self._states("weights") else "amount"

    def _check(self) -> None:
        _check_limits(self, self.within)

    def _spell_out(self, policies: Policies) -> Outline:
        mask = select(policies, self.where)
        split = groups(policies, self.within, mask)
        weights = weights_on(policies, self.weights, "weight", mask)
        limits = _limits(totals(policies.variable, split.members, weights), self, split)
        return self._one_limit(build=limits.copy, groups=split.labels)


@dataclass(frozen=True, eq=False, repr=False)
class Linear(Convex):
    """at_least <= sum of coefficients_j v_j <= at_most. Policies not named count for nothing.

    Examples
    --------
    >>> from constraints import Box, Linear
    >>> import pandas as pd
    >>> limits = Box(0, 9) & Linear({"A": 1, "B": -2}, equals=0)
    >>> limits.maximize(pd.Series({"A": 1, "B": 1})).direction.round(6).to_dict()
    {'A': 9.0, 'B': 4.5}
    """

    coefficients: Mapping[str, float] | pd.Series
    _: KW_ONLY
    at_least: float | None = None
    at_most: float | None = None
    equals: float | None = None

    def _measure(self) -> Measure:
        return "own"

    def _check(self) -> None:
        if not isinstance(self.coefficients, Mapping | pd.Series):
            raise ConstraintError("The coefficients must be a dict or a Series by policy name.")
        _check_limits(self)

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        mask = select(policies, list(self.coefficients.keys()))
        weights = weights_on(policies, self.coefficients, "coefficient", mask)
        return _limits(totals(v, [mask], weights), self, groups(policies, None, mask))


@dataclass(frozen=True, eq=False, repr=False)
class MoveTogether(Convex):
    """v_j = ratio_j t for the selected policies, with one common t.

    A ratio given by name selects its own policies: ``MoveTogether(ratio={"a": 2, "b": 1})``.

    Examples
    --------
    >>> from constraints import Box, MoveTogether
    >>> (Box(-1, 1) & MoveTogether()).maximize([2, -1]).direction.tolist()
    [1.0, 1.0]
    """

    where: Selection = None
    _: KW_ONLY
    ratio: PerPolicy = 1

    def _measure(self) -> Measure:
        return "own" if self._states("ratio") else "amount"

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        where = self.where
        if where is None and isinstance(self.ratio, Mapping | pd.Series):
            where = list(self.ratio.keys())
        mask = select(policies, where)
        if mask.sum() < 2:
            if policies.resampled:
                return []
            raise ConstraintError(f"It selects only {listing(policies.names[mask])}; it needs two.")
        ratio = policies.values(self.ratio, "ratio", mask)
        return [v[np.flatnonzero(mask)] == ratio * cp.Variable()]


@dataclass(frozen=True, eq=False, repr=False)
class GainsAtLeast(Convex):
    """The total of weights_j v_j over one group is at least that over another.

    The default weights compare upfront spending; ``weights="wtp"`` compares estimated benefit.

    Examples
    --------
    >>> from constraints import Box, GainsAtLeast
    >>> limits = Box(-1, 1) & GainsAtLeast([True, False], than=[False, True])
    >>> limits.maximize([-1, 2]).direction.tolist()
    [1.0, 1.0]
    """

    where: Selection
    than: Selection
    _: KW_ONLY
    weights: PerPolicy = 1

    def _measure(self) -> Measure:
        return "own" if self._states("weights") else "amount"

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        first, second = select(policies, self.where), select(policies, self.than)
        weights = weights_on(policies, self.weights, "weight", first | second)
        return [totals(v, [first], weights) >= totals(v, [second], weights)]
