"""The model's parameters, and the likelihood with the true values integrated out.

In standardised units, policy j of type t with design row d and numeric covariates x has

    true values = d'coefficients + A_t m_k + s A_t V_k^(1/2) z,    s = exp(x'slopes_t),

for a component k drawn by the weights, and a standard normal z. So s widens a component and does
not move it, unless the rows say that it ``moves_centres`` too. It is one number for WTP and cost,
or else it would change what each says of the other. The priors are in ``state.py``.
Every array has the kept draw as its first axis.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from localopt.base.arrays import Floats, Ints

COMPONENTS = 5


@dataclass
class Parameters:
    """For C draws, K components, T types, P design columns and Q numeric covariates."""

    weights: Floats  # (C, K)
    centres: Floats  # (C, K, 2)
    shapes: Floats  # (C, K, 3)
    stretches: Floats  # (C, T, 4): A_t's log size, how it favours WTP over cost, and two shears
    slopes: Floats  # (C, T, Q)
    coefficients: Floats  # (C, P, 2)

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, which: Ints | slice) -> Self:
        return type(self)(*(getattr(self, spec.name)[which].copy() for spec in fields(self)))


@dataclass(frozen=True)
class Rows:
    """J policies in standardised units."""

    y: Floats  # (2, J)
    noise: Floats  # (3, J): the variance of WTP, the covariance, the variance of cost
    types: Ints  # (J,)
    x: Floats  # (Q, J)
    design: Floats  # (J, P), dense or sparse
    moves_centres: bool

    def __len__(self) -> int:
        return len(self.types)

    def take(self, which: Ints | slice) -> "Rows":
        y = np.ascontiguousarray(self.y[:, which])
        noise = np.ascontiguousarray(self.noise[:, which])
        rest = self.types[which], self.x[..., which], self.design[which], self.moves_centres
        return Rows(y, noise, *rest)


def spreads(shapes: Floats) -> Floats:
    """The entries of each V_k, shape (3, C, K): the exponential of a symmetric matrix."""
    size, first, second = shapes[..., 0], shapes[..., 1], shapes[..., 2]
    thinness = np.hypot(first, second) + 1e-300
    even, odd = np.cosh(2 * thinness), np.sinh(2 * thinness) / thinness
    return np.asarray(np.exp(2 * size) * [even + odd * first, odd * second, even - odd * first])


def maps(stretches: Floats) -> Floats:
    """The entries of each A_t, row by row, shape (4, C, T)."""
    wtp = np.exp(stretches[..., 0] + stretches[..., 1])
    cost = np.exp(stretches[..., 0] - stretches[..., 1])
    return np.array([wtp, wtp * stretches[..., 2], cost * stretches[..., 3], cost])


def cells(entries: Floats, centres: Floats, spread: Floats) -> Floats:
    """For each type and component, A m and the entries of A V A': shape (5, C, T, K)."""
    a, b, c, d = entries[..., None]
    first, second, (xx, xy, yy) = centres[:, None, :, 0], centres[:, None, :, 1], spread[:, :, None]
    top, bottom = a * xx + b * xy, a * xy + b * yy
    covariance = top * a + bottom * b, top * c + bottom * d, (c * xx + 2 * d * xy) * c + d * d * yy
    return np.array([a * first + b * second, c * first + d * second, *covariance])


def scales(slopes: Floats, rows: Rows) -> Floats:
    """exp(x'slopes), shape (C, J)."""
    logs = np.zeros((len(slopes), len(rows)))
    for covariate, x in enumerate(rows.x):
        logs += slopes[:, :, covariate].take(rows.types, axis=1) * x
    return np.exp(logs)


def locations(coefficients: Floats, rows: Rows) -> Floats:
    """Shape (2, C, J)."""
    count, width, _ = coefficients.shape
    flat = coefficients.transpose(2, 0, 1).reshape(2 * count, width) @ rows.design.T
    return np.ascontiguousarray(flat).reshape(2, count, len(rows))


def components(draws: Parameters, rows: Rows) -> tuple[Floats, Floats]:
    """Each row's prior under each: the means (2, C, K, J) and the covariances (3, C, K, J)."""
    table = cells(maps(draws.stretches), draws.centres, spreads(draws.shapes))
    cell, scale = table.swapaxes(2, 3).take(rows.types, axis=3), scales(draws.slopes, rows)
    if rows.moves_centres:
        cell[:2] *= scale[:, None]
    cell[:2] += locations(draws.coefficients, rows)[:, :, None]
    cell[2:] *= scale[:, None] ** 2
    return cell[:2], cell[2:]
