"""By how much a point breaks each kind of CVXPY constraint, in the constraint's own units."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy.special import xlogy

from constraints.base.arrays import Floats
from constraints.base.cvxpy_parts import PSD, Equality, Inequality
from constraints.base.errors import ConstraintError
from constraints.solving.checking.evaluation import VANISHING, Evaluator


def excess(constraint: cp.Constraint, evaluate: Evaluator, relaxation: Any = 0.0) -> float:
    """The worst over its entries, beyond the evaluator's tolerance: 0 if it holds."""
    return float(excesses(constraint, evaluate, relaxation).max(initial=0.0))


def excesses(constraint: cp.Constraint, evaluate: Evaluator, relaxation: Any) -> Floats:
    """That of each entry, in column order. It is negative where there is room to spare."""
    args = [evaluate(arg).dense() for arg in constraint.args]
    values = [arg.value for arg in args]
    errors = [evaluate.tolerance * arg.size for arg in args]
    amounts = np.asarray(_amounts(constraint, values, errors, relaxation), dtype=float)
    return np.where(np.isnan(amounts), np.inf, amounts).ravel(order="F")


def _amounts(constraint: Any, values: list[Any], errors: list[Any], relaxation: Any) -> Any:
    high = [value + error for value, error in zip(values, errors, strict=True)]
    least = np.maximum(np.abs(values[-1]) - errors[-1], 0.0)
    relaxation = relaxation + np.finfo(float).eps * abs(relaxation)
    match constraint:
        case Inequality():
            return values[0] - errors[0] - high[1] - relaxation
        case Equality():
            return np.abs(values[0] - values[1]) - errors[0] - errors[1] - relaxation
        case cp.NonNeg():
            return -high[0] - relaxation
        case cp.Zero():
            return least - relaxation
        case cp.NonPos():
            return values[0] - errors[0]
        case cp.SOC():
            return np.linalg.norm(np.atleast_1d(least), axis=constraint.axis) - high[0] - relaxation
        case PSD():
            return _below_semidefinite(values[0], errors[0])
        case cp.ExpCone():
            y, z = np.maximum(high[1], 0.0), np.maximum(high[2], 0.0)
            sides = np.maximum(values[1] - errors[1], 0.0), y
            most = np.fmax(*(xlogy(side, z) - xlogy(side, side) for side in sides))
            return np.max([values[0] - errors[0] - most, -high[1], -high[2]], axis=0)
        case cp.PowCone3D():
            share = constraint.alpha.value
            mean = np.maximum(high[0], 0) ** share * np.maximum(high[1], 0) ** (1 - share)
            return np.maximum(least - mean, -np.minimum(high[0], high[1]))
        case cp.PowConeND():
            mean = (np.maximum(high[0], 0) ** constraint.alpha.value).prod(axis=constraint.axis)
            return np.maximum(least - mean, -high[0].min(axis=constraint.axis))
        case cp.FiniteSet():
            return (np.abs(values[0][..., None] - values[1]) - errors[1]).min(axis=-1) - errors[0]
        case cp.RelEntrConeQuad():
            x = np.maximum(values[0], VANISHING)
            entropy = -x * _quadrature_log(high[1] / x, constraint.m, constraint.k)
            return np.maximum(entropy - high[2] - errors[0], -np.minimum(high[0], high[1]))
    raise ConstraintError(f"{type(constraint).__name__} is not supported.")


def _below_semidefinite(matrices: Any, errors: Any) -> Any:
    """Judged on correlations, so that a large entry cannot excuse a small one."""
    if not np.isfinite(matrices).all():
        return np.inf
    matrices = (matrices + np.swapaxes(matrices, -1, -2).conj()) / 2
    sizes = np.diagonal(np.abs(matrices) + errors, axis1=-2, axis2=-1)
    root = np.sqrt(np.where(sizes > 0, sizes, VANISHING))
    units = root[..., :, None] * root[..., None, :]
    allowed = np.where(sizes[..., :, None] * sizes[..., None, :] > 0, errors / units, 0.0)
    holds = np.linalg.eigvalsh(matrices / units)[..., 0] >= -allowed.sum(axis=-1).max(axis=-1)
    return np.where(holds, 0.0, np.abs(np.linalg.eigvalsh(matrices)[..., 0]) + VANISHING)


def _quadrature_log(x: Any, nodes: int, halvings: int) -> Any:
    """The approximation to log x that defines CVXPY's relative entropy cone."""
    points, weights = np.polynomial.legendre.leggauss(nodes)
    rise = np.asarray(x)[..., None] ** (0.5**halvings) - 1
    return 2**halvings * (rise / ((points + 1) / 2 * rise + 1)) @ (weights / 2)
