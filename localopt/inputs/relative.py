"""Errors that are a share of the estimate: telling them from others, and working in logs."""

import numpy as np

from localopt.base import symmetric
from localopt.base.arrays import Floats

_FEWEST_ROWS, _LEAST_SHARE = 6, 0.7  # of the table, the rows that must have an error
_VAGUE = 1e3  # an error this many times the estimate says nothing of the pattern
# For rows that follow the pattern closely, and loosely: the most that the log of error over
# estimate may vary, and the least that the log of the estimate must.
_PATTERNS = ((0.45, 0.5), (1.1, 0.8))
_SLOPES = (0.55, 1.5)  # of the log error on the log estimate
_NEAR_ONE = (0.3, 4.0)


def look_relative(estimates: Floats, covariances: Floats) -> bool:
    """Whether WTP is positive and widely spread, with errors in proportion to it."""
    (wtp, cost), errors = estimates.T, np.sqrt(np.abs(covariances[:, 0, 0]))
    if not (wtp > 0).all():
        return False
    is_vague = errors > _VAGUE * wtp
    stated = (errors > 0) & ~is_vague
    if stated.sum() < max(_FEWEST_ROWS, _LEAST_SHARE * (~is_vague).sum()):
        return False
    sizes, errors = np.log(wtp[stated]), np.log(errors[stated])
    # In tables per dollar the large estimates are often the noisy ones, but only loosely.
    is_per_dollar = _NEAR_ONE[0] < np.median(wtp) < _NEAR_ONE[1] and (cost <= 0).any()
    patterns = _PATTERNS[:1] if is_per_dollar else _PATTERNS
    if not any((errors - sizes).std() < most and sizes.std() > least for most, least in patterns):
        return False
    return bool(_SLOPES[0] < np.polyfit(sizes, errors, 1)[0] < _SLOPES[1])


def per_unit_of_wtp(estimates: Floats) -> Floats:
    """What turns the covariance of log WTP and cost into that of WTP and cost."""
    return symmetric.outer(np.column_stack([estimates[:, 0], np.ones(len(estimates))]))


def to_logs(estimates: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    logs = np.column_stack([np.log(estimates[:, 0]), estimates[:, 1]])
    return logs, covariances / per_unit_of_wtp(estimates)


def from_logs(logs: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    estimates = np.column_stack([np.exp(logs[:, 0]), logs[:, 1]])
    return estimates, covariances * per_unit_of_wtp(estimates)
