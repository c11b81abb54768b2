"""Welfare as one constraint is relaxed."""

import pandas as pd

from constraints.bridge import Gauge
from localopt.base.result import Provenance, Result, Summary


class Frontier(Result):
    """The result of ``Decision.frontier``. Welfare is NaN where tightening empties the set.

    Attributes
    ----------
    constraint : str
    base : float
        The welfare of the decision as it stands.
    gauge
        What the limit measures, and its ``level`` if that is one number.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> decision = lo.decide(posterior, LpBall(2, name="size"))
    >>> float(round(decision.frontier("size", by=[1]).to_frame()["welfare"][0] / decision.value, 6))
    2.0
    """

    def __init__(
        self,
        constraint: str,
        welfare: pd.Series,
        base: float,
        provenance: Provenance,
        gauge: Gauge | None = None,
    ) -> None:
        self.constraint, self._welfare, self.base = constraint, welfare, base
        self.provenance, self.gauge = provenance, gauge or Gauge("own")

    def to_frame(self) -> pd.DataFrame:
        """Columns: relaxed_by, welfare, and gain over the decision as it stands."""
        gain = self._welfare - self.base
        gain = gain.mask(gain.abs() <= 1e-8 * abs(self.base), 0.0)
        return self._welfare.to_frame().assign(gain=gain).reset_index()

    def _summary(self) -> Summary:
        return Summary(f"Welfare as {self.constraint} is relaxed", self.to_frame())
