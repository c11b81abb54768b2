"""What a change may cost, upfront or net of its effects on the budget."""

from dataclasses import KW_ONLY, dataclass
from statistics import NormalDist

import cvxpy as cp
import numpy as np

from constraints.base.errors import ConstraintError, suggestion
from constraints.base.grouping import Groups, columns_of, groups
from constraints.base.policies import Policies
from constraints.base.selection import select
from constraints.compiling.outline import Outline
from constraints.sets.vocabulary.named import (
    Named,
    PerGroup,
    Selection,
    Within,
    require_limits,
    require_number,
    totals,
    weights_on,
)
from constraints.sets.vocabulary.risk import spread

_COST_PER_DOLLAR: dict[str, float | str] = {"upfront": 1, "net": "cost"}


def _check_terms(on: str) -> None:
    if not isinstance(on, str) or on not in _COST_PER_DOLLAR:
        raise ConstraintError(f"on={on!r} is unknown. {suggestion(on, _COST_PER_DOLLAR)}")


def _spending(
    policies: Policies, budget: "BudgetNeutral | BudgetCap"
) -> tuple[cp.Expression, Groups]:
    mask = select(policies, budget.where)
    split = groups(policies, budget.within, mask)
    weights = weights_on(policies, _COST_PER_DOLLAR[budget.on], "cost", mask)
    return totals(policies.variable, split.members, weights), split


@dataclass(frozen=True, eq=False, repr=False)
class BudgetNeutral(Named):
    """sum v_j = 0, or with ``on="net"`` sum v_j cost_j = 0 by the deciding rule's own costs.

    With ``within``, one column or several, it holds in each of their groups.

    Examples
    --------
    >>> from constraints import Box, BudgetNeutral
    >>> (Box(-5, 5) & BudgetNeutral()).maximize([2, 1]).direction.tolist()
    [5.0, -5.0]
    """

    on: str = "upfront"
    _: KW_ONLY
    within: Within = None
    where: Selection = None

    def _check(self) -> None:
        _check_terms(self.on)
        columns_of(self.within)

    def _spell_out(self, policies: Policies) -> Outline:
        spending, split = _spending(policies, self)
        return self._one_limit(build=[spending == 0].copy, groups=split.labels)


@dataclass(frozen=True, eq=False, repr=False)
class BudgetCap(Named):
    """Spending, as in ``BudgetNeutral``, is at most ``limit``. A negative limit forces a saving.

    With ``probability``, a net cap holds with that probability by a normal approximation:
    sum v_j cost_j + z sd <= limit, where sd is the standard deviation of that sum.

    Examples
    --------
    >>> from constraints import Box, BudgetCap
    >>> (Box(0, 5) & BudgetCap(7)).maximize([2, 1]).direction.round(6).tolist()
    [5.0, 2.0]
    """

    limit: PerGroup
    on: str = "upfront"
    _: KW_ONLY
    probability: float | None = None
    within: Within = None
    where: Selection = None

    def _check(self) -> None:
        require_limits(self.limit, "limit", self.within)
        _check_terms(self.on)
        if self.probability is not None:
            # Below one half the set would not be convex.
            require_number(self.probability, "probability", least=0.5, most=1 - 1e-12)
            if self.on != "net":
                raise ConstraintError("Upfront spending is certain. Use probability with on='net'.")

    def _spell_out(self, policies: Policies) -> Outline:
        spending, split = _spending(policies, self)
        if self.probability is not None and np.any(split.members):
            v, none, whole = policies.variable, np.zeros(len(policies)), np.ones(len(policies))
            spreads = [spread(v, policies, none, whole, group) for group in split.members]
            spending = spending + NormalDist().inv_cdf(self.probability) * cp.hstack(spreads)
        cap = [spending <= split.limits(self.limit, "limit")]
        return self._one_limit(build=cap.copy, groups=split.labels)
