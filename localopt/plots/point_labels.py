"""Label a few points, without the labels touching one another."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from localopt.base.arrays import Floats
from localopt.plots.style import GREY, text

_DISTANCES = (10, 22, 38, 58, 85)  # in points
_ANGLES = np.radians(np.arange(0, 360, 30))


def label_points(ax: Axes, points: Floats, names: Mapping[int, str]) -> None:
    """Each label takes the nearest place that is inside the axes and covers the least."""
    if not names:
        return
    figure = ax.figure
    figure.canvas.draw()  # settles the layout, so that sizes are final
    on_page = ax.transData.transform(points)
    frame = ax.get_window_extent()
    per_point = figure.dpi / 72
    legend = ax.get_legend()
    taken = [legend.get_window_extent()] if legend else []
    leaders = np.zeros((0, 2))
    for index, name in names.items():
        label = ax.annotate(
            text(name, 22, 3),
            (points[index, 0], points[index, 1]),
            (0, 0),
            textcoords="offset points",
            fontsize=8,
            ha="center",
            va="center",
            in_layout=False,
            arrowprops={"arrowstyle": "-", "color": GREY, "lw": 0.5, "shrinkA": 0, "shrinkB": 3},
        )
        half = np.array(Text.get_window_extent(label).size) / 2 + 4 * per_point
        options = []
        for distance in _DISTANCES:
            for angle in _ANGLES:
                heading = np.array([np.cos(angle), np.sin(angle)])
                offset = heading * (distance * per_point - 5 + (half / (abs(heading) + 1e-9)).min())
                centre = on_page[index] + offset
                box = Bbox([centre - half, centre + half])
                leader = np.linspace(on_page[index], centre, 30)
                clashes = box.count_overlaps(taken) + (frame.count_contains(box.get_points()) < 2)
                crossings = box.count_contains(leaders) + sum(
                    b.count_contains(leader) for b in taken
                )
                covered = min(box.count_contains(on_page), 15)
                options.append(
                    (1e4 * clashes + 40 * crossings + 60 * covered + distance, offset, box, leader)
                )
        _, offset, box, leader = min(options, key=lambda option: option[0])
        label.xyann = tuple(offset / per_point)
        taken.append(box)
        leaders = np.concatenate([leaders, leader])
