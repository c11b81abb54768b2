"""The model's parameters, their priors, and the likelihood with the true values integrated out.

In standardised units, policy j of type t with design row d and numeric covariates x has

    true values = d'coefficients + exp(x'slopes_t) A_t u,    u ~ sum_k w_k N(m_k, V_k).

Every array has the chain, or the kept draw, as its first axis.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from localopt.base.arrays import Floats, Ints

COMPONENTS = 5
CONCENTRATION = 0.3  # of the weights' Dirichlet prior: unneeded components are left nearly empty
CENTRE_SD = 1.5
# For V_k's root: its log size, and two coordinates of how thin it is and which way it leans.
SHAPE_MEAN, SHAPE_SD = np.array([-0.5, 0.0, 0.0]), np.array([1.1, 0.4, 0.4])
# For A_t: its log size, the log of how it favours WTP over cost, and two shears.
STRETCH_SD = np.array([0.7, 0.5, 0.5, 0.5])
# The Laplace scale of the slopes' common value, and of each type's departure from it.
SLOPE_SCALE = 0.15
# Coefficients share a variance within each covariate, which makes them Student t with this many.
DEGREES_OF_FREEDOM = 3.0


@dataclass
class Parameters:
    """For C chains, K components, T types, P design columns, Q numeric covariates, G groups."""

    weights: Floats  # (C, K)
    centres: Floats  # (C, K, 2)
    shapes: Floats  # (C, K, 3)
    stretches: Floats  # (C, T, 4)
    slopes: Floats  # (C, T, Q)
    common_slopes: Floats  # (C, Q)
    coefficients: Floats  # (C, P, 2)
    variances: Floats  # (C, G)

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, which: Ints | slice) -> Self:
        return type(self)(*(getattr(self, spec.name)[which].copy() for spec in fields(self)))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(
            *(np.concatenate([getattr(p, spec.name) for p in parts]) for spec in fields(cls))
        )


@dataclass(frozen=True)
class Rows:
    """J policies in standardised units."""

    y: Floats  # (2, J)
    noise: Floats  # (3, J): the variance of WTP, the covariance, the variance of cost
    types: Ints  # (J,)
    x: Floats  # (J, Q)
    design: Floats  # (J, P), dense or sparse

    def __len__(self) -> int:
        return len(self.types)

    def take(self, which: Ints | slice) -> "Rows":
        y = np.ascontiguousarray(self.y[:, which])
        noise = np.ascontiguousarray(self.noise[:, which])
        return Rows(y, noise, self.types[which], self.x[which], self.design[which])


@dataclass(frozen=True)
class Layout:
    """The model's sizes, and those parts of its priors that depend on the menu.

    A coefficient is ``origins + widths * z``, and the z of one group of columns share a variance.
    """

    numeric: int
    group_of: Ints  # (P,)
    group_scales: Floats  # (G,): the typical size of z
    origins: Floats  # (P, 2)
    widths: Floats  # (P, 2)
    stretches: Floats  # (T, 4): their prior means

    @property
    def types(self) -> int:
        return len(self.stretches)


def from_prior(layout: Layout, count: int, rng: np.random.Generator) -> Parameters:
    normal, k, t = rng.standard_normal, COMPONENTS, layout.types
    common = rng.laplace(0, SLOPE_SCALE, (count, layout.numeric))
    chi_squares = rng.chisquare(DEGREES_OF_FREEDOM, (count, len(layout.group_scales)))
    variances = DEGREES_OF_FREEDOM * layout.group_scales**2 / chi_squares
    sds = layout.widths * np.sqrt(variances[:, layout.group_of, None])
    return Parameters(
        weights=dirichlet(np.full((count, k), CONCENTRATION), rng),
        centres=CENTRE_SD * normal((count, k, 2)),
        shapes=SHAPE_MEAN + SHAPE_SD * normal((count, k, 3)),
        stretches=layout.stretches + STRETCH_SD * normal((count, t, 4)),
        slopes=common[:, None] + rng.laplace(0, SLOPE_SCALE, (count, t, layout.numeric)),
        common_slopes=common,
        coefficients=layout.origins + sds * normal(sds.shape),
        variances=variances,
    )


def dirichlet(concentrations: Floats, rng: np.random.Generator) -> Floats:
    masses = np.maximum(rng.standard_gamma(concentrations), 1e-200)
    return np.asarray(masses / masses.sum(axis=1, keepdims=True))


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
    for covariate, x in enumerate(rows.x.T):
        logs += slopes[:, :, covariate].take(rows.types, axis=1) * x
    return np.exp(logs)


def locations(coefficients: Floats, rows: Rows) -> Floats:
    """Shape (2, C, J)."""
    count, width, _ = coefficients.shape
    flat = coefficients.transpose(2, 0, 1).reshape(2 * count, width) @ rows.design.T
    return np.ascontiguousarray(flat).reshape(2, count, len(rows))


class Marginal(NamedTuple):
    """An estimate's residual from a component's mean, and its covariance about that."""

    x: Floats
    y: Floats
    xx: Floats
    xy: Floats
    yy: Floats

    @classmethod
    def of(cls, residuals: Floats, scale: Floats, cell: Floats, noise: Floats) -> "Marginal":
        """``cell`` is used up."""
        cell[:2] *= scale
        np.subtract(residuals, cell[:2], out=cell[:2])
        cell[2:] *= scale * scale
        for entry, error in zip(cell[2:], noise, strict=True):
            entry += error
        return cls(*cell)

    def distance(self) -> tuple[Floats, Floats]:
        """The squared Mahalanobis distance, and the covariance's determinant."""
        lean = self.xy / self.xx
        left = np.maximum(self.yy - lean * self.xy, 1e-15 * self.yy)
        across = self.y - lean * self.x
        return self.x * self.x / self.xx + across * across / left, self.xx * left

    def log_density(self) -> Floats:
        """Less log 2 pi."""
        distance, determinant = self.distance()
        return np.asarray(-0.5 * (distance + np.log(determinant)))

    def precision(self) -> Floats:
        inverse = 1 / np.maximum(self.xx * self.yy - self.xy * self.xy, 1e-15 * self.xx * self.yy)
        return np.array([self.yy * inverse, -self.xy * inverse, self.xx * inverse])


def by_component(state: Parameters, rows: Rows) -> tuple[Marginal, Floats, Floats]:
    """Each row against each component, shape (C, K, J); with the rows' locations and scales."""
    table = cells(maps(state.stretches), state.centres, spreads(state.shapes))
    location, scale = locations(state.coefficients, rows), scales(state.slopes, rows)
    cell = table.swapaxes(2, 3).take(rows.types, axis=3)
    residuals = (rows.y[:, None] - location)[:, :, None]
    return Marginal.of(residuals, scale[:, None], cell, rows.noise), location, scale
