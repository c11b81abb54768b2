"""Location and scale by two-step minimum distance, which assumes no shape for the prior."""

import numpy as np
from scipy.optimize import minimize

from localopt.base import symmetric
from localopt.base.arrays import Floats
from localopt.shrinkage.rules.by_type import Fit, Groups

_REWEIGHTINGS = 6


def minimum_distance(groups: Groups, floor: float) -> Fit:
    noise = groups.covariances
    residuals = groups.regress(np.broadcast_to(np.eye(2), noise.shape))[2]
    first = symmetric.floored(groups.mean(symmetric.outer(residuals) - noise), floor)

    scales, gamma = first[groups.group], np.zeros(groups.x.shape[1])
    # The first weights know nothing of the covariates, so with those they are worked out again.
    for _ in range(_REWEIGHTINGS if len(gamma) else 1):
        weights = symmetric.inverse(scales + noise)
        location, slopes, residuals = groups.regress(weights)
        distance = ScaleDistance(groups, weights, symmetric.outer(residuals) - noise)
        if len(gamma):
            gamma = minimize(distance, gamma, jac=True, bounds=groups.slope_bounds(), tol=1e-12).x
        scale = symmetric.floored(distance.scale(gamma), 0.0)
        stretch = np.exp(groups.x @ gamma)[:, None, None]
        scales = symmetric.floored(stretch * scale[groups.group], floor)
    return Fit(location, scale, slopes, gamma)


class ScaleDistance:
    """sum_j trace (W_j E_j)^2, with E_j = excess_j - exp(gamma'x_j) B and B profiled out."""

    def __init__(self, groups: Groups, weights: Floats, excess: Floats) -> None:
        self._groups, self._weights, self._excess = groups, weights, excess

    def scale(self, gamma: Floats) -> Floats:
        """The B of each group that solves sum_j exp(gamma'x_j) W_j E_j W_j = 0."""
        groups = self._groups
        stretch = np.exp(groups.x @ gamma)[:, None, None]
        basis = symmetric.from_entries(*np.eye(3))
        images = symmetric.sandwich((stretch * self._weights)[:, None], basis)
        system = np.stack(symmetric.entries(groups.total(images)), axis=1)
        target = groups.total(stretch * symmetric.sandwich(self._weights, self._excess))
        solution = np.linalg.solve(system, np.stack(symmetric.entries(target), axis=1)[..., None])
        return symmetric.from_entries(*solution[..., 0].T)

    def __call__(self, gamma: Floats) -> tuple[float, Floats]:
        groups = self._groups
        fitted = np.exp(groups.x @ gamma)[:, None, None] * self.scale(gamma)[groups.group]
        error = self._excess - fitted
        weighted = symmetric.sandwich(self._weights, error) / len(error)
        return float((weighted * error).sum()), -2 * (weighted * fitted).sum(axis=(1, 2)) @ groups.x
