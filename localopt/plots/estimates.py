"""Figures of a posterior."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from localopt.base import checks, symmetric
from localopt.base.errors import LocaloptError
from localopt.base.messages import collected_warnings
from localopt.base.money import Money, outcome_of
from localopt.inputs.preferences import Eta, Preferences
from localopt.inputs.views import reported
from localopt.planning.outcomes import cost_per_outcome
from localopt.plots import scales, style
from localopt.plots.outcomes import league_table
from localopt.plots.point_labels import label_points
from localopt.shrinkage.bayes import normal_noise
from localopt.shrinkage.hierarchy.ensemble import Ensemble
from localopt.shrinkage.posterior import Posterior, caveat_of

_QUANTITIES = {"wtp": "WTP", "cost": "net cost"}
_LABELLED = 6
_PRIOR_DRAWS = 400


def shrinkage(
    posterior: Posterior,
    ax: Axes | None = None,
    *,
    quantity: str = "wtp",
    outcome: str | None = None,
) -> Axes:
    """Shrunk against raw estimates of "wtp" or "cost", with the six that moved most labelled.

    With an ``outcome``, WTP is shown as a cost per outcome.

    Examples
    --------
    >>> import localopt as lo
    >>> ax = lo.plots.shrinkage(lo.Gaussian().fit(lo.example_menu()), quantity="cost")
    """
    if quantity not in _QUANTITIES:
        raise LocaloptError(f"quantity must be 'wtp' or 'cost', not {quantity!r}.")
    if posterior.menu is None:
        raise LocaloptError("A bare table of means has no raw estimates to plot.")
    ax, column, word = style.axes(ax), list(_QUANTITIES).index(quantity), _QUANTITIES[quantity]
    points = np.column_stack([reported(posterior.menu)[:, column], posterior.estimates[:, column]])
    word = f"{word} per unit spent"
    if quantity == "wtp" and (outcome := outcome_of(posterior, outcome)):
        points = cost_per_outcome(posterior)[["raw", "shrunk"]].to_numpy()
        word = f"cost per {style.text(outcome)}"
    is_shown, entries = np.isfinite(points).all(axis=1), []
    points, names = points[is_shown], posterior.names[is_shown]
    for label, rows, colour, marker in style.type_styles(posterior.menu.types[is_shown]):
        ax.scatter(*points[rows].T, color=colour, marker=marker, **style.dots(len(points)))
        entries.append((Line2D([], [], color=colour, marker=marker, linestyle=""), label))
    in_logs = quantity == "wtp" and posterior.menu.errors == "relative" and (points > 0).all()
    fit = scales.log_scale if in_logs else scales.fit_scale
    fit(ax, "x", points, f"Raw {word}")
    fit(ax, "y", points, f"Shrunk {word}")
    along = ax.get_xlim()  # one scale serves both axes, so the line is straight
    entries.append((ax.plot(along, along, "--", color=style.GREY, lw=0.8, zorder=0)[0], "unmoved"))
    style.legend_below(ax, entries)
    style.title(ax, f"Shrinkage by the {posterior.rule} rule", posterior)
    moved = np.ptp(np.log(points) if in_logs else points, axis=1)
    most = [int(j) for j in np.argsort(-moved)[:_LABELLED] if moved[j] > 0]
    label_points(ax, points, {j: names[j] for j in most})
    return ax


def prior(posterior: Posterior, ax: Axes | None = None) -> Axes:
    """The fitted prior of each type, at average covariates: atoms by weight, or normal contours.

    Examples
    --------
    >>> import localopt as lo
    >>> ax = lo.plots.prior(lo.Gaussian().fit(lo.example_menu()))
    """
    checks.instance(posterior, Posterior, "plots.prior")
    if posterior.prior is None:
        raise LocaloptError(f"The {posterior.rule} rule has no prior to plot.")
    ax, model, placed = style.axes(ax), posterior.prior.model, posterior.prior.to_frame()
    if isinstance(model, Ensemble):
        return _averaged_prior(posterior, model, ax)
    roots = (
        symmetric.root(
            symmetric.from_entries(*placed[["wtp_var", "cov", "cost_var"]].to_numpy().T)
            / symmetric.outer(model.units)
        )
        * model.units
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
    scales.fit_scale(ax, "x", cost, "Net cost per unit spent")
    scales.fit_scale(ax, "y", wtp, "WTP per unit spent")
    style.legend_below(ax, entries)
    key = "area shows weight" if model.covariances is None else "50% and 90% contours"
    style.title(ax, f"Prior of the {posterior.rule} rule: {key}", posterior)
    return ax


def _averaged_prior(posterior: Posterior, ensemble: Ensemble, ax: Axes) -> Axes:
    weights, means, covariances = ensemble.by_type(in_logs=True)
    rng, entries, in_logs = np.random.default_rng(0), [], ensemble.coding.bounds is not None
    chosen = rng.choice(len(weights), _PRIOR_DRAWS, p=weights / weights.sum())
    points = np.array(
        [m[chosen] + normal_noise(c[chosen], rng) for m, c in zip(means, covariances, strict=True)]
    )
    if in_logs:
        points[..., 0] = np.exp(points[..., 0])
    for label, rows, colour, marker in style.type_styles(pd.Series(ensemble.coding.types)):
        wtp, cost = points[rows].reshape(-1, 2).T
        ax.scatter(cost, wtp, s=9, color=colour, marker=marker, alpha=0.45, linewidths=0)
        entries.append((Line2D([], [], color=colour, marker=marker, linestyle=""), label))
    scales.fit_scale(ax, "x", points[..., 1].ravel(), "Net cost per unit spent")
    fit = scales.log_scale if in_logs else scales.fit_scale
    fit(ax, "y", points[..., 0].ravel(), "WTP per unit spent")
    style.legend_below(ax, entries)
    style.title(ax, f"Prior of the {posterior.rule} rule: draws of a new policy", posterior)
    return ax


def intervals(
    posterior: Posterior,
    ax: Axes | None = None,
    *,
    level: float = 0.95,
    mu: float = 1.0,
    eta: Eta = 1.0,
    count: int = 24,
    currency: str = "",
    outcome: str | None = None,
) -> Axes:
    """Net benefit with its interval, for the ``count`` best and worst policies.

    With an ``outcome`` it is the cost per outcome, in that ``currency``.

    Examples
    --------
    >>> import localopt as lo
    >>> ax = lo.plots.intervals(lo.Gaussian().fit(lo.example_menu()), count=10)
    """
    checks.instance(posterior, Posterior, "plots.intervals")
    if outcome := outcome_of(posterior, outcome):
        return league_table(posterior, ax, outcome, Money(currency), level=level, count=count)
    with collected_warnings():  # the figure itself says if they are too narrow
        table = posterior.intervals(level, mu, eta).sort_values("net_benefit")
    if checks.whole(count, "count", 2) < len(table):
        table = table.iloc[np.r_[: count // 2, len(table) - (count + 1) // 2 : len(table)]]
    ax, places = style.axes(ax, 1.9 + 0.2 * len(table)), np.arange(len(table))
    ax.hlines(places, table["lower"], table["upper"], color=style.COLOURS[0])
    entries = [
        (ax.plot(table["net_benefit"], places, "o", color=style.COLOURS[0], ms=4)[0], "shrunk")
    ]
    low, high = min(table["lower"].min(), 0), max(table["upper"].max(), 0)
    ax.set_xlim(ends := (low - 0.06 * (high - low), high + 0.06 * (high - low)))
    if posterior.menu is not None:
        raw = Preferences.of(mu, eta, posterior.attributes).gradient(reported(posterior.menu))
        raw = raw[posterior.names.get_indexer(table.index)]
        for rows, marker in ((raw < ends[0], "<"), (raw > ends[1], ">")):
            ax.plot(
                raw.clip(*ends)[rows], places[rows], marker, color=style.GREY, ms=4, clip_on=False
            )
        entries.append((ax.plot(raw, places, "x", color=style.GREY, ms=4)[0], "its own estimate"))
    ax.axvline(0, color="black", lw=0.6)
    ax.set_yticks(places, [style.text(name, 34, 1) for name in table.index], fontsize=8)
    narrow = " (too narrow under this rule)" if caveat_of(posterior) else ""
    ax.set(
        xlabel=f"Net benefit per unit spent, {level:.0%} interval{narrow}",
        ylim=(-0.7, len(table) - 0.3),
    )
    style.legend_below(ax, entries)
    shown = "Every policy" if len(table) == len(posterior) else "The best and worst policies"
    style.title(ax, f"{shown}, {posterior.rule} rule", posterior)
    return ax
