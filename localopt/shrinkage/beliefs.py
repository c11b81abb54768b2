"""What a posterior says of all the true values together, beyond their means."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtri

from localopt.base import symmetric
from localopt.base.arrays import Floats, Ints
from localopt.inputs.menu import Menu
from localopt.shrinkage import lognormal
from localopt.shrinkage.hierarchy.ensemble import Ensemble, Update
from localopt.shrinkage.normals import Normals

_SCENARIOS = 4000
# A sum follows the shapes of this many of its most uncertain terms. The others add up to a normal.
_SHAPED_TERMS = 200
_CHUNK = 2**20
_SLICES = 4  # of each log-normal component; with the draws, they make a fine grid


class Beliefs(Protocol):
    """``weights`` have shape (J, 2), and multiply each policy's WTP and cost."""

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Shape (count, J, 2)."""

    def each(self, weights: Floats, only: int | None = None) -> Iterator[tuple[Ints, Normals]]:
        """Each policy's weighted sum, for some rows at a time. All but ``only`` may be left out."""

    def total(self, weights: Floats) -> Normals:
        """The weighted sum over all policies."""


@dataclass(frozen=True)
class NormalBeliefs:
    """Independent normals. ``order`` is one that does not depend on the order of the table."""

    means: Floats
    covariances: Floats
    order: Ints

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        noise = np.empty((count, *self.means.shape))
        noise[:, self.order] = rng.standard_normal(noise.shape)
        return self.means + symmetric.apply(symmetric.root(self.covariances), noise)

    def each(self, weights: Floats, only: int | None = None) -> Iterator[tuple[Ints, Normals]]:
        yield np.arange(len(weights)), Normals.single(*self._terms(weights))

    def total(self, weights: Floats) -> Normals:
        return Normals.single(*(terms.sum() for terms in self._terms(weights)))

    def _terms(self, weights: Floats) -> tuple[Floats, Floats]:
        variances = symmetric.variance_along(weights, self.covariances)
        return (weights * self.means).sum(axis=1), variances


@dataclass(frozen=True)
class AveragedBeliefs:
    """Given a draw of the prior the policies are independent; not knowing it ties them together."""

    ensemble: Ensemble
    menu: Menu
    covariances: Floats

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        values, which = np.empty((count, len(self.menu), 2)), rng.random(count)
        for part in self.ensemble.updates(self.menu):
            step = max(1, _CHUNK // len(part.rows))
            for start in range(0, count, step):
                at = _components(part, which[start : start + step], rng)
                means = np.moveaxis(part.given.means[:, *at], 0, -1)
                roots = symmetric.root(symmetric.from_entries(*part.given.covariances[:, *at]))
                noise = symmetric.apply(roots, rng.standard_normal(means.shape))
                values[start : start + step, part.rows] = means + noise
            if part.given.in_logs:
                values[:, part.rows, 0] = np.exp(values[:, part.rows, 0])
        return values

    def each(self, weights: Floats, only: int | None = None) -> Iterator[tuple[Ints, Normals]]:
        for part in self.ensemble.updates(self.menu, None if only is None else np.array([only])):
            shares = part.weights[:, None] * part.given.shares
            parts = part.given.means, part.given.covariances
            if part.given.in_logs:
                scores = _spread_scores(_SLICES, *shares.shape[:2])[..., None]
                parts = lognormal.slice_at(scores, *parts)
                shares = np.broadcast_to(shares / _SLICES, parts[0].shape[1:])
            means, variances = _weighted(weights[part.rows], *parts)
            arrays = shares, means, np.sqrt(variances)
            yield part.rows, Normals(*(array.reshape(-1, len(part.rows)) for array in arrays))

    def total(self, weights: Floats) -> Normals:
        order, count = self.menu.canonical_order, len(self.ensemble.draws)
        order = order[weights[order].any(axis=1)]
        doubt = symmetric.variance_along(weights[order], self.covariances[order])
        shaped, rest = np.split(order[np.argsort(-doubt, kind="stable")], [_SHAPED_TERMS])
        repeats, rng = -(-_SCENARIOS // count), np.random.default_rng(0)
        sums = np.zeros((2, count * repeats))
        for part in self.ensemble.updates(self.menu, shaped) if len(shaped) else ():
            at = _components(part, _evenly(count * repeats), rng)
            chosen = part.given.means[:, *at], part.given.covariances[:, *at]
            if part.given.in_logs:
                scores = np.broadcast_to(ndtri(_evenly(count * repeats))[:, None], at[0].shape)
                chosen = lognormal.slice_at(rng.permuted(scores, axis=0), *chosen)
            sums += [term.sum(axis=1) for term in _weighted(weights[part.rows], *chosen)]
        for part in self.ensemble.updates(self.menu, rest) if len(rest) else ():
            terms = _weighted(weights[part.rows], *part.given.moments())
            each = _prior_draws(part, _evenly(count)), np.arange(len(part.rows))
            sums += [term[each].sum(axis=1).repeat(repeats) for term in terms]
        means, variances = sums[:, :, None]
        return Normals(np.full(means.shape, 1 / len(means)), means, np.sqrt(variances))


def _evenly(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


def _spread_scores(slices: int, draws: int, components: int) -> Floats:
    """Evenly spread normal scores, in pairs of z and -z, in no order across the draws."""
    rng, half = np.random.default_rng(0), ndtri(_evenly(slices * draws))[: slices * draws // 2]
    each = np.broadcast_to(half.reshape(-1, draws, 1), (slices // 2, draws, components))
    return np.concatenate([lower := rng.permuted(each, axis=1), -lower])


def _weighted(weights: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    (a, b), (xx, xy, yy) = weights.T, covariances
    return a * means[0] + b * means[1], np.maximum(a * a * xx + 2 * a * b * xy + b * b * yy, 0.0)


def _prior_draws(part: Update, uniforms: Floats) -> Ints:
    """One uniform picks the draw for every policy, each by its own weights."""
    count = len(part.weights)
    chosen = np.tile((uniforms * count).astype(int)[:, None], len(part.rows))
    for j in np.flatnonzero(part.is_new):
        chosen[:, j] = np.searchsorted(part.weights[:, j].cumsum(), uniforms).clip(max=count - 1)
    return chosen


def _components(
    part: Update, uniforms: Floats, rng: np.random.Generator
) -> tuple[Ints, Ints, Ints]:
    """Indices of a draw and a component for each uniform and policy."""
    draw, policy = _prior_draws(part, uniforms), np.arange(len(part.rows))
    below = part.given.shares.cumsum(axis=1)[:, :-1].transpose(0, 2, 1)[draw, policy]
    return draw, (below < rng.random((*draw.shape, 1))).sum(axis=2), policy
