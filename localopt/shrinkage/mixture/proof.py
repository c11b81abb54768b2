"""Bound sup D over the whole plane by branch and bound, and find where D is large.

By Jensen's inequality, no prior beats the fitted one's mean log-likelihood by more than
log sup D. On a box, each row's term in D is bounded either by its maximum there, or by the
exponential of the tangent plane to its concave logarithm, which errs only to second order. Both
bounds are convex, so their sum peaks at a corner. Rows whose bound is already tight are folded
into four corner values that the box's children inherit, and are never looked at again.
"""

from dataclasses import dataclass

import numpy as np

from localopt.base import symmetric
from localopt.base.arrays import Floats
from localopt.shrinkage.mixture.kernel import Sample

_BUDGET_PER_ROW = 30_000  # boxes; real tables need a few hundred
# Rows in boxes, and leads, for one spell of compiled work. Ctrl-C is heard between spells.
_WORK_AT_ONCE, _LEADS_AT_ONCE = 10**6, 4096
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Proof:
    """log D is at most ``bound`` everywhere. ``leads`` lie near its peaks, the highest first."""

    bound: float
    leads: Floats
    exhausted: bool  # the budget ran out, so the bound may be far too high


def prove(sample: Sample, log_fitted: Floats, target: float, *, tight: bool = False) -> Proof:
    """Show that log D <= target, if it is.

    If it is not, the bound is loose and the leads show every place where it fails; or, with
    ``tight``, the bound is within ``target`` of the true maximum.
    """
    from localopt.shrinkage.mixture.compiled import boxes

    # Boxes lie along the axes, and fit thin rows best if those do too.
    shapes = sample.covariances / np.trace(sample.covariances, axis1=1, axis2=2)[:, None, None]
    thinness = -np.log(symmetric.determinant(shapes))
    axes = np.linalg.eigh(np.tensordot(thinness, shapes, axes=1))[1]
    points, covariances = sample.points @ axes, axes.T @ sample.covariances @ axes
    size, spread = sample.size, np.sqrt(symmetric.diagonal(covariances))
    # D is held over exp(shift), since a poor prior can make it overflow.
    log_mass = -log_fitted - np.log(size)
    shift = max(float(log_mass.max()), 0.0)
    xx, xy, yy = symmetric.entries(symmetric.inverse(covariances))
    table = np.column_stack(
        [points, xx / 2, yy / 2, xy / xx, xy / yy, 0.5 / spread**2, log_mass - shift]
    )

    space = boxes.workspace(size, *_first_box(points, spread, log_fitted, shift))
    depth, bound, budget = 1, np.exp(-shift), _BUDGET_PER_ROW * (size + 300)
    leads, found = np.empty((_LEADS_AT_ONCE, 3)), []
    # At the worst-fitted row's own place, that row's term alone reaches exp(shift).
    highest, allowed = 1.0 if tight else bound, np.exp(target - 2 * _ROUNDING)
    while depth:
        depth, count, worst, highest, done = boxes.split_boxes(
            table, space, depth, leads, highest, allowed, tight, min(budget, _WORK_AT_ONCE)
        )
        bound, budget = max(bound, worst), budget - done
        found.append(leads[:count].copy())
    leads = np.concatenate(found)
    best = leads[np.argsort(-leads[:, 2], kind="stable"), :2] @ axes.T
    return Proof(float(np.log(bound)) + shift + _ROUNDING, best, budget < 0)


def _first_box(
    points: Floats, spread: Floats, log_fitted: Floats, shift: float
) -> tuple[Floats, Floats]:
    """The centre and the half sides of a box outside which D is at most 1."""
    log_mass, edges = -log_fitted - np.log(len(points)) - shift, []
    reach = np.sqrt(2 * np.maximum(-log_fitted, 0) + 1e-9)
    for sign, axis in ((-1, 0), (-1, 1), (1, 0), (1, 1)):
        place = sign * points[:, axis]
        # Past every ellipse k_j(t) >= f_j will do. A few very noisy rows put that far out,
        # so nearer edges are tried, with each row at its most beyond the edge.
        middle, far = place.mean(), (place + reach * spread[:, axis]).max()
        trials = middle + (far - middle) * 0.6 ** np.arange(24)
        beyond = np.maximum(trials[:, None] - place, 0) / spread[:, axis]
        most = np.exp(np.maximum(log_mass - beyond**2 / 2, -200.0)).sum(axis=1)
        edges.append(sign * trials[most <= np.exp(-shift)].min(initial=far))
    low, high = np.array(edges[:2]), np.array(edges[2:])
    # Boxes take the shape of a typical row.
    shape = np.exp(np.log(spread).mean(axis=0))
    return (low + high) / 2, shape * ((high - low) / shape).max() / 2
