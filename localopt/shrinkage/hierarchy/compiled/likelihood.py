"""The passes over the rows that every step shares. ``at`` is NOW, or TRIAL for a proposal."""

import math
from collections.abc import Callable
from typing import cast

import numpy as np

from localopt.base.arrays import Floats
from localopt.shrinkage.hierarchy.model import COMPONENTS
from localopt.shrinkage.hierarchy.state import STRETCHES, Data, State, Workspace
from localopt.shrinkage.jit import exp, helper, step

# As plain numbers, numba would compile each function again for each.
NOW, TRIAL = cast(int, np.int64(0)), cast(int, np.int64(1))
unsigned = cast(Callable[[int], int], np.uint64)  # an index then needs no test for a negative
THINNEST = 1e-15  # of the product of two variances, the least that their determinant is taken as


@helper
def stretch(traits: Floats, t: int) -> tuple[float, float, float, float]:
    """The entries of A_t, row by row."""
    wtp, cost = exp(traits[t, 0] + traits[t, 1]), exp(traits[t, 0] - traits[t, 1])
    return wtp, wtp * traits[t, 2], cost * traits[t, 3], cost


@helper
def random_length(rng: np.random.Generator, longest: float) -> float:
    """The right length of a step depends on how tight clusters are, so many are tried."""
    share = rng.random()
    return longest * exp(-2.5 * share * share)


@helper
def accepts(rng: np.random.Generator, gain: float) -> bool:
    return rng.standard_exponential() > -gain


@step
def fill_cells(work: Workspace, at: int, traits: Floats, centres: Floats, shapes: Floats) -> None:
    spreads, cells = work.spreads, work.cells
    for k in range(COMPONENTS):
        first, second = shapes[k, 1], shapes[k, 2]
        size, thinness = exp(2 * shapes[k, 0]), math.sqrt(first * first + second * second + 1e-12)
        long = exp(2 * thinness)
        even, odd = size * (long + 1 / long) / 2, size * (long - 1 / long) / (2 * thinness)
        spreads[k, 0], spreads[k, 1] = even + odd * first, odd * second
        spreads[k, 2] = even - odd * first
    for t in range(len(traits)):
        a, b, c, d = stretch(traits, t)
        for k in range(COMPONENTS):
            xx, xy, yy = spreads[k, 0], spreads[k, 1], spreads[k, 2]
            top, bottom = a * xx + b * xy, a * xy + b * yy
            cells[at, t, k, 0] = a * centres[k, 0] + b * centres[k, 1]
            cells[at, t, k, 1] = c * centres[k, 0] + d * centres[k, 1]
            cells[at, t, k, 2], cells[at, t, k, 3] = top * a + bottom * b, top * c + bottom * d
            cells[at, t, k, 4] = (c * xx + 2 * d * xy) * c + d * d * yy


@step
def fill_scales(work: Workspace, at: int, data: Data, traits: Floats) -> None:
    scales = work.scales[at]
    for j in range(len(scales)):
        scales[j] = 0.0
    for q in range(len(data.x)):
        x = data.x[q]
        for t in range(len(traits)):
            slope = traits[t, STRETCHES + q]
            for j in rows_of(data, t):
                scales[j] += slope * x[j]
    for j in range(len(scales)):
        scales[j] = exp(scales[j])


@step
def fill_residuals(work: Workspace, data: Data, state: State) -> None:
    for side in range(2):
        residuals = work.residuals[side]
        for j in range(len(residuals)):
            residuals[j] = data.y[side, j]
        for p in range(len(data.numbers)):
            for j in range(len(residuals)):
                residuals[j] -= data.numbers[p, j] * state.coefficients[p, side]
        for f in range(len(data.levels)):
            for j in range(len(residuals)):
                residuals[j] -= state.effects[data.levels[f, j], side]


@helper
def rows_of(data: Data, t: int) -> range:
    return range(unsigned(data.type_starts[t]), unsigned(data.type_starts[t + 1]))


@step
def fill_logs(work: Workspace, at: int, scaled: int, data: Data) -> None:
    """Each row under its own component, with its type's location moved by ``work.shifts``."""
    cells, logs, products, labels = work.cells[at], work.logs[at], work.products, work.labels
    scales, noise = work.scales[scaled], data.noise
    first, second = work.residuals[0], work.residuals[1]
    for t in range(len(cells)):
        for k in range(COMPONENTS):
            logs[t, k], products[k] = 0.0, 1.0
        across, up = work.shifts[t, 0], work.shifts[t, 1]
        for j in rows_of(data, t):
            k, square = unsigned(labels[j]), scales[j] * scales[j]
            moved = scales[j] if data.moves_centres else 1.0
            x = first[j] - across - cells[t, k, 0] * moved
            y = second[j] - up - cells[t, k, 1] * moved
            xx, xy = cells[t, k, 2] * square + noise[0, j], cells[t, k, 3] * square + noise[1, j]
            yy = cells[t, k, 4] * square + noise[2, j]
            size = max(xx * yy - xy * xy, THINNEST * xx * yy)
            logs[t, k] -= (x * x * yy - 2 * x * y * xy + y * y * xx) / (2 * size)
            products[k] *= size  # one logarithm then serves many rows
            if not 1e-100 < products[k] < 1e100:
                logs[t, k], products[k] = logs[t, k] - math.log(products[k]) / 2, 1.0
        for k in range(COMPONENTS):
            if products[k] != 1.0:
                logs[t, k] -= math.log(products[k]) / 2
