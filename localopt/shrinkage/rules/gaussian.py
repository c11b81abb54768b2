"""Empirical Bayes with a normal prior for each type."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from localopt.base import checks
from localopt.inputs.menu import Menu
from localopt.inputs.views import in_units, on_plain_scale, units_for
from localopt.shrinkage.bayes import MixtureModel
from localopt.shrinkage.posterior import Posterior, fitted_by
from localopt.shrinkage.priors import FittedPrior
from localopt.shrinkage.rules.by_type import USUAL_SCALE_FLOOR, fit_location_scale
from localopt.shrinkage.rules.likelihood import maximum_likelihood


@dataclass(frozen=True)
class Gaussian:
    """Shrink toward a normal prior, fitted to each type by maximum likelihood.

    Parameters
    ----------
    scale_floor : float
        Eigenvalues of each prior's covariance are raised to this. The default is for values per
        dollar, and follows a table in other units. One that you give is absolute.
    covariates : sequence of str
        Numeric columns, or "precision", that the prior's mean and covariance depend on.
    name : str
        What tables call the rule.

    Examples
    --------
    >>> import localopt as lo
    >>> lo.Gaussian().fit(lo.example_menu()).means.shape
    (120, 2)
    """

    scale_floor: float = USUAL_SCALE_FLOOR
    _: KW_ONLY
    covariates: Sequence[str] = ()
    name: str = "gaussian"

    def __post_init__(self) -> None:
        checks.real(self.scale_floor, "scale_floor", 0)
        object.__setattr__(self, "covariates", checks.names(self.covariates, "covariates"))

    def fit(self, menu: Menu) -> Posterior:
        menu = on_plain_scale(menu, self.name)
        plain = in_units(menu, units := units_for(menu, self.scale_floor))
        frame = fit_location_scale(plain, maximum_likelihood, self.covariates, self.scale_floor)
        model = MixtureModel(np.ones(1), np.zeros((1, 2)), np.eye(2)[None], frame, units)
        return fitted_by(self, FittedPrior(model, self.name).score(menu))
