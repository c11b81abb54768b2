"""A rule is anything with a name and a fit method. The data are synthetic."""

import numpy as np

import localopt as lo
from constraints import LpBall


class SignificantOnly:
    """Believe an estimate only if it is two standard errors from a pure transfer, (1, 1)."""

    name = "significant only"

    def fit(self, menu: lo.Menu) -> lo.Posterior:
        errors = np.sqrt(np.diagonal(menu.covariances, axis1=1, axis2=2))
        means = np.where(np.abs(menu.estimates - 1) > 2 * errors, menu.estimates, 1.0)
        return lo.Posterior(menu, means, rule=self.name)


rules = [lo.PlugIn(), SignificantOnly(), lo.Gaussian()]
print(lo.simulate(lo.example_menu(), [120], {"l2": LpBall(2)}, rules=rules, replications=50))
