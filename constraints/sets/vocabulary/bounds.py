"""Limits on each policy by itself."""

import math
from dataclasses import KW_ONLY, dataclass
from operator import eq, ge

import cvxpy as cp
import numpy as np

from constraints.base.arrays import Ints
from constraints.base.errors import ConstraintError, EmptySetError, listing
from constraints.base.policies import Policies
from constraints.base.process import warn
from constraints.base.selection import select
from constraints.compiling.outline import Outline
from constraints.compiling.shapes import BoxShape
from constraints.sets.vocabulary.named import (
    Convex,
    Named,
    PerPolicy,
    Selection,
    measure_under,
    scale_on,
)


@dataclass(frozen=True, eq=False, repr=False)
class Box(Named):
    """A floor, a cap or both on each selected policy: lower_j <= v_j / scale_j <= upper_j.

    Each may be a number, a column's name, or values by policy or by type with a "default". With
    today's budget as the scale, the bounds are shares of it. Any share of a scale of 0 is 0, so a
    cap holds that policy still, and a floor alone lets it only rise.

    Examples
    --------
    >>> from constraints import Box
    >>> Box(-0.05, 0.10, scale=[200, 40]).maximize([1, -1]).direction.tolist()
    [20.0, -2.0]
    """

    lower: PerPolicy | None = None
    upper: PerPolicy | None = None
    _: KW_ONLY
    where: Selection = None
    scale: PerPolicy = 1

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
        scale = scale_on(policies, self.scale, mask)
        floored, capped = (np.flatnonzero(np.isfinite(x) & (scale > 0)) for x in (lower, upper))

        def share(rows: Ints) -> cp.Expression:
            change = policies.variable[rows]
            return change if (scale[rows] == 1).all() else change / scale[rows]

        def build() -> list[cp.Constraint]:
            floors = [share(floored) >= lower[floored]] if len(floored) else []
            return floors + ([share(capped) <= upper[capped]] if len(capped) else [])

        closed = len(floored) == len(capped) == len(mask)
        shape = BoxShape(lower * scale, upper * scale) if closed else None
        measure = measure_under(self.scale, np.append(lower, upper))
        box = self._one_limit(build=build, shape=shape, measure=measure)
        is_new, is_capped = mask & (scale == 0), np.isfinite(upper)
        if (unasked := is_new & is_capped & np.isinf(lower)).any():
            warn(
                f"{self.name or self._formula()} holds {listing(policies.names[unasked])} still, "
                "since a budget or other scale of 0 leaves nothing to cut."
            )
        sides = ((is_new & is_capped, eq), (is_new & ~is_capped & np.isfinite(lower), ge))
        v = policies.variable
        return self._holding(box, [by(v[np.flatnonzero(at)], 0) for at, by in sides if at.any()])


def _selected(v: cp.Expression, policies: Policies, where: Selection) -> list[cp.Expression]:
    columns = np.flatnonzero(select(policies, where))
    return [v[columns]] if len(columns) else []


@dataclass(frozen=True, eq=False, repr=False)
class Freeze(Convex):
    """v_j = 0 for each selected policy.

    Examples
    --------
    >>> from constraints import Box, Freeze
    >>> (Box(-1, 1) & Freeze([True, False])).maximize([2, 1]).direction.tolist()
    [0.0, 1.0]
    """

    where: Selection

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        return [change == 0 for change in _selected(v, policies, self.where)]


@dataclass(frozen=True, eq=False, repr=False)
class NoCuts(Convex):
    """v_j >= 0 for each selected policy.

    Examples
    --------
    >>> from constraints import Box, NoCuts
    >>> (Box(-1, 1) & NoCuts()).maximize([2, -1]).direction.tolist()
    [1.0, 0.0]
    """

    where: Selection = None

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        return [change >= 0 for change in _selected(v, policies, self.where)]


@dataclass(frozen=True, eq=False, repr=False)
class NoIncreases(Convex):
    """v_j <= 0 for each selected policy.

    Examples
    --------
    >>> from constraints import Box, NoIncreases
    >>> (Box(-1, 1) & NoIncreases()).maximize([2, -1]).direction.tolist()
    [0.0, -1.0]
    """

    where: Selection = None

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        return [change <= 0 for change in _selected(v, policies, self.where)]
