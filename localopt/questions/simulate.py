"""How far does each rule fall short of an oracle? The simulation in `evaluation` answers that."""

from typing import Any

import numpy as np

from localopt.base import checks
from localopt.base.errors import LocaloptError
from localopt.evaluation.simulation import simulate
from localopt.evaluation.simulation_result import Study
from localopt.plots import style
from localopt.plots.style import Axes
from localopt.questions import flags
from localopt.questions.given import Given
from localopt.questions.question import Question

_CRITERIA = {"objective_gap": "Objective gap", "regret": "Regret"}


def plot_simulation(study: Study, axes: Any = None) -> np.ndarray:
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
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

    ax.set_xscale("log")
    ax.set_xticks(sizes, map(str, sizes), fontsize=8)
    ax.xaxis.set_minor_locator(NullLocator())
    if log_y:
        ax.set_yscale("log")
        low, high = ax.get_ylim()
        ax.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 200 * low else (1, 2, 5)))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())


def _run(given: Given) -> Study:
    options, menu = given.options, given.menu()
    given.mention_hierarchical("Simulating the paper's three rules.")
    return simulate(
        menu,
        sets=given.sets() or None,
        mu=options.mu,
        eta=given.eta(),
        rules=given.rules(options.rule or flags.PAPER_RULES),
        truth=options.truth,
        replications=options.replications,
        p=options.p,
        **given.running() | ({"sizes": options.sizes} if options.sizes else {}),
    )


_TRUTHS = ("gaussian", "discrete", "skewed", "heavy", "precision")
_FLAGS = (
    *(flags.RULES_TO_TEST, flags.MU, flags.ETA, flags.count("--replications", 500), *flags.RUNNING),
    flags.Flag("--set", f"each {flags.A_SET} (default: all three)", **flags.SEVERAL),
    flags.Flag("--sizes", "default: 30 60 100 150 250 400 600", "N", type=int, **flags.SEVERAL),
    flags.Flag("--truth", "default: gaussian", choices=_TRUTHS),
    flags.Flag("--p", "the normaliser's p (default: that of the set's ball)", type=float),
)
QUESTION = Question(Study, plot_simulation, _run, _FLAGS)
