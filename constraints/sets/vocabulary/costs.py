"""Parts of a set that cost welfare, where the others forbid."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from constraints.base.charges import Charge, Excess
from constraints.base.cvxpy_parts import Equality, Inequality
from constraints.base.errors import ConstraintError, listing
from constraints.base.policies import Policies
from constraints.base.selection import select
from constraints.compiling.outline import Limit, Outline, all_of, any_of
from constraints.sets.algebra import as_set, outline_of
from constraints.sets.vocabulary.named import (
    Named,
    PerPolicy,
    Selection,
    require_number,
    scale_on,
    stated_fields,
    weights_on,
)


@dataclass(frozen=True, eq=False, repr=False)
class Soft(Named):
    """A limit that may be broken, at a price. The plan maximises its value less the penalty.

    Parameters
    ----------
    limit : set, CVXPY inequality or equality, or a list of them
    price : float
        The welfare lost for each unit of excess, summed over the limit's rows in their own units.
    fixed : float
        Lost once, if it is broken at all.
    up_to : float, optional
        The most excess that any one row may have.

    Examples
    --------
    >>> from constraints import Box, NoCuts, Soft
    >>> best = (Box(-1, 1) & Soft(NoCuts(), price=2)).maximize([-3, -1])
    >>> best.direction.tolist(), best.value, best.penalty
    ([-1.0, 0.0], 3.0, 2.0)
    """

    limit: Any
    price: float | None = None
    fixed: float = 0
    up_to: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "limit", as_set(self.limit))
        super().__post_init__()

    def _check(self) -> None:
        terms = {key: x for key, x in stated_fields(self).items() if key not in ("limit", "name")}
        if not terms:
            raise ConstraintError("Give a price, a fixed cost, or up_to.")
        for what, amount in terms.items():
            require_number(amount, what, least=0)

    def _formula(self) -> str:
        terms = (f", {k}={x}" for k, x in stated_fields(self).items() if k not in ("limit", "name"))
        return f"Soft({self.limit!r}{''.join(terms)})"

    def _spell_out(self, policies: Policies) -> Outline:
        inner, label = outline_of(self.limit, policies), self.limit.name or self._formula()
        if len(inner.alternatives) > 1 or inner.alternatives[0].choices:
            raise ConstraintError(
                "A choice among alternatives has no one excess to price. Soften the limits in it."
            )
        for limit in inner.limits:
            _require_an_excess(limit)
        parts = [
            replace(x, label=label, key=id(self), source=self, shape=None, ball_order=None)
            for x in inner.limits
        ]
        held, movable = ([x for x in parts if x.rigid == is_rigid] for is_rigid in (True, False))
        limits = [self._priced(limit) for limit in movable]
        if self.up_to is not None:
            limits += [
                replace(x, build=_eased(x.build(), self.up_to / x.factor).copy) for x in movable
            ]
        if self.price or self.fixed or self.up_to is not None:
            limits += held  # a share of nothing has no excess to price
        if not self.fixed or not movable:
            return Outline.of(*limits)
        toll = Charge((), (), 0.0, self.fixed)
        paid = Limit(label, id(self), source=self, role="fixed", charge=toll)
        kept = Outline.of(*(replace(limit, role="kept") for limit in movable))
        return all_of([Outline.of(*limits), any_of([kept, Outline.of(paid)])])

    def _priced(self, limit: Limit) -> Limit:
        constraints = limit.build()
        excess = [Excess(constraint.shape) for constraint in constraints]
        rows = [row for c, x in zip(constraints, excess, strict=True) for row in _eased([c], x)]
        charge = Charge(
            tuple(constraints), tuple(excess), float(self.price or 0), self.fixed, unit=limit.factor
        )
        return replace(limit, build=rows.copy, role="priced", charge=charge)


def _require_an_excess(limit: Limit) -> None:
    if limit.role != "hard":
        raise ConstraintError(f"{limit.label} is a cost already, and cannot be softened.")
    if limit.switching is not None:
        raise ConstraintError(
            f"{limit.label} is a yes-or-no choice for each policy, so it has no excess that grows "
            "with the change. To see what easing it gains, use frontier."
        )
    for constraint in limit.build():
        if not isinstance(constraint, Inequality | Equality | cp.NonNeg | cp.Zero):
            raise ConstraintError(
                f"{limit.label} is a {type(constraint).__name__} cone, which has no excess in any "
                "one unit. Write it as an inequality."
            )


def _eased(constraints: list[cp.Constraint], amount: Any) -> list[cp.Constraint]:
    rows = []
    for constraint in constraints:
        lesser, greater = (0, *constraint.args) if len(constraint.args) == 1 else constraint.args
        rows.append(lesser <= amount + greater)
        if isinstance(constraint, Equality | cp.Zero):
            rows.append(greater <= amount + lesser)
    return rows


@dataclass(frozen=True, eq=False, repr=False)
class Diminishing(Named):
    """WTP at the margin falls by the share ``fall`` over a rise of one ``scale``.

    It rises alike in a cut. So a plan's value loses eta |wtp| fall v^2 / (2 scale) on each selected
    policy, and the best plan equalises value at the margin. The hard limits must still bound it.

    Parameters
    ----------
    fall : number, column's name, or values by policy or type
    scale : the same
        By default the ``budget`` column, or 1 if there is none. 0 holds that policy still.

    Examples
    --------
    >>> import pandas as pd
    >>> from constraints import Box, Diminishing
    >>> table = pd.DataFrame({"wtp": [2.0], "budget": [100.0]})
    >>> (Box(-90, 90) & Diminishing(0.8)).maximize([1.0], table).direction.round(6).tolist()
    [62.5]
    """

    fall: PerPolicy
    scale: PerPolicy | None = None
    _: KW_ONLY
    where: Selection = None

    def _check(self) -> None:
        if np.isscalar(self.fall) and not isinstance(self.fall, str):
            require_number(self.fall, "fall", least=0)

    def _spell_out(self, policies: Policies) -> Outline:
        mask, v = select(policies, self.where), policies.variable
        fall = weights_on(policies, self.fall, "fall", mask)
        if self.scale is None and not policies.budget_column and policies.columns_of_budgets:
            found = listing(policies.columns_of_budgets)
            raise ConstraintError(f"Say with scale= whether today's budgets are in {found}.")
        scale = (policies.budget_column or 1) if self.scale is None else self.scale
        scale = scale_on(policies, scale, mask)
        if (fall < 0).any():
            raise ConstraintError(f"The fall is negative for {listing(policies.names[fall < 0])}.")
        if not fall.any():
            return self._one_limit(rigid=True)
        eta, wtp = (policies.preferences() or (0, 1.0))[1], weights_on(policies, "wtp", "WTP", mask)
        bends = np.sign(wtp) * np.divide(fall, 2 * scale, out=0 * fall, where=scale > 0)
        if ((curvature := eta * wtp * bends) < 0).any():
            wrong = listing(policies.names[curvature < 0])
            raise ConstraintError(
                f"eta is negative for {wrong}, so its returns would not diminish."
            )
        outline = self._one_limit(rigid=True)
        if len(rows := np.flatnonzero(curvature)):
            lost, excess = cp.sum_squares(cp.multiply(np.sqrt(curvature[rows]), v[rows])), Excess()
            charge = Charge((lost <= 0,), (excess,), 1.0, 0.0, curvature, bends)
            rows_of_cost = [lost <= excess]
            outline = self._one_limit(
                build=rows_of_cost.copy, rigid=True, role="priced", charge=charge
            )
        still = np.flatnonzero((fall > 0) & (scale == 0))
        return self._holding(outline, [v[still] == 0] if len(still) else [])
