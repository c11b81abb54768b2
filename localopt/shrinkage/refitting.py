"""Fit a posterior's own rule again, to other evidence."""

import numpy as np

from localopt.base.errors import FitError, LocaloptError
from localopt.base.messages import collected_warnings
from localopt.inputs.menu import Menu
from localopt.shrinkage.hierarchy.ensemble import Ensemble
from localopt.shrinkage.posterior import Posterior, model_of, similarity_of
from localopt.shrinkage.rules.gaussian import Gaussian
from localopt.shrinkage.rules.hierarchical import Hierarchical
from localopt.shrinkage.rules.interface import PlugIn, Rule
from localopt.shrinkage.rules.npmle import NPMLE

_SAME = 1e-3  # of a posterior standard deviation


def rule_of(posterior: Posterior) -> Rule:
    """A saved file does not hold its rule, so that is worked out, or else this is an error."""
    if (menu := posterior.menu) is None:
        raise LocaloptError("A bare table of means has no evidence to fit again.")
    if (rule := posterior._fitted_by) is not None:  # noqa: SLF001
        return rule
    model, name = model_of(posterior), posterior.rule
    if isinstance(model, Ensemble):
        if (coding := model.coding).noise is not None:
            covariates = (*coding.numeric, *coding.categories)
            return Hierarchical(covariates, name=name, precision_in_mean=coding.precision_in_mean)
        raise LocaloptError("It was saved under an earlier model. Fit its table again.")
    guess: Rule = PlugIn(name=name)
    if model is not None and model.frame is not None:
        kind = NPMLE if model.covariances is None else Gaussian
        floor = (
            {} if model.frame.floor == kind().scale_floor else {"scale_floor": model.frame.floor}
        )
        guess = kind(covariates=model.frame.covariates, name=name, **floor)  # type: ignore[arg-type]
    with collected_warnings():
        again = refitted(posterior, guess, menu)
    assert again.covariances is not None
    allowed = _SAME * np.sqrt(again.covariances[:, [0, 1], [0, 1]]) + 1e-9 * np.abs(again.estimates)
    if (np.abs(again.estimates - posterior.estimates) > allowed).any():
        raise LocaloptError(f"The settings of the {name} rule are not known. Give it with rule=.")
    return guess


def refitted(posterior: Posterior, rule: Rule, menu: Menu) -> Posterior:
    """It keeps any allowance for transfer."""
    again, similarity = rule.fit(menu), similarity_of(posterior)
    if not isinstance(again, Posterior) or not again.names.equals(posterior.names):
        raise FitError(f"The rule {rule.name!r} must return a Posterior of the same policies.")
    return again if similarity is None else again.transfer(similarity)
