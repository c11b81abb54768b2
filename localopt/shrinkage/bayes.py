"""Bayes' rule for a prior that is a shifted and scaled mixture of normals or of points."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from localopt.base import symmetric
from localopt.base.arrays import Floats
from localopt.base.errors import FitError
from localopt.base.messages import listing
from localopt.inputs.attributes import with_estimates
from localopt.inputs.menu import Menu
from localopt.inputs.views import in_units, shrunk_by
from localopt.shrinkage.location_scale import LocationScale
from localopt.shrinkage.normals import Normals

_CHUNK = 2**15  # policies times components handled at once


def require_noise(menu: Menu, covariances: Floats | None = None, thinnest: float = 1e-15) -> None:
    """``covariances`` are the menu's in other units, and then mixed sizes count as thin too."""
    if covariances is None:
        scale = symmetric.diagonal(menu.covariances).prod(axis=1)
        singular = ~(symmetric.determinant(menu.covariances) > 4 * thinnest * scale)
    else:
        small, large = symmetric.eigenvalues(covariances)
        singular = ~(small > thinnest * large)
    if not singular.any():
        return
    small, large = symmetric.eigenvalues(menu.covariances[singular])
    floor = max(1e3 * thinnest * large.max() * shrunk_by(menu).max() ** 2, 1e-4)
    remedy = f"variance_floor to {floor:.0e}"
    if covariances is not None and (small > 1e3 * thinnest * large).all():
        remedy = "scale_floor, which is too small beside the spread of the estimates"
    raise FitError(
        f"The covariance of {listing(menu.names[singular])} is singular, to working precision. "
        f"Raise {remedy}, and check that the estimates are per dollar, not dollar totals."
    )


@dataclass(frozen=True)
class Moments:
    """Two policies' errors have the covariance factors_i factors_j', or none without factors."""

    means: Floats  # (J, 2)
    covariances: Floats  # (J, 2, 2)
    log_likelihoods: Floats  # (J,)
    factors: Floats | None = None  # (J, 2, F)


@dataclass(frozen=True)
class Updated:
    """The posterior mixture for n policies."""

    rows: slice
    shares: Floats  # (n, M)
    means: Floats  # (n, M, 2)
    covariances: Floats | None  # (n, M, 2, 2); None for points
    log_likelihood: Floats  # (n,)


@dataclass(frozen=True)
class MixtureModel:
    """(WTP, cost) = units * (a + B^(1/2) t), where t is drawn from M components.

    With a ``similarity`` for each row of a menu, ``updates`` are of its values in another place.
    """

    weights: Floats
    means: Floats
    covariances: Floats | None
    frame: LocationScale | None
    units: Floats = field(default_factory=lambda: np.ones(2))
    similarity: Floats | None = None

    def moments(self, menu: Menu) -> Moments:
        if self.covariances is None:
            return self._moments_of_points(menu)
        means, covariances = np.empty((len(menu), 2)), np.empty((len(menu), 2, 2))
        logs = np.empty(len(menu))
        for part in self.updates(menu):
            means[part.rows] = np.einsum("nm,nmi->ni", part.shares, part.means)
            x, y = (part.means[..., i] - means[part.rows, i, None] for i in (0, 1))
            between = ((part.shares * product).sum(axis=1) for product in (x * x, x * y, y * y))
            covariances[part.rows] = symmetric.from_entries(*between)
            assert part.covariances is not None
            covariances[part.rows] += np.einsum("nm,nmij->nij", part.shares, part.covariances)
            logs[part.rows] = part.log_likelihood
        return Moments(means, covariances, logs)

    def _moments_of_points(self, menu: Menu) -> Moments:
        """In the prior's own units, where all policies share the atoms."""
        require_noise(menu := in_units(menu, self.units))
        location, root = self._placement(menu)
        xx, xy, yy = symmetric.entries(menu.covariances)
        rest = np.sqrt(symmetric.determinant(menu.covariances) / yy)
        # Two independent errors of variance one half, each affine in the atom.
        affine = np.concatenate([root, (location - menu.estimates)[:, :, None]], axis=2) / 2**0.5
        first = (affine[:, 0] - (xy / yy)[:, None] * affine[:, 1]) / rest[:, None]
        second = affine[:, 1] / np.sqrt(yy)[:, None]
        atoms = np.vstack([self.means.T, np.ones(len(self.means))])
        log_weights = np.log(self.weights)
        means, spreads, logs = np.empty((len(xx), 2)), np.empty((3, len(xx))), np.empty(len(xx))
        step = max(1, _CHUNK // len(self.weights))
        for rows in (slice(start, start + step) for start in range(0, len(menu), step)):
            terms = log_weights - (first[rows] @ atoms) ** 2 - (second[rows] @ atoms) ** 2
            shares, logs[rows] = _normalised(terms)
            means[rows] = shares @ self.means
            x, y = (atoms[i] - means[rows, i, None] for i in (0, 1))
            weighted = shares * x
            spreads[:, rows] = (
                np.vecdot(weighted, x),
                np.vecdot(weighted, y),
                np.vecdot(shares * y, y),
            )
        covariances = symmetric.sandwich(root, symmetric.from_entries(*spreads))
        return Moments(
            self.units * (location + symmetric.apply(root, means)),
            symmetric.outer(self.units) * symmetric.without_rounding(covariances),
            logs - np.log(2 * np.pi * rest * np.sqrt(yy) * self.units.prod()),
        )

    def probability(self, menu: Menu, contrast: Floats, level: float) -> Floats:
        """The posterior probability that contrast_j'(WTP, cost) is above the level."""
        result = np.empty(len(menu))
        for part in self.updates(menu):
            along = contrast[part.rows, None]
            mean = (along * part.means).sum(axis=-1)
            variance = np.zeros(mean.shape)
            if part.covariances is not None:
                variance = symmetric.variance_along(along, part.covariances)
            result[part.rows] = Normals(part.shares.T, mean.T, np.sqrt(variance.T)).above(level)
        return result

    def draw(self, menu: Menu, rng: np.random.Generator) -> Floats:
        """True values for these policies, shape (J, 2)."""
        component = rng.choice(len(self.weights), len(menu), p=self.weights)
        values = self.means[component]
        if self.covariances is not None:
            values = values + normal_noise(self.covariances[component], rng)
        location, root = self._placement(in_units(menu, self.units))
        return self.units * (location + symmetric.apply(root, values))

    def to_frame(self) -> pd.DataFrame:
        if self.frame is not None:
            return self.frame.to_frame(self.units)
        every_type = pd.DataFrame(index=pd.Index(["any"], name="type"))
        return with_estimates(every_type, np.zeros((1, 2)), np.eye(2)[None])

    def _placement(self, menu: Menu) -> tuple[Floats, Floats]:
        """Each policy's a and B^(1/2)."""
        if self.frame is None:
            return np.zeros((len(menu), 2)), np.broadcast_to(np.eye(2), (len(menu), 2, 2))
        location, scale = self.frame.at(menu)
        return location, symmetric.root(scale)

    def prior_means(self, menu: Menu) -> Floats:
        location, root = self._placement(in_units(menu, self.units))
        return self.units * (location + symmetric.apply(root, self.weights @ self.means))

    def transferred(
        self,
        menu: Menu,
        similarity: Floats,
        means: Floats,
        spreads: Floats,
        rows: slice = slice(None),
    ) -> tuple[Floats, Floats]:
        """For M components of each of these rows. The fresh draw is taken as normal."""
        own = symmetric.outer(self.means - self.weights @ self.means)
        own = own if self.covariances is None else own + self.covariances
        root = self._placement(in_units(menu, self.units))[1][rows]
        fresh = symmetric.sandwich(root, np.tensordot(self.weights, own, axes=1))[:, None]
        centre, kept = self.prior_means(menu)[rows, None], similarity[rows, None, None]
        share = kept[..., None] ** 2
        spreads = share * spreads + (1 - share) * fresh * symmetric.outer(self.units)
        return centre + kept * (means - centre), spreads

    def updates(self, menu: Menu) -> Iterator[Updated]:
        for part in self._updates(menu):
            if self.similarity is not None:
                spreads = part.covariances
                spreads = np.zeros((*part.means.shape, 2)) if spreads is None else spreads
                moved = self.transferred(menu, self.similarity, part.means, spreads, part.rows)
                part = replace(part, means=moved[0], covariances=moved[1])
            yield part

    def _updates(self, menu: Menu) -> Iterator[Updated]:
        require_noise(menu := in_units(menu, self.units))
        location, root = self._placement(menu)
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
                covariances *= symmetric.outer(self.units)
            logs = symmetric.log_density(residuals, total) + np.log(self.weights)
            shares, log_likelihood = _normalised(logs)
            log_likelihood -= np.log(self.units.prod())
            yield Updated(rows, shares, self.units * means, covariances, log_likelihood)


def _normalised(logs: Floats) -> tuple[Floats, Floats]:
    """Each row's shares, in place of its logs, and the log of its total."""
    top = logs.max(axis=1)
    logs -= top[:, None]
    shares = np.exp(np.maximum(logs, -300.0, out=logs), out=logs)
    mass = shares.sum(axis=1)
    shares /= mass[:, None]
    return shares, top + np.log(mass)


def normal_noise(covariances: Floats, rng: np.random.Generator) -> Floats:
    return symmetric.apply(symmetric.root(covariances), rng.standard_normal((len(covariances), 2)))
