"""Limits that tie policies to one another."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

import cvxpy as cp
import numpy as np
import pandas as pd

from constraints.base.errors import ConstraintError, EmptySetError, listing
from constraints.base.policies import Policies
from constraints.base.selection import select
from constraints.sets.vocabulary.base import (
    Convex,
    PerPolicy,
    Selection,
    require_number,
    totals,
    weights_on,
)


def _check_limits(limited: "Total | Linear") -> None:
    limits = {key: getattr(limited, key) for key in ("at_least", "at_most", "equals")}
    given = {key: limit for key, limit in limits.items() if limit is not None}
    if not given or ("equals" in given and len(given) > 1):
        raise ConstraintError("Give at_least, at_most or both, or else equals.")
    for key, limit in given.items():
        require_number(limit, key)
    if len(given) == 2 and given["at_least"] > given["at_most"]:
        raise EmptySetError("at_least is above at_most.")


def _limits(total: cp.Expression, limited: "Total | Linear") -> list[cp.Constraint]:
    if limited.equals is not None:
        return [total == limited.equals]
    floor = [] if limited.at_least is None else [total >= limited.at_least]
    return floor + ([] if limited.at_most is None else [total <= limited.at_most])


@dataclass(frozen=True, eq=False, repr=False)
class Total(Convex):
    """at_least <= sum of weights_j v_j over the selected policies <= at_most."""

    where: Selection = None
    _: KW_ONLY
    at_least: float | None = None
    at_most: float | None = None
    equals: float | None = None
    weights: PerPolicy = 1

    def _check(self) -> None:
        _check_limits(self)

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        mask = select(policies, self.where)
        return _limits(totals(v, [mask], weights_on(policies, self.weights, "weight", mask)), self)


@dataclass(frozen=True, eq=False, repr=False)
class Linear(Convex):
    """at_least <= sum of coefficients_j v_j <= at_most. Policies not named count for nothing."""

    coefficients: Mapping[str, float] | pd.Series
    _: KW_ONLY
    at_least: float | None = None
    at_most: float | None = None
    equals: float | None = None

    def _check(self) -> None:
        if not isinstance(self.coefficients, Mapping | pd.Series):
            raise ConstraintError("The coefficients must be a dict or a Series by policy name.")
        _check_limits(self)

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        mask = select(policies, list(self.coefficients.keys()))
        weights = weights_on(policies, self.coefficients, "coefficient", mask)
        return _limits(totals(v, [mask], weights), self)


@dataclass(frozen=True, eq=False, repr=False)
class MoveTogether(Convex):
    """v_j = ratio_j t for the selected policies, with one common t.

    A ratio given by name selects its own policies: ``MoveTogether(ratio={"a": 2, "b": 1})``.
    """

    where: Selection = None
    _: KW_ONLY
    ratio: PerPolicy = 1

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
    """

    where: Selection
    than: Selection
    _: KW_ONLY
    weights: PerPolicy = 1

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        first, second = select(policies, self.where), select(policies, self.than)
        weights = weights_on(policies, self.weights, "weight", first | second)
        return [totals(v, [first], weights) >= totals(v, [second], weights)]
