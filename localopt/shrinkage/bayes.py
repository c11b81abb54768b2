"""Bayes' rule for a prior that is a shifted and scaled mixture of normals or of points."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from constraints.bridge import Floats, listing
from localopt.base import symmetric
from localopt.base.errors import FitError
from localopt.inputs.menu import Menu
from localopt.shrinkage.location_scale import LocationScale

_CHUNK = 2**15  # policies times components handled at once


def chance_positive(mean: Floats, variance: Floats) -> Floats:
    """For a normal, or for a point where the variance is zero."""
    spread = np.sqrt(np.where(variance > 0, variance, 1.0))
    return np.where(variance > 0, ndtr(mean / spread), mean > 0)


def require_noise(menu: Menu, covariances: Floats | None = None, thinnest: float = 1e-15) -> None:
    """``covariances`` are the menu's own, or those in other units."""
    small, large = symmetric.eigenvalues(menu.covariances if covariances is None else covariances)
    if (singular := ~(small > thinnest * large)).any():
        raise FitError(
            f"The covariance of {listing(menu.names[singular])} is singular, to working precision. "
            "Raise variance_floor, and check that the estimates are per dollar, not dollar totals."
        )


@dataclass(frozen=True)
class _Updated:
    """The posterior mixture for n policies."""

    rows: slice
    shares: Floats  # (n, M)
    means: Floats  # (n, M, 2)
    covariances: Floats | None  # (n, M, 2, 2); None for points
    log_likelihood: Floats  # (n,)


@dataclass(frozen=True)
class MixtureModel:
    """(WTP, cost) = a + B^(1/2) t, where t is drawn from M components."""

    weights: Floats
    means: Floats
    covariances: Floats | None
    frame: LocationScale | None

    def moments(self, menu: Menu) -> tuple[Floats, Floats, float]:
        """The posterior means and covariances, and the total log-likelihood."""
        means, covariances = np.empty((len(menu), 2)), np.empty((len(menu), 2, 2))
        logs = np.empty(len(menu))
        for part in self._updates(menu):
            means[part.rows] = np.einsum("nm,nmi->ni", part.shares, part.means)
            x, y = (part.means[..., i] - means[part.rows, i, None] for i in (0, 1))
            between = ((part.shares * product).sum(axis=1) for product in (x * x, x * y, y * y))
            covariances[part.rows] = symmetric.from_entries(*between)
            if part.covariances is not None:
                covariances[part.rows] += np.einsum("nm,nmij->nij", part.shares, part.covariances)
            logs[part.rows] = part.log_likelihood
        return means, covariances, float(np.sort(logs).sum())

    def probability(self, menu: Menu, contrast: Floats) -> Floats:
        """The posterior probability that contrast_j'(WTP, cost) is positive."""
        result = np.empty(len(menu))
        for part in self._updates(menu):
            along = contrast[part.rows, None]
            mean = (along * part.means).sum(axis=-1)
            variance = np.zeros(mean.shape)
            if part.covariances is not None:
                variance = symmetric.variance_along(along, part.covariances)
            result[part.rows] = (part.shares * chance_positive(mean, variance)).sum(axis=1)
        return np.minimum(result, 1.0)

    def draw(self, menu: Menu, rng: np.random.Generator) -> Floats:
        """True values for these policies, shape (J, 2)."""
        component = rng.choice(len(self.weights), len(menu), p=self.weights)
        values = self.means[component]
        if self.covariances is not None:
            values = values + normal_noise(self.covariances[component], rng)
        location, root = self.placement(menu)
        return location + symmetric.apply(root, values)

    def placement(self, menu: Menu) -> tuple[Floats, Floats]:
        """Each policy's a and B^(1/2)."""
        if self.frame is None:
            return np.zeros((len(menu), 2)), np.broadcast_to(np.eye(2), (len(menu), 2, 2))
        location, scale = self.frame.at(menu)
        return location, symmetric.root(scale)

    def _updates(self, menu: Menu) -> Iterator[_Updated]:
        require_noise(menu)
        location, root = self.placement(menu)
        step = max(1, _CHUNK // len(self.weights))
        for start in range(0, len(menu), step):
            rows = slice(start, start + step)
            means = location[rows, None] + symmetric.apply(root[rows, None], self.means)
            residuals, noise = menu.estimates[rows, None] - means, menu.covariances[rows, None]
            total, covariances = noise, None
            if self.covariances is not None:
                spread = symmetric.sandwich(root[rows, None], self.covariances)
                total = spread + noise
                gain = spread @ symmetric.inverse(total)
                means = means + symmetric.apply(gain, residuals)
                covariances = symmetric.from_entries(*symmetric.entries(gain @ noise))
            logs = symmetric.log_density(residuals, total) + np.log(self.weights)
            top = logs.max(axis=1, keepdims=True)
            shares = np.exp(np.maximum(logs - top, -300.0))
            mass = shares.sum(axis=1, keepdims=True)
            yield _Updated(rows, shares / mass, means, covariances, (top + np.log(mass))[:, 0])


def normal_noise(covariances: Floats, rng: np.random.Generator) -> Floats:
    return symmetric.apply(symmetric.root(covariances), rng.standard_normal((len(covariances), 2)))
