"""The branch and bound of ``proof``, depth first, and in spells that the caller resumes."""

from typing import Any

import numpy as np

from localopt.base.arrays import Floats, Ints
from localopt.shrinkage.jit import aligned_zeros, compiled, exp, helper
from localopt.shrinkage.mixture.compiled import WIDTH

_BOX = np.dtype(
    [
        ("centre", float, 2),
        ("half", float, 2),
        ("folded", float, 4),  # a bound on the folded rows at each corner,
        ("error", float),  # and by how much it may exceed their sum
        ("level", np.int64),
        ("start", np.int64),  # of the list of rows still open
        ("end", np.int64),
    ]
)
_TILE = np.dtype(
    [
        ("row", float, (9, WIDTH)),  # some rows of the table; and on one box,
        ("centre", float, WIDTH),  # their terms at its centre,
        ("corners", float, (4, WIDTH)),  # their bounds at each corner,
        ("slack", float, WIDTH),  # and how slack those may be
    ]
)
_MOST_LEVELS = 80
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
_Corners = tuple[float, float, float, float]


def workspace(size: int, centre: Floats, half: Floats) -> tuple[Any, Ints, Any]:
    """A stack with one box, in which all ``size`` rows are open; the rows' lists; and the tiles."""
    # Each level keeps up to four boxes, and each of those may list every row.
    stack = np.zeros(4 * (_MOST_LEVELS + 2), _BOX)
    stack["centre"][0], stack["half"][0], stack["end"][0] = centre, half, size
    lists = np.empty(len(stack) * size, np.uint32)
    lists[:size] = np.arange(size)
    return stack, lists, aligned_zeros(size // WIDTH + 1, _TILE)


@compiled
def split_boxes(
    table: Floats,
    space: tuple[Any, Ints, Any],
    depth: int,
    leads: Floats,
    highest: float,
    allowed: float,
    tight: bool,
    work: int,
) -> tuple[int, int, float, float, int]:
    """Split until the stack is empty, ``leads`` is full, or ``work`` rows have been bounded.

    Each row of ``table`` is x, y, xx, yy, lean_x, lean_y, rest_x, rest_y, and the log of its term's
    peak. A box is closed once D on it is at most ``allowed`` times ``highest``, which follows the
    highest value seen if ``tight``. With no work to spend, every box is closed after one split.

    Returns the depth of the stack, the number of leads, the greatest bound on a closed box,
    ``highest``, and the work done.
    """
    (stack, lists, tiles), found, worst, done = space, 0, 0.0, 0
    while depth and found + 4 <= len(leads) and (done < work or work <= 0):
        depth -= 1
        stack[-1] = stack[depth]
        parent = stack[-1]
        start, count, free = parent.start, parent.end - parent.start, parent.end
        hx, hy, done = parent.half[0] / 2, parent.half[1] / 2, done + count
        for n in range(count):
            for field in range(9):
                tiles[n // WIDTH].row[field, n % WIDTH] = table[lists[start + n], field]
        for child in range(4):
            x, y = parent.centre[0] + _SIGN_X[child] * hx, parent.centre[1] + _SIGN_Y[child] * hy
            folded, error, listed = (0.0, 0.0, 0.0, 0.0), parent.error, free
            for corner in range(4):
                folded = _plus(folded, _column(_INHERIT[child], corner), parent.folded[corner])
            total, height = folded, (folded[0] + folded[1] + folded[2] + folded[3]) / 4 - error
            room = (_FOLDING_SHARE * (allowed - 1) * highest - error) / count
            for first in range(0, count, WIDTH):
                tile = tiles[first // WIDTH]
                _bound_terms(tile, x, y, hx, hy)
                for i in range(min(WIDTH, count - first)):
                    corners, is_open = _column(tile.corners, i), tile.slack[i] > room
                    total, height = _plus(total, corners, 1.0), height + tile.centre[i]
                    folded = _plus(folded, corners, 1.0 - is_open)
                    error += tile.slack[i] * (1.0 - is_open)
                    lists[listed] = lists[start + first + i]
                    listed += is_open
            bound = max(total[0], total[1], total[2], total[3])
            highest = max(highest, height) if tight else highest
            # A box whose centre is already too high needs only its peak found, roughly.
            has_failed = height > allowed * highest and bound < 1.15 * height
            may_split = listed > free and work > 0 and parent.level < _MOST_LEVELS
            if bound > allowed * highest and may_split and not has_failed:
                box, depth = stack[depth], depth + 1
                box.centre[0], box.centre[1], box.half[0], box.half[1] = x, y, hx, hy
                box.folded[0], box.folded[1], box.folded[2], box.folded[3] = folded
                box.error, box.level, box.start, box.end = error, parent.level + 1, free, listed
                free = listed
            else:
                leads[found, 0], leads[found, 1], leads[found, 2] = x, y, height
                worst, found = max(worst, bound), found + (height > _LEAD * highest)
    return depth, found, worst, highest, done


@helper
def _bound_terms(tile: Any, x: float, y: float, hx: float, hy: float) -> None:
    """Minus a row's log kernel is xx (dx + lean_x dy)^2 + rest_y dy^2, or the same about y."""
    row, out = tile.row, tile.corners
    for i in range(WIDTH):
        dx, dy, xx, yy, log_mass = x - row[0, i], y - row[1, i], row[2, i], row[3, i], row[8, i]
        lean_x, lean_y, rest_x, rest_y = row[4, i], row[5, i], row[6, i], row[7, i]
        # The form's least value on a box lies on one of the two sides that face the row.
        near_x, near_y = dx - max(min(dx, hx), -hx), dy - max(min(dy, hy), -hy)
        past_x = max(abs(dx + lean_x * near_y) - hx, 0.0)
        past_y = max(abs(dy + lean_y * near_x) - hy, 0.0)
        on_x = rest_x * near_x * near_x + yy * past_y * past_y
        on_y = rest_y * near_y * near_y + xx * past_x * past_x
        top, skew = exp(log_mass - min(on_x, on_y)), dx + lean_x * dy
        tile.centre[i] = centre = exp(log_mass - rest_y * dy * dy - xx * skew * skew)

        slope_x, slope_y = 2 * hx * xx * skew, 2 * hy * yy * (dy + lean_y * dx)
        bend = xx * (hx * hx + 2 * hx * hy * abs(lean_x)) + yy * hy * hy
        is_tangent = (abs(slope_x) + abs(slope_y) < _STEEPEST) & (bend < _MOST_BENT)
        base = centre if is_tangent else top
        rise, fall = exp((slope_x + slope_y) * is_tangent), exp((slope_y - slope_x) * is_tangent)
        a, b, c, d = base * rise, base * fall, base / fall, base / rise
        out[0, i], out[1, i], out[2, i], out[3, i] = a, b, c, d
        # A flat bound may be wholly slack; a tangent one by its curvature and the chord's.
        tile.slack[i] = (a + b + c + d) / 4 - centre * is_tangent * (1 - bend)


@helper
def _column(matrix: Floats, i: int) -> _Corners:
    return matrix[0, i], matrix[1, i], matrix[2, i], matrix[3, i]


@helper
def _plus(a: _Corners, b: _Corners, times: float) -> _Corners:
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2], a[3] + times * b[3]
