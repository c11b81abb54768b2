"""Axes that cope with a few values far from the rest."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from localopt.base.arrays import Floats

MARGIN = "#e6e6e6"


def zoom(ax: Axes, which: str, values: Floats) -> Floats:
    """Limit a linear axis to the bulk. Returns where to draw each value: the rest, in a margin."""
    first, third = np.percentile(values, [10, 90])
    reach = 2.5 * (third - first) or np.inf
    near = values[(values >= first - reach) & (values <= third + reach)]
    pad = 0.06 * np.ptp(near) or 0.5
    ends, placed = [near.min() - pad, near.max() + pad], values.copy()
    ticks = [
        t for t in MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(*ends) if ends[0] <= t <= ends[1]
    ]
    shade = ax.axvspan if which == "x" else ax.axhspan
    for side, (sign, is_far) in enumerate(((-1, values < near.min()), (1, values > near.max()))):
        if is_far.any():
            placed[is_far] = ends[side] + sign * pad / 2
            shade(ends[side], ends[side] + sign * pad, color=MARGIN, lw=0, zorder=0.5)
            ends[side] += sign * pad
    ax.set(**{f"{which}ticks": ticks})
    ax.set(**{f"{which}lim": ends})
    return placed


def fit_scale(ax: Axes, which: str, values: Floats, label: str) -> None:
    """Limit the axis to the values, compressing its ends if a few lie far from the rest."""
    axis, low, high = getattr(ax, f"{which}axis"), float(values.min()), float(values.max())
    first, centre, third = np.percentile(values, [25, 50, 75])
    width = max(third - first, (high - low) / 400)
    if high - low <= 20 * width:
        margin = 0.07 * (high - low) or 0.5
        ax.set(**{f"{which}lim": (low - margin, high + margin), f"{which}label": label})
        return

    def forward(x: Any) -> Any:
        return np.arcsinh((x - centre) / width)

    def backward(y: Any) -> Any:
        return centre + width * np.sinh(np.clip(y, -50, 50))

    span = forward(high) - forward(low)
    low, high = backward(forward(low) - 0.06 * span), backward(forward(high) + 0.06 * span)
    getattr(ax, f"set_{which}scale")("function", functions=(forward, backward))
    ax.set(**{f"{which}lim": (low, high), f"{which}label": f"{label}; ends compressed"})
    powers = 10.0 ** np.arange(np.floor(np.log10(width)) - 1, np.log10(max(-low, high)) + 1)[::-1]
    rounds = [
        sign * m * power for m in (1, 5, 2, 3, 1.5, 1.2, 8) for power in powers for sign in (1, -1)
    ]
    ticks: list[float] = []
    for tick in (1.0, 0.0, *rounds):
        if low <= tick <= high and all(abs(forward(tick) - forward(t)) > span / 10 for t in ticks):
            ticks.append(tick)
    axis.set_major_locator(FixedLocator(sorted(ticks)))
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}".replace("-", "\u2212")))
    axis.set_minor_locator(NullLocator())


def log_scale(ax: Axes, which: str, values: Floats, label: str) -> None:
    """For positive values that span orders of magnitude."""
    ends = values.min() / 1.4, values.max() * 1.4
    ax.set(**{f"{which}scale": "log", f"{which}lim": ends, f"{which}label": label})
    axis, is_narrow = getattr(ax, f"{which}axis"), ends[1] < 300 * ends[0]
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_narrow else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.0f}" if x >= 1 else f"{x:g}"))
    axis.set_minor_locator(NullLocator())
