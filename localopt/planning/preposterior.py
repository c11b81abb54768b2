"""How far one policy's expected net benefit might move, once more is known of it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, softmax

from localopt.base import symmetric
from localopt.base.arrays import Floats
from localopt.shrinkage import lognormal
from localopt.shrinkage.bayes import MixtureModel
from localopt.shrinkage.hierarchy.ensemble import Ensemble
from localopt.shrinkage.normals import Normals
from localopt.shrinkage.posterior import Posterior, model_of

_MOST_COMPONENTS, _BANDS = 128, 8
_OUTCOMES, _SLICES = 2048, 20
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class PolicyBelief:
    """One policy's posterior for its WTP and cost: a mixture of M normals, or of points."""

    shares: Floats  # (M,)
    means: Floats  # (M, 2)
    covariances: Floats  # (M, 2, 2)
    in_logs: bool = False  # whether those, and a study's errors, are of log WTP

    def if_perfect(self, contrast: Floats) -> Normals:
        """The move, if the true values were learnt exactly."""
        belief = self._thinned(contrast, 4 * _MOST_COMPONENTS)
        if not self.in_logs:
            return belief.moves(contrast)
        scores, weights = np.polynomial.hermite_e.hermegauss(_SLICES)
        means, entries = lognormal.slice_at(scores[:, None], belief.means.T, belief.entries)
        parts = means.reshape(2, -1).T, symmetric.from_entries(*entries.reshape(3, -1))
        return PolicyBelief(np.outer(weights, belief.shares).ravel(), *parts).moves(contrast)

    @property
    def entries(self) -> Floats:
        return np.array(symmetric.entries(self.covariances))

    def moves(self, contrast: Floats) -> Normals:
        means, covariances = self.means, self.covariances
        if self.in_logs:
            plain, entries = lognormal.moments(means.T, self.entries)
            means, covariances = plain.T, symmetric.from_entries(*entries)
        variances = symmetric.variance_along(contrast, covariances)
        return _centred(self.shares, means @ contrast, np.sqrt(variances))

    def after_study(self, contrast: Floats, noise: Floats) -> Normals:
        """The move after one study with this error covariance.

        It is normal if the posterior is. Otherwise the study's results are laid on a lattice.
        """
        belief = self._thinned(contrast, _MOST_COMPONENTS)
        total = belief.covariances + noise
        pull = symmetric.apply(symmetric.inverse(total), belief.covariances @ contrast)
        if len(belief.shares) == 1 and not self.in_logs:
            return Normals.single(0.0, (belief.covariances[0] @ contrast) @ pull[0])
        count = len(belief.shares)
        # One lattice of pairs, z and -z, runs through the components in turn.
        steps = np.arange(_OUTCOMES // 2 // count * count)
        points = ndtri(np.column_stack([(steps + 0.5) / len(steps), (steps * _GOLDEN + 0.25) % 1]))
        source, points = np.tile(steps % count, 2), np.concatenate([points, -points])
        results = belief.means[source] + symmetric.apply(symmetric.root(total)[source], points)
        surprise = results[:, None] - belief.means
        after = softmax(symmetric.log_density(surprise, total) + np.log(belief.shares), axis=1)
        if self.in_logs:
            gain = belief.covariances @ symmetric.inverse(total)
            logs, costs = np.moveaxis(belief.means + symmetric.apply(gain, surprise), -1, 0)
            each = contrast[0] * np.exp(logs + (gain @ noise)[:, 0, 0] / 2) + contrast[1] * costs
        else:
            each = belief.means @ contrast + (surprise * pull).sum(axis=2)
        gains = (after * each).sum(axis=1)
        return _centred(belief.shares[source], gains, np.zeros(len(gains)))

    def _thinned(self, contrast: Floats, count: int) -> "PolicyBelief":
        """Systematic resampling that favours far-out components, since they carry the value."""
        shares = self.shares
        if len(shares) <= count:
            kept = shares > 1e-12
            return PolicyBelief(
                shares[kept], self.means[kept], self.covariances[kept], self.in_logs
            )
        moves = self.moves(contrast)
        squares, by_width = (moves.means**2 + moves.sds**2)[:, 0], np.argsort(moves.sds[:, 0])
        chances, bands = shares * np.sqrt(squares + shares @ squares), np.empty(len(shares), int)
        # In bands of width, and within those by mean, so that the picks are even in both.
        bands[by_width] = _BANDS * chances[by_width].cumsum() / chances.sum()
        order = np.lexsort([moves.means[:, 0] * (-1) ** bands, bands])
        chances = chances[order]
        picks = np.searchsorted(chances.cumsum() / chances.sum(), (np.arange(count) + 0.5) / count)
        picks, repeats = np.unique(picks, return_counts=True)
        weights, chosen = repeats * shares[order[picks]] / chances[picks], order[picks]
        parts = weights / weights.sum(), self.means[chosen], self.covariances[chosen]
        return PolicyBelief(*parts, self.in_logs)


def _centred(shares: Floats, means: Floats, sds: Floats) -> Normals:
    """What is believed today is the mean of what will be believed, so the move averages zero."""
    shares = shares / shares.sum()
    return Normals(shares[:, None], (means - shares @ means)[:, None], sds[:, None])


def policy_beliefs(posterior: Posterior) -> Iterator[tuple[int, PolicyBelief]]:
    menu, model = posterior.menu, model_of(posterior)
    assert menu is not None
    assert posterior.covariances is not None
    if isinstance(model, Ensemble):
        for part in model.updates(menu):
            shares = (part.weights[:, None] * part.given.shares).reshape(-1, len(part.rows))
            means, entries = (
                x.reshape(len(x), -1, len(part.rows))
                for x in (part.given.means, part.given.covariances)
            )
            for place, row in enumerate(part.rows):
                covariances = symmetric.from_entries(*entries[..., place])
                parts = shares[:, place], means[..., place].T, covariances
                yield int(row), PolicyBelief(*parts, part.given.in_logs)
    elif isinstance(model, MixtureModel):
        for each in model.updates(menu):
            spreads = (
                np.zeros((*each.means.shape, 2)) if each.covariances is None else each.covariances
            )
            for place, row in enumerate(range(len(menu))[each.rows]):
                yield row, PolicyBelief(each.shares[place], each.means[place], spreads[place])
    else:
        for row, (mean, spread) in enumerate(
            zip(posterior.estimates, posterior.covariances, strict=True)
        ):
            yield row, PolicyBelief(np.ones(1), mean[None], spread[None])
