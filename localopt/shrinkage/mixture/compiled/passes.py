"""Passes over the kernel that never store it.

Atoms are packed into tiles in the order given, and a row visits only the tiles within its reach.
Each of ``rows`` is (a, b, c, d, e), where log k(x, y) = -(ax + by + c)^2 - (dy + e)^2, and a and d
are positive.
"""

from typing import Any

import numpy as np

from localopt.base.arrays import Floats, Ints
from localopt.shrinkage.jit import aligned_zeros, compiled, exp, helper
from localopt.shrinkage.mixture.compiled import WIDTH

_TILE = np.dtype(
    [(name, float, WIDTH) for name in ("x", "y", "weight", "entry")] + [("sums", float, (6, WIDTH))]
)
# Entries below exp(-_NEGLIGIBLE) may be dropped. Every f_j is at least 1/J at the optimum.
_NEGLIGIBLE = 24.0


def workspace(atoms: Floats) -> tuple[Any, Floats, Ints]:
    """The tiles; the least x, -x, y and -y in each; and room to list those near a row."""
    count = -(-len(atoms) // WIDTH)
    return aligned_zeros(count, _TILE), np.empty((4, count)), np.empty(count, np.int64)


@compiled
def sum_pulls(
    rows: Floats,
    atoms: Floats,
    weights: Floats,
    fitted: Floats,
    floor: float,
    pulls: Floats,
    sums: Floats,
    space: tuple[Any, Floats, Ints],
) -> None:
    """Fill ``sums`` with pulls' K / f. Given ``weights``, f is first filled with K weights."""
    tiles, boxes, near = space
    _pack(atoms, tiles, boxes)
    for m in range(len(weights)):
        tiles[m // WIDTH].weight[m % WIDTH] = weights[m]
    lanes = np.empty(WIDTH)
    for j in range(len(rows)):
        count = _evaluate(rows, j, tiles, boxes, near)
        if len(weights):
            for i in range(WIDTH):
                lanes[i] = 0.0
            for n in range(count):
                tile = tiles[near[n]]
                for i in range(WIDTH):
                    lanes[i] += tile.entry[i] * tile.weight[i]
            total = 0.0
            for i in range(WIDTH):
                total += lanes[i]
            fitted[j] = max(total, floor)
        share = 1 / fitted[j]
        own = pulls[j, 0], pulls[j, 1], pulls[j, 2], pulls[j, 3], pulls[j, 4], pulls[j, 5]
        for n in range(count):
            tile = tiles[near[n]]
            for i in range(WIDTH):
                entry = share * tile.entry[i]
                for k in range(6):
                    tile.sums[k, i] += own[k] * entry
    for m in range(len(atoms)):
        for k in range(6):
            sums[k, m] = tiles[m // WIDTH].sums[k, m % WIDTH]


@compiled
def gather(
    rows: Floats,
    atoms: Floats,
    least: Floats,
    starts: Ints,
    columns: Ints,
    entries: Floats,
    space: tuple[Any, Floats, Ints],
) -> None:
    """Fill a compressed sparse row matrix with each row's entries above its ``least``."""
    (tiles, boxes, near), size = space, 0
    _pack(atoms, tiles, boxes)
    for j in range(len(rows)):
        for n in range(_evaluate(rows, j, tiles, boxes, near)):
            tile, first = tiles[near[n]], near[n] * WIDTH
            for i in range(min(WIDTH, len(atoms) - first)):
                columns[size], entries[size] = first + i, tile.entry[i]
                size += tile.entry[i] > least[j]
        starts[j + 1] = size


@helper
def _pack(atoms: Floats, tiles: Any, boxes: Floats) -> None:
    for m in range(len(atoms)):
        number, i, x, y = m // WIDTH, m % WIDTH, atoms[m, 0], atoms[m, 1]
        tiles[number].x[i], tiles[number].y[i], sides = x, y, (x, -x, y, -y)
        for k in range(4):
            if i == 0 or sides[k] < boxes[k, number]:
                boxes[k, number] = sides[k]


@helper
def _evaluate(rows: Floats, j: int, tiles: Any, boxes: Floats, near: Ints) -> int:
    """List the tiles that row j reaches, fill in its entries there, and count them."""
    a, b, c, d, e = rows[j, 0], rows[j, 1], rows[j, 2], rows[j, 3], rows[j, 4]
    for t in range(len(near)):
        left, right, bottom, top = boxes[0, t], -boxes[1, t], boxes[2, t], -boxes[3, t]
        low, high = min(b * bottom, b * top), max(b * bottom, b * top)
        across = max(a * left + low + c, -(a * right + high + c), 0.0)
        along = max(d * bottom + e, -(d * top + e), 0.0)
        near[t] = across * across + along * along < _NEGLIGIBLE
    count = 0
    for t in range(len(near)):
        is_near, near[count] = near[t], t
        count += is_near
    for n in range(count):
        tile = tiles[near[n]]
        for i in range(WIDTH):
            across, along = a * tile.x[i] + b * tile.y[i] + c, d * tile.y[i] + e
            tile.entry[i] = exp(-across * across - along * along)
    return count
