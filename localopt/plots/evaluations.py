"""Figures of comparisons and simulations."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

from localopt.base import checks
from localopt.base.errors import LocaloptError
from localopt.evaluation.comparison import Comparison
from localopt.evaluation.study import Study
from localopt.plots import style

_CRITERIA = {"objective_gap": "Objective gap", "regret": "Regret"}


def comparison(result: Comparison, ax: Axes | None = None) -> Axes:
    """Held-out welfare, with two sampling errors as a thin bar and two Monte Carlo as a thick."""
    checks.instance(result, Comparison, "plots.comparison")
    table, rules = result.to_frame(), list(result.levels["rule"])
    cases = table[["set", "mu"]].drop_duplicates()
    ax, entries = style.axes(ax, 1.9 + 0.22 * len(table) + 0.1 * len(cases)), []
    for position, (colour, marker) in enumerate(style.rule_styles(rules)):
        rows = table[table["rule"] == rules[position]]
        places = np.arange(len(cases)) + 0.7 * ((position + 0.5) / len(rules) - 0.5)
        for error, width in (("sampling_se", 1), ("monte_carlo_se", 4)):
            ends = (rows["welfare"] + sign * 2 * rows[error] for sign in (-1, 1))
            ax.hlines(places, *ends, color=colour, lw=width)
        entries.append(
            (
                ax.plot(rows["welfare"], places, marker, color=colour, mec="white", mew=0.5)[0],
                rules[position],
            )
        )
    labels = [f"{style.text(name, 20)}\nmu = {mu:g}" for name, mu in cases.itertuples(index=False)]
    ax.set_yticks(range(len(cases)), labels, fontsize=9)
    ax.set_ylim(len(cases) - 0.5, -0.5)
    ax.axvline(0, color="black", lw=0.6, zorder=0)
    ax.set_xlabel(
        "Held-out welfare. Thin bar: 2 sampling errors (an upper bound).\n"
        "Thick bar: 2 Monte Carlo errors.",
        fontsize=9,
    )
    style.legend_below(ax, entries)
    style.title(ax, "How each rule does on held-out data", result)
    return ax


def simulation(study: Study, axes: Any = None) -> np.ndarray:
    """Both criteria against size, with two standard errors: a row of two axes for each set."""
    checks.instance(study, Study, "plots.simulation")
    table, sets, rules = (
        study.to_frame().sort_values("size"),
        study.levels["set"],
        list(study.levels["rule"]),
    )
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
