"""Fit a location and scale to each type, by any estimator, with small types pooled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from localopt.base import symmetric
from localopt.base.arrays import Floats, Ints
from localopt.base.checks import Unstated
from localopt.base.errors import FitError
from localopt.base.messages import listing, warn
from localopt.inputs.menu import Menu, require_menu
from localopt.shrinkage.bayes import require_noise
from localopt.shrinkage.location_scale import LocationScale, covariate_values

FEWEST_POLICIES = 3
SMALLEST_TYPE = 5
USUAL_SCALE_FLOOR = Unstated(0.01)
# The most that one covariate may add to a log scale. Else one row could claim all the variance.
_WIDEST_STRETCH = 10.0
_ROWS_PER_SLOPE, _ROWS_PER_LEVEL = 10, 3


@dataclass(frozen=True)
class Groups:
    """Rows sorted by group, with covariates ``x`` of shape (J, K), centred and scaled."""

    estimates: Floats
    covariances: Floats
    x: Floats
    group: Ints

    @cached_property
    def starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.group, prepend=-1))

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.starts, append=len(self.group))

    def slope_bounds(self) -> list[tuple[float, float]]:
        return [(-limit, limit) for limit in _WIDEST_STRETCH / np.abs(self.x).max(axis=0)]

    def take(self, rows: Ints) -> "Groups":
        return Groups(self.estimates[rows], self.covariances[rows], self.x[rows], self.group[rows])

    def total(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts)

    def mean(self, values: Floats) -> Floats:
        return np.asarray((self.total(values).T / self.sizes).T)

    def regress(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Generalised least squares: the locations (T, 2), the slopes (K, 2) and the residuals."""
        spread = symmetric.inverse(self.total(weights))
        count = self.x.shape[1]
        # Each column, for WTP and for cost, less its weighted mean in the group.
        design = np.einsum("jk,ab->jakb", self.x, np.eye(2)).reshape(len(self.x), 2, 2 * count)
        columns = np.concatenate([self.estimates[:, :, None], design], axis=2)
        means = spread @ self.total(weights @ columns)
        within = columns - means[self.group]
        slopes = np.zeros(0)
        if count:
            moments = np.einsum("jak,jal->kl", within, weights @ within)
            slopes = np.linalg.solve(moments[1:, 1:], moments[1:, 0])
        combination = np.append(1.0, -slopes)
        return means @ combination, slopes.reshape(count, 2), within @ combination


@dataclass(frozen=True)
class Fit:
    location: Floats  # (T, 2)
    scale: Floats  # (T, 2, 2), positive semidefinite
    location_slopes: Floats  # (K, 2)
    scale_slopes: Floats  # (K,)


def require_enough(menu: Menu) -> None:
    if len(require_menu(menu)) < FEWEST_POLICIES:
        raise FitError(
            f"Shrinking needs at least {FEWEST_POLICIES} policies, and there are {len(menu)}. "
            "Use the plug-in rule, or score them with a prior fitted elsewhere."
        )
    require_noise(menu)


def warn_of_many_covariates(menu: Menu, numeric: int, levels: int = 0) -> None:
    if len(menu) < (wanted := _ROWS_PER_SLOPE * numeric + _ROWS_PER_LEVEL * levels):
        warn(
            f"These covariates are more than {len(menu)} policies can bear: they call for about "
            f"{wanted}. The prior may follow noise, so use fewer covariates or broader categories."
        )


def fit_location_scale(
    menu: Menu, estimator: Callable[[Groups, float], Fit], covariates: Sequence[str], floor: float
) -> LocationScale:
    require_enough(menu)
    warn_of_many_covariates(menu, len(covariates))
    codes, types = pd.factorize(menu.types.to_numpy(), sort=True)
    order = menu.canonical_order[np.argsort(codes[menu.canonical_order], kind="stable")]
    values = covariate_values(menu, covariates)[order]
    centre, unit = values.mean(axis=0), values.std(axis=0)
    x = (values - centre) / np.where(unit > 1e-12 * np.abs(centre), unit, np.inf)
    estimates, covariances, codes = menu.estimates[order], menu.covariances[order], codes[order]
    small = np.bincount(codes) < SMALLEST_TYPE
    if small.any() and len(types) > 1:
        warn(
            f"There are fewer than {SMALLEST_TYPE} policies of the type {listing(types[small])}, "
            "which therefore takes the location and scale of the whole menu."
        )

    count = len(covariates)
    location, scale = np.empty((len(types), 2)), np.empty((len(types), 2, 2))
    location_slopes, scale_slopes = np.empty((len(types), count, 2)), np.empty((len(types), count))
    own = ~small[codes]
    plans = ((~small, own, np.cumsum(~small)[codes] - 1), (small, slice(None), 0 * codes))
    for served, rows, group in plans:
        if served.any():
            groups = Groups(estimates[rows], covariances[rows], x[rows], group[rows])
            _check(groups, covariates, floor)
            fit = estimator(groups, floor)
            location[served], scale[served] = fit.location, fit.scale
            location_slopes[served] = fit.location_slopes / unit[:, None]
            scale_slopes[served] = fit.scale_slopes / unit
    return LocationScale(
        tuple(types),
        location,
        scale,
        tuple(covariates),
        centre,
        location_slopes,
        scale_slopes,
        floor,
    )


def _check(groups: Groups, covariates: Sequence[str], floor: float) -> None:
    within = groups.x - groups.mean(groups.x)[groups.group]
    if covariates and np.linalg.matrix_rank(within, tol=1e-8) < len(covariates):
        raise FitError(
            f"The covariates {listing(covariates)} do not vary within types, or repeat one "
            "another. Drop one."
        )
    # Medians, since one noisy row would hide that all the others are swamped.
    parts = np.split(groups.estimates, groups.starts[1:])
    deviations = np.concatenate([np.abs(part - np.median(part, axis=0)) for part in parts])
    if (1.5 * np.median(deviations, axis=0).max()) ** 2 < floor:
        warn(
            f"scale_floor={floor:g} is above the typical variance of the estimates, so it swamps "
            "the data and weakens the shrinkage. Lower it."
        )
