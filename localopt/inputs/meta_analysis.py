"""Multivariate meta-analysis: study s of program p is N(theta_p, Sigma_s + T).

Errors that a program's studies share enter as a standard normal effect, with a 2 x 2 loading for
each study, so each program needs one 4 x 4 system.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from localopt.base import symmetric
from localopt.base.arrays import Floats, Ints, Mask

_SHARED_PRIOR = np.diag([0.0, 0.0, 1.0, 1.0])
_UNKNOWN = 1e6  # times the variance of a program's best study
NO_SPREAD = np.zeros((2, 2))


@dataclass(frozen=True)
class Fit:
    estimates: Floats
    covariances: Floats
    distances: Floats  # Cochran's Q, by program
    deviance: float  # minus twice the restricted log-likelihood, less a constant
    slope: Floats  # of the deviance in T


class Studies:
    """Sorted by ``program``, which is numbered from 0 once it is given."""

    def __init__(self, values: Floats, noise: Floats, program: Ints, correlation: float) -> None:
        is_first = np.diff(program, prepend=-1) > 0
        self.starts, self.program = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        self.values, self.noise, self.correlation = values, noise, correlation

    @property
    def counts(self) -> Ints:
        return np.bincount(self.program)

    def of(self, programs: Mask) -> "Studies":
        rows = programs[self.program]
        return Studies(self.values[rows], self.noise[rows], self.program[rows], self.correlation)

    def widened(self, between: Floats) -> "Studies":
        return Studies(self.values, self.noise + between, self.program, self.correlation)

    def fit(self, between: Floats = NO_SPREAD) -> Fit:
        """``between`` is T, for all programs or for each."""
        between = between if between.ndim == 2 else between[self.program]
        return self._fit(between, *self._split(between))

    def covariances(self, between: Floats = NO_SPREAD) -> Floats:
        """Of the pooled estimates. Sharing data never makes one surer, in any direction."""
        found = self.fit(between).covariances
        if not self.correlation:
            return found
        apart = Studies(self.values, self.noise, self.program, 0.0).fit(between).covariances
        return symmetric.at_least(found, apart)

    def between(self) -> Floats:
        """T by restricted maximum likelihood, from starts of several sizes."""
        values, count, parts = self.values, len(self.values), self._split(NO_SPREAD)
        gaps = np.abs(values - values[self.starts][self.program])
        least = np.minimum.reduceat(symmetric.diagonal(self.noise), self.starts)
        typical = np.median(symmetric.diagonal(parts[0]), axis=0)
        # Checkpoints know a pooled table to 12 digits, so this search must keep to its path.
        unit = np.sqrt(np.minimum(typical, _UNKNOWN * np.median(least, axis=0)))
        unit += np.median(gaps, axis=0)

        def factor(entries: Floats) -> Floats:
            return np.asarray(unit[:, None] * [[entries[0], 0.0], entries[1:]])

        def loss(entries: Floats) -> tuple[float, Floats]:
            root = factor(entries)
            fit = self._fit(root @ root.T, *parts)
            slope = 2 * unit[:, None] * (fit.slope @ root)
            return fit.deviance / count, slope[np.tril_indices(2)] / count

        sizes = (1.0,) if count > 10_000 else (1.0, 0.1, 10.0)
        options = {"method": "L-BFGS-B", "jac": True, "options": {"ftol": 1e-14, "gtol": 1e-9}}
        results = [minimize(loss, size * np.array([1, 0.1, 1]), **options) for size in sizes]
        best = min(results, key=lambda result: result.fun)
        root = factor(best.x) * (best.fun < loss(np.zeros(3))[0])
        return np.asarray(root @ root.T)

    def _split(self, between: Floats) -> tuple[Floats, Floats]:
        """Each study's own covariance, and its loading on the errors that it shares.

        A vague study that is closely correlated with a precise one would get a negative weight,
        and seem to reveal that one's error. Shared data cannot do that, so its loading is cut
        until its weight is zero.
        """
        if not self.correlation:
            return self.noise, np.zeros(self.noise.shape)
        share, errors = self.correlation, np.sqrt(symmetric.diagonal(self.noise))
        loadings, own = share**0.5 * errors, (1 - share) * errors**2 + symmetric.diagonal(between)
        kept = np.ones(errors.shape)
        for _ in range(self.counts.max()):
            weights = (kept == 1) * loadings / own
            pull = self._total(weights) / (1 + self._total(weights * loadings))
            before, kept = kept, 1 / np.maximum(loadings * pull[self.program], 1.0)
            if ((before == 1) == (kept == 1)).all():
                break
        # The root of the correlations, unlike that of the covariance, is free of units.
        root = (kept * loadings)[:, :, None] * symmetric.root(self.noise / symmetric.outer(errors))
        return self.noise * (1 - share + share * symmetric.outer(np.sqrt(1 - kept**2))), root

    def _total(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts)

    def _fit(self, between: Floats, own: Floats, shared: Floats) -> Fit:
        spread, values = own + between, self.values[:, :, None]
        design = np.concatenate([np.broadcast_to(np.eye(2), own.shape), shared], axis=2)
        weights = symmetric.inverse(spread)
        weighted = weights @ design
        across = weighted.swapaxes(1, 2)
        information = self._total(across @ design) + _SHARED_PRIOR
        inverse = np.linalg.inv(information)
        effects = inverse @ self._total(across @ values)
        residuals = values - design @ effects[self.program]
        pulls = weights @ residuals
        distances = self._total((residuals * pulls).sum(axis=(1, 2)))
        distances += (effects[:, 2:] ** 2).sum(axis=(1, 2))
        logs = np.log(symmetric.determinant(spread)).sum() + np.linalg.slogdet(information)[1].sum()
        slope = weights - weighted @ inverse[self.program] @ across - pulls @ pulls.swapaxes(1, 2)
        deviance = float(logs + distances.sum())
        return Fit(effects[:, :2, 0], inverse[:, :2, :2], distances, deviance, slope.sum(axis=0))
