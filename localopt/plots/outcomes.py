"""Policies in order of their cost per outcome."""

import numpy as np
from matplotlib.axes import Axes

from localopt.base import checks
from localopt.base.money import Money
from localopt.planning.decision import Decision, margins_of
from localopt.planning.outcomes import cost_per_outcome, cost_per_outcome_interval
from localopt.plots import scales, style
from localopt.shrinkage.posterior import Posterior, caveat_of


def league_table(
    posterior: Posterior,
    ax: Axes | None,
    outcome: str,
    money: Money,
    decision: Decision | None = None,
    level: float = 0.95,
    count: int = 24,
) -> Axes:
    """The best and the worst; or with a decision, its largest changes."""
    table, label = cost_per_outcome(posterior), f"Cost per {outcome}"
    label += f" ({money.currency})" * bool(money.currency)
    if posterior.covariances is not None:
        table[["lower", "upper"]] = cost_per_outcome_interval(posterior, level)
        label += f", {level:.0%} interval" + " (too narrow)" * bool(caveat_of(posterior))
    table["change"] = 0.0 if decision is None else decision.direction
    table, count = table.sort_values("shrunk"), checks.whole(count, "count", 2)
    if count < len(table):
        from_an_end = np.minimum(places := np.arange(len(table)), places[::-1])
        table = table.iloc[np.sort(np.lexsort([from_an_end, -table["change"].abs()])[:count])]
    ax, places = style.axes(ax, 1.9 + 0.2 * len(table)), np.arange(len(table))
    values = table.drop(columns="change").to_numpy()
    values = values[np.isfinite(values)]
    fit = scales.log_scale if (values > 0).all() else scales.fit_scale
    fit(ax, "x", values, style.text(label, 60))
    table = table.replace(np.inf, ax.get_xlim()[1])
    if "lower" in table:
        ax.hlines(places, table["lower"], table["upper"], color="#bbbbbb", zorder=1)
    entries = []
    for sign, (word, colour, marker) in style.BY_SIGN.items():
        if (rows := np.sign(table["change"]) == sign).any():
            dots = ax.plot(table["shrunk"][rows], places[rows], marker, color=colour, ms=5)
            entries.append((dots[0], "shrunk" if decision is None else word))
    if posterior.menu is not None:
        entries.append((ax.plot(table["raw"], places, "kx", ms=4)[0], "as reported"))
    if decision is not None and len(margins := margins_of(decision)) == 1:
        line = ax.axvline(*margins.values(), color="black", ls="--", lw=0.8)
        entries.append((line, "at the margin"))
    ax.set_yticks(places, [style.text(name, 34, 1) for name in table.index], fontsize=8)
    ax.set_ylim(len(table) - 0.3, -0.7)
    style.legend_below(ax, entries, columns=3)
    style.title(ax, f"Best value first, {posterior.rule} rule", posterior)
    return ax
