"""Figures of decisions."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from localopt.base import checks
from localopt.base.money import Money, outcome_of
from localopt.planning.decision import Decision
from localopt.planning.plan import Plan, largest_moves
from localopt.planning.rivals import side_by_side
from localopt.plots import scales, style
from localopt.plots.outcomes import league_table
from localopt.plots.point_labels import label_points


def plane(
    decision: Decision,
    ax: Axes | None = None,
    *,
    labels: int = 6,
    currency: str = "",
    unit: float = 1,
    outcome: str | None = None,
) -> Axes:
    """Benefit against net cost, with the break-even line; shape by type and colour by change.

    Policies far from the rest are drawn in the shaded margins. Those that add most welfare get
    ``labels``. With an ``outcome``, it shows each policy's cost per outcome and its change instead.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> ax = lo.plots.plane(lo.decide(lo.Gaussian().fit(lo.example_menu()), LpBall(2)))
    """
    checks.instance(decision, Decision, "plots.plane")
    if outcome := outcome_of(decision, outcome):
        return league_table(decision.posterior, ax, outcome, Money(currency, unit), decision)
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
    spent = f"per {style.text(Money(currency).one)} spent"
    ax.set(xlabel=f"Net cost {spent}", ylabel=f"{benefit} {spent}")
    along = np.array(ax.get_xlim())
    entries.append((ax.plot(along, decision.mu * along, "k--", lw=0.8, zorder=0)[0], "break-even"))
    if (is_far := (points != true).any(axis=1)).any():
        entries.append((Patch(color=scales.MARGIN), "off the scale"))
    style.legend_below(ax, entries, columns=3 if len(entries) > 4 else 4)
    style.colour_bar(ax, colours, Money(currency, unit))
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


def moves(
    plan: Plan, ax: Axes | None = None, *, count: int = 8, currency: str = "", unit: float = 1
) -> Axes:
    """The ``count`` largest changes of one plan, its largest rise and largest cut among them.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> ax = lo.plots.moves(lo.decide(lo.Gaussian().fit(lo.example_menu()), LpBall(2)))
    """
    checks.instance(plan, Plan, "plots.moves")
    largest = plan.direction[largest_moves(plan, checks.whole(count, "count", 1))]
    ax = style.signed_bars(
        ax, largest.sort_values(ascending=False, kind="stable"), Money(currency, unit), style.CHANGE
    )
    style.title(ax, "The largest changes", plan)
    return ax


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
    style.in_money(ax, "x", style.CHANGE, Money(currency, unit))
    style.title(ax, "The largest changes", decisions[0])
    return ax


def constraint_costs(
    decision: Decision,
    ax: Axes | None = None,
    *,
    count: int = 12,
    currency: str = "",
    unit: float = 1,
    outcome: str | None = None,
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
    longest = (costs[finite].max() if finite.any() else 0.0) or 1.0
    money = Money(currency, unit).for_gains(decision, outcome)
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
