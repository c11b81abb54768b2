"""Bayes' rule under each draw of the prior: a mixture of K normals for each policy."""

from dataclasses import dataclass

import numpy as np

from localopt.base.arrays import Floats
from localopt.shrinkage.hierarchy import model
from localopt.shrinkage.hierarchy.model import Parameters, Rows


@dataclass(frozen=True)
class Conditional:
    """For S draws, K components and n policies, in standardised units."""

    shares: Floats  # (S, K, n), summing to 1 over the components
    means: Floats  # (2, S, K, n)
    covariances: Floats  # (3, S, K, n)
    log_likelihood: Floats  # (S, n)

    @classmethod
    def of(cls, draws: Parameters, rows: Rows) -> "Conditional":
        marginal, location, scale = model.by_component(draws, rows)
        logs = marginal.log_density() + np.log(draws.weights)[:, :, None]
        top = logs.max(axis=1)
        shares = np.exp(np.maximum(logs - top[:, None], -600.0))
        mass = shares.sum(axis=1)

        table = model.cells(model.maps(draws.stretches), draws.centres, model.spreads(draws.shapes))
        cell, scale = table.swapaxes(2, 3).take(rows.types, axis=3), scale[:, None]
        (xx, xy, yy), (wxx, wxy, wyy) = cell[2:] * scale**2, marginal.precision()
        gain = xx * wxx + xy * wxy, xx * wxy + xy * wyy, xy * wxx + yy * wxy, xy * wxy + yy * wyy
        a, b, c, d = gain
        shift = np.array([a * marginal.x + b * marginal.y, c * marginal.x + d * marginal.y])
        # (I - G) P (I - G)' + G N G' stays positive, whichever of prior and noise is far larger.
        covariances = _sandwich((1 - a, -b, -c, 1 - d), (xx, xy, yy)) + _sandwich(gain, rows.noise)
        means = location[:, :, None] + scale * cell[:2] + shift
        return cls(shares / mass[:, None], means, covariances, top + np.log(mass / (2 * np.pi)))

    def moments(self) -> tuple[Floats, Floats]:
        """Under each draw, the means (2, S, n) and their covariances (3, S, n)."""
        means = (self.shares * self.means).sum(axis=2)
        x, y = self.means - means[:, :, None]
        return means, (self.shares * (self.covariances + np.array([x * x, x * y, y * y]))).sum(
            axis=2
        )


def _sandwich(outside: tuple[Floats, ...], inside: tuple[Floats, ...] | Floats) -> Floats:
    (a, b, c, d), (xx, xy, yy) = outside, inside
    top, bottom = a * xx + b * xy, a * xy + b * yy
    return np.array(
        [top * a + bottom * b, top * c + bottom * d, (c * xx + 2 * d * xy) * c + d * d * yy]
    )
