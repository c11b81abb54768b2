"""Bound sup D over the whole plane by branch and bound, and find where D is large.

By Jensen's inequality, no prior beats the fitted one's mean log-likelihood by more than
log sup D. On a box, each row's term in D is bounded either by its maximum there, or by the
exponential of the tangent plane to its concave logarithm, which errs only to second order. Both
bounds are convex, so their sum peaks at a corner. Rows whose bound is already tight are folded
into four corner values that the box's children inherit, and are never looked at again.
"""

from dataclasses import dataclass, replace

import numpy as np

from constraints.bridge import Floats, Ints
from localopt.base import symmetric
from localopt.shrinkage.mixture.kernel import Sample

_PAIRS_AT_ONCE = 2**13
_MOST_LEVELS = 80
_BUDGET_PER_ROW = 30_000  # boxes; real tables need a few hundred
_ROUNDING = 1e-10
_FOLDING_SHARE = 0.7
_LEAD = 0.97
# Past these, the tangent bound is worse than the flat one.
_STEEPEST, _MOST_BENT = 2.0, 0.5
# The corners of a box, and equally its four children, as signs along x and y.
_SIGN_X, _SIGN_Y = np.array([-1.0, 1, -1, 1]), np.array([-1.0, -1, 1, 1])
# A convex function lies below the bilinear interpolation of its corners: [child, corner, parent's].
_INHERIT = np.prod(
    [(1 + (sign[:, None] + sign)[:, :, None] / 2 * sign) / 2 for sign in (_SIGN_X, _SIGN_Y)], axis=0
)


@dataclass(frozen=True)
class Proof:
    """log D is at most ``bound`` everywhere. ``leads`` lie near its peaks, the highest first."""

    bound: float
    leads: Floats
    exhausted: bool  # the budget ran out, so the bound may be far too high


@dataclass(frozen=True)
class _Boxes:
    """Boxes of one size. ``rows`` lists the rows still open in each, ``counts`` to a box."""

    centres: Floats  # (2, B)
    half: Floats  # (2,)
    folded: Floats  # (4, B): bound on the folded rows at each corner
    error: Floats  # (B,): by how much that may exceed their true sum
    rows: Ints
    counts: Ints

    def halves(self) -> list["_Boxes"]:
        middle = len(self.counts) // 2
        cut = int(self.counts[:middle].sum())
        return [
            _Boxes(
                self.centres[:, b], self.half, self.folded[:, b], self.error[b], r, self.counts[b]
            )
            for b, r in ((slice(middle), self.rows[:cut]), (slice(middle, None), self.rows[cut:]))
        ]


def prove(sample: Sample, log_fitted: Floats, target: float, *, tight: bool = False) -> Proof:
    """Show that log D <= target, if it is.

    If it is not, the bound is loose and the leads show every place where it fails; or, with
    ``tight``, the bound is within ``target`` of the true maximum.
    """
    # Boxes lie along the axes, and fit thin rows best if those do too.
    shapes = sample.covariances / np.trace(sample.covariances, axis1=1, axis2=2)[:, None, None]
    thinness = -np.log(symmetric.determinant(shapes))
    axes = np.linalg.eigh(np.tensordot(thinness, shapes, axes=1))[1]
    rows = sample.points @ axes, axes.T @ sample.covariances @ axes
    proof = _Search(*rows, log_fitted, target, tight).run()
    return replace(proof, leads=proof.leads @ axes.T)


class _Search:
    def __init__(
        self, points: Floats, covariances: Floats, log_fitted: Floats, target: float, tight: bool
    ) -> None:
        self._points, self._log_fitted, self._tight = points, log_fitted, tight
        self._spread = np.sqrt(symmetric.diagonal(covariances))
        log_mass = -log_fitted - np.log(len(points))
        # D is held over exp(shift), since a poor prior can make it overflow.
        self._shift = max(float(log_mass.max()), 0.0)
        xx, xy, yy = symmetric.entries(symmetric.inverse(covariances))
        # The quadratic form is xx (dx + lean_x dy)^2 + rest_y dy^2, or the same about y.
        leans, rests = (xy / xx, xy / yy), 0.5 / self._spread.T**2
        masses = log_mass - self._shift
        self._table = np.array([*points.T, xx / 2, yy / 2, *leans, *rests, masses])
        self._one = np.exp(-self._shift)
        self._allowed = np.exp(target - 2 * _ROUNDING)
        self._bound = self._one
        # At the worst-fitted row's own place, that row's term alone reaches exp(shift).
        self._highest = 1.0 if tight else self._one
        self._leads: list[Floats] = [np.zeros((3, 0))]

    def run(self) -> Proof:
        waiting, budget = [(self._root(), 0)], _BUDGET_PER_ROW * (len(self._points) + 300)
        while waiting:
            boxes, level = waiting.pop()
            if len(boxes.rows) > _PAIRS_AT_ONCE and len(boxes.counts) > 1:
                waiting += [(part, level) for part in boxes.halves()]
                continue
            budget -= len(boxes.rows)
            children = self._split(boxes, last=level == _MOST_LEVELS or budget < 0)
            if len(children.counts):
                waiting.append((children, level + 1))
        leads = np.concatenate(self._leads, axis=1)
        bound = float(np.log(self._bound)) + self._shift + _ROUNDING
        return Proof(bound, leads[:2, np.argsort(-leads[2], kind="stable")].T, budget < 0)

    def _root(self) -> _Boxes:
        """A box outside which D is at most 1."""
        size, edges = len(self._points), []
        reach = np.sqrt(2 * np.maximum(-self._log_fitted, 0) + 1e-9)
        for sign, axis in ((-1, 0), (-1, 1), (1, 0), (1, 1)):
            place, spread = sign * self._points[:, axis], self._spread[:, axis]
            # Past every ellipse k_j(t) >= f_j will do. A few very noisy rows put that far out,
            # so nearer edges are tried, with each row at its most beyond the edge.
            middle, far = place.mean(), (place + reach * spread).max()
            trials = middle + (far - middle) * 0.6 ** np.arange(24)
            beyond = np.maximum(trials[:, None] - place, 0) / spread
            most = np.exp(np.maximum(self._table[-1] - beyond**2 / 2, -200.0)).sum(axis=1)
            edges.append(sign * trials[most <= self._one].min(initial=far))
        low, high = np.array(edges[:2]), np.array(edges[2:])
        # Boxes take the shape of a typical row.
        shape = np.exp(np.log(self._spread).mean(axis=0))
        half = shape * ((high - low) / shape).max() / 2
        rows, counts = np.arange(size), np.array([size])
        return _Boxes((low + high)[:, None] / 2, half, np.zeros((4, 1)), np.zeros(1), rows, counts)

    def _split(self, boxes: _Boxes, last: bool) -> _Boxes:
        """Bound the four children of each box, and return those that may still be too high."""
        half, counts = boxes.half / 2, boxes.counts
        centres = boxes.centres[:, None] + (half[:, None] * [_SIGN_X, _SIGN_Y])[:, :, None]
        parent = np.repeat(boxes.centres, counts, axis=1)
        at_centre, at_corners, error = self._row_bounds(boxes.rows, parent, half)

        starts = np.cumsum(counts) - counts
        inherited = np.einsum("cke,eb->kcb", _INHERIT, boxes.folded)
        bound = (np.add.reduceat(at_corners, starts, axis=2) + inherited).max(axis=0)
        height = np.add.reduceat(at_centre, starts, axis=1) + inherited.mean(axis=0) - boxes.error
        if self._tight:
            self._highest = max(self._highest, float(height.max()))
        ceiling = self._allowed * self._highest
        room = _FOLDING_SHARE * (ceiling - self._highest) - boxes.error
        still_open = error > np.repeat(room / counts, counts)
        open_counts = np.add.reduceat(still_open, starts, axis=1, dtype=int)
        # A box whose centre is already too high needs only its peak found, roughly.
        failed = (height > ceiling) & (bound < 1.15 * height) & (not self._tight)
        alive = (bound > ceiling) & (open_counts > 0) & ~failed & (not last)
        self._bound = max(self._bound, float(bound[~alive].max(initial=0.0)))
        lead = ~alive & (height > _LEAD * self._one)
        if lead.any():
            self._leads.append(np.vstack([centres[:, lead], height[lead]]))

        closed = ~still_open
        folded = np.add.reduceat(at_corners * closed, starts, axis=2) + inherited
        error = np.add.reduceat(error * closed, starts, axis=1) + boxes.error
        carried = np.nonzero(still_open & np.repeat(alive, counts, axis=1))[1]
        return _Boxes(
            centres[:, alive],
            half,
            folded[:, alive],
            error[alive],
            boxes.rows[carried],
            open_counts[alive],
        )

    def _row_bounds(
        self, rows: Ints, parent: Floats, half: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Per child and row: the term at the centre, its bound at each corner, and the slack."""
        x, y, xx, yy, lean_x, lean_y, rest_x, rest_y, log_mass = self._table.take(rows, axis=1)
        hx, hy = half
        # Children lie on a 2 by 2 grid, so what depends on one axis is worked out only twice.
        dx = (parent[0] - x + [[-hx], [hx]])[None]
        dy = (parent[1] - y + [[-hy], [hy]])[:, None]
        # The form's least value on a box lies on one of the two sides that face the row.
        near_x = dx - np.maximum(np.minimum(dx, hx), -hx)
        near_y = dy - np.maximum(np.minimum(dy, hy), -hy)
        on_x = rest_x * near_x**2 + yy * np.maximum(abs(dy + lean_y * near_x) - hy, 0) ** 2
        on_y = rest_y * near_y**2 + xx * np.maximum(abs(dx + lean_x * near_y) - hx, 0) ** 2
        top = np.exp(np.maximum(log_mass - np.minimum(on_x, on_y), -200.0)).reshape(4, -1)

        skew = dx + lean_x * dy
        log_centre = (log_mass - rest_y * dy**2 - xx * skew**2).reshape(4, -1)
        at_centre = np.exp(np.maximum(log_centre, -200.0))
        slope_x = (2 * hx * xx * skew).reshape(4, -1)
        slope_y = (2 * hy * yy * (dy + lean_y * dx)).reshape(4, -1)
        bend = xx * (hx**2 + 2 * hx * hy * abs(lean_x)) + yy * hy**2
        tangent = (abs(slope_x) + abs(slope_y) < _STEEPEST) & (bend < _MOST_BENT)
        base = np.where(tangent, at_centre, top)
        along_x, along_y = np.exp(slope_x * tangent), np.exp(slope_y * tangent)
        at_corners = np.empty((4, *base.shape))
        for corner, side in enumerate((base * along_x, base / along_x)):
            np.multiply(side, along_y, out=at_corners[corner])
            np.divide(side, along_y, out=at_corners[corner + 2])
        # A flat bound may be wholly slack; a tangent one by its curvature and the chord's.
        slack = at_corners.sum(axis=0) / 4 - at_centre * tangent * (1 - bend)
        return at_centre, at_corners, slack
