"""Figures of decisions."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from localopt.base import checks
from localopt.base.money import Money
from localopt.planning.decision import Decision
from localopt.planning.frontier import Frontier
from localopt.planning.rivals import side_by_side
from localopt.planning.sweep import Sweep
from localopt.plots import scales, style
from localopt.plots.labels import label_points

_CHANGE = "Change in upfront spending"


def plane(
    decision: Decision,
    ax: Axes | None = None,
    *,
    labels: int = 6,
    currency: str = "",
    unit: float = 1,
) -> Axes:
    """Benefit against net cost, with the break-even line; shape by type and colour by change.

    Policies far from the rest are drawn in the shaded margins. Those that add most welfare get
    ``labels``.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> ax = lo.plots.plane(lo.decide(lo.Gaussian().fit(lo.example_menu()), LpBall(2)))
    """
    checks.instance(decision, Decision, "plots.plane")
    ax, table = style.axes(ax, 5.0), decision.to_frame()
    true = np.column_stack([table["cost"], decision.eta * table["wtp"]])
    points = np.column_stack([scales.zoom(ax, "xy"[i], true[:, i]) for i in (0, 1)])
    change = table["direction"].to_numpy()
    colours = ScalarMappable(style.change_norm(change), style.CUT_TO_RAISE)
    entries: list[tuple[Any, str]] = []
    # An outline in the full colour shows the sign of a change too small to fill its mark.
    edges = np.where(
        change[:, None] == 0,
        to_rgba("#999999"),
        colours.to_rgba(np.sign(change) * colours.get_clim()[1]),
    )
    for label, rows, _, marker in style.type_styles(table["type"]):
        options: dict[str, Any] = style.dots(len(table)) | {"alpha": 1, "marker": marker}
        options |= {"c": colours.to_rgba(change[rows]), "edgecolors": edges[rows]}
        options["linewidths"] = 0.2 if options.get("rasterized") else 0.8
        ax.scatter(points[rows, 0], points[rows, 1], **options)
        entries.append(
            (Line2D([], [], color="#333333", mfc="white", marker=marker, linestyle=""), label)
        )
    benefit = "WTP" if (decision.eta == 1).all() else "Weighted WTP"
    ax.set(xlabel="Net cost per dollar", ylabel=f"{benefit} per dollar")
    along = np.array(ax.get_xlim())
    entries.append((ax.plot(along, decision.mu * along, "k--", lw=0.8, zorder=0)[0], "break-even"))
    if (is_far := (points != true).any(axis=1)).any():
        entries.append((Patch(color=scales.MARGIN), "off the scale"))
    style.legend_below(ax, entries, columns=3 if len(entries) > 4 else 4)
    _colour_bar(ax, colours, Money(currency, unit))
    style.title(
        ax, f"Benefit and cost, {decision.posterior.rule} rule, mu = {decision.mu:g}", decision
    )
    sizes = table["welfare"].abs().to_numpy()
    main = [int(j) for j in np.argsort(-sizes)[: checks.whole(labels, "labels", 0)] if sizes[j]]
    names = {
        j: table.index[j] + " ({:.3g}, {:.3g})".format(*true[j]) * bool(is_far[j]) for j in main
    }
    label_points(ax, points, names)
    return ax


def _colour_bar(ax: Axes, colours: ScalarMappable, money: Money) -> None:
    most = colours.get_clim()[1]
    ticks = [share * most for share in (-1, -0.25, 0, 0.25, 1)]
    ax.figure.colorbar(colours, ax=ax, label=_CHANGE, ticks=ticks, format=style.money_ticks(money))


def changes(
    decisions: Decision | Iterable[Decision],
    ax: Axes | None = None,
    *,
    count: int = 12,
    advised: Decision | None = None,
    currency: str = "",
    unit: float = 1,
) -> Axes:
    """The ``count`` largest changes of any of these decisions, rule beside rule.

    They are sorted by the ``advised`` one: by default the hierarchical rule's, or else the last.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> rules, menu = (lo.PlugIn(), lo.Gaussian()), lo.example_menu()
    >>> ax = lo.plots.changes([lo.decide(rule.fit(menu), LpBall(2)) for rule in rules])
    """
    decisions = list(decisions) if isinstance(decisions, Iterable) else [decisions]
    table = side_by_side(decisions)
    if advised is None:
        advised = max(decisions[::-1], key=lambda each: each.posterior.rule == "hierarchical")
    # Each rule's own largest come first, and among equals those that the others like too.
    ranks = table.abs().rank(ascending=False, method="min").min(axis=1)
    largest = table.iloc[np.lexsort([-table.abs().mean(axis=1), ranks])[:count]]
    order = np.lexsort([-largest.mean(axis=1), -advised.direction[largest.index]])
    ax = style.grouped_bars(ax, largest.iloc[order])
    style.in_money(ax, "x", _CHANGE, Money(currency, unit))
    style.title(ax, "The largest changes", decisions[0])
    return ax


def constraint_costs(
    decision: Decision,
    ax: Axes | None = None,
    *,
    count: int = 12,
    currency: str = "",
    unit: float = 1,
) -> Axes:
    """The welfare that would be gained without each constraint, for the ``count`` dearest.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, LpBall
    >>> decision = lo.decide(lo.Gaussian().fit(lo.example_menu()), LpBall(2) & Box(-0.1, 0.1))
    >>> ax = lo.plots.constraint_costs(decision)
    """
    checks.instance(decision, Decision, "plots.constraint_costs")
    costs = decision.explain()["welfare_cost"].dropna().sort_values(kind="stable").tail(count)
    ax, finite = style.axes(ax, 1.4 + 0.45 * len(costs)), np.isfinite(costs)
    longest, money = (costs[finite].max() if finite.any() else 0.0) or 1.0, Money(currency, unit)
    bars = ax.barh(
        range(len(costs)), costs.where(finite, 1.1 * longest), 0.6, color=style.COLOURS[0]
    )
    for bar, bounded in zip(bars, finite, strict=True):
        if not bounded:
            bar.set(facecolor="white", edgecolor=style.GREY, hatch="///")
    words = [style.text(money(cost)) if cost < np.inf else "unbounded" for cost in costs]
    ax.bar_label(bars, words, padding=3, fontsize=9)
    ax.set_yticks(range(len(costs)), [style.text(name, 30) for name in costs.index], fontsize=9)
    ax.set_xlim(0, 1.45 * longest)
    style.in_money(ax, "x", "Welfare gained without it", money)
    style.title(ax, "What each constraint costs", decision)
    return ax


def frontier(
    result: Frontier, ax: Axes | None = None, *, currency: str = "", unit: float = 1
) -> Axes:
    """Welfare against a limit's level, or against its easing if it has several levels.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box, LpBall
    >>> limits = LpBall(2) & Box(-0.1, 0.1, name="cap")
    >>> decision = lo.decide(lo.Gaussian().fit(lo.example_menu()), limits)
    >>> ax = lo.plots.frontier(decision.frontier("cap", by=[-0.05, 0, 0.05, 0.1]))
    """
    checks.instance(result, Frontier, "plots.frontier")
    ax, table = style.axes(ax, 3.8), result.to_frame().sort_values("relaxed_by")
    gauge, money = result.gauge, Money(currency, unit)
    now, label = gauge.level or 0.0, "Level of the limit"
    if gauge.level is None:
        label = "Amount by which the limit is relaxed"
    along = now + gauge.outward * table["relaxed_by"]
    ax.plot(along, table["welfare"], "o-", color=style.COLOURS[0], markersize=4)
    current = ax.plot(now, result.base, "D", color=style.COLOURS[1])[0]
    style.in_money(ax, "x", label, money if gauge.measure == "amount" else Money())
    if gauge.measure == "share":
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    style.in_money(ax, "y", "Welfare gain", money)
    style.legend(ax, [(current, "as it stands")], frameon=False, loc="best")
    style.title(ax, f"Relaxing {result.constraint}", result)
    return ax


def _setting(key: Any) -> str:
    return f"{key[0]:.3g}\n{style.text(key[1], 10)}" if isinstance(key, tuple) else f"{key:.3g}"


def sweep(
    result: Sweep, ax: Axes | None = None, *, count: int = 20, currency: str = "", unit: float = 1
) -> Axes:
    """The change at each mu, for the ``count`` that move most. Bold ones keep their sign.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> ax = lo.plots.sweep(lo.sweep(lo.Gaussian().fit(lo.example_menu()), LpBall(2), [0.5, 1, 3]))
    """
    checks.instance(result, Sweep, "plots.sweep")
    directions: pd.DataFrame = result.directions
    shown = directions.loc[directions.abs().max(axis=1).nlargest(count).index]
    shown = shown.iloc[np.argsort(-shown.mean(axis=1).to_numpy())]
    ax, values = style.axes(ax, 1.4 + 0.22 * len(shown)), shown.to_numpy()
    _colour_bar(
        ax,
        ax.imshow(values, style.CUT_TO_RAISE, style.change_norm(values), aspect="auto"),
        Money(currency, unit),
    )
    every = range(0, shown.shape[1], -(-shown.shape[1] // 8))
    ax.set_xticks(every, [_setting(shown.columns[i]) for i in every], fontsize=9)
    ax.set_yticks(range(len(shown)), [style.text(name, 34, 1) for name in shown.index], fontsize=9)
    for label, name in zip(ax.get_yticklabels(), shown.index, strict=True):
        label.set_fontweight("normal" if result.signs[name] == "varies" else "bold")
    what = " and ".join(shown.columns.names)
    ax.set_xlabel(f"{what} (bold: same sign at every one)")
    style.title(ax, f"The largest changes across {what}", result)
    return ax
