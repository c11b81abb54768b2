"""The `report` method of results. Pages are drawn higher up, by the result's question."""

import os
from collections.abc import Sequence
from typing import Any

from localopt.base.registry import imported


class Briefed:
    @staticmethod
    def page_writer(*arguments: Any, **options: Any) -> None:
        imported("questions.question").write_briefing(*arguments, **options)

    def report(
        self,
        path: str | os.PathLike[str],
        currency: str = "",
        unit: float = 1,
        baseline: Any = None,
        *,
        by: str | Sequence[str] | None = None,
        outcome: str | None = None,
        refit: bool = True,
    ) -> None:
        """Write a briefing in plain words, as one HTML file that needs no network.

        Parameters
        ----------
        currency : str
            Such as "$" or "EUR".
        unit : float
            What a change of 1 is in that currency: 1e6 if budgets and limits are in millions.
        baseline : column's name, or values by policy
            Today's budgets, in the units of the limits. Changes are given as shares of them too.
        by : column or list of columns
            To total by. By default ``category`` if the table has it, and otherwise ``type``.
        outcome : str, optional
            What WTP counts, such as "DALY". Gains are then given in those, and policies in cost per
            outcome. By default it is the one that the table's heading named, if any.
        refit : bool
            A decision's page fits the rule four more times, to try doubts about the evidence.
        """
        terms = {"currency": currency, "unit": unit, "baseline": baseline, "by": by}
        self.page_writer(self, path, **terms, outcome=outcome, refit=refit)
