"""The result of a simulation."""

import numpy as np
import pandas as pd

from localopt.base.result import Summary
from localopt.evaluation.averages import Outcome, mean_and_error

FIGURES = 5  # the gap, the regret, the violation, and two coverages
POLICY_LEVEL, PLAN_LEVEL = 0.95, 0.9


class Study(Outcome):
    """The result of ``simulate``.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> study = lo.simulate(lo.example_menu(), [30], LpBall(2), replications=2)
    >>> study.to_frame()["rule"].tolist()
    ['plug-in', 'gaussian', 'npmle']
    """

    _width = FIGURES

    def to_frame(self) -> pd.DataFrame:
        """Columns: size, set, rule, objective_gap, regret, objective_gap_se, regret_se.

        If a set depends on estimates there is also ``violation``, with its standard error: the
        most that any one change must move to bring the rule's choice into the oracle's set.
        There is a ``failed_draws`` column if any failed. Last come ``policy_coverage`` and
        ``plan_coverage``: how often the 95% interval for a policy's net benefit, and the 90% one
        for the plan's welfare, held the true value.
        """
        (gap, gap_se), (regret, regret_se), (violation, violation_se) = (
            mean_and_error(self._rows[..., slot]) for slot in range(3)
        )
        columns = {
            "objective_gap": gap,
            "regret": regret,
            "objective_gap_se": gap_se,
            "regret_se": regret_se,
        }
        if not np.isnan(violation).all():
            # A fixed set is the same for rule and oracle, so it is never violated.
            succeeded = ~np.isnan(regret)
            columns["violation"] = np.where(succeeded, np.nan_to_num(violation), np.nan)
            columns["violation_se"] = np.where(succeeded, np.nan_to_num(violation_se), np.nan)
        policy, plan = (mean_and_error(self._rows[..., slot])[0] for slot in (3, 4))
        return self._table(**columns).assign(policy_coverage=policy, plan_coverage=plan)

    def _summary(self) -> Summary:
        table, sizes = self.to_frame(), self.levels["size"]
        table = table.rename(columns={"policy_coverage": "policy 95%", "plan_coverage": "plan 90%"})
        notes = [
            "Both criteria are against the oracle, and 0 is best. They are not percentages:",
            "each is divided by N_p, the order of the best gain on the unit Lp ball. For J",
            "policies that is sqrt(log J) on L1, sqrt(2 J) on L2, and J on L-infinity.",
            "The last two columns say how often intervals held the true value.",
        ]
        if len(sizes) > 2:
            table = table[table["size"].isin([min(sizes), max(sizes)])]
            notes.append("The smallest and largest sizes are shown. The full table has all.")
        return Summary(
            f"Simulation: {len(self._rows):,} replications", table, notes + self.failure_notes()
        )
