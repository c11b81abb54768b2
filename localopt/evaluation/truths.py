"""The true priors that a simulation can draw from. Each is its own exact oracle."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from localopt.base import symmetric
from localopt.base.errors import LocaloptError
from localopt.base.messages import suggestion
from localopt.inputs.menu import Menu
from localopt.shrinkage.bayes import MixtureModel
from localopt.shrinkage.hierarchy.ensemble import Ensemble
from localopt.shrinkage.location_scale import PRECISION
from localopt.shrinkage.priors import AveragedPrior, FittedPrior, Prior
from localopt.shrinkage.rules.gaussian import Gaussian
from localopt.shrinkage.rules.hierarchical import Hierarchical
from localopt.shrinkage.rules.interface import Rule
from localopt.shrinkage.rules.npmle import NPMLE

_PRECISIONS = np.geomspace(1e-5, 30, 25)
# Weights, means and variances of the components, before they are standardised.
_SHAPES = {
    "gaussian": ([1.0], [[0, 0]], [1.0]),
    "discrete": ([0.6, 0.25, 0.15], [[0, 0], [1, -1], [1, 2]], [0.0, 0.0, 0.0]),
    "skewed": ([0.8, 0.15, 0.05], [[0, 0], [1.5, -0.5], [4, -2]], [0.1, 0.5, 1.5]),
    # Student's t with 3 degrees of freedom: a normal whose precision is a chi-square, on a grid.
    "heavy": (
        _PRECISIONS**1.5 * np.exp(-_PRECISIONS / 2),
        np.zeros((len(_PRECISIONS), 2)),
        1 / _PRECISIONS,
    ),
    "precision": ([1.0], [[0, 0]], [1.0]),
}


def true_prior(truth: str | Prior | None, menu: Menu, rules: Sequence[Rule] = ()) -> Prior:
    """A named shape has, for each type, the mean and covariance of the menu's Gaussian fit."""
    if menu.errors == "relative":
        truth = Hierarchical().fit(menu).prior if truth is None else truth
        model = getattr(truth, "model", None)
        if not isinstance(model, Ensemble) or model.coding.bounds is None:
            raise LocaloptError(
                "With relative errors the truth must be in logs. Leave truth out, or give the "
                "prior of a hierarchical fit to such a table."
            )
    if isinstance(truth, Prior):
        # An oracle must know the prior, so one draw stands for a hierarchical fit.
        model = truth.model
        return AveragedPrior(model.typical(), "oracle") if isinstance(model, Ensemble) else truth
    name = "gaussian" if truth is None else truth
    if not isinstance(name, str) or name not in _SHAPES:
        shown = repr(name) if isinstance(name, str) else f"a {type(name).__name__}"
        raise LocaloptError(
            f"truth must be a Prior or a shape's name, not {shown}. {suggestion(name, _SHAPES)}"
        )
    weights, means, variances = (np.array(part, dtype=float) for part in _SHAPES[name])
    weights = weights / weights.sum()
    means, covariances = means - weights @ means, variances[:, None, None] * np.eye(2)
    total = np.tensordot(weights, symmetric.outer(means) + covariances, axes=1)
    whiten = symmetric.inverse(symmetric.root(total))
    shape = MixtureModel(
        weights, symmetric.apply(whiten, means), symmetric.sandwich(whiten, covariances), None
    )
    # A floor is in the table's units, so one lowered for the rules must be lowered here too.
    floors = [rule.scale_floor for rule in rules if isinstance(rule, Gaussian | NPMLE)]
    covariates = [PRECISION] if name == "precision" else []
    fit = Gaussian(min([Gaussian().scale_floor, *floors]), covariates=covariates).fit(menu)
    calibrated = fit.prior
    assert calibrated is not None
    assert isinstance(calibrated.model, MixtureModel)
    return FittedPrior(
        replace(shape, frame=calibrated.model.frame, units=calibrated.model.units), "oracle"
    )
