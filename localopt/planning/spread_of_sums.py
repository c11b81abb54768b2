"""How sure a posterior is of a sum over policies. ``weights`` multiply each one's WTP and cost."""

import numpy as np

from localopt.base import checks, symmetric
from localopt.base.arrays import Floats
from localopt.shrinkage.posterior import Posterior, beliefs_of


def on_cost(change: Floats) -> Floats:
    """The weights that give a change's net cost."""
    return np.column_stack([np.zeros(len(change)), change])


def interval_of(posterior: Posterior, weights: Floats, level: float) -> tuple[float, float]:
    low, high = beliefs_of(posterior).total(weights).interval(checks.share(level, "level"))
    return float(low[0]), float(high[0])


def spread_of(posterior: Posterior, weights: Floats) -> float:
    """The standard deviation, from the same covariance that sets use."""
    assert posterior.covariances is not None
    variance = symmetric.variance_along(weights, posterior.covariances).sum()
    if posterior.factors is not None:
        loadings = np.einsum("jq,jqf->jf", weights, posterior.factors)
        variance += (loadings.sum(axis=0) ** 2).sum() - (loadings**2).sum()
    return float(np.sqrt(max(variance, 0.0)))
