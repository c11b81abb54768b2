"""Bayes' rule under each draw of the prior: a mixture of K normals for each policy."""

from dataclasses import dataclass, replace

import numpy as np

from localopt.base.arrays import Floats
from localopt.shrinkage import lognormal
from localopt.shrinkage.hierarchy import model
from localopt.shrinkage.hierarchy.model import Parameters, Rows

IN_CACHE = 2**16  # draws times components times policies: larger blocks run at half the speed


@dataclass(frozen=True)
class Conditional:
    """For S draws, K components and n policies. ``of`` gives it in standardised units."""

    shares: Floats  # (S, K, n), summing to 1 over the components
    means: Floats  # (2, S, K, n)
    covariances: Floats  # (3, S, K, n)
    log_likelihood: Floats  # (S, n)
    in_logs: bool = False  # whether the components are of log WTP

    @classmethod
    def of(cls, draws: Parameters, rows: Rows) -> "Conditional":
        means, (xx, xy, yy) = model.components(draws, rows)
        (x, y), (nxx, nxy, nyy) = rows.y[:, None, None] - means, rows.noise
        txx, txy, tyy = xx + nxx, xy + nxy, yy + nyy
        size = np.maximum(txx * tyy - txy * txy, 1e-15 * txx * tyy)
        distance = x * x / txx + (y - txy / txx * x) ** 2 * (txx / size)
        logs = np.log(draws.weights)[:, :, None] - (distance + np.log(size)) / 2
        top = logs.max(axis=1)
        shares = np.exp(np.maximum(logs - top[:, None], -600.0))
        mass = shares.sum(axis=1)

        wxx, wxy, wyy = tyy / size, -txy / size, txx / size
        gain = xx * wxx + xy * wxy, xx * wxy + xy * wyy, xy * wxx + yy * wxy, xy * wxy + yy * wyy
        a, b, c, d = gain
        means += a * x + b * y, c * x + d * y
        # (I - G) P (I - G)' + G N G' stays positive, whichever of prior and noise is far larger.
        covariances = _sandwich((1 - a, -b, -c, 1 - d), (xx, xy, yy)) + _sandwich(gain, rows.noise)
        return cls(shares / mass[:, None], means, covariances, top + np.log(mass / (2 * np.pi)))

    def transferred(self, prior: "Conditional", similarity: Floats) -> "Conditional":
        """Each of its components with each of the prior's, from which the fresh part is drawn."""
        centre, fresh = (prior.shares * prior.means).sum(axis=2)[:, :, None], 1 - similarity**2

        def pairs(own: Floats, other: Floats, join: np.ufunc = np.add) -> Floats:
            both = join(own[..., None, :], other[..., None, :, :])
            return np.asarray(both.reshape(*own.shape[:-2], -1, own.shape[-1]))

        kept = centre + similarity * (self.means - centre)
        return replace(
            self,
            shares=pairs(self.shares, prior.shares, np.multiply),
            means=pairs(kept, np.sqrt(fresh) * (prior.means - centre)),
            covariances=pairs(similarity**2 * self.covariances, fresh * prior.covariances),
        )

    def moments(self) -> tuple[Floats, Floats]:
        """Under each draw, the means (2, S, n) and their covariances (3, S, n)."""
        each, covariances = self.means, self.covariances
        if self.in_logs:
            each, covariances = lognormal.moments(each, covariances)
        means = each[:, :, 0] + (self.shares * (each - each[:, :, :1])).sum(
            axis=2
        )  # exact if equal
        x, y = each - means[:, :, None]
        return means, (self.shares * (covariances + np.array([x * x, x * y, y * y]))).sum(axis=2)


def _sandwich(outside: tuple[Floats, ...], inside: tuple[Floats, ...] | Floats) -> Floats:
    (a, b, c, d), (xx, xy, yy) = outside, inside
    top, bottom = a * xx + b * xy, a * xy + b * yy
    return np.array(
        [top * a + bottom * b, top * c + bottom * d, (c * xx + 2 * d * xy) * c + d * d * yy]
    )
