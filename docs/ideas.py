"""Draw the figures of ideas.md, which shows no code: python -m docs.ideas."""

from pathlib import Path

import numpy as np

import localopt as lo
from constraints import Box, BudgetCap, Total
from localopt.plots import style

BLUE, ORANGE, GREY = style.RAISED, style.COLOURS[1], "0.6"
CHOSEN = 10


def saved(ax: style.Axes, name: str, title: str, x: str, y: str) -> None:
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(title, loc="left")
    ax.figure.savefig(Path(__file__).with_name("figures") / f"ideas-{name}.png")


def plane() -> None:
    means = lo.Hierarchical().fit(lo.Menu.from_frame(lo.example_studies(), pool="program")).means
    ax, is_good = style.axes(None, 3.6), means["wtp"] > means["cost"]
    for rows, mark, colour, label in (
        (is_good, "^", BLUE, "more spending helps, at mu = 1"),
        (~is_good, "v", ORANGE, "less spending helps"),
    ):
        ax.plot(means["cost"][rows], means["wtp"][rows], mark, color=colour, label=label)
    for mu, line in ((1, "-"), (2, "--")):
        ax.plot([0, 1.5], [0, 1.5 * mu], line, color="black", lw=0.8)
        ax.annotate(f" mu = {mu}", (1.5, 1.5 * mu), va="center")
    ax.set(xlim=(0, 1.7), ylim=(0, 3.4))
    ax.legend(loc="lower right", frameon=False)
    saved(ax, "plane", "Where more spending helps", "Net cost of a dollar", "WTP for a dollar")


def luck_and_shrinking() -> None:
    rng = np.random.default_rng(58)  # its luck is typical
    true, errors = rng.normal(0.3, 0.5, 80), np.exp(rng.uniform(np.log(0.1), np.log(2.5), 80))
    raw = true + errors * rng.standard_normal(80)
    table = {"policy": range(80), "wtp": raw + 1, "wtp_se": errors, "cost": 1, "cost_se": 0}
    menu = lo.Menu.from_frame(table | {"corr": 0})
    shrunk = lo.Hierarchical().fit(menu).to_frame()["net_benefit"].to_numpy()

    def best(values: np.ndarray) -> tuple[np.ndarray, str]:
        top = np.argsort(values)[-CHOSEN:]
        return top, f"promise {values[top].mean():.1f} and deliver {true[top].mean():.1f}"

    ax, (top, words) = style.axes(None, 3.6), best(raw)
    ax.plot(true, raw, "o", color=GREY, ms=4)
    ax.plot(true[top], raw[top], "D", color=ORANGE, label="the ten best estimates")
    ax.axline((0, 0), slope=1, color="black", lw=0.8, label="an estimate with no luck")
    ax.legend(loc="lower right", frameon=False)
    saved(ax, "luck", f"The ten best estimates {words}", "True net benefit", "Estimate")

    ax, (top, words) = style.axes(None, 3.6), best(shrunk)
    ax.vlines(errors, raw, shrunk, GREY, lw=0.8)
    ax.plot(errors, raw, "o", color=GREY, mfc="white", ms=4, label="estimate")
    ax.plot(errors, shrunk, "o", color=BLUE, ms=4, label="shrunk")
    ax.plot(errors[top], shrunk[top], "D", color=ORANGE, label="the ten best, once shrunk")
    ax.legend(loc="upper left", frameon=False)
    saved(ax, "shrinking", f"Once shrunk, the ten best {words}", "Standard error", "Net benefit")


def consideration_set() -> None:
    limits = Box(-10, 10) & BudgetCap(2) & Total([False, True], at_least=-5)
    best, ax = limits.maximize([2.0, 0.5]).direction, style.axes(None, 4.2)
    ax.fill([-10, 7, -8, -10], [-5, -5, 10, 10], color=BLUE, alpha=0.2)
    ax.plot([-10, 10, 10, -10, -10], [-10, -10, 10, 10, -10], color=GREY)
    ax.plot([-10, 12], [12, -10], "--", [-12, 12], [-5, -5], ":", color="black")
    ax.plot(0, 0, "o", color="black")
    ax.plot(*best, "D", color=ORANGE, ms=9)
    ax.annotate("", (0, -2.5), (-6, -4), arrowprops={"arrowstyle": "->"})
    for words, place in {
        "neither moves by more than 10": (1, 10.5),
        "the budget allows 2 more": (-1.5, 4.2),
        "a promise: transit loses at most 5": (-9.6, -6.4),
        "today": (-2.3, 0),
        "best plan": (7.1, -4),
        "more welfare": (-8.5, -2.8),
        "the consideration set": (-9.6, 3),
    }.items():
        ax.annotate(words, place, fontsize=9)
    saved(ax, "set", "Three limits on two policies", "Change in schools", "Change in transit")


if __name__ == "__main__":
    plane()
    luck_and_shrinking()
    consideration_set()
