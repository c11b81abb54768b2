"""The standard deviation of a change's effect, as a small cone."""

from typing import Any

import cvxpy as cp
import numpy as np

from constraints.base.arrays import Floats, Mask
from constraints.base.errors import ConstraintError
from constraints.base.names import positions
from constraints.base.policies import COVARIANCE_COLUMNS, Policies, Table, frame_of
from constraints.base.variable import PolicyVariable


def standard_deviation(
    v: cp.Expression, policies: Table, *, wtp: Any = 0.0, cost: Any = 0.0
) -> cp.Expression:
    """The posterior standard deviation of sum_j (wtp_j WTP_j + cost_j Cost_j) v_j, convex in v.

    It allows for errors that move together, where the deciding rule knows of them. ``wtp`` and
    ``cost`` are weights: numbers, columns' names or Series by policy.

    Examples
    --------
    >>> from constraints import Custom, standard_deviation
    >>> safe = Custom(lambda v, policies: [standard_deviation(v, policies, cost=1) <= 0.1])
    """
    frame = frame_of(policies)
    if isinstance(v, PolicyVariable) and not v.names.equals(frame.index):
        frame = frame.iloc[positions(frame.index, v.names)]
    table = Policies(frame)
    on_wtp, on_cost = table.values(wtp, "weight on WTP"), table.values(cost, "weight on cost")
    if not (on_wtp.any() or on_cost.any()):
        raise ConstraintError("Give a weight, as in cost=1, or wtp=eta and cost=-mu.")
    return spread(v, table, on_wtp, on_cost)


def spread(
    v: cp.Expression, policies: Policies, wtp: Floats, cost: Floats, mask: Mask | None = None
) -> cp.Expression:
    """Over the policies in the mask. A weight of zero needs no column."""
    mask = np.ones(len(policies), dtype=bool) if mask is None else mask
    variance = np.zeros(mask.sum())
    for column, weight in zip(COVARIANCE_COLUMNS, (wtp**2, cost**2, 2 * wtp * cost), strict=True):
        if weight.any():
            variance += weight[mask] * policies.values(column, column, mask)
    shared = (wtp[:, None] * policies.factors("wtp") + cost[:, None] * policies.factors("cost"))[
        mask
    ]
    own = np.sqrt(np.maximum(variance - (shared**2).sum(axis=1), 0))
    change = v[np.flatnonzero(mask)]
    errors = cp.multiply(own, change)
    return cp.norm(cp.hstack([errors, shared.T @ change]) if shared.size else errors, 2)
