"""Draws of the prior, and what they imply for any menu once they are averaged over."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from localopt.base import symmetric
from localopt.base.arrays import Floats, Ints, Mask
from localopt.inputs.attributes import with_estimates
from localopt.inputs.menu import Menu
from localopt.inputs.restating import costs_one_by_definition
from localopt.shrinkage import lognormal
from localopt.shrinkage.bayes import Moments, normal_noise, require_noise
from localopt.shrinkage.hierarchy import model
from localopt.shrinkage.hierarchy.coding import Coding
from localopt.shrinkage.hierarchy.conditional import IN_CACHE, Conditional
from localopt.shrinkage.hierarchy.model import Parameters, Rows

FACTORS = 12
_EXACT = 1e-14  # of the largest, a standard deviation that is only rounding
# Draws times components times policies handled at once. A saved posterior's draws depend on it.
_CHUNK = 2**18
_SAME_ESTIMATE = 1e-6  # relative: Stata keeps only single precision


def fingerprints(menu: Menu) -> list[str]:
    numbers = np.column_stack([menu.estimates, *symmetric.entries(menu.covariances)]).astype("<f8")
    return [
        hashlib.blake2b(name.encode() + row.tobytes(), digest_size=6).hexdigest()
        for name, row in zip(menu.names, numbers, strict=True)
    ]


@dataclass(frozen=True)
class Update:
    """The posterior of n policies, in the table's units, under each of S draws of the prior."""

    rows: Ints
    weights: Floats  # (S, n), summing to 1 over the draws
    is_new: Mask  # (n,): whether those weights differ
    given: Conditional


@dataclass(frozen=True)
class Ensemble:
    """``fitted`` holds the fingerprints of the rows that the draws have already seen.

    With a ``similarity`` for each row of a menu, it gives that menu's values in another place.
    """

    draws: Parameters
    coding: Coding
    fitted: frozenset[str]
    similarity: Floats | None = None

    def recognising(self, menu: Menu, source: Menu) -> "Ensemble":
        """Count as seen the rows that repeat a fitted one of ``source``, but for rounding."""
        places = source.names.get_indexer(menu.names)
        was_fitted = np.array([mark in self.fitted for mark in fingerprints(source)])[places]
        is_near = np.isclose(menu.estimates, source.estimates[places], _SAME_ESTIMATE, 0)
        marks = compress(fingerprints(menu), (places >= 0) & was_fitted & is_near.all(axis=1))
        return replace(self, fitted=self.fitted.union(marks))

    def updates(
        self, menu: Menu, order: Ints | None = None, most: int = _CHUNK
    ) -> Iterator[Update]:
        """A policy that the fit has not seen reweights the draws by its own likelihood."""
        require_noise(menu)
        rows, (centre, unit) = self.coding.rows(menu), (self.coding.centre, self.coding.unit)
        is_new = np.array([mark not in self.fitted for mark in fingerprints(menu)])
        order = menu.canonical_order if order is None else order
        is_priced = costs_one_by_definition(menu)
        pairs = 1 if self.similarity is None else model.COMPONENTS
        step = max(1, most // (pairs * self.draws.weights.size))
        for chunk in np.split(order, range(step, len(order), step)):
            given = Conditional.of(self.draws, some := rows.take(chunk))
            logs = given.log_likelihood - np.log(unit.prod())
            given = Conditional(given.shares, *self._in_units(given.means, given.covariances), logs)
            if self.coding.bounds is not None:
                given = self._of_logs(given, centre[0] + unit[0] * some.y[0])
            if self.similarity is not None:
                given = given.transferred(self._prior(some), self.similarity[chunk])
            if is_priced:
                given.means[1], given.covariances[1:] = 1.0, 0.0
            weights = softmax(given.log_likelihood * is_new[chunk], axis=0)
            yield Update(chunk, weights, is_new[chunk], given)

    def _prior(self, rows: Rows, draws: Parameters | None = None) -> Conditional:
        draws, bounds = self.draws if draws is None else draws, self.coding.bounds
        parts = self._in_units(*model.components(draws, rows))
        parts = parts if bounds is None else lognormal.bounded(*parts, *bounds)
        return Conditional(draws.weights[..., None], *parts, np.zeros(0), bounds is not None)

    def prior_means(self, menu: Menu) -> Floats:
        """Shape (J, 2)."""
        rows, size = self.coding.rows(menu), len(menu)
        chunks = np.array_split(np.arange(size), 1 + size * self.draws.weights.size // _CHUNK)
        return np.hstack([self._prior(rows.take(x)).moments()[0].mean(axis=1) for x in chunks]).T

    def _in_units(self, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
        centre, unit = self.coding.centre[:, None, None, None], self.coding.unit
        squares = np.outer(unit, unit).ravel()[[0, 1, 3], None, None, None]
        return means * unit[:, None, None, None] + centre, covariances * squares

    def _of_logs(self, given: Conditional, estimates: Floats) -> Conditional:
        """The likelihood is that of WTP itself, so that it can be set beside other rules'."""
        assert self.coding.bounds is not None
        highest, widest = self.coding.bounds
        # A new policy may well be better than any seen, if its own study is precise.
        highest = np.maximum(highest, estimates - np.sqrt(given.covariances[0]))
        bounded = lognormal.bounded(given.means, given.covariances, highest, widest)
        return Conditional(given.shares, *bounded, given.log_likelihood - estimates, True)

    def moments(self, menu: Menu) -> Moments:
        size, count = len(menu), len(self.draws)
        means, entries, logs = np.empty((size, 2)), np.empty((3, size)), np.empty(size)
        shared = np.empty((size, 2, count))
        for part in self.updates(menu, most=IN_CACHE):
            each, within = part.given.moments()
            mean = each[:, 0] + (part.weights * (each - each[:, :1])).sum(axis=1)
            means[part.rows] = mean.T
            x, y = deviations = (each - mean[:, None]) * np.sqrt(part.weights)
            total = part.weights * within + np.array([x * x, x * y, y * y])
            entries[:, part.rows] = total.sum(axis=1)
            shared[part.rows] = deviations.transpose(2, 0, 1)
            logs[part.rows] = logsumexp(part.given.log_likelihood, axis=0, b=1 / count)
        covariances = symmetric.from_entries(*entries)
        return Moments(means, covariances, logs, _leading_factors(shared, covariances))

    def typical(self) -> "Ensemble":
        """One draw alone: a fixed prior, whose posterior is exact."""
        return replace(self, draws=self.draws.take(slice(-1, None)), fitted=frozenset())

    def draw(self, menu: Menu, rng: np.random.Generator) -> Floats:
        """True values for these policies, shape (J, 2), all from one draw of the prior."""
        state, rows = self.draws.take(rng.integers(len(self.draws), size=1)), self.coding.rows(menu)
        labels = rng.choice(model.COMPONENTS, len(menu), p=state.weights[0])
        prior = self._prior(rows, state)
        parts = prior.means, prior.covariances
        means, spreads = (x[:, 0, labels, range(len(menu))] for x in parts)
        values = means.T + normal_noise(symmetric.from_entries(*spreads), rng)
        if self.coding.bounds is not None:
            values[:, 0] = np.exp(values[:, 0])
        return np.asarray(values)

    def by_type(self, *, in_logs: bool = False) -> tuple[Floats, Floats, Floats]:
        """At average covariates, the M components of each type's prior, over all the draws.

        The weights (M,), the means (T, M, 2) and the covariances (T, M, 2, 2). They are of WTP
        itself, unless the model is of its log and that is wanted.
        """
        draws, coding, types = self.draws, self.coding, len(self.coding.types)
        cell = _cells(draws)
        cell[:2] += draws.coefficients[:, :types].transpose(2, 0, 1)[..., None]
        cell = cell.swapaxes(1, 2).reshape(5, types, -1)
        means: Floats = coding.centre + coding.unit * cell[:2].transpose(1, 2, 0)
        covariances = symmetric.from_entries(*cell[2:]) * np.outer(coding.unit, coding.unit)
        if coding.bounds is not None:
            logs = means.transpose(2, 0, 1), np.array(symmetric.entries(covariances))
            bounded = lognormal.bounded(*logs, *coding.bounds)
            plain, entries = bounded if in_logs else lognormal.moments(*bounded)
            means, covariances = plain.transpose(1, 2, 0), symmetric.from_entries(*entries)
        return draws.weights.ravel() / len(draws), means, covariances

    def to_frame(self) -> pd.DataFrame:
        weights, means, covariances = self.by_type()
        mean, coding = weights @ means, self.coding
        spread = np.einsum(
            "m,tmij->tij", weights, covariances + symmetric.outer(means - mean[:, None])
        )
        table = with_estimates(
            pd.DataFrame(index=pd.Index(coding.types, name="type")), mean, spread
        )
        for place, (name, unit) in enumerate(zip(coding.numeric, coding.ranges[:, 1], strict=True)):
            slopes = self.draws.coefficients[:, len(coding.types) + place].mean(axis=0)
            wtp = "wtp" if coding.bounds is None else "log_wtp"
            table[[f"{wtp}_per_{name}", f"cost_per_{name}"]] = slopes * coding.unit / unit
            table[f"log_scale_per_{name}"] = 2 * self.draws.slopes[:, :, place].mean(axis=0) / unit
        return table


def _cells(draws: Parameters) -> Floats:
    return model.cells(model.maps(draws.stretches), draws.centres, model.spreads(draws.shapes))


def _leading_factors(shared: Floats, covariances: Floats) -> Floats:
    """The few combinations of the draws that explain most of the correlation between policies."""
    sds = np.sqrt(symmetric.diagonal(covariances))[..., None]
    standard = (shared / np.where(sds > _EXACT * sds.max(), sds, np.inf)).reshape(
        -1, shared.shape[2]
    )
    vectors = np.linalg.eigh(standard.T @ standard)[1][:, ::-1][:, :FACTORS]
    return np.asarray(shared @ (vectors * np.sign(vectors[0])))
