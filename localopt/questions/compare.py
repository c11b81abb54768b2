"""How does each rule do on held-out data? The coupled bootstrap in `evaluation` answers that."""

from typing import Any

import numpy as np

from constraints import LpBall
from localopt.base import checks
from localopt.base.formats import as_text
from localopt.base.money import Money
from localopt.evaluation.bootstrap import compare
from localopt.evaluation.comparison import Comparison
from localopt.planning.decision import Decision, decide
from localopt.plots import style
from localopt.plots.style import Axes
from localopt.questions import flags
from localopt.questions.decide import rivals_of
from localopt.questions.given import Given, terms_of
from localopt.questions.question import Question, Reply
from localopt.report import evidence
from localopt.report.terms import Terms


def plot_comparison(
    result: Comparison,
    ax: Axes | None = None,
    *,
    currency: str = "",
    unit: float = 1,
    outcome: str | None = None,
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
        style.in_money(panel, "x", "", Money(currency, unit).for_gains(result, outcome))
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


def _facts(result: Comparison, terms: Terms) -> dict[str, Any]:
    return {"test": evidence.held_out(result, terms.gains(result))}


def _run(given: Given) -> Reply:
    options, sets, menu = given.options, given.sets() or {"l2": LpBall(2)}, given.menu()
    mu, names = options.mu or [1.0], options.rule or flags.PAPER_RULES
    terms_of(options).budgets(menu.attributes)  # a mistake there must not wait for the run
    given.mention_hierarchical("Comparing the paper's three rules.")
    asked = menu, sets, mu, given.eta(), given.rules(names), options.kappa, options.draws
    result = compare(*asked, **given.running())

    def briefed() -> tuple[Decision, dict[str, Any]]:
        # The page's advice is for the first set and mu, by the most flexible rule compared.
        limits = next(iter(sets.values()))
        rule = given.rule(max(names, key=(*flags.PAPER_RULES, flags.RULES[0]).index))
        decision = decide(rule.fit(menu), limits, mu[0], given.eta())
        return decision, {"rivals": rivals_of(given, decision, limits, names), "comparison": result}

    table = getattr(result, options.show)() if options.show else None
    return Reply(result, None if table is None else as_text(table).rstrip(), table, briefed)


_TABLES = ("differences", "forecasts", "contributions", "failures")
_FLAGS = (
    *(flags.RULES_TO_TEST, flags.ETA, flags.count("--draws", 1000), *flags.RUNNING),
    flags.Flag("--set", f"each {flags.A_SET} (default: l2)", **flags.SEVERAL),
    flags.Flag("--mu", "one or more values (default: 1)", type=float, **flags.SEVERAL),
    flags.Flag("--kappa", "the noise added for training (default: 0.25)", type=float, default=0.25),
    flags.Flag("--show", "a table to give in place of welfare", choices=_TABLES),
)
QUESTION = Question(Comparison, plot_comparison, _run, _FLAGS, "comparison", _facts)
