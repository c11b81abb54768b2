"""Location and scale by two-step minimum distance, which assumes no shape for the prior."""

import numpy as np
from scipy.optimize import minimize

from constraints.arrays import Floats
from localopt import symmetric
from localopt.rules.groups import Fit, Groups


def minimum_distance(groups: Groups, floor: float) -> Fit:
    noise = groups.covariances
    residuals = groups.regress(np.broadcast_to(np.eye(2), noise.shape))[2]
    first = symmetric.floored(groups.mean(symmetric.outer(residuals) - noise), floor)

    weights = symmetric.inverse(first[groups.group] + noise)
    location, slopes, residuals = groups.regress(weights)
    distance = ScaleDistance(groups, weights, symmetric.outer(residuals) - noise)
    scale_slopes = np.zeros(groups.x.shape[1])
    if len(scale_slopes):
        bounds = groups.slope_bounds()
        scale_slopes = minimize(distance, scale_slopes, jac=True, bounds=bounds, tol=1e-12).x
    return Fit(location, symmetric.floored(distance.scale(scale_slopes), 0.0), slopes, scale_slopes)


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
