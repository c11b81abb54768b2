"""What a change may cost, upfront or net of its effects on the budget."""

from dataclasses import KW_ONLY, dataclass
from statistics import NormalDist

import cvxpy as cp
import numpy as np

from constraints.base.arrays import Mask
from constraints.base.errors import ConstraintError, suggestion
from constraints.base.policies import Policies
from constraints.base.selection import groups, select
from constraints.sets.vocabulary.base import Convex, Selection, require_number, totals, weights_on
from constraints.sets.vocabulary.risk import spread

_COST_PER_DOLLAR: dict[str, float | str] = {"upfront": 1, "net": "cost"}


def _check_terms(on: str) -> None:
    if not isinstance(on, str) or on not in _COST_PER_DOLLAR:
        raise ConstraintError(f"on={on!r} is unknown. {suggestion(on, _COST_PER_DOLLAR)}")


def _spending(
    v: cp.Expression, policies: Policies, budget: "BudgetNeutral | BudgetCap"
) -> tuple[cp.Expression, list[Mask]]:
    mask = select(policies, budget.where)
    members = groups(policies, budget.within, mask)
    weights = weights_on(policies, _COST_PER_DOLLAR[budget.on], "cost", mask)
    return totals(v, members, weights), members


@dataclass(frozen=True, eq=False, repr=False)
class BudgetNeutral(Convex):
    """sum v_j = 0, or with ``on="net"`` sum v_j cost_j = 0 by the deciding rule's own costs.

    With ``within``, a column's name, it holds in each of that column's groups.
    """

    on: str = "upfront"
    _: KW_ONLY
    within: str | None = None
    where: Selection = None

    def _check(self) -> None:
        _check_terms(self.on)

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        return [_spending(v, policies, self)[0] == 0]


@dataclass(frozen=True, eq=False, repr=False)
class BudgetCap(Convex):
    """Spending, as in ``BudgetNeutral``, is at most ``limit``. A negative limit forces a saving.

    With ``probability``, a net cap holds with that probability by a normal approximation:
    sum v_j cost_j + z sd <= limit, where sd is the standard deviation of that sum.
    """

    limit: float
    on: str = "upfront"
    _: KW_ONLY
    probability: float | None = None
    within: str | None = None
    where: Selection = None

    def _check(self) -> None:
        require_number(self.limit, "limit")
        _check_terms(self.on)
        if self.probability is not None:
            # Below one half the set would not be convex.
            require_number(self.probability, "probability", least=0.5, most=1 - 1e-12)
            if self.on != "net":
                raise ConstraintError("Upfront spending is certain. Use probability with on='net'.")

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        spending, members = _spending(v, policies, self)
        if self.probability is None or not np.any(members):
            return [spending <= self.limit]
        z = NormalDist().inv_cdf(self.probability)
        size = len(policies)
        spreads = [spread(v, policies, np.zeros(size), np.ones(size), group) for group in members]
        return [spending + z * cp.hstack(spreads) <= self.limit]
