"""Figures of a planner's further questions."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from localopt.base import checks
from localopt.base.money import Money
from localopt.planning.assessment import Assessment
from localopt.planning.hedging import Hedge
from localopt.planning.studies import StudyValues
from localopt.plots import style

_SIZES = (0.1, 0.25, 0.5, 1, 2, 4, 10, 25)


def assessment(
    result: Assessment,
    ax: Axes | None = None,
    *,
    count: int = 10,
    currency: str = "",
    unit: float = 1,
) -> Axes:
    """The proposal beside the best plan and the nearest allowed one, where they matter most.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> ax = lo.plots.assessment(lo.assess(posterior, {"Synthetic rebate 1": 2}, Box(-1, 1)))
    """
    checks.instance(result, Assessment, "plots.assessment")
    table = result.differences(count)
    words = {"direction": "proposed", "nearest": "nearest allowed", "best": "best"}
    shown = [key for key in words if key in table and (key != "nearest" or len(result.breaches))]
    ax = style.grouped_bars(ax, table[shown].rename(columns=words))
    style.in_money(ax, "x", "Change in upfront spending", Money(currency, unit))
    style.title(ax, "Where the proposal gains or loses most", result)
    return ax


def hedge(result: Hedge, ax: Axes | None = None, *, currency: str = "", unit: float = 1) -> Axes:
    """What the hedged plan gains under each mu and eta, beside the best plan for those values.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> ax = lo.plots.hedge(lo.hedge(lo.Gaussian().fit(lo.example_menu()), LpBall(2), [0.5, 3]))
    """
    checks.instance(result, Hedge, "plots.hedge")
    table = result.regrets
    with_eta = table["eta"].nunique() > 1
    labels = [f"mu = {row.mu:g}" + f", eta = {row.eta}" * with_eta for row in table.itertuples()]
    gains = {
        "this plan": table["welfare"].values,
        "the best for those values": table["best"].values,
    }
    ax = style.grouped_bars(ax, pd.DataFrame(gains, labels))
    style.in_money(ax, "x", "Welfare gain", Money(currency, unit))
    style.title(ax, "What the compromise gives up", result)
    return ax


def value_of_study(
    result: StudyValues,
    ax: Axes | None = None,
    *,
    sizes: Iterable[float] = _SIZES,
    count: int = 5,
    currency: str = "",
    unit: float = 1,
) -> Axes:
    """The value of the ``count`` best studies against their size, and of knowing each exactly.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> studies = lo.value_of_study(lo.Gaussian().fit(lo.example_menu()), LpBall(2))
    >>> ax = lo.plots.value_of_study(studies, sizes=[0.5, 1, 2, 4])
    """
    checks.instance(result, StudyValues, "plots.value_of_study")
    table = result.by_size(sorted(sizes), min(count, len(style.COLOURS)))
    ax, entries, perfect = style.axes(ax), [], result.to_frame()["value_if_perfect"]
    along = table.columns.to_numpy(dtype=float)
    beyond = along.max() * max(np.ptp(np.log(along)) / 2, 2.0)
    for (name, values), colour, marker in zip(
        table.iterrows(), style.COLOURS, style.MARKERS, strict=False
    ):
        entries.append((ax.plot(along, values, color=colour, marker=marker, ms=4)[0], name))
        ax.plot([along[-1], beyond], [values.iloc[-1], perfect[name]], ":", color=colour)
        ax.plot(beyond, perfect[name], color=colour, marker=marker, ms=5, mfc="white")
    ax.set(
        xscale="log", xlabel="Size of the study, relative to the evidence so far", ylim=(0, None)
    )
    ax.set_xticks([*along, beyond], [*(f"{size:g}" for size in along), "exact"])
    ax.minorticks_off()
    style.in_money(ax, "y", "Welfare added", Money(currency, unit))
    style.legend_below(ax, entries, columns=2)
    style.title(ax, "What another study would add", result)
    return ax
