"""Who bears a change, and how uncertain its effect is."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import cvxpy as cp
import numpy as np

from constraints.base.errors import ConstraintError
from constraints.base.policies import Policies
from constraints.sets.vocabulary.named import Convex, PerPolicy, require_number
from constraints.sets.vocabulary.risk import spread


@dataclass(frozen=True, eq=False, repr=False)
class NoLosers(Convex):
    """sum share_j wtp_j v_j >= 0, for each column of incidence shares in ``shares``.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall, NoLosers
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> lo.decide(posterior, LpBall(2) & NoLosers(["low_income", "high_income"])).value > 0
    True
    """

    shares: str | Sequence[str]

    def _check(self) -> None:
        if not isinstance(self.shares, Sequence) or not len(self.shares):
            raise ConstraintError("Name one or more columns of incidence shares.")

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        columns = [self.shares] if isinstance(self.shares, str) else self.shares
        if not all(isinstance(column, str) for column in columns):
            raise ConstraintError("The shares must be the names of columns.")
        shares = np.array([policies.values(column, f"share {column!r}") for column in columns])
        return [(shares * policies.values("wtp", "benefit")) @ v >= 0]


@dataclass(frozen=True, eq=False, repr=False)
class RiskCap(Convex):
    """The standard deviation of the welfare change, under the deciding rule, is at most ``limit``.

    ``mu`` and ``eta`` default to those of the decision; a set used by itself must state ``mu``.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, RiskCap
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> lo.decide(posterior, Box(-1, 1) & RiskCap(0.5)).explain()["binding"].tolist()
    [True, True]
    """

    limit: float
    _: KW_ONLY
    mu: float | None = None
    eta: PerPolicy | None = None

    def _check(self) -> None:
        require_number(self.limit, "limit", least=0)
        if self.mu is not None:
            require_number(self.mu, "mu")

    def _on(self, v: cp.Expression, policies: Policies) -> list[cp.Constraint]:
        is_stated = self.mu is not None and self.eta is not None
        mu, eta = (None if is_stated else policies.preferences()) or (None, np.ones(len(policies)))
        mu = mu if self.mu is None else self.mu
        if mu is None:
            raise ConstraintError("Outside a decision it needs mu=, and eta= unless that is 1.")
        if self.eta is not None:
            eta = policies.values(self.eta, "eta")
        return [spread(v, policies, eta, np.full(len(eta), -mu)) <= self.limit]
