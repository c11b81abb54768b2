"""What the figures share: colours, legends, and safe text.

matplotlib is slow to load, so it is imported only once something is drawn.
"""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from localopt.base.arrays import Floats, Mask
from localopt.base.formats import one_line
from localopt.base.money import Money

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any

# From Okabe and Ito's palette for colour-blind readers. Shape repeats whatever colour says.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
MARKERS = "os^DvPX"
_HATCHES = ("", "////", "....", "xxxx")
GREY = "#666666"
RAISED, CUT = COLOURS[0], COLOURS[5]
BY_SIGN = {1: ("raised", RAISED, "^"), -1: ("cut", CUT, "v"), 0: ("unchanged", GREY, "o")}
CUT_TO_RAISE = "RdBu"
CHANGE = "Change in upfront spending"
_RULE_STYLES = {
    "hierarchical": (COLOURS[2], "D"),
    "plug-in": (GREY, "s"),
    "gaussian": (COLOURS[0], "o"),
    "npmle": (COLOURS[1], "^"),
}


def axes(ax: Axes | None, height: float = 4.6) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def text(value: object, width: int = 34, lines: int = 2) -> str:
    """Users' text, wrapped, and never read as mathematics."""
    whole = one_line(value)
    if len(whole) > width * lines:
        half = (width * lines - 8) // 2
        whole = f"{whole[:half]}\u2026{whole[-half:]}"
    return textwrap.fill(whole, width).replace("$", r"\$")


def title(ax: Axes, words: str, result: Any) -> None:
    suffix = "\n(synthetic data)" if result.provenance.synthetic else ""
    ax.set_title(text(words, 52, 3) + suffix, fontsize=11)


def legend(ax: Axes, entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    # Labels are set afterwards, since matplotlib hides any that starts with an underscore.
    box = ax.legend(
        [handle for handle, _ in entries], ["label"] * len(entries), fontsize=9, **options
    )
    for slot, (_, label) in zip(box.get_texts(), entries, strict=True):
        slot.set_text(text(label))


def legend_below(ax: Axes, entries: Sequence[tuple[Any, str]], columns: int = 4) -> None:
    from matplotlib.transforms import offset_copy

    anchor = offset_copy(ax.transAxes, ax.get_figure(), y=-46, units="points")  # type: ignore[arg-type]
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": anchor}
    legend(ax, entries, ncols=min(len(entries), columns), frameon=False, borderaxespad=0, **place)


def in_money(ax: Axes, which: str, label: str, money: Money) -> None:
    """Label an axis of amounts, with ticks such as $2bn and never a power of ten in the corner."""
    from matplotlib.ticker import MaxNLocator

    axis = getattr(ax, f"{which}axis")
    axis.set_label_text(f"{label}, in {text(money.noun)}" if label and money.noun else label)
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(money_ticks(replace(money, noun="") if label else money))


def money_ticks(money: Money) -> Any:
    from matplotlib.ticker import FuncFormatter

    return FuncFormatter(lambda x, _: text(money(x)) if x else "0")


def grouped_bars(ax: Axes | None, table: pd.DataFrame) -> Axes:
    """A bar for each column, in a group for each row, the first row at the top."""
    from matplotlib.patches import Patch

    count, entries = table.shape[1], []
    ax, height = axes(ax, 1.8 + (0.17 + 0.08 * count) * len(table)), 0.8 / count
    for place, (colour, _) in enumerate(rule_styles(list(table.columns))):
        places = np.arange(len(table)) - 0.4 + (place + 0.5) * height
        # The edge keeps a tiny change in sight.
        hatch = _HATCHES[place % len(_HATCHES)]
        look: dict[str, Any] = {"fc": (colour, 0.3 if hatch else 1.0), "ec": colour, "hatch": hatch}
        bars = ax.barh(places, table.iloc[:, place], height, lw=0.4, **look)
        entries.append((Patch(lw=0.4, **look), table.columns[place]))
        for bar in (bar for bar in bars if not bar.get_width()):
            bar.set_linewidth(0)
    ax.set_yticks(range(len(table)), [text(name, 28) for name in table.index], fontsize=9)
    ax.set_ylim(max(len(table), 1) - 0.4, -0.6)
    ax.axvline(0, color="black", lw=0.6)
    legend_below(ax, entries)
    return ax


def signed_bars(ax: Axes | None, values: pd.Series, money: Money, label: str) -> Axes:
    """One bar for each, the first at the top, with its amount beside it."""
    ax, places = axes(ax, 1.3 + 0.3 * len(values)), np.arange(len(values))
    bars = ax.barh(places, values, 0.65, color=np.where(values < 0, CUT, RAISED).tolist())
    plain = replace(money, noun="")
    ax.bar_label(bars, [text(plain.signed(x)) for x in values], padding=3, fontsize=9)
    ax.set_yticks(places, [text(name, 32) for name in values.index], fontsize=9)
    low, high = values.to_numpy().min(initial=0.0), values.to_numpy().max(initial=0.0)
    room = 0.25 * (high - low) or 1.0
    ax.set(
        xlim=(low - room * (low < 0), high + room * (high > 0 or not low)),
        ylim=(max(len(values), 1) - 0.4, -0.6),
    )
    ax.axvline(0, color="black", lw=0.6)
    in_money(ax, "x", label, money)
    return ax


def rule_styles(names: Sequence[str]) -> list[tuple[str, str]]:
    """A colour and a marker for each rule, the built-in ones always the same."""
    spare = [(COLOURS[(5, 4, 3, 6)[i % 4]], MARKERS[4 + i % 3]) for i in range(len(names))]
    return [_RULE_STYLES.get(name) or spare.pop(0) for name in names]


def type_styles(types: pd.Series) -> Iterator[tuple[str, Mask, str, str]]:
    """Each type's label, rows, colour and marker. Past seven, the rarest go together."""
    common = list(types.value_counts().index)
    if len(common) > len(MARKERS):
        types = types.where(types.isin(common[: len(MARKERS) - 1]), "other types")
    for position, label in enumerate(sorted(types.unique())):
        yield label, (types == label).to_numpy(), COLOURS[position], MARKERS[position]


def dots(count: int) -> dict[str, Any]:
    """Scatter settings that stay legible, and small as files, for thousands of points."""
    if count <= 500:
        return {"s": 26, "alpha": 0.85, "linewidths": 0.4}
    return {"s": 5, "alpha": 0.45, "linewidths": 0, "rasterized": True}


def change_norm(changes: Floats) -> Any:
    """A root scale about zero, so that small changes still show their sign."""
    from matplotlib.colors import FuncNorm

    most = float(np.abs(changes).max()) or 1.0
    pair = (lambda x: np.sign(x) * np.abs(x) ** 0.5, lambda x: np.sign(x) * x**2)
    return FuncNorm(pair, vmin=-most, vmax=most)


def colour_bar(ax: Axes, colours: Any, money: Money) -> None:
    most = colours.get_clim()[1]
    ticks = [share * most for share in (-1, -0.25, 0, 0.25, 1)]
    ax.figure.colorbar(colours, ax=ax, label=CHANGE, ticks=ticks, format=money_ticks(money))
