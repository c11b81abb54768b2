"""The result of the coupled bootstrap."""

import textwrap
from collections.abc import Mapping, Sequence
from enum import IntEnum
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from localopt.base.arrays import Floats
from localopt.base.briefed import Briefed
from localopt.base.messages import listing
from localopt.base.result import Provenance, Summary
from localopt.evaluation.averages import Outcome, mean_and_error
from localopt.evaluation.tally import Tally

_FEW = 3
_NOISY = 3.0  # times the median standard error


class Slot(IntEnum):
    """The last axis of a draw's row, whose others are set, mu and rule."""

    WELFARE = 0
    VARIANCE = 1
    FORECAST = 2
    NET_COST = 3
    NET_COST_VARIANCE = 4
    NET_COST_FORECAST = 5
    PAIRS = 6  # from here on, the variance of the difference from each rule


def _root_mean(variances: Floats) -> Floats:
    return np.sqrt(mean_and_error(variances)[0])


class Comparison(Outcome, Briefed):
    """The result of ``compare``.

    ``monte_carlo_se`` shrinks with more draws. ``sampling_se`` comes from the noise in the table
    itself and does not; it is an upper bound. Tables gain a ``failed_draws`` column if any failed.

    Attributes
    ----------
    draws, seed : int
    kappa : float
    noise : DataFrame
        The standard error of each policy's own net benefit, with a column for each mu.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> result = lo.compare(lo.example_menu(), LpBall(2), draws=4)
    >>> result.differences()["baseline"].tolist()
    ['plug-in', 'plug-in', 'gaussian']
    """

    def __init__(
        self,
        tally: Tally,
        levels: Mapping[str, Sequence[Any]],
        provenance: Provenance,
        names: pd.Index,
        kappa: float,
        seed: int,
    ) -> None:
        super().__init__(tally, levels, provenance)
        self._sums, self._names = tally.sums, names
        self.draws, self.kappa, self.seed = tally.draws, kappa, seed
        self.noise, self.eta = pd.DataFrame(index=names), pd.Series(1.0, names, name="eta")

    def to_frame(self) -> pd.DataFrame:
        """Columns: set, mu, rule, welfare (held out), monte_carlo_se, sampling_se."""
        welfare, error = mean_and_error(self._rows[..., Slot.WELFARE])
        sampling = _root_mean(self._rows[..., Slot.VARIANCE])
        return self._table(welfare=welfare, monte_carlo_se=error, sampling_se=sampling)

    def differences(self) -> pd.DataFrame:
        """Each rule's welfare less each earlier rule's, paired by draw, with both errors."""
        rules, rows = self.levels["rule"], []
        for s, name in enumerate(self.levels["set"]):
            for m, mu in enumerate(self.levels["mu"]):
                for base, rule in combinations(range(len(rules)), 2):
                    cell = self._rows[:, s, m]
                    gaps = cell[:, rule, Slot.WELFARE] - cell[:, base, Slot.WELFARE]
                    errors = (*mean_and_error(gaps), _root_mean(cell[:, rule, Slot.PAIRS + base]))
                    failed = int(np.isnan(gaps).sum())
                    rows.append((name, mu, rules[rule], rules[base], *np.ravel(errors), failed))
        columns = ["set", "mu", "rule", "baseline", "difference", "monte_carlo_se", "sampling_se"]
        table = pd.DataFrame(rows, columns=[*columns, "failed_draws"])
        return table if self._failures else table[columns]

    def forecasts(self) -> pd.DataFrame:
        """What each rule expected of its own change, beside the held-out welfare and net cost."""
        net_cost, error = mean_and_error(self._rows[..., Slot.NET_COST])
        return self._table(
            forecast=mean_and_error(self._rows[..., Slot.FORECAST])[0],
            welfare=mean_and_error(self._rows[..., Slot.WELFARE])[0],
            net_cost_forecast=mean_and_error(self._rows[..., Slot.NET_COST_FORECAST])[0],
            net_cost=net_cost,
            net_cost_monte_carlo_se=error,
            net_cost_sampling_se=_root_mean(self._rows[..., Slot.NET_COST_VARIANCE]),
        )

    def contributions(self) -> pd.DataFrame:
        """Columns: set, mu, rule, policy, its mean direction, and its share of held-out welfare."""
        succeeded = np.where(self._failed < self.draws, self.draws - self._failed, np.nan)
        means = self._sums.reshape(len(succeeded), -1, 2) / succeeded[:, None, None]
        index = pd.MultiIndex.from_product(
            [*self.levels.values(), self._names], names=[*self.levels, "policy"]
        )
        return pd.DataFrame(means.reshape(-1, 2), index, ["direction", "welfare"]).reset_index()

    def _summary(self) -> Summary:
        table = self.to_frame()
        table.insert(3, "forecast", self.forecasts()["forecast"])
        table["mu"] = table["mu"].map("{:g}".format)
        notes = [
            "forecast: what the rule expected. welfare: what it earned on held-out data.",
            "More draws shrink monte_carlo_se. They do not shrink sampling_se, an upper",
            "bound on the error from the table's own noise: judge the rules by that one.",
        ]
        advice = [line for text in cautions(self) for line in textwrap.wrap(text, 80)]
        title = f"Coupled bootstrap: {self.draws:,} draws, kappa = {self.kappa:g}"
        return Summary(title, table, notes + advice + self.failure_notes())


def clear_differences(comparison: Comparison) -> pd.Series:
    gaps = comparison.differences()
    return gaps["difference"].abs() > 2 * np.hypot(gaps["sampling_se"], gaps["monte_carlo_se"])


def drivers(comparison: Comparison) -> pd.DataFrame:
    """For each score, its few largest terms: their share of all, in size, and their own noise."""
    table, keys = comparison.contributions().dropna(), list(comparison.levels)
    size = table["welfare"].abs()
    table["share"] = (size / size.groupby([table[key] for key in keys]).transform("sum")).fillna(0)
    noise = comparison.noise
    at = noise.index.get_indexer(table["policy"]), noise.columns.get_indexer(table["mu"])
    table["standard_error"] = noise.to_numpy()[at]
    table["noisy"] = table["standard_error"] > _NOISY * noise.median().to_numpy()[at[1]]
    largest = table.sort_values("share", ascending=False, kind="stable")
    return largest.groupby(keys, sort=False).head(_FEW)


def cautions(comparison: Comparison) -> list[str]:
    """Why these scores may not settle which rule to use, and what would."""
    found, noisy = [], drivers(comparison).query("noisy")
    shares = noisy.groupby(list(comparison.levels), sort=False)["share"].transform("sum")
    if (shares > 0.5).any():
        worst = noisy[shares == shares.max()].head(_FEW)
        rules = ", ".join(dict.fromkeys(noisy["rule"][shares > 0.5]))
        found.append(
            f"A few noisy policies drive the score of {rules}: up to {shares.max():.0%} of it "
            f"comes from {listing(worst['policy'].unique())}. See contributions()."
        )
    if len(comparison.levels["rule"]) > 1 and not clear_differences(comparison).any():
        found.append("No difference between the rules is clear.")
    if found:
        found[-1] += " Choose by cross_validate or simulate. In doubt, use the hierarchical rule."
    return found
