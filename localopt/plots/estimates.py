"""Figures of a posterior."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from localopt.base import checks, symmetric
from localopt.base.errors import LocaloptError
from localopt.plots import style
from localopt.plots.labels import label_points
from localopt.shrinkage.posterior import Posterior

_QUANTITIES = {"wtp": "WTP", "cost": "net cost"}
_LABELLED = 6


def shrinkage(posterior: Posterior, ax: Axes | None = None, *, quantity: str = "wtp") -> Axes:
    """Shrunk against raw estimates of "wtp" or "cost", with the six that moved most labelled."""
    if quantity not in _QUANTITIES:
        raise LocaloptError(f"quantity must be 'wtp' or 'cost', not {quantity!r}.")
    if posterior.menu is None:
        raise LocaloptError("A bare table of means has no raw estimates to plot.")
    ax, column, word = style.axes(ax), list(_QUANTITIES).index(quantity), _QUANTITIES[quantity]
    points = np.column_stack([posterior.menu.estimates[:, column], posterior.estimates[:, column]])
    entries = []
    for label, rows, colour, marker in style.type_styles(posterior.menu.types):
        ax.scatter(*points[rows].T, color=colour, marker=marker, **style.dots(len(points)))
        entries.append((Line2D([], [], color=colour, marker=marker, linestyle=""), label))
    style.fit_scale(ax, "x", points[:, 0], f"Raw {word} per dollar")
    style.fit_scale(ax, "y", points[:, 1], f"Shrunk {word} per dollar")
    along = style.spaced_along_x(ax)
    entries.append((ax.plot(along, along, "--", color=style.GREY, lw=0.8, zorder=0)[0], "unmoved"))
    style.legend_below(ax, entries)
    style.title(ax, f"Shrinkage by the {posterior.rule} rule", posterior)
    moved = np.abs(points[:, 0] - points[:, 1])
    most = [int(j) for j in np.argsort(-moved)[:_LABELLED] if moved[j] > 0]
    label_points(ax, points, most, posterior.names)
    return ax


def prior(posterior: Posterior, ax: Axes | None = None) -> Axes:
    """The fitted prior of each type, at average covariates: atoms by weight, or normal contours."""
    checks.instance(posterior, Posterior, "plots.prior")
    if posterior.prior is None:
        raise LocaloptError(f"The {posterior.rule} rule has no prior to plot.")
    ax, model, placed = style.axes(ax), posterior.prior.model, posterior.prior.to_frame()
    roots = symmetric.root(
        symmetric.from_entries(*placed[["wtp_var", "cov", "cost_var"]].to_numpy().T)
    )
    locations, angles = placed[["wtp", "cost"]].to_numpy(), np.linspace(0, 2 * np.pi, 200)
    circle, entries, drawn = np.column_stack([np.cos(angles), np.sin(angles)]), [], []
    for label, rows, colour, marker in style.type_styles(placed.index.to_series()):
        entries.append((Line2D([], [], color=colour, marker=marker, linestyle=""), label))
        for location, root in zip(locations[rows], roots[rows], strict=True):
            drawn.append(atoms := location + model.means @ root)
            areas = (
                30 if model.covariances is not None else 300 * model.weights / model.weights.max()
            )
            ax.scatter(
                atoms[:, 1],
                atoms[:, 0],
                s=areas,
                color=colour,
                marker=marker,
                alpha=0.6,
                linewidths=0,
            )
            for atom, covariance in zip(
                atoms, [] if model.covariances is None else model.covariances, strict=False
            ):
                for mass, line in ((0.5, "-"), (0.9, ":")):
                    radius = np.sqrt(-2 * np.log(1 - mass))
                    drawn.append(ring := atom + radius * circle @ symmetric.root(covariance) @ root)
                    ax.plot(*ring.T[::-1], line, color=colour, lw=1.2)
    wtp, cost = np.concatenate(drawn).T
    style.fit_scale(ax, "x", cost, "Net cost per dollar")
    style.fit_scale(ax, "y", wtp, "WTP per dollar")
    style.legend_below(ax, entries)
    key = "area shows weight" if model.covariances is None else "50% and 90% contours"
    style.title(ax, f"Prior of the {posterior.rule} rule: {key}", posterior)
    return ax
