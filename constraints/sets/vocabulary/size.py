"""How large a change may be."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, cast

import cvxpy as cp
import numpy as np
import pandas as pd

from constraints.base.arrays import Floats, Ints, Mask
from constraints.base.errors import ConstraintError
from constraints.base.grouping import groups
from constraints.base.names import is_mask, positions
from constraints.base.policies import Policies
from constraints.base.selection import select
from constraints.compiling.outline import Measure, Outline
from constraints.compiling.quadratic import square_root
from constraints.compiling.shapes import BallShape, BoxShape, Shape
from constraints.sets.vocabulary.named import (
    Convex,
    Named,
    PerGroup,
    PerPolicy,
    Selection,
    Within,
    measure_under,
    require_limits,
    require_number,
    scale_on,
    totals,
)


def _centre_on(policies: Policies, centre: Any, mask: Mask) -> Floats:
    """Policies that a plan leaves out do not change in it."""
    middle = np.zeros(len(policies))
    if centre is not None:
        plan = getattr(centre, "direction", centre)
        middle[mask] = policies.values(plan, "centre", mask, fill=0.0)
    return middle


@dataclass(frozen=True, eq=False, repr=False)
class LpBall(Named):
    """A cap on the overall size of the change: ||(v - centre) / scale||_p <= radius.

    Parameters
    ----------
    p : float, from 1 to infinity
        1 caps the sum of all moves, and stakes everything on a few policies. 2 spreads the change
        in proportion to each policy's gain. Infinity caps each move alone.
    radius : float, or a dict by group
    scale : number, column's name, or values by policy or type
        Such as today's budget, to measure each move as a share. 0 holds that policy at the centre.
    centre : plan by policy, optional
        Stay near this, not near no change.
    within : column or list of columns, optional
        Each group has a ball of its own.

    Examples
    --------
    >>> from constraints import LpBall
    >>> LpBall(2, radius=10).maximize([3, 4]).direction.tolist()
    [6.0, 8.0]
    """

    p: float
    radius: PerGroup = 1
    scale: PerPolicy = 1
    _: KW_ONLY
    where: Selection = None
    centre: PerPolicy | None = None
    within: Within = None

    def _check(self) -> None:
        if isinstance(self.p, str) and self.p.lower() in ("inf", "infinity"):
            object.__setattr__(self, "p", math.inf)
        if not (isinstance(self.p, float) and self.p == math.inf):
            require_number(self.p, "p", least=1)
        require_limits(self.radius, "radius", self.within, least=0)

    def _spell_out(self, policies: Policies) -> Outline:
        mask, v = select(policies, self.where), policies.variable
        scale = scale_on(policies, self.scale, mask)
        centre = _centre_on(policies, self.centre, mask)
        split, moving = groups(policies, self.within, mask), scale > 0
        radii = split.limits(self.radius, "radius")

        def size(rows: Ints) -> cp.Expression:
            if not len(rows):
                return cp.Constant(0.0)
            change = v[rows] - centre[rows] if centre.any() else v[rows]
            change = cp.multiply(1 / scale[rows], change)
            if self.p in (1, 2, math.inf):
                return cp.norm(change, self.p)
            # CVXPY's default rounds p to a fraction, and fails near 1 and for large p.
            return cp.pnorm(change, float(self.p), approx=False)

        def build() -> list[cp.Constraint]:
            if not moving.any():
                return []
            sizes = [size(np.flatnonzero(group & moving)) for group in split.members]
            return [cp.hstack(sizes) <= radii] if split.labels else [sizes[0] <= radii[0]]

        shape: Shape | None = None
        is_whole = mask.all() and self.within is None
        if is_whole and moving.all() and not centre.any():
            reach = radii[0] * scale
            is_box = self.p == math.inf or not radii[0]
            shape = BoxShape(-reach, reach) if is_box else BallShape(self.p, reach)
        order = float(self.p) if is_whole else None
        measure = measure_under(self.scale, radii)
        ball = self._one_limit(
            build=build, shape=shape, ball_order=order, groups=split.labels, measure=measure
        )
        still = np.flatnonzero(mask & ~moving)
        return self._holding(ball, [v[still] == centre[still]] if len(still) else [])


@dataclass(frozen=True, eq=False, repr=False)
class Gross(Named):
    """A cap on the sum of all cuts, on the sum of all rises, or on both. Each is a positive amount.

    A net budget alone lets vast cuts pay for vast rises. With ``within``, each group has the cap,
    which may be a dict by group.

    Examples
    --------
    >>> from constraints import Box, Gross
    >>> (Box(-5, 5) & Gross(cuts=2)).maximize([1, -1, -3]).direction.tolist()
    [5.0, 0.0, -2.0]
    """

    cuts: PerGroup | None = None
    rises: PerGroup | None = None
    where: Selection = None
    _: KW_ONLY
    within: Within = None

    def _check(self) -> None:
        if self.cuts is None and self.rises is None:
            raise ConstraintError("Give cuts, rises or both.")
        for what, cap in (("cuts", self.cuts), ("rises", self.rises)):
            if cap is not None:
                require_limits(cap, what, self.within, least=0)

    def _spell_out(self, policies: Policies) -> Outline:
        mask = select(policies, self.where)
        split, change = groups(policies, self.within, mask), policies.variable[np.flatnonzero(mask)]
        members, ones = [group[mask] for group in split.members], np.ones(mask.sum())
        caps = [
            totals(side(change), members, ones) <= split.limits(cap, what)
            for what, cap, side in (("cuts", self.cuts, cp.neg), ("rises", self.rises, cp.pos))
            if cap is not None and mask.any()
        ]
        return self._one_limit(build=caps.copy, groups=split.labels)


@dataclass(frozen=True, eq=False, repr=False)
class Ellipsoid(Convex):
    """sqrt((v - centre)' matrix (v - centre)) <= radius, for a positive semidefinite matrix.

    A DataFrame, or a dict of dicts, is aligned by name and covers the policies that it names.
    A bare array covers the selected policies, in the order of ``where`` if that lists names,
    and otherwise in the menu's.

    Examples
    --------
    >>> from constraints import Ellipsoid
    >>> round(Ellipsoid([[1, 0], [0, 4]]).maximize([0, 1]).value, 6)
    0.5
    """

    matrix: Any
    radius: float = 1
    _: KW_ONLY
    where: Selection = None
    centre: PerPolicy | None = None

    def _measure(self) -> Measure:
        return "own"

    def _check(self) -> None:
        require_number(self.radius, "radius", least=0)

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        policies.require_fixed_rows()
        columns, matrix = self._aligned(policies)
        if (root := square_root(matrix)) is None:
            raise ConstraintError("The matrix must be symmetric and positive semidefinite.")
        centre = _centre_on(policies, self.centre, np.isin(np.arange(len(policies)), columns))
        change = v[columns] - centre[columns] if centre.any() else v[columns]
        return [cp.norm(root @ change, 2) <= self.radius]

    def _aligned(self, policies: Policies) -> tuple[Ints, Floats]:
        matrix, where = self.matrix, cast(Any, self.where)
        if isinstance(matrix, pd.DataFrame | dict):
            frame = pd.DataFrame(matrix)
            if where is not None or set(frame.index) != set(frame.columns):
                raise ConstraintError(
                    "A matrix by name needs the same policies in rows and columns, and no where=."
                )
            where, matrix = list(frame.index), frame[frame.index]
        columns: Ints = np.flatnonzero(select(policies, where))
        if pd.api.types.is_list_like(where, allow_sets=False) and not (
            isinstance(where, Mapping) or is_mask(where)
        ):
            columns = positions(policies.names, where)
        try:
            array = np.array(matrix, dtype=float)
        except (TypeError, ValueError):
            raise ConstraintError("The matrix must be a square table of numbers.") from None
        if array.shape != (len(columns),) * 2 or not np.isfinite(array).all():
            raise ConstraintError(f"The matrix must hold {len(columns)} by {len(columns)} numbers.")
        return columns, array
