"""Figures of comparisons and simulations."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

from localopt.base import checks
from localopt.base.errors import LocaloptError
from localopt.base.money import Money
from localopt.evaluation.comparison import Comparison
from localopt.evaluation.study import Study
from localopt.plots import style

_CRITERIA = {"objective_gap": "Objective gap", "regret": "Regret"}


def comparison(
    result: Comparison, ax: Axes | None = None, *, currency: str = "", unit: float = 1
) -> Axes:
    """Held-out welfare, with two sampling errors as a thin bar and two Monte Carlo as a thick.

    Each set has its own axes, which share the place of ``ax``. The first is returned.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> ax = lo.plots.comparison(lo.compare(lo.example_menu(), LpBall(2), draws=4))
    """
    checks.instance(result, Comparison, "plots.comparison")
    table, (sets, mus, rules) = result.to_frame(), map(list, result.levels.values())
    panels = _stacked(style.axes(ax, 1.5 + 0.7 * len(sets) + 0.24 * len(table)), len(sets))
    for panel, name in zip(panels, sets, strict=True):
        entries = []
        for position, (colour, marker) in enumerate(style.rule_styles(rules)):
            rows = table[(table["set"] == name) & (table["rule"] == rules[position])]
            places = np.arange(len(mus)) + 0.7 * ((position + 0.5) / len(rules) - 0.5)
            for error, width in (("sampling_se", 1), ("monte_carlo_se", 4)):
                ends = (rows["welfare"] + sign * 2 * rows[error] for sign in (-1, 1))
                panel.hlines(places, *ends, color=colour, lw=width)
            dots = panel.plot(rows["welfare"], places, marker, color=colour, mec="white", mew=0.5)
            entries.append((dots[0], rules[position]))
        labels = [f"{style.text(name, 20)}\nmu = {mu:g}" for mu in mus]
        panel.set_yticks(range(len(mus)), labels, fontsize=9)
        panel.set_ylim(len(mus) - 0.5, -0.5)
        panel.axvline(0, color="black", lw=0.6, zorder=0)
        style.in_money(panel, "x", "", Money(currency, unit))
    panels[-1].set_xlabel(
        "Held-out welfare. Thin bar: 2 sampling errors (an upper bound).\n"
        "Thick bar: 2 Monte Carlo errors.",
        fontsize=9,
    )
    style.legend_below(panels[-1], entries)
    style.title(panels[0], "How each rule does on held-out data", result)
    return panels[0]


def _stacked(ax: Axes, count: int) -> list[Axes]:
    """Divide the place of ``ax`` into rows, of which it keeps the first."""
    if count == 1:
        return [ax]
    if (place := ax.get_subplotspec()) is None:
        box = ax.get_position()
        edges = {"left": box.x0, "right": box.x1, "bottom": box.y0, "top": box.y1}
        place = ax.figure.add_gridspec(1, 1, **edges)[0]
    grid = place.subgridspec(count, 1)
    ax.set_subplotspec(grid[0])
    return [ax, *(style.axes(ax.figure.add_subplot(grid[row])) for row in range(1, count))]


def simulation(study: Study, axes: Any = None) -> np.ndarray:
    """Both criteria against size, with two standard errors: a row of two axes for each set.

    Examples
    --------
    >>> import localopt as lo
    >>> study = lo.simulate(lo.example_menu(), sizes=[30], rules=[lo.PlugIn()], replications=2)
    >>> lo.plots.simulation(study).shape
    (3, 2)
    """
    checks.instance(study, Study, "plots.simulation")
    table = study.to_frame().sort_values("size")
    sets = study.levels["set"]
    rules = list(study.levels["rule"])
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(
            len(sets), 2, figsize=(7.2, 0.5 + 2.4 * len(sets)), layout="constrained"
        )[1]
    if np.size(axes) != 2 * len(sets):
        raise LocaloptError(f"This study needs {len(sets)} by 2 axes.")
    grid = np.reshape(axes, (len(sets), 2))
    for row, name in zip(grid, sets, strict=True):
        for ax, (criterion, words) in zip(map(style.axes, row), _CRITERIA.items(), strict=True):
            entries, chosen = [], table[table["set"] == name]
            for rule, (colour, marker) in zip(rules, style.rule_styles(rules), strict=True):
                rows = chosen[chosen["rule"] == rule]
                points = rows["size"], rows[criterion], 2 * rows[f"{criterion}_se"]
                entries.append(
                    (ax.errorbar(*points, color=colour, marker=marker, ms=4, lw=1.2), rule)
                )
            _log_axes(
                ax, sorted(study.levels["size"]), log_y=bool((chosen[criterion] > 1e-9).all())
            )
            ax.set(xlabel="Policies", ylabel=words)
            style.title(ax, f"Set {name}", study)
    style.legend_below(grid[-1, 0], entries)
    return grid


def _log_axes(ax: Axes, sizes: list[int], *, log_y: bool) -> None:
    ax.set_xscale("log")
    ax.set_xticks(sizes, map(str, sizes), fontsize=8)
    ax.xaxis.set_minor_locator(NullLocator())
    if log_y:
        ax.set_yscale("log")
        low, high = ax.get_ylim()
        ax.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 200 * low else (1, 2, 5)))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
