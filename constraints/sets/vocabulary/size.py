"""How large a change may be."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, cast

import cvxpy as cp
import numpy as np
import pandas as pd

from constraints.base.arrays import Floats, Ints
from constraints.base.errors import ConstraintError, listing
from constraints.base.names import is_mask, positions
from constraints.base.policies import Policies
from constraints.base.selection import select
from constraints.compiling.outline import Outline
from constraints.compiling.quadratic import square_root
from constraints.compiling.shapes import BallShape, BoxShape
from constraints.sets.vocabulary.base import Convex, Named, PerPolicy, Selection, require_number


@dataclass(frozen=True, eq=False, repr=False)
class LpBall(Named):
    """||v / scale||_p <= radius, over the selected policies, for any p from 1 to infinity."""

    p: float
    radius: float = 1
    scale: PerPolicy = 1
    _: KW_ONLY
    where: Selection = None

    def _check(self) -> None:
        if isinstance(self.p, str) and self.p.lower() in ("inf", "infinity"):
            object.__setattr__(self, "p", math.inf)
        if not (isinstance(self.p, float) and self.p == math.inf):
            require_number(self.p, "p", least=1)
        require_number(self.radius, "radius", least=0)

    def _spell_out(self, policies: Policies) -> Outline:
        mask = select(policies, self.where)
        scale = policies.values(self.scale, "scale", mask)
        if (scale <= 0).any():
            wrong = listing(policies.names[mask][scale <= 0])
            raise ConstraintError(f"The scale must be positive, and is not for {wrong}.")

        def build() -> list[cp.Constraint]:
            if not mask.any():
                return []
            change = cp.multiply(1 / scale, policies.variable[np.flatnonzero(mask)])
            if self.p in (1, 2, math.inf):
                return [cp.norm(change, self.p) <= self.radius]
            # CVXPY's default rounds p to a fraction, and fails near 1 and for large p.
            return [cp.pnorm(change, float(self.p), approx=False) <= self.radius]

        if not mask.all():
            return self._one_limit(build=build)
        reach = self.radius * scale
        is_box = self.p == math.inf or self.radius == 0
        shape = BoxShape(-reach, reach) if is_box else BallShape(self.p, reach)
        return self._one_limit(build=build, shape=shape, ball_order=float(self.p))


@dataclass(frozen=True, eq=False, repr=False)
class Ellipsoid(Convex):
    """sqrt(v' matrix v) <= radius, for a positive semidefinite matrix.

    A DataFrame, or a dict of dicts, is aligned by name and covers the policies that it names.
    A bare array covers the selected policies, in the order of ``where`` if that lists names,
    and otherwise in the menu's.
    """

    matrix: Any
    radius: float = 1
    _: KW_ONLY
    where: Selection = None

    def _check(self) -> None:
        require_number(self.radius, "radius", least=0)

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        policies.require_fixed_rows()
        columns, matrix = self._aligned(policies)
        if (root := square_root(matrix)) is None:
            raise ConstraintError("The matrix must be symmetric and positive semidefinite.")
        return [cp.norm(root @ v[columns], 2) <= self.radius]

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
