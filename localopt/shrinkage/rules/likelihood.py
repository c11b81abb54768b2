"""Location and scale by maximising the likelihood of Y_j ~ N(a, B + Sigma_j).

B = LL' with L lower triangular, held as (l11, l21, l22), and a is profiled out.
"""

import numpy as np
from scipy.optimize import minimize

from localopt.base import symmetric
from localopt.base.arrays import Floats, Mask
from localopt.shrinkage.rules.by_type import Fit, Groups

_PILOT_ROWS = 2000  # per group, for comparing starts
_MOST_STEPS = 200
_CONVERGED = 1e-11
_SAME_PEAK = 0.2  # of the prior's own width in each direction


def maximum_likelihood(groups: Groups, floor: float) -> Fit:
    stride = np.ceil(groups.sizes / _PILOT_ROWS).astype(int)[groups.group]
    pilot = groups.take(np.flatnonzero(np.arange(len(stride)) % stride == 0))
    starts = _starts(pilot)
    factors = _ascend(pilot, starts, starts[0])
    if len(pilot.group) < len(groups.group):
        factors = _ascend(groups, factors[None], starts[0])
    gamma: Floats = np.zeros(groups.x.shape[1])
    if len(gamma):
        factors, gamma = _with_covariates(groups, [factors, *starts[:3]])
    scale = _product(factors)
    stretch = np.exp(groups.x @ gamma)[:, None, None]
    location, slopes, _ = groups.regress(
        symmetric.inverse(stretch * scale[groups.group] + groups.covariances)
    )
    return Fit(location, scale, slopes, gamma)


def _product(factors: Floats) -> Floats:
    a, b, c = np.moveaxis(factors, -1, 0)
    return symmetric.from_entries(a * a, a * b, b * b + c * c)


def _by_factor(xx: Floats, xy: Floats, yy: Floats, factors: Floats) -> Floats:
    """The gradient in L, from twice the gradient in B."""
    a, b, c = np.moveaxis(factors, -1, 0)
    return np.stack([xx * a + xy * b, xy * a + yy * b, yy * c], axis=-1)


def _starts(groups: Groups) -> Floats:
    """Factors of shape (S, T, 3), from the spread of the precise rows and of all.

    Precise outliers and noisy ones can each hold up a local maximum, and so can a thin prior
    along any row's own thin error.
    """
    noise = symmetric.diagonal(groups.covariances)
    spreads = []
    for weights in (1 / (noise + np.median(noise, axis=0)), np.ones_like(noise)):
        weights = weights / groups.total(weights)[groups.group]
        residuals = groups.estimates - groups.total(weights * groups.estimates)[groups.group]
        least = 0.01 * np.minimum.reduceat(noise, groups.starts)
        spreads.append(np.sqrt(groups.total(weights * residuals**2) + least))
    precise, overall = (spread[:, [0, 1, 1]] for spread in spreads)
    upright = [size * [1, 0, 1] for size in (precise, overall, 0.1 * precise)]
    leaning = [
        size * [1, lean, 0.2] for size in (precise, 3 * precise, overall) for lean in (1, -1)
    ]
    needles = np.array([[1, 1, 0.01], [1, -1, 0.01], [1, 0, 0.01], [0.01, 0, 1]])[:, None]
    return np.array([*upright, *leaning, *needles * 0.3 * precise, *needles * 2 * precise])


def profile(groups: Groups, factors: Floats) -> tuple[Floats, Floats]:
    """Each group's log-likelihood, less a constant, and its gradient; factors are (..., T, 3)."""

    def total(values: Floats) -> Floats:
        return np.add.reduceat(values, groups.starts, axis=-1)

    def spread(values: Floats) -> Floats:
        return np.repeat(values, groups.sizes, axis=-1)

    pairs = zip(
        symmetric.entries(_product(factors)), symmetric.entries(groups.covariances), strict=True
    )
    vxx, vxy, vyy = (spread(scale) + noise for scale, noise in pairs)
    determinant = np.maximum(vxx * vyy - vxy**2, 1e-16 * vxx * vyy)
    wxx, wxy, wyy = vyy / determinant, -vxy / determinant, vxx / determinant
    x, y = groups.estimates.T
    sxx, sxy, syy = total(wxx), total(wxy), total(wyy)
    sx, sy = total(wxx * x + wxy * y), total(wxy * x + wyy * y)
    size = np.maximum(sxx * syy - sxy**2, 1e-16 * sxx * syy)
    x, y = x - spread((syy * sx - sxy * sy) / size), y - spread((sxx * sy - sxy * sx) / size)
    ux, uy = wxx * x + wxy * y, wxy * x + wyy * y
    value = -total(np.log(determinant) + ux * x + uy * y) / 2
    return value, _by_factor(
        total(ux * ux) - sxx, total(ux * uy) - sxy, total(uy * uy) - syy, factors
    )


def _ascend(groups: Groups, factors: Floats, typical: Floats) -> Floats:
    """Damped Newton steps for every start and group at once; the best factor for each group.

    One general-purpose optimiser per start and type would take most of a bootstrap's time.
    """
    unit = typical[:, [0, 2, 2]]
    probes = np.eye(4, 3, -1)[:, None, None]

    def expand(at: Floats) -> tuple[Floats, Floats, Floats]:
        """The value, the Newton step, and the gain that it promises."""
        size = np.hypot(at[..., [0, 1, 1]], at[..., [0, 2, 2]] * [0, 1, 1]) + 1e-3 * unit
        values, gradients = profile(groups, at + 1e-6 * size * probes)
        gradient = gradients[0] * size
        hessian = np.moveaxis(gradients[1:] - gradients[0], 0, -1) * size[..., None] / 1e-6
        curvatures, axes = np.linalg.eigh(hessian + np.swapaxes(hessian, -1, -2))
        along = np.einsum("...ij,...i->...j", axes, gradient)
        # Where the surface bends upward, go a fair way however slight the slope.
        reach = np.abs(along) / np.maximum(np.abs(curvatures) / 2, 1e-9)
        reach = np.minimum(np.where(curvatures > 1e-3, np.maximum(reach, 1.0), reach), 1.5)
        step = np.einsum("...ij,...j->...i", axes, np.copysign(reach, along))
        promise = (np.abs(along) * reach + np.maximum(curvatures - 1e-3, 0) * reach**2 / 4).sum(
            axis=-1
        )
        return values[0], step * size, promise

    factors, every = factors.copy(), np.arange(len(groups.sizes))
    value, step, promise = expand(factors)
    for _ in range(_MOST_STEPS):
        leader = value.argmax(axis=0), every
        is_done = _is_beside(factors, factors[leader])
        is_done[leader] = False
        is_done |= promise < _CONVERGED * groups.sizes
        if not len(live := np.flatnonzero(~is_done.all(axis=1))):
            break
        trial = factors[live] + step[live]
        new_value, new_step, new_promise = expand(trial)
        better = new_value > value[live]
        factors[live] = np.where(better[..., None], trial, factors[live])
        step[live] = np.where(better[..., None], new_step, step[live] / 4)
        value[live] = np.where(better, new_value, value[live])
        promise[live] = np.where(better, new_promise, promise[live] / 4)
    return np.asarray((factors + step)[value.argmax(axis=0), every])


def _is_beside(factors: Floats, leader: Floats) -> Mask:
    """Whether a start is so near the best that it is climbing the same peak. Signs are free."""
    (a, b, c), (x, y, z) = factors.T, leader.T[..., None]
    gaps = abs(a) - abs(x), b * np.sign(a) - y * np.sign(x), abs(c) - abs(z)
    return np.asarray((np.abs(gaps) <= _SAME_PEAK * np.abs([x, z, z])).all(axis=0).T)


def joint_profile(groups: Groups, factors: Floats, gamma: Floats) -> tuple[float, Floats, Floats]:
    """With covariates, which tie the groups together: the value and its two gradients."""
    stretch = np.exp(groups.x @ gamma)[:, None, None]
    scale = stretch * _product(factors)[groups.group]
    weights = symmetric.inverse(scale + groups.covariances)
    residuals = groups.regress(weights)[2]
    value = symmetric.log_density(residuals, scale + groups.covariances).sum()
    slope = symmetric.outer(symmetric.apply(weights, residuals)) - weights
    by_factor = _by_factor(*symmetric.entries(groups.total(stretch * slope)), factors)
    return float(value), by_factor, (slope * scale).sum(axis=(1, 2)) @ groups.x / 2


def _with_covariates(groups: Groups, starts: list[Floats]) -> tuple[Floats, Floats]:
    unit, count = starts[1][:, [0, 2, 2]], groups.x.shape[1]

    def split(parameters: Floats) -> tuple[Floats, Floats]:
        return parameters[:-count].reshape(-1, 3) * unit, parameters[-count:]

    def loss(parameters: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):  # a wild trial step is refused by its infinite loss
            value, by_factor, by_gamma = joint_profile(groups, *split(parameters))
        return -value if np.isfinite(value) else np.inf, -np.append(by_factor * unit, by_gamma)

    bounds = [(None, None)] * unit.size + groups.slope_bounds()
    results = (
        minimize(loss, np.append(start / unit, np.zeros(count)), jac=True, bounds=bounds, tol=1e-11)
        for start in starts
    )
    return split(min(results, key=lambda result: result.fun).x)
