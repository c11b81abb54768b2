"""The result of a simulation."""

import numpy as np
import pandas as pd

from localopt.base.result import Summary
from localopt.evaluation.outcome import Outcome, mean_and_error


class Study(Outcome):
    """The result of ``simulate``."""

    def to_frame(self) -> pd.DataFrame:
        """Columns: size, set, rule, objective_gap, regret, objective_gap_se, regret_se.

        If a set depends on estimates there is also ``violation``, with its standard error: the
        most that any one change must move to bring the rule's choice into the oracle's set.
        There is a ``failed_draws`` column if any failed.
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
        return self._table(**columns)

    def _summary(self) -> Summary:
        table, sizes = self.to_frame(), self.levels["size"]
        notes = ["Both criteria are against the oracle, and 0 is best."]
        if len(sizes) > 2:
            table = table[table["size"].isin([min(sizes), max(sizes)])]
            notes.append("The smallest and largest sizes are shown. The full table has all.")
        return Summary(
            f"Simulation: {len(self._rows):,} replications", table, notes + self.failure_notes()
        )
