"""Policies and plans in cost per outcome, where WTP counts outcomes such as DALYs."""

import numpy as np
import pandas as pd

from constraints import Optimum
from constraints.bridge import marginal_spending
from localopt.base import checks
from localopt.base.arrays import Floats
from localopt.inputs.preferences import Preferences
from localopt.inputs.views import reported
from localopt.shrinkage.posterior import Posterior

_DRAWS = 4000


def _ratio(values: Floats) -> Floats:
    """Infinite where there is no gain."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(values[..., 0] <= 0, np.inf, values[..., 1] / values[..., 0])


def cost_per_outcome(posterior: Posterior) -> pd.DataFrame:
    """``shrunk`` is expected cost over expected outcomes, which is what a plan goes by."""
    raw = np.nan if posterior.menu is None else _ratio(reported(posterior.menu))
    return pd.DataFrame({"raw": raw, "shrunk": _ratio(posterior.estimates)}, posterior.names)


def cost_per_outcome_interval(posterior: Posterior, level: float) -> Floats:
    """Shape (J, 2)."""
    tail = (1 - checks.share(level, "level")) / 2
    ratios = _ratio(posterior.draws(_DRAWS))
    return np.asarray(np.quantile(ratios, [tail, 1 - tail], axis=0, method="nearest").T)


def at_the_margin(optimum: Optimum, posterior: Posterior, values: Preferences) -> dict[str, float]:
    """What one more outcome costs, by each budget that binds; or else the threshold, one over mu.

    Where weights differ between policies, it is of one weighted outcome.
    """
    weight = 1.0 if np.ptp(values.eta) else float(values.eta[0])
    found = {
        label: weight / benefit
        for label, (gain, shift) in marginal_spending(optimum).items()
        if (benefit := gain + values.mu * float(posterior.estimates[:, 1] @ shift)) > 0
    }
    return found or ({"mu": weight / values.mu} if values.mu > 0 else {})
