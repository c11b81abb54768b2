"""What a set takes from the objective: the price of a broken promise, or diminishing returns."""

from dataclasses import dataclass
from typing import Literal

import cvxpy as cp

from constraints.base.arrays import Floats

# A soft limit is "priced". With a fixed cost it also has two sides, as a union has: on one it is
# "kept", and on the other the "fixed" cost is paid.
Role = Literal["hard", "priced", "kept", "fixed"]


class Excess(cp.Variable):  # type: ignore[misc]
    """By how much each entry of a constraint is broken."""


@dataclass(frozen=True)
class Charge:
    """``price`` for each unit of ``excess`` over the ``constraints``, and ``fixed`` for any.

    ``unit`` is the factor on the limit inside a ``Soft``, whose own amounts do not follow it.
    For diminishing returns, the excess is the sum of ``curvature`` times v^2, and each policy's
    WTP is earned on v less ``bends`` times v^2.
    """

    constraints: tuple[cp.Constraint, ...]
    excess: tuple[Excess, ...]
    price: float
    fixed: float = 0.0
    curvature: Floats | None = None
    bends: Floats | None = None
    unit: float = 1.0
