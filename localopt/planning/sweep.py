"""How the decision changes with mu, which planners rarely know well."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from localopt.base import checks
from localopt.base.result import Result, Summary
from localopt.inputs.preferences import Eta
from localopt.planning.decision import Decision, decide
from localopt.shrinkage.posterior import Posterior


def sweep(
    posterior: Posterior,
    consideration_set: Any,
    mu: Iterable[float],
    eta: Eta = 1.0,
    *,
    time_limit: float | None = None,
) -> "Sweep":
    """Decide at each value of ``mu``. The arguments are otherwise those of ``decide``."""
    values = sorted(checks.real(value, "mu") for value in checks.several(mu, "mu"))
    return Sweep(
        [
            decide(posterior, consideration_set, value, eta, time_limit=time_limit)
            for value in values
        ]
    )


class Sweep(Result):
    """The result of ``sweep``.

    Attributes
    ----------
    directions : DataFrame
        By policy, with a column for each mu.
    values : Series
        The welfare gain at each mu.
    signs : Series
        By policy: "raise", "cut" or "unchanged" if that holds at every mu, and else "varies".
    """

    def __init__(self, decisions: Sequence[Decision]) -> None:
        self.provenance, self._rule = decisions[0].provenance, decisions[0].posterior.rule
        self.directions = pd.DataFrame({d.mu: d.direction for d in decisions}).rename_axis(
            columns="mu"
        )
        self.values = pd.Series(
            [d.value for d in decisions], self.directions.columns, name="welfare"
        )
        sign = np.sign(self.directions.to_numpy())
        kept = [(sign == value).all(axis=1) for value in (1, -1, 0)]
        labels = np.select(kept, ["raise", "cut", "unchanged"], "varies")
        self.signs = pd.Series(labels, self.directions.index, name="sign")

    def to_frame(self) -> pd.DataFrame:
        """By policy: the direction at each mu, and ``sign``."""
        table = self.directions.rename(columns=lambda mu: f"mu={mu:.12g}").rename_axis(columns=None)
        return table.assign(sign=self.signs)

    def _summary(self) -> Summary:
        table = self.values.to_frame()
        table["raised"], table["cut"] = (self.directions > 0).sum(), (self.directions < 0).sum()
        count = {
            label: (self.signs == label).sum() for label in ("raise", "cut", "unchanged", "varies")
        }
        note = (
            "At every mu, {raise} are raised, {cut} cut and {unchanged} unchanged; {varies} vary."
        )
        return Summary(f"Decisions across mu, {self._rule} rule", table, [note.format_map(count)])
