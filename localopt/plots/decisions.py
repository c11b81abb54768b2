"""Figures of decisions."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D

from localopt.base import checks
from localopt.base.formats import number
from localopt.planning.decision import Decision
from localopt.planning.frontier import Frontier
from localopt.planning.rivals import side_by_side
from localopt.planning.sweep import Sweep
from localopt.plots import style

_CHANGE = "Change in upfront spending"


def _colour_bar(ax: Axes, colours: ScalarMappable) -> None:
    most = colours.get_clim()[1]
    ticks = [share * most for share in (-1, -0.25, 0, 0.25, 1)]
    ax.figure.colorbar(colours, ax=ax, label=_CHANGE, ticks=ticks, format="%.2g")


def plane(decision: Decision, ax: Axes | None = None) -> Axes:
    """Benefit against net cost, with the break-even line; shape by type and colour by change."""
    checks.instance(decision, Decision, "plots.plane")
    ax, table = style.axes(ax), decision.to_frame()
    benefit, cost = (decision.eta * table["wtp"]).to_numpy(), table["cost"].to_numpy()
    change = table["direction"].to_numpy()
    colours, entries = ScalarMappable(style.change_norm(change), style.CUT_TO_RAISE), []
    ax.set_facecolor("#e4e4e4")  # so that unchanged policies, in white, still show
    for label, rows, _, marker in style.type_styles(table["type"]):
        options: dict[str, Any] = style.dots(len(table)) | {"alpha": 1, "edgecolors": "#333333"}
        ax.scatter(
            cost[rows], benefit[rows], c=colours.to_rgba(change[rows]), marker=marker, **options
        )
        entries.append(
            (Line2D([], [], color="#333333", mfc="white", marker=marker, linestyle=""), label)
        )
    style.fit_scale(ax, "x", cost, "Net cost per dollar")
    style.fit_scale(
        ax,
        "y",
        benefit,
        "WTP per dollar" if (decision.eta == 1).all() else "Weighted WTP per dollar",
    )
    along = style.spaced_along_x(ax)
    entries.append((ax.plot(along, decision.mu * along, "k--", lw=0.8)[0], "break-even"))
    style.legend_below(ax, entries)
    _colour_bar(ax, colours)
    style.title(
        ax, f"Benefit and cost, {decision.posterior.rule} rule, mu = {decision.mu:g}", decision
    )
    return ax


def changes(
    decisions: Decision | Iterable[Decision], ax: Axes | None = None, *, count: int = 12
) -> Axes:
    """The ``count`` largest changes of any of these decisions, rule beside rule."""
    decisions = list(decisions) if isinstance(decisions, Iterable) else [decisions]
    table = side_by_side(decisions)
    # Each rule's own largest come first, and among equals those that the others like too.
    ranks = table.abs().rank(ascending=False, method="min").min(axis=1)
    largest = table.iloc[np.lexsort([-table.abs().mean(axis=1), ranks])[:count]]
    largest = largest.iloc[np.argsort(largest.mean(axis=1).to_numpy())]
    ax, height, entries = style.axes(ax, 1.7 + 0.33 * len(largest)), 0.8 / len(decisions), []
    for position, (colour, _) in enumerate(style.rule_styles(list(table.columns))):
        places = np.arange(len(largest)) + 0.4 - (position + 0.5) * height
        entries.append(
            (
                ax.barh(places, largest.iloc[:, position], height, color=colour),
                table.columns[position],
            )
        )
    ax.set_yticks(range(len(largest)), [style.text(name, 28) for name in largest.index], fontsize=9)
    ax.axvline(0, color="black", lw=0.6)
    ax.set_xlabel(_CHANGE)
    style.legend_below(ax, entries)
    style.title(ax, "The largest changes", decisions[0])
    return ax


def constraint_costs(decision: Decision, ax: Axes | None = None, *, count: int = 12) -> Axes:
    """The welfare that would be gained without each constraint, for the ``count`` dearest."""
    checks.instance(decision, Decision, "plots.constraint_costs")
    costs = decision.explain()["welfare_cost"].sort_values(kind="stable").tail(count)
    ax, finite = style.axes(ax, 1.4 + 0.45 * len(costs)), np.isfinite(costs)
    longest = (costs[finite].max() if finite.any() else 0.0) or 1.0
    bars = ax.barh(
        range(len(costs)), costs.where(finite, 1.1 * longest), 0.6, color=style.COLOURS[0]
    )
    for bar, bounded in zip(bars, finite, strict=True):
        if not bounded:
            bar.set(facecolor="white", edgecolor=style.GREY, hatch="///")
    ax.bar_label(
        bars,
        [number(cost) if cost < np.inf else "unbounded" for cost in costs],
        padding=3,
        fontsize=9,
    )
    ax.set_yticks(range(len(costs)), [style.text(name, 30) for name in costs.index], fontsize=9)
    ax.set(xlim=(0, 1.45 * longest), xlabel="Welfare gained without it")
    style.title(ax, "What each constraint costs", decision)
    return ax


def frontier(result: Frontier, ax: Axes | None = None) -> Axes:
    """Welfare as one constraint is relaxed."""
    checks.instance(result, Frontier, "plots.frontier")
    ax, table = style.axes(ax, 3.8), result.to_frame().sort_values("relaxed_by")
    ax.plot(table["relaxed_by"], table["welfare"], "o-", color=style.COLOURS[0], markersize=4)
    current = ax.plot(0, result.base, "D", color=style.COLOURS[1])[0]
    ax.set(xlabel="Amount by which the limit is relaxed", ylabel="Welfare gain")
    style.legend(ax, [(current, "as it stands")], frameon=False, loc="lower right")
    style.title(ax, f"Relaxing {result.constraint}", result)
    return ax


def _setting(key: Any) -> str:
    return f"{key[0]:.3g}\n{style.text(key[1], 10)}" if isinstance(key, tuple) else f"{key:.3g}"


def sweep(result: Sweep, ax: Axes | None = None, *, count: int = 20) -> Axes:
    """The change at each mu, for the ``count`` that move most. Bold ones keep their sign."""
    checks.instance(result, Sweep, "plots.sweep")
    directions: pd.DataFrame = result.directions
    shown = directions.loc[directions.abs().max(axis=1).nlargest(count).index]
    shown = shown.iloc[np.argsort(-shown.mean(axis=1).to_numpy())]
    ax, values = style.axes(ax, 1.4 + 0.22 * len(shown)), shown.to_numpy()
    _colour_bar(ax, ax.imshow(values, style.CUT_TO_RAISE, style.change_norm(values), aspect="auto"))
    every = range(0, shown.shape[1], -(-shown.shape[1] // 8))
    ax.set_xticks(every, [_setting(shown.columns[i]) for i in every], fontsize=9)
    ax.set_yticks(range(len(shown)), [style.text(name, 34, 1) for name in shown.index], fontsize=9)
    for label, name in zip(ax.get_yticklabels(), shown.index, strict=True):
        label.set_fontweight("normal" if result.signs[name] == "varies" else "bold")
    what = " and ".join(shown.columns.names)
    ax.set_xlabel(f"{what} (bold: same sign at every one)")
    style.title(ax, f"The largest changes across {what}", result)
    return ax
