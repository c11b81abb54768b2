"""Limits on each policy by itself."""

import math
from dataclasses import KW_ONLY, dataclass

import cvxpy as cp
import numpy as np

from constraints.base.errors import ConstraintError, EmptySetError, listing
from constraints.base.policies import Policies
from constraints.base.selection import select
from constraints.compiling.outline import Outline
from constraints.compiling.shapes import BoxShape
from constraints.sets.vocabulary.base import Convex, Named, PerPolicy, Selection


@dataclass(frozen=True, eq=False, repr=False)
class Box(Named):
    """lower_j <= v_j <= upper_j, for each selected policy. Either side may be left open."""

    lower: PerPolicy | None = None
    upper: PerPolicy | None = None
    _: KW_ONLY
    where: Selection = None

    def _check(self) -> None:
        if self.lower is None and self.upper is None:
            raise ConstraintError("Give a lower bound, an upper bound or both.")

    def _spell_out(self, policies: Policies) -> Outline:
        mask = select(policies, self.where)
        lower, upper = np.full(len(mask), -math.inf), np.full(len(mask), math.inf)
        for bound, given, what in ((lower, self.lower, "lower"), (upper, self.upper, "upper")):
            if given is not None:
                bound[mask] = policies.values(given, f"{what} bound", mask, infinite=True)
        if (crossed := (lower > upper) | (lower == math.inf) | (upper == -math.inf)).any():
            raise EmptySetError(
                f"The lower bound is above the upper for {listing(policies.names[crossed])}."
            )
        floored, capped = np.flatnonzero(lower > -math.inf), np.flatnonzero(upper < math.inf)

        def build() -> list[cp.Constraint]:
            v = policies.variable
            floors = [v[floored] >= lower[floored]] if len(floored) else []
            return floors + ([v[capped] <= upper[capped]] if len(capped) else [])

        closed = len(floored) == len(capped) == len(mask)
        return self._one_limit(build=build, shape=BoxShape(lower, upper) if closed else None)


def _selected(v: cp.Expression, policies: Policies, where: Selection) -> list[cp.Expression]:
    columns = np.flatnonzero(select(policies, where))
    return [v[columns]] if len(columns) else []


@dataclass(frozen=True, eq=False, repr=False)
class Freeze(Convex):
    """v_j = 0 for each selected policy."""

    where: Selection

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        return [change == 0 for change in _selected(v, policies, self.where)]


@dataclass(frozen=True, eq=False, repr=False)
class NoCuts(Convex):
    """v_j >= 0 for each selected policy."""

    where: Selection = None

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        return [change >= 0 for change in _selected(v, policies, self.where)]


@dataclass(frozen=True, eq=False, repr=False)
class NoIncreases(Convex):
    """v_j <= 0 for each selected policy."""

    where: Selection = None

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        return [change <= 0 for change in _selected(v, policies, self.where)]
