"""What a rule believes of a policy before it sees that policy's own evidence."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from localopt.base import checks, symmetric
from localopt.base.arrays import Floats
from localopt.base.errors import FitError
from localopt.inputs.menu import Menu, require_menu
from localopt.inputs.views import with_absolute_floor, with_errors
from localopt.shrinkage.bayes import MixtureModel
from localopt.shrinkage.hierarchy.ensemble import Ensemble
from localopt.shrinkage.posterior import Posterior


class Prior:
    """A mixture of M normals, or of M points, for (WTP, cost).

    A fitted prior is shifted and scaled for each type of policy, as ``to_frame`` shows, and its
    components are in those standardised units. One made by hand is the same for every policy.

    Parameters
    ----------
    means : array, shape (M, 2)
    covariances : array, shape (M, 2, 2), optional
        Without them, the components are points.
    weights : array, shape (M,), optional
        Positive, and equal by default.

    Attributes
    ----------
    model
        The plain value that does the arithmetic. Its own fields may change between releases.

    Examples
    --------
    >>> import localopt as lo
    >>> prior = lo.Prior([[0, 0]], [[[1, 0], [0, 1]]])
    >>> prior.score(lo.Menu([[4, 2]], [[[1, 0], [0, 1]]])).means.to_numpy().round(6).tolist()
    [[2.0, 1.0]]
    """

    _has_absolute_floors = False  # it was fitted with them, and is given new rows alike

    def __init__(self, means: Any, covariances: Any = None, weights: Any = None) -> None:
        means = checks.read_only(means, "means", (None, 2))
        count = len(means)
        weights = checks.read_only(
            np.ones(count) if weights is None else weights, "weights", (count,)
        )
        if not (np.isfinite(means).all() and np.isfinite(weights).all() and (weights > 0).all()):
            raise FitError("A prior's means must be finite, and its weights positive.")
        if covariances is not None:
            covariances = checks.read_only(covariances, "covariances", (count, 2, 2))
            if symmetric.invalid(covariances).any():
                raise FitError("A prior's covariances must be positive semidefinite.")
        self._components = MixtureModel(weights / weights.sum(), means, covariances, None)
        self.model: MixtureModel | Ensemble = self._components
        self._rule = "prior"

    @property
    def weights(self) -> Floats:
        return self._components.weights.copy()

    @property
    def means(self) -> Floats:
        return self._components.means

    @property
    def covariances(self) -> Floats | None:
        return self._components.covariances

    def score(self, menu: Menu) -> Posterior:
        """The posterior of these policies, new or not, without a refit."""
        if self._has_absolute_floors:
            menu = with_absolute_floor(require_menu(menu))
        in_logs = isinstance(self.model, Ensemble) and self.model.coding.bounds is not None
        menu = with_errors(require_menu(menu), "relative" if in_logs else "absolute")
        moments = self.model.moments(menu)
        posterior = Posterior(menu, moments.means, moments.covariances, rule=self._rule, prior=self)
        posterior.log_likelihood = float(np.sort(moments.log_likelihoods).sum())
        posterior.factors = moments.factors
        return posterior

    def to_frame(self) -> pd.DataFrame:
        """By type: the location (wtp, cost), the scale matrix, and any slopes on covariates.

        For the Gaussian rule the location and scale are the prior's mean and covariance.
        """
        return self.model.to_frame()

    def __repr__(self) -> str:
        kind = "point" if self.covariances is None else "normal"
        return f"<Prior: {len(self.means)} {kind}{'s' * (len(self.means) > 1)}>"


class FittedPrior(Prior):
    def __init__(self, model: MixtureModel, rule: str) -> None:
        super().__init__(model.means, model.covariances, model.weights)
        # The weights are kept to the last bit, so that a saved prior scores as it did.
        self._components = replace(
            self._components, weights=model.weights, frame=model.frame, units=model.units
        )
        self.model, self._rule = self._components, rule


class AveragedPrior(Prior):
    """Its components are those of every draw, in the table's units and for every type.

    ``source`` is the menu that it came with, whose evidence must not be counted twice.
    """

    def __init__(self, ensemble: Ensemble, rule: str, source: Menu | None = None) -> None:
        weights, means, covariances = ensemble.by_type()
        super().__init__(
            means.reshape(-1, 2), covariances.reshape(-1, 2, 2), np.tile(weights, len(means))
        )
        self.model: Ensemble = ensemble
        self._rule, self._source = rule, source

    def score(self, menu: Menu) -> Posterior:
        if self._source is not None and require_menu(menu) is not self._source:
            menu = with_absolute_floor(menu) if self._has_absolute_floors else menu
            menu = with_errors(menu, self._source.errors)
            ensemble = self.model.recognising(menu, self._source)
            if ensemble.fitted != self.model.fitted:
                return Prior.score(AveragedPrior(ensemble, self._rule, self._source), menu)
        return super().score(menu)

    def __repr__(self) -> str:
        return f"<Prior: an average over {len(self.model.draws)} mixtures of normals>"
