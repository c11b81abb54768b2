"""Draw the coefficients, the centres and one factor's effects from their joint normal.

Each row has one level of the factor, so the levels are eliminated one by one, and only a small
dense system is factored. The sizes of the effects are drawn with the effects integrated out.
"""

import math

import numpy as np

from localopt.base.arrays import Floats
from localopt.shrinkage.hierarchy.compiled.likelihood import (
    NOW,
    THINNEST,
    accepts,
    rows_of,
    stretch,
    unsigned,
)
from localopt.shrinkage.hierarchy.state import Data, Priors, State, Workspace
from localopt.shrinkage.jit import exp, helper, step


@step
def draw_means(
    work: Workspace, data: Data, priors: Priors, state: State, f: int, rng: np.random.Generator
) -> None:
    dense, cross, own, move = work.dense, work.cross, work.own, work.move
    width, numeric = len(move), 2 * len(data.numbers)
    _sum_rows(work, data, priors, state, f)
    for i in range(width):
        if i < numeric:
            now, variance = state.coefficients[i // 2, i % 2], state.coefficient_variances[i // 2]
        else:
            now, variance = state.centres[(i - numeric) // 2, i % 2], priors.centre_sd**2
        dense[i, i] = dense[i, i] * (1 + 1e-12) + 1 / variance
        dense[i, width] -= now / variance
    for level in range(priors.factor_starts[f], priors.factor_starts[f + 1]):
        first, second = _variances(priors, state, f, level)
        xx, xy, yy = _covariance(own, level, first, second)
        for i in range(width):
            x = xx * cross[level, 0, i] + xy * cross[level, 1, i]
            y = xy * cross[level, 0, i] + yy * cross[level, 1, i]
            if x != 0 or y != 0:
                for j in range(i, width + 1):
                    dense[i, j] -= x * cross[level, 0, j] + y * cross[level, 1, j]
    _draw_normal(dense, move, rng)
    for i in range(width):
        if i < numeric:
            state.coefficients[i // 2, i % 2] += move[i]
        else:
            state.centres[(i - numeric) // 2, i % 2] += move[i]
        for level in range(priors.factor_starts[f], priors.factor_starts[f + 1]):
            cross[level, 0, width] -= cross[level, 0, i] * move[i]
            cross[level, 1, width] -= cross[level, 1, i] * move[i]
    _step_sizes(work, priors, state, f, rng)
    _draw_effects(work, priors, state, f, rng)


@step
def _sum_rows(work: Workspace, data: Data, priors: Priors, state: State, f: int) -> None:
    """The upper triangle of the precision; and the gradient, were the factor's effects zero."""
    dense, cross, own, cells = work.dense, work.cross, work.own, work.cells[NOW]
    width, columns, noise = len(dense), len(data.numbers), data.noise
    for i in range(width + 1):
        for j in range(width):
            dense[j, i] = 0.0
        for level in range(priors.factor_starts[f], priors.factor_starts[f + 1]):
            cross[level, 0, i] = cross[level, 1, i] = own[level, i % 3] = 0.0
    for t in range(len(cells)):
        plain = stretch(state.traits, t)
        for j in rows_of(data, t):
            k, level = unsigned(work.labels[j]), unsigned(data.levels[f, j])
            scale = work.scales[NOW, j]
            square, moved = scale * scale, scale if data.moves_centres else 1.0
            xx, xy = cells[t, k, 2] * square + noise[0, j], cells[t, k, 3] * square + noise[1, j]
            yy = cells[t, k, 4] * square + noise[2, j]
            size = 1 / max(xx * yy - xy * xy, THINNEST * xx * yy)
            xx, xy, yy = yy * size, -xy * size, xx * size
            a, b, c, d = plain[0] * moved, plain[1] * moved, plain[2] * moved, plain[3] * moved
            x = work.residuals[0, j] + state.effects[level, 0] - cells[t, k, 0] * moved
            y = work.residuals[1, j] + state.effects[level, 1] - cells[t, k, 1] * moved
            x, y = xx * x + xy * y, xy * x + yy * y
            wa, wb, wc, wd = xx * a + xy * c, xx * b + xy * d, xy * a + yy * c, xy * b + yy * d
            at = 2 * (columns + work.labels[j])
            _add(dense, at, at, a * wa + c * wc, a * wb + c * wd, 0.0, b * wb + d * wd)
            dense[at, width] += a * x + c * y
            dense[at + 1, width] += b * x + d * y
            own[level, 0] += xx
            own[level, 1] += xy
            own[level, 2] += yy
            mine = cross[level]
            _add(mine, 0, at, wa, wb, wc, wd)
            mine[0, width] += x
            mine[1, width] += y
            for p in range(columns):
                u = data.numbers[p, j]
                _add(mine, 0, 2 * p, u * xx, u * xy, u * xy, u * yy)
                _add(dense, 2 * p, at, u * wa, u * wb, u * wc, u * wd)
                dense[2 * p, width] += u * x
                dense[2 * p + 1, width] += u * y
                for q in range(p, columns):
                    both = u * data.numbers[q, j]
                    _add(dense, 2 * p, 2 * q, both * xx, both * xy, both * xy, both * yy)


@helper
def _add(matrix: Floats, row: int, column: int, a: float, b: float, c: float, d: float) -> None:
    i, j, one = unsigned(row), unsigned(column), unsigned(1)
    matrix[i, j] += a
    matrix[i, j + one] += b
    matrix[i + one, j] += c
    matrix[i + one, j + one] += d


@helper
def _variances(priors: Priors, state: State, f: int, level: int) -> tuple[float, float]:
    local = state.effect_variances[level]
    first = state.effect_sizes[f, 0] * priors.widths[level, 0]
    second = state.effect_sizes[f, 1] * priors.widths[level, 1]
    return local * first * first, local * second * second


@helper
def _growth(own: Floats, level: int, first: float, second: float) -> float:
    """The determinant of a level's precision over that of its prior."""
    xx, xy, yy = own[level, 0], own[level, 1], own[level, 2]
    return float(1 + first * xx + second * yy + first * second * max(xx * yy - xy * xy, 0.0))


@helper
def _covariance(own: Floats, level: int, first: float, second: float) -> tuple[float, float, float]:
    """Of a level's effect, whose prior has these variances."""
    share = 1 / _growth(own, level, first, second)
    return (
        share * first * (1 + second * own[level, 2]),
        -share * first * second * own[level, 1],
        share * second * (1 + first * own[level, 0]),
    )


@helper
def _evidence(work: Workspace, level: int, first: float, second: float) -> float:
    """The log-likelihood of a level's rows, with its effect integrated out."""
    xx, xy, yy = _covariance(work.own, level, first, second)
    x, y = work.cross[level, 0, -1], work.cross[level, 1, -1]
    explained = x * x * xx + 2 * x * y * xy + y * y * yy
    return float(explained - math.log(_growth(work.own, level, first, second))) / 2


@step
def _draw_normal(system: Floats, move: Floats, rng: np.random.Generator) -> None:
    """From the precision's upper triangle and a last column with the gradient, by Cholesky."""
    width = len(move)
    for i in range(width):
        pivot = math.sqrt(max(system[i, i], 1e-12))
        for j in range(i, width + 1):
            system[i, j] /= pivot
        system[i, i] = pivot
        for below in range(i + 1, width):
            for j in range(below, width + 1):
                system[below, j] -= system[i, below] * system[i, j]
    for i in range(width - 1, -1, -1):
        total = system[i, width] + rng.standard_normal()
        for j in range(i + 1, width):
            total -= system[i, j] * move[j]
        move[i] = total / system[i, i]


@step
def _step_sizes(
    work: Workspace, priors: Priors, state: State, f: int, rng: np.random.Generator
) -> None:
    start, end = priors.factor_starts[f], priors.factor_starts[f + 1]
    for side in range(2):
        factor, gain = exp((0.3 + 2 / math.sqrt(end - start)) * rng.standard_normal()), 0.0
        for level in range(start, end):
            first, second = _variances(priors, state, f, level)
            gain -= _evidence(work, level, first, second)
            wider = factor * factor
            gain += _evidence(work, level, first * wider ** (1 - side), second * wider**side)
        now = state.effect_sizes[f, side] / priors.effect_sizes[f]
        if accepts(rng, gain + math.log(factor * (1 + now**2) / (1 + (now * factor) ** 2))):
            state.effect_sizes[f, side] *= factor


@step
def _draw_effects(
    work: Workspace, priors: Priors, state: State, f: int, rng: np.random.Generator
) -> None:
    freedom = priors.effect_freedom
    for level in range(priors.factor_starts[f], priors.factor_starts[f + 1]):
        # A long step in its own variance lets a level pass between lying near and lying far.
        first, second = _variances(priors, state, f, level)
        now, length = state.effect_variances[level], 3 * rng.standard_normal()
        factor = exp(length)
        gain = _evidence(work, level, first * factor, second * factor)
        gain -= _evidence(work, level, first, second) + freedom / 2 * (
            length + (1 / factor - 1) / now
        )
        if accepts(rng, gain):
            first, second, now = first * factor, second * factor, now * factor
        xx, xy, yy = _covariance(work.own, level, first, second)
        x, y, z = work.cross[level, 0, -1], work.cross[level, 1, -1], rng.standard_normal()
        rest = math.sqrt(second / (1 + second * work.own[level, 2]))
        x, y = xx * x + xy * y + math.sqrt(xx) * z, xy * x + yy * y + xy / math.sqrt(xx) * z
        y += rest * rng.standard_normal()
        state.effects[level, 0], state.effects[level, 1] = x, y
        squares = freedom + now * (x * x / first + y * y / second)
        state.effect_variances[level] = squares / (2 * rng.standard_gamma(freedom / 2 + 1))


@step
def draw_coefficient_variances(priors: Priors, state: State, rng: np.random.Generator) -> None:
    freedom = priors.coefficient_freedom
    for p in range(len(state.coefficients)):
        squares = state.coefficients[p, 0] ** 2 + state.coefficients[p, 1] ** 2
        squares += freedom * priors.coefficient_sizes[p] ** 2
        state.coefficient_variances[p] = squares / (2 * rng.standard_gamma(freedom / 2 + 1))
